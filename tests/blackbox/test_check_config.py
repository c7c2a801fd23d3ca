"""--check-config refuses what a start would, in the same words, and changes no file."""
import os
import socket

import pytest

from skerryd import LOOPBACK, reserved_port, run_to_exit
from test_process import needs_root
from test_tls import pems  # noqa: F401 (a fixture)

JOBS = "--namespace=jobs,memory=16m,evict=no"


def state_of(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
            for path in [folder, *folder.iterdir()]}


def refusal_by_both(folder, *flags, **variables):
    before = state_of(folder)
    with reserved_port() as port:
        checked = run_to_exit("-p", port, *flags, "--check-config", **variables)
        assert checked[0] > 0 and state_of(folder) == before
        assert checked == run_to_exit("-p", port, *flags, **variables)
    return checked[1]


@pytest.mark.parametrize("flags, cause", [
    ("-Y {folder}/none", "No such file"),
    ("-Y {folder}/junk", "USER:PASSWORD"),
    ("-Z -o ssl_chain_cert={folder}/junk", "ssl_chain_cert"),
    ("-Z -o ssl_chain_cert={pems}/server,ssl_key={pems}/client", "ssl_key"),
    ("-Z -o ssl_chain_cert={pems}/server,ssl_ciphers=none", "ssl_ciphers"),
    pytest.param("-u no-such-user", "no-such-user", marks=needs_root),
    ("--logfile {folder}/none/log", "cannot open the log"),
    ("--logfile {folder}", "Is a directory"),
    ("--snapshot {folder}/none/snapshot", "folder"),
    ("--snapshot {folder}/junk", "--snapshot"),
    ("-s {folder}/none/socket", "No such file"),
    ("-s {folder}/junk", "File exists"),
    (f"--pin {max(os.sched_getaffinity(0)) + 1}", "--pin"),
    # Neither asks a name server.
    ("-l fe80::1%none", "cannot listen"),
    ("--metrics [fe80::1%none]:1", "--metrics"),
])
def test_it_refuses_what_the_start_does(tmp_path, pems, flags, cause):  # noqa: F811
    (tmp_path / "junk").write_text("junk\n" * 100)
    assert cause in refusal_by_both(tmp_path, *flags.format(folder=tmp_path, pems=pems).split())


def test_it_refuses_a_port_file_that_cannot_be_written(tmp_path):
    assert "the ports" in refusal_by_both(tmp_path, MEMCACHED_PORT_FILENAME=str(tmp_path / "none" / "ports"))


def test_it_loads_the_snapshot_to_see_that_the_kept_items_fit(warm, file):
    server, connection = warm(JOBS)
    for number in range(8):
        assert connection.set(b"jobs:%d" % number, b"v" * 500_000) == b"STORED"
    server.stop()
    before = state_of(file.parent)
    assert run_to_exit("--snapshot", file, JOBS, "--check-config")[0] == 0
    assert state_of(file.parent) == before
    assert "jobs" in refusal_by_both(file.parent, "--snapshot", file, "--namespace=jobs,memory=1m,evict=no")


def test_it_refuses_a_snapshot_whose_left_out_items_could_not_be_kept(warm, file):
    server, connection = warm()
    assert connection.set(b"large", b"v" * 5000) == b"STORED"
    server.stop()
    file.with_suffix(".previous").mkdir()
    assert ".previous" in refusal_by_both(file.parent, "--snapshot", file, "-I", "1k")


def test_it_creates_nothing_and_binds_nothing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    before = state_of(folder)
    files = [f"--{name}={folder}/{name}" for name in ("logfile", "pidfile", "snapshot", "address-file", "unix-socket")]
    with socket.create_server((LOOPBACK, 0)) as rival:
        status, output = run_to_exit("--check-config", "-d", f"--metrics={LOOPBACK}:{rival.getsockname()[1]}", *files)
    assert status == 0 and "daemon = true" in output
    assert state_of(folder) == before


def test_it_passes_beside_the_server_that_has_those_settings(warm, file):
    server, connection = warm(JOBS)
    assert connection.is_in_step()
    assert run_to_exit("-p", server.port, "--snapshot", file, JOBS, "--check-config")[0] == 0
