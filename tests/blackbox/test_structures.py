"""skerry-structures, which sanitized builds leave out. No test here depends on how fast anything is."""
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from skerryd import PROGRAM

STRUCTURES = PROGRAM.with_name("skerry-structures")
PLOT = Path(__file__).parents[2] / "bench" / "structures" / "plot.py"

pytestmark = pytest.mark.skipif(not STRUCTURES.exists(), reason="skerry-structures is not built")


def run(flags, *more, status=0):
    done = subprocess.run([STRUCTURES, *flags.split(), *more], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def results(folder, flags):
    run(f"--rounds 1 {flags} --json", folder / "results.json")
    return json.loads((folder / "results.json").read_text())["results"]


def names(flags):
    return {line.split()[0] for line in run(f"--list {flags}").splitlines()}


def test_every_listed_structure_runs_and_keeps_its_keys(tmp_path):
    found = results(tmp_path, "--range 64 --threads 3 --seconds 0.001")
    assert {result["structure"] for result in found} == names("") >= {"clht", "bst", "ellen", "bound-table"}
    assert {result["mix"] for result in found} == {"0/50/50", "70/20/10", "90/9/1", "move"}
    assert all(result["ops_per_second"] > 0 and result["succeeded"] > 0 for result in found)


def test_steps_show_contention_only_where_threads_meet(tmp_path):
    found = results(tmp_path, "--steps --range 16 --mix 0/50/50 --threads 1,16")
    assert {result["structure"] for result in found} == names("--steps")
    for result in found:
        assert result["steps"] > result["cas"] > result["failed_cas"]
        assert (result["failed_cas"] > 0) == (result["threads"] > 1), result
    crowded = {result["structure"]: result for result in found if result["threads"] > 1}
    assert crowded["bst-midpoint"]["helps"] == 0 < crowded["ellen"]["helps"]
    assert crowded["list-wait-free"]["restarts"] == 0 < crowded["list-lock-free"]["restarts"]


def test_a_stack_alone_takes_one_cas_an_operation_and_a_seed_repeats(tmp_path):
    flags = "--steps --only stack --threads 1,64"
    alone, crowded = results(tmp_path, flags)
    assert (alone["cas"], alone["restarts"]) == (1, 0)
    assert crowded["cas"] == 1 + crowded["failed_cas"] == 1 + crowded["restarts"]
    assert results(tmp_path, flags)[1] == crowded != results(tmp_path, f"{flags} --seed 2")[1]


@pytest.mark.parametrize("flags, complaint", [
    ("--only nothing", "'nothing' is not among"),
    ("--steps --only tbb", "--list --steps"),
    ("--mix 50/50/50", "does not add up"),
    ("--mix 50/50", "a share of --mix"),
    ("--threads 65", "--threads"),
    ("--range 1", "--range"),
    ("--seconds nan", "--seconds"),
    ("--only lists --range 100000", "no --range over 16384"),
    ("--json /nonexistent/file", "cannot write"),
])
def test_a_mistake_is_refused_before_any_work(flags, complaint):
    assert complaint in run(flags, status=64)


def test_the_plot_has_a_line_for_each_structure_and_mix(tmp_path):
    results(tmp_path, "--steps --only bst,ellen --range 16 --threads 1,4")
    svg = subprocess.check_output([sys.executable, PLOT, tmp_path / "results.json", "cas", "range=16", "bst", "ellen",
                                   "--title", "<&>"])
    picture = ElementTree.fromstring(svg)
    assert picture.find("{*}title").text == "<&>" and len(picture.findall("{*}polyline")) == 6
