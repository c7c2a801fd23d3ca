"""The crash test and the benchmarks of durability in bench/, each in a short run."""
import os
import subprocess
import sys
from pathlib import Path

from skerryd import PROGRAM, environment

BENCH = Path(__file__).parents[2] / "bench"


def run(script, folder, flags):
    command = [sys.executable, "-B", BENCH / script, PROGRAM, "--folder", folder, *flags.split()]
    # The scripts keep a server's log to themselves, so a sanitizer's report must end the server to be seen.
    variables = {"TMPDIR": str(folder), "TSAN_OPTIONS": os.environ.get("TSAN_OPTIONS", "") + " halt_on_error=1"}
    done = subprocess.run(command, env=environment(variables), text=True, timeout=300,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout


def test_nothing_answered_is_lost_or_doubled_by_a_kill_under_load(tmp_path):
    status, output = run("durable/crash.py", tmp_path, "--rounds 3")
    assert status == 0 and "passed 3 rounds" in output, output
    assert not list(tmp_path.iterdir())


def test_the_crash_test_fails_without_a_journal(tmp_path):
    status, output = run("durable/crash.py", tmp_path, "--rounds 3 --durable no")
    assert status == 1 and ("keys are wrong" in output or "the counter is" in output), output


def test_the_scale_benchmark_reports_each_part(tmp_path):
    flags = "--leases 1500 --waiters 20 --jobs 1500 --rounds 1 --seconds 0.1"
    status, output = run("durable/scale.py", tmp_path, flags)
    assert status == 0, output
    for part in ("idle with 1,500 leases", "idle with 20 waiters", "recovery of 1,500 jobs", "with durable=always"):
        assert part in output
