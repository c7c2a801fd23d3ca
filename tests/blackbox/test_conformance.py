"""The recorded exchanges of conformance/, which memcached passes too."""
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "conformance"


@pytest.mark.parametrize("flags", [[], ["--split"]], ids=["whole", "split"])
@pytest.mark.parametrize("index", ["clht", "bst"])
def test_text_cases(start, index, flags):
    server = start("-t", 2, "--index", index)
    replay = subprocess.run([sys.executable, FOLDER / "replay.py", *flags, str(server.port), FOLDER / "text.cases"],
                            capture_output=True, text=True)
    assert replay.returncode == 0, replay.stdout + replay.stderr
