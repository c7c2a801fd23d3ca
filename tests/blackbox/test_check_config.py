"""--check-config refuses what a start would, in the same words, and changes no file."""
import os
import socket

import pytest

from skerryd import LOOPBACK, reserved_port, run_to_exit
from test_process import needs_root
from test_tls import pems  # noqa: F401 (a fixture)

JOBS = "--namespace=jobs,memory=16m,evict=no,durable=no"  # So that the snapshot alone keeps it.


def state_of(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
            for path in [folder, *folder.rglob("*")]}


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
    ("--data-dir {folder}/junk --namespace=jobs,memory=1m,evict=no", "Not a directory"),
    ("--data-dir {folder}/junk/data --namespace=jobs,memory=1m,evict=no", "Not a directory"),
    ("--snapshot {folder}/none/snapshot --namespace=jobs,memory=1m,evict=no", "No such file"),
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


@needs_root
@pytest.mark.parametrize("flags", ["-Y {file}", "-S",
                                   "-Z -o ssl_chain_cert={file},ssl_ca_cert={file},ssl_verify_mode=2"])
def test_it_refuses_a_list_of_clients_that_only_root_could_read_again(tmp_path, pems, flags):  # noqa: F811
    file = tmp_path / "secret"
    file.write_bytes((pems / "server").read_bytes() if "-Z" in flags else b"ann:sesame\n")
    file.chmod(0o600)
    # LeakSanitizer cannot inspect a process that has changed its user.
    assert "SIGHUP could not shut out" in refusal_by_both(tmp_path, "-u", "nobody", *flags.format(file=file).split(),
                                                          MEMCACHED_SASL_PWDB=str(file), ASAN_OPTIONS="detect_leaks=0")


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
    assert "jobs" in refusal_by_both(file.parent, "--snapshot", file, "--namespace=jobs,memory=1m,evict=no,durable=no")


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


@pytest.mark.parametrize("flags", [(), ("--namespace=jobs,memory=16m",)], ids=["dropped", "evicting"])
def test_it_refuses_to_end_a_namespace_that_the_running_server_keeps_but_has_not_saved(warm, file, flags):
    server, connection = warm(JOBS)
    assert connection.set(b"jobs:1", b"job") == b"STORED"
    before = state_of(file.parent)
    status, output = run_to_exit("--snapshot", file, *flags, "--check-config")
    assert status > 0 and "evict=no for namespace jobs" in output and state_of(file.parent) == before
    assert connection.ask(b"flush_namespace jobs") == b"OK"
    server.stop()
    assert run_to_exit("--snapshot", file, *flags, "--check-config")[0] == 0


def test_it_reads_the_last_save_of_the_running_server(warm, file):
    _, connection = warm(JOBS)
    connection.set_many([b"%b:%d" % (name, number) for name in (b"jobs", b"page") for number in range(8)], 500_000)
    assert connection.ask(b"snapshot") == b"OK"
    before = state_of(file.parent)

    def check(quota, *flags):
        return run_to_exit("--snapshot", file, JOBS.replace("16m", quota), *flags, "--check-config")

    assert "raise its memory=" in check("2m")[1] and "raise -I" in check("16m", "-I", "100k")[1]
    assert check("5m", "-m", 8)[0] == 0
    assert state_of(file.parent) == before and connection.is_in_step()


def test_it_passes_beside_the_server_that_has_those_settings(warm, file):
    server, connection = warm(JOBS)
    assert connection.is_in_step()
    assert run_to_exit("-p", server.port, "--snapshot", file, JOBS, "--check-config")[0] == 0
