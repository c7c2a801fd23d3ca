"""The recorded exchanges of conformance/, which memcached passes too."""
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "conformance"


@pytest.mark.parametrize("flags", [[], ["--split"]], ids=["whole", "split"])
@pytest.mark.parametrize("index", ["clht", "bst"])
@pytest.mark.parametrize("cases", ["text.cases", "meta.cases", "binary.cases"])
def test_cases(start, cases, index, flags):
    server = start("-t", 2, "--index", index)
    replay = subprocess.run([sys.executable, FOLDER / "replay.py", *flags, str(server.port), FOLDER / cases],
                            capture_output=True, text=True)
    assert replay.returncode == 0, replay.stdout + replay.stderr
