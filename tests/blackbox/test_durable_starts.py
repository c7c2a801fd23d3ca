"""How a start chooses between the journal and a snapshot, and what it refuses rather than drop an item."""
import contextlib
import fcntl
import os
import pwd
import resource
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

from skerryd import LOOPBACK, reserved_port, run_to_exit
from test_check_config import refusal_by_both, state_of
from test_process import needs_root
from test_snapshot_starts import run_through, with_mount
from wire import KIB, Connection, eventually

JOBS = "--namespace=jobs,index=bst,memory=4m,evict=no"
USERS = "--namespace=users,memory=4m,evict=no"
# Release 1 saved this at a clean stop, with the key `cached` too. It is never to be made again.
RELEASE_1_SNAPSHOT = Path(__file__).with_name("release-1.snapshot")
RELEASE_1_ITEMS = {b"jobs:doing:1": b"first", b"jobs:todo:2": b"second"}


def leave(started, *keys, crashes=False):
    """Stores the keys in a server that has just been started, and ends it."""
    server, connection = started
    connection.set_many(keys)
    server.crash() if crashes else server.stop()


def keys_in(started):
    server, connection = started
    keys = sorted(connection.scan(b"*"))
    server.stop()
    return keys


def refusal(folder, *flags, **variables):
    """What a start that must fail says. It may change no file in the folder."""
    def files():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    before = files()
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, *flags, **variables)
    assert status > 0 and files() == before, output
    return output


def test_a_data_dir_alone_restores_only_durable_namespaces(durable):
    flags = JOBS, USERS + ",durable=no"
    leave(durable(*flags), b"jobs:1", b"users:1", b"page")
    assert keys_in(durable(*flags)) == [b"jobs:1"]


def test_no_folder_is_made_without_a_durable_namespace(durable, warm, tmp_path):
    leave(durable(), b"page")
    leave(warm(JOBS + ",durable=no"), b"jobs:1")
    assert {path.name for path in tmp_path.iterdir()} == {"snapshot", "snapshot.lock"}


def test_the_journal_wins_over_the_snapshot_beside_it(warm, file):
    server, connection = warm(JOBS)
    connection.set_many([b"jobs:finished", b"page"])
    assert connection.ask(b"snapshot") == b"OK" and connection.ask(b"delete jobs:finished") == b"DELETED"
    server.crash()
    server, connection = warm(JOBS, "--snapshot-restore-all")
    assert connection.scan(b"*") == [b"page"] and "except in namespaces that came from the journal" in server.log()
    leave((server, connection), b"jobs:new", crashes=True)
    assert keys_in(warm(JOBS)) == [b"jobs:new"] and file.with_suffix(".journal").is_dir()


def test_every_name_of_a_snapshot_leads_to_its_journal(warm, start, file):
    leave(warm(JOBS), b"jobs:1", crashes=True)
    file.with_name("link").symlink_to(file)
    assert start("--snapshot", file.with_name("link"), JOBS).connect().scan(b"*") == [b"jobs:1"]


@pytest.mark.parametrize("names_it", [False, True], ids=["--data-dir", "--snapshot"])
def test_a_snapshot_of_release_1_is_taken_once(start, file, names_it):
    def upgraded():
        server = start(*(("--snapshot", file) if names_it else ("--data-dir", file.parent)), JOBS)
        return server, server.connect()

    shutil.copy(RELEASE_1_SNAPSHOT, file)
    server, connection = upgraded()
    assert connection.get_many(connection.scan(b"*")) == RELEASE_1_ITEMS | ({b"cached": b"old"} if names_it else {})
    server.crash()
    server, connection = upgraded()
    assert connection.get_many(connection.scan(b"*")) == RELEASE_1_ITEMS
    assert connection.ask(b"flush_namespace jobs") == b"OK"
    server.crash()
    assert keys_in(upgraded()) == []


@pytest.mark.parametrize("flags, advice", [((), "declare --namespace jobs"),
                                           ((JOBS + ",durable=no",), "give --snapshot")],
                         ids=["undeclared", "not durable"])
def test_a_snapshot_of_release_1_is_not_passed_over(file, flags, advice):
    shutil.copy(RELEASE_1_SNAPSHOT, file)
    assert advice in refusal_by_both(file.parent, "--data-dir", file.parent, *flags)


def test_a_snapshot_in_the_folder_is_not_passed_over_while_its_server_runs(warm, file):
    warm(JOBS + ",durable=no")
    assert "another server" in refusal(file.parent, "--data-dir", file.parent, JOBS)
    assert run_to_exit("--data-dir", file.parent, JOBS, "--check-config")[0] == 0


def test_a_namespace_that_becomes_durable_takes_its_items_from_the_snapshot_once(warm):
    leave(warm(JOBS, USERS + ",durable=no"), b"jobs:1", b"users:1", b"users:2")
    server, connection = warm(JOBS, USERS)
    assert connection.ask(b"delete users:1") == b"DELETED"
    server.crash()
    assert keys_in(warm(JOBS, USERS)) == [b"jobs:1", b"users:2"]


@pytest.mark.parametrize("whose", ["its own earlier", "another server's"])
def test_a_snapshot_put_there_by_hand_stops_the_start(warm, file, whose):
    leave(warm(JOBS), b"jobs:1")
    copy = (file if whose == "its own earlier" else RELEASE_1_SNAPSHOT).read_bytes()
    leave(warm(JOBS), b"jobs:2")
    file.write_bytes(copy)
    assert "move both aside and use --restore" in refusal_by_both(file.parent, "--snapshot", file, JOBS)
    file.unlink()
    assert keys_in(warm(JOBS)) == [b"jobs:1", b"jobs:2"]


def test_a_snapshot_put_beside_an_empty_journal_is_loaded(warm, file):
    leave(warm(JOBS))
    shutil.copy(RELEASE_1_SNAPSHOT, file)
    leave(warm(JOBS), crashes=True)
    assert keys_in(warm(JOBS)) == sorted(RELEASE_1_ITEMS)


@pytest.mark.parametrize("keeps_snapshot", [True, False])
def test_a_journal_beside_the_snapshot_is_not_left_behind(warm, file, folder, keeps_snapshot):
    flags = ("--snapshot", file, "--data-dir", folder) if keeps_snapshot else ("--data-dir", file.parent)
    server, connection = warm(JOBS)
    connection.set_many([b"jobs:1"])
    assert "a running server keeps" in refusal(folder, *flags, JOBS, "--check-config")
    server.crash()
    assert "give --data-dir" in refusal_by_both(file.parent, *flags, JOBS)
    assert keys_in(warm(JOBS, "--data-dir", f"{file}.journal/")) == [b"jobs:1"]


def test_a_snapshot_overrules_a_default_folder_unless_that_has_items(start, file, folder):
    default = {"SKERRYD_DEFAULT_DATA_DIR": str(folder)}
    start("--snapshot", file, JOBS, **default).stop()
    assert not folder.exists() and file.with_suffix(".journal").exists()
    server = start(JOBS, **default)
    leave((server, server.connect()), b"jobs:1")
    assert "give --data-dir" in refusal_by_both(file.parent, "--snapshot", file, JOBS, **default)


@pytest.mark.parametrize("flags", [(), (USERS,), ("--namespace=jobs",), (JOBS + ",durable=no",)], ids=str)
def test_a_durable_namespace_is_retired_only_once_it_is_flushed(durable, folder, flags):
    server, connection = durable(JOBS)
    connection.set_many([b"jobs:1"])
    status, output = run_to_exit("--data-dir", folder, *flags, "--check-config")
    assert status > 0 and "namespace jobs is durable in the server that is using it" in output
    server.crash()
    assert "flush_namespace jobs" in refusal_by_both(folder, "--data-dir", folder, *flags)

    server, connection = durable(JOBS)
    assert connection.get(b"jobs:1") and connection.ask(b"flush_namespace jobs") == b"OK"
    server.stop()
    assert keys_in(durable(*flags)) == keys_in(durable(JOBS)) == []


def test_a_lower_quota_or_item_size_drops_nothing(durable):
    server, connection = durable(JOBS)
    connection.set_many([b"jobs:%d" % number for number in range(20)], 100 * KIB)
    server.stop()
    server, connection = durable("-I", "4k", "--namespace=jobs,memory=1m,evict=no")
    assert len(connection.get_many(connection.scan(b"*"))) == 20 and "holds more than its memory=" in server.log()
    assert connection.set(b"jobs:new", b"v" * KIB).startswith(b"SERVER_ERROR out of memory")
    assert connection.ask(b"delete_prefix jobs:").startswith(b"DELETED")
    eventually(lambda: connection.set(b"jobs:new", b"v" * KIB) == b"STORED", "it takes new data")


def test_a_folder_serves_one_server(durable, folder):
    server, connection = durable(JOBS)
    connection.set_many([b"jobs:1"])
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, "--data-dir", folder, JOBS)
    assert status > 0 and "another server is using it" in output
    assert run_to_exit("-p", server.port, "--data-dir", folder, JOBS, USERS, "--check-config")[0] == 0
    assert keys_in(durable()) == []  # A plain cache may share the default folder of a package.
    server.crash()
    assert keys_in(durable(JOBS)) == [b"jobs:1"]


def test_a_check_makes_and_changes_nothing(durable, folder):
    assert run_to_exit("--data-dir", folder / "deeper", JOBS, "--check-config")[0] == 0 and not folder.exists()
    leave(durable(JOBS), b"jobs:1", crashes=True)
    before = state_of(folder)
    assert run_to_exit("--data-dir", folder, JOBS, "--check-config")[0] == 0 and state_of(folder) == before


def spoil(path, old, new):
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize("damage, message", [
    (lambda path: spoil(path, b"jobs:1", b"jobs:?"), "damaged"),
    (lambda path: spoil(path, b"jobs:2", b"jobs:?"), "damaged"),
    (lambda path: os.truncate(path, 4200), "damaged"),
    (lambda path: path.unlink(), "journal-a is missing"),
    (lambda path: spoil(path, b"SKRYJRNL\1", b"SKRYJRNL\2"), "newer"),
    (lambda path: path.write_text("someone's notes\n" * 9), "journal-a"),
], ids=["first change", "last change", "truncated", "missing", "newer", "foreign"])
def test_damage_stops_the_start(durable, folder, damage, message):
    server, connection = durable(JOBS)
    assert connection.set(b"jobs:1", b"v") == connection.set(b"jobs:2", b"v") == b"STORED"
    server.stop()
    damage(folder / "journal-a")
    assert message in refusal_by_both(folder, "--data-dir", folder, JOBS)


def test_a_torn_end_is_cut_off(durable, folder):
    """The file is put together as a power cut could have left it, with the first half of the last write."""
    path = folder / "journal-a"
    server, connection = durable(JOBS)
    assert connection.set(b"jobs:whole", b"v") == connection.set(b"jobs:torn", b"v" * KIB) == b"STORED"
    server.crash()
    data = path.read_bytes()
    path.write_bytes(data[:data.index(b"jobs:torn") + KIB // 2].ljust(len(data), b"\0"))

    server, connection = durable(JOBS)
    assert "torn end" in server.log()
    leave((server, connection), b"jobs:later", crashes=True)
    server, connection = durable(JOBS)
    assert connection.scan(b"*") == [b"jobs:later", b"jobs:whole"] and "torn end" not in server.log()


@pytest.mark.parametrize("has_run", [False, True])
def test_a_start_that_fails_changes_no_file(start, tmp_path, has_run):
    flags = "--data-dir", tmp_path / "deep" / "data", "--snapshot", tmp_path / "snapshot", JOBS, "-t", 2
    if has_run:
        server = start(*flags)
        leave((server, server.connect()), b"jobs:1", crashes=True)
    assert "absent/ports" in refusal(tmp_path, *flags, "-d", MEMCACHED_PORT_FILENAME=str(tmp_path / "absent" / "ports"))
    (tmp_path / "snapshot.tmp").mkdir()
    assert "is a folder" in refusal(tmp_path, *flags)
    (tmp_path / "snapshot.tmp").rmdir()

    def files():
        return {path: contents for path, (_, contents) in state_of(tmp_path).items()}

    before = files()
    done = run_through([], *flags, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (20, 20)))
    assert done.returncode > 0 and "ulimit -n" in done.stderr and files() == before


def test_the_limit_on_open_files_allows_for_the_journal_and_a_save(warm):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (64, limits[1]))
    try:
        server, connection = warm(JOBS, "-c", 100, "-t", 1)  # It inherits the limit, and raises it.
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert all(server.connect().is_in_step() for _ in range(99))
    assert connection.set(b"jobs:1", b"v") == b"STORED" and connection.ask(b"snapshot") == b"OK"


def test_a_read_only_folder_serves_only_a_plain_cache(folder):
    folder.mkdir()
    launcher = with_mount('-t tmpfs -o ro none "$0"', folder)
    assert run_through(launcher, "--data-dir", folder, "--check-config").returncode == 0
    done = run_through(launcher, "--data-dir", folder, JOBS)
    assert done.returncode > 0 and "durable=no: Read-only file system" in done.stderr


@needs_root
def test_a_daemon_keeps_its_journal_as_its_user(monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # It cannot inspect a process that has changed its user.
    owner = pwd.getpwnam("nobody").pw_uid
    with tempfile.TemporaryDirectory() as name, reserved_port() as port:
        os.chown(name, owner, -1)
        monkeypatch.chdir(name)
        flags = "-p", port, "-d", "-u", "nobody", "-P", "pid", "--data-dir", "data", JOBS
        for expected in b"STORED", b"NOT_STORED":
            assert run_to_exit(*flags) == (0, "")
            try:
                assert "another server" in run_to_exit(*flags[2:], "-p", -1)[1]  # The lock has outlasted the fork.
                with contextlib.closing(Connection(LOOPBACK, port)) as connection:
                    assert connection.set(b"jobs:1", b"v", verb=b"add") == expected
            finally:
                os.kill(int(Path("pid").read_text()), signal.SIGTERM)
            with open("data/journal.lock") as lock:
                fcntl.flock(lock, fcntl.LOCK_SH)  # The daemon gives it up last of all.
        assert {path.stat().st_uid for path in Path(name).rglob("*")} == {owner}
        os.chown("data/journal-b", 0, -1)  # As after a --restore by root.
        assert "journal-b: Permission denied" in refusal_by_both(Path(name), *flags[2:])
