"""The training load and the instruction counts work on the server as it is."""
import shutil
import subprocess
import sys

import pytest

from manual import ROOT
from skerryd import PROGRAM

SCRIPTS = ROOT / "bench" / "profile"


@pytest.fixture(autouse=True)
def optimised_build(server):
    if server.is_sanitized():
        pytest.skip("a sanitizer makes it too slow, and cannot run under valgrind")


def run(script, *arguments):
    return subprocess.run([sys.executable, "-B", SCRIPTS / script, *map(str, arguments)], capture_output=True,
                          text=True, timeout=300)


def test_the_server_answers_the_whole_training_load_without_an_error():
    done = run("train.py", PROGRAM)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not shutil.which("valgrind"), reason="valgrind is not installed")
def test_a_ratio_over_the_limit_fails_the_count():
    done = run("instructions.py", PROGRAM, PROGRAM, "--at-most", 0.5, "--only", "get")
    assert (done.returncode, done.stderr) == (1, "")
    name, first, second, _ratio = done.stdout.split()
    assert name == "get" and int(first) > 0 and int(second) > 0
