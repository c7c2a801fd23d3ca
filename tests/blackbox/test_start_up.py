"""Flags, the log, and how the program begins and ends."""
import os
import re
import socket
from pathlib import Path

import pytest

from skerryd import LOOPBACK, reserved_port, run_to_exit
from wire import eventually, store_request

CPUS = os.sched_getaffinity(0)
needs_two_cpus = pytest.mark.skipif(len(CPUS) < 2, reason="pinning cannot be seen on one CPU")


def refusal(*flags):
    status, output = run_to_exit(*flags)
    assert status > 0
    assert len(output.splitlines()) == 1, output
    return output


def pinned_cpus(server):
    return {cpu for cpus in server.affinities() if len(cpus) == 1 for cpu in cpus}


def test_it_listens_on_loopback_only_and_says_so(server):
    eventually(lambda: f"{LOOPBACK}:{server.port}" in server.log(), "the log names the address")
    assert server.addresses() == {(LOOPBACK, server.port)}


def test_it_listens_on_each_address_given(start):
    server = start("-l", "127.0.0.2,127.0.0.3")
    eventually(lambda: server.addresses() == {("127.0.0.2", server.port), ("127.0.0.3", server.port)}, "both listen")
    server.connect("127.0.0.2").set(b"k", b"v")
    assert server.connect("127.0.0.3").get(b"k") == b"v"


@pytest.mark.parametrize("flags, host", [([], "127.0.0.2"), (["-l", "127.0.0.3"], "127.0.0.3")])
def test_a_variable_gives_the_address_unless_a_flag_does(start, flags, host):
    server = start(*flags, SKERRYD_LISTEN="127.0.0.2")
    assert server.connect(host).is_in_step()
    assert server.addresses() == {(host, server.port)}


def test_the_images_address_is_every_interface_unless_the_file_names_one(tmp_path):
    dockerfile = (Path(__file__).parents[2] / "Dockerfile").read_text()
    image = dict(re.findall(r"(SKERRYD_\w+)=(\S+)", dockerfile))
    assert '"*:11211"' in run_to_exit("--check-config", **image)[1]
    (tmp_path / "file").write_text("-l 127.0.0.2")
    status, output = run_to_exit("--check-config", "--config", tmp_path / "file", **image)
    assert status == 0 and '"127.0.0.2:11211"' in output and "*" not in output


def test_a_redirection_that_no_shell_read_is_passed_over_with_a_warning(start, tmp_path):
    server = start("-m", 64, ">>", tmp_path / "log", "2>&1")
    assert server.connect().is_in_step()
    assert "--logfile" in server.log() and not (tmp_path / "log").exists()


def test_a_port_in_use_is_named_in_one_line():
    with socket.create_server((LOOPBACK, 0)) as rival:
        port = rival.getsockname()[1]
        line = refusal("-p", port)
    assert str(port) in line and "in use" in line


@pytest.mark.parametrize("flags, culprit", [
    (["--frobnicate"], "--frobnicate"),
    (["-m", "lots"], "lots"),
    (["-m"], "-m"),
    (["-t", "0"], "-t"),
    (["-I", "1g"], "-I"),
    (["--index", "btree"], "btree"),
    (["--pin", "sideways"], "sideways"),
])
def test_a_bad_flag_is_named_in_one_line(flags, culprit):
    with reserved_port() as port:
        assert culprit in refusal("-p", port, *flags)


def test_the_version_flag_agrees_with_stats(connection):
    status, output = run_to_exit("-V")
    release = re.fullmatch(r"skerryd (\d+\.\d+\.\d+)\n", output)
    assert status == 0 and release
    assert connection.stats()["version"] == f"1.6.45-skerry-{release[1]}"
    assert connection.ask(b"version") == b"VERSION 1.6.45"


def test_help_lists_the_flags():
    status, output = run_to_exit("-h")
    assert status == 0
    assert set("-l -p -m -t -c -I -M -u -v -h -V --pin --index".split()) <= set(re.findall(r"--?[\w-]+", output))


def test_sigterm_ends_it_cleanly_in_mid_request_and_frees_the_port(start, server, connection):
    assert connection.is_in_step()
    connection.send(b"set k 0 0 100\r\nhalf")
    server.stop()
    assert server.process.returncode == 0
    assert start(port=server.port).connect().is_in_step()


@needs_two_cpus
def test_pin_on_gives_each_worker_its_own_cpu(start):
    server = start("-t", 2, "--pin", "on")
    eventually(lambda: len(pinned_cpus(server)) == 2, "both workers are pinned")


@needs_two_cpus
def test_pin_takes_a_list_of_cpus(start):
    server = start("-t", 1, "--pin", max(CPUS))
    eventually(lambda: pinned_cpus(server) == {max(CPUS)}, "the worker is pinned")


@needs_two_cpus
@pytest.mark.parametrize("pin, workers", [("off", 2), ("auto", len(CPUS) + 1), ("auto", len(CPUS) - 1)])
def test_workers_roam_when_told_to_or_unless_there_is_one_for_each_cpu(start, pin, workers):
    server = start("-t", workers, "--pin", pin)
    assert all(server.connect().is_in_step() for _ in range(workers))
    assert pinned_cpus(server) == set()


@pytest.mark.parametrize("index", ["clht", "clht-lf", "clht-lb"])
def test_each_index_keeps_its_keys_as_it_grows(start, index):
    connection = start("--index", index).connect()
    keys = [b"key%d" % n for n in range(20_000)]
    connection.send(b"".join(store_request(b"set", key, key, noreply=True) for key in keys))
    connection.send(b"".join(b"delete %b noreply\r\n" % key for key in keys[::2]))
    for first in range(0, len(keys), 1000):
        batch = keys[first:first + 1000]
        assert connection.get_many(batch) == {key: key for key in batch[1::2]}
