"""--snapshot: warm restarts, crashes, and files or settings that are not what they were."""
import contextlib
import os
import pwd
import resource
import select
import shutil
import signal
import stat
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from skerryd import LOOPBACK, PROGRAM, reserved_port, run_to_exit
from wire import KIB, MIB, PATIENCE, Connection, eventually, store_request, value_for

JOBS = "--namespace", "jobs,index=bst,memory=4m,evict=no,durable=no"  # So that the snapshot alone keeps it.


def keys(prefix, count):
    return [b"%b%d" % (prefix, number) for number in range(count)]


def save_with(warm, items, *flags):
    server, connection = warm(*flags)
    for key, value in items.items():
        assert connection.set(key, value) == b"STORED"
    server.stop()


def refusal(file, *flags):
    """What a start that must fail says. It may not touch the file."""
    before = file.read_bytes()
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, "--snapshot", file, *flags)
    assert status > 0 and "--snapshot" in output and file.read_bytes() == before
    return output


def cas_of(connection, key):
    return int(connection.ask(b"mg %b c" % key).split()[1][1:])


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT, None], ids=str)
def test_everything_survives_a_stop_and_other_settings(warm, file, stop):
    server, connection = warm("-A", "-t", 1, *JOBS)
    names = keys(b"k", 300) + keys(b"jobs:", 300)
    connection.set_many(names, 100)
    assert connection.ask(b"ms full 2 F7 T1000\r\nhi") == connection.ask(b"md full I") == b"HD"
    assert connection.set(b"large", value_for(b"large", 900 * KIB)) == b"STORED"
    cas = cas_of(connection, b"full")
    connection.send(b"shutdown\r\n") if stop is None else server.process.send_signal(stop)
    assert server.process.wait(PATIENCE) == 0
    assert stat.S_IMODE(file.stat().st_mode) == 0o600

    server, connection = warm("-t", 3, "-m", 32, "--index", "bst",
                              "--namespace", "jobs,index=clht-lb,memory=2m,evict=no,durable=no")
    stats = connection.stats()
    assert (stats["snapshot_restored_items"], stats["curr_items"], stats["cmd_set"]) == (602, 602, 0)
    assert connection.get_many(names) == {name: value_for(name, 100) for name in names}
    assert connection.get(b"large") == value_for(b"large", 900 * KIB)
    _, ttl, *rest = connection.ask(b"mg full t f c").split()
    assert 0 < int(ttl[1:]) <= 1000 and set(rest) == {b"f7", b"c%d" % cas, b"X", b"W"}


def test_a_crash_after_a_clean_start_restores_only_what_is_never_evicted(warm):
    save_with(warm, {b"cached": b"old", b"jobs:1": b"job"}, *JOBS)
    server, connection = warm(*JOBS)
    assert connection.ask(b"delete cached") == b"DELETED"
    server.crash()

    server, connection = warm(*JOBS)
    assert connection.get_many([b"cached", b"jobs:1"]) == {b"jobs:1": b"job"}
    assert "left out 1 evictable items" in server.log()
    server.crash()
    assert warm("--snapshot-restore-all", *JOBS)[1].get(b"cached") == b"old"


def test_no_cas_value_is_issued_again_after_a_crash(warm):
    last = 0
    for command in b"version", b"snapshot", b"version":
        server, connection = warm()
        connection.ask(command)
        connection.set(b"key", b"")
        earlier, last = last, cas_of(connection, b"key")
        assert last > earlier and (earlier == 0 or last - earlier <= 2**26)
        server.crash()


def test_cold_starts_begin_at_different_cas_values(start, warm):
    firsts = set()
    for connection in start().connect(), start().connect(), warm()[1]:
        connection.set(b"key", b"")
        firsts.add(cas_of(connection, b"key"))
    assert len(firsts) == 3 and max(firsts) < 2**30


def test_cas_values_follow_the_switch(warm):
    save_with(warm, {b"key": b""})
    server, connection = warm("-C")
    assert cas_of(connection, b"key") == 0
    server.stop()
    assert cas_of(warm()[1], b"key") > 0


def test_the_command_answers_once_the_file_is_safe(warm, file):
    server, connection = warm(*JOBS)
    connection.set(b"jobs:saved", b"1")
    assert connection.ask(b"snapshot") == b"OK"
    connection.set(b"jobs:lost", b"2")
    stats = connection.stats()
    assert (stats["snapshot_saves"], stats["snapshot_in_progress"], stats["memory_waits"]) == (1, 0, 0)
    assert stats["snapshot_last_bytes"] == file.stat().st_size and stats["snapshot_last_time"] <= stats["time"]
    assert connection.ask(b"snapshot now").startswith(b"CLIENT_ERROR")
    server.crash()
    assert warm(*JOBS)[1].scan(b"jobs:") == [b"jobs:saved"]


def test_the_command_line_client_saves_or_says_why_not(warm, start):
    def snapshot(server):
        return subprocess.run([PROGRAM.with_name("skerry-cli"), "-s", f"{LOOPBACK}:{server.port}", "snapshot"],
                              capture_output=True, text=True, timeout=PATIENCE)

    server, connection = warm()
    assert snapshot(server).returncode == 0 and connection.stats()["snapshot_saves"] == 1
    refused = snapshot(start())
    assert refused.returncode > 0 and "--snapshot" in refused.stderr


def freeze_in_mid_save(server, connection, file):
    unfinished = Path(f"{file}.tmp")

    def caught():
        connection.send(b"snapshot\r\n")
        while not unfinished.exists() and not select.select([connection.socket], [], [], 0)[0]:
            pass
        server.process.send_signal(signal.SIGSTOP)
        os.waitpid(server.process.pid, os.WUNTRACED)
        if unfinished.exists():
            return True
        server.process.send_signal(signal.SIGCONT)
        assert connection.line() == b"OK"

    eventually(caught, "a save is caught half way")


def test_a_kill_in_mid_save_leaves_the_file_before(warm, file):
    server, connection = warm()
    connection.set_many(keys(b"k", 200), 50 * KIB)
    assert connection.ask(b"snapshot") == b"OK"
    freeze_in_mid_save(server, connection, file)
    server.crash()
    assert warm("--snapshot-restore-all")[1].stats()["curr_items"] == 200
    assert not Path(f"{file}.tmp").exists()


def test_a_stop_in_mid_save_still_saves_everything(warm, file):
    server, connection = warm()
    connection.set_many(keys(b"k", 200), 50 * KIB)
    freeze_in_mid_save(server, connection, file)
    server.process.terminate()
    server.process.send_signal(signal.SIGCONT)
    server.stop()
    assert warm()[1].stats()["curr_items"] == 200


def test_a_second_save_is_refused_while_one_runs(warm):
    server, first = warm("-t", 1)
    second = server.connect()
    first.set_many(keys(b"k", 200), 50 * KIB)

    def overlap():
        for connection in first, second:
            connection.send(b"snapshot\r\n")
        return {first.line(), second.line()} == {b"OK", b"SERVER_ERROR a snapshot is being saved already"}

    eventually(overlap, "two saves overlap")


def test_an_item_that_is_moved_throughout_a_save_is_saved_once(warm):
    server, connection = warm("-t", 1)
    mover = server.connect()
    here, there = b"a" * 250, b"b" * 250
    mover.set(here, b"moved")
    there_and_back = b"move %b %b\r\nmove %b %b\r\n" % (here, there, there, here)

    for _ in range(10):
        connection.send(b"snapshot\r\n")
        while not select.select([connection.socket], [], [], 0)[0]:
            mover.send(there_and_back * 500)
            assert mover.read(7000) == b"MOVED\r\n" * 1000
        assert connection.line() == b"OK"
    server.crash()
    assert list(warm("--snapshot-restore-all")[1].get_many([here, there]).values()) == [b"moved"]


def test_a_queue_that_is_busy_throughout_a_save_comes_back_as_it_was_at_one_instant(warm):
    server, connection = warm("-t", 1, *JOBS)
    worker = server.connect()
    connection.set_many(keys(b"k", 400), 100 * KIB)
    backlog, done = 20, 0
    worker.set_many([b"jobs:doing:%06d" % job for job in range(backlog)], 20 * KIB)

    def work():
        """Each job is submitted and claimed, and the oldest is finished."""
        nonlocal done
        worker.send(b"".join(store_request(b"set", b"jobs:todo:%06d" % (job + backlog), b"j" * 20 * KIB)
                             + b"move jobs:todo:%06d jobs:doing:%06d\r\n" % (job + backlog, job + backlog)
                             + b"delete jobs:doing:%06d\r\n" % job for job in range(done, done + 10)))
        assert worker.read(240) == b"STORED\r\nMOVED\r\nDELETED\r\n" * 10
        done += 10

    connection.send(b"snapshot\r\n")
    while not select.select([connection.socket], [], [], 0)[0]:
        work()
    assert connection.line() == b"OK"
    server.crash()
    jobs = sorted(int(key[-6:]) for key in warm(*JOBS)[1].scan(b"jobs:"))
    assert len(jobs) in (backlog, backlog + 1) and jobs == list(range(jobs[0], jobs[0] + len(jobs)))


@pytest.mark.parametrize("lowered_again", [False, True])
def test_items_that_needed_a_raised_limit_get_it_again(warm, file, lowered_again):
    server, connection = warm("-m", 8, "-M")
    assert connection.ask(b"cache_memlimit 32") == b"OK"
    connection.set_many(keys(b"k", 200), 100 * KIB)
    assert not lowered_again or connection.ask(b"cache_memlimit 8") == b"OK"
    server.stop()
    assert "raise -m" in refusal(file, "-m", 4, "-M")

    server, connection = warm("-m", 8, "-M")
    stats = connection.stats()
    assert (stats["curr_items"], stats["limit_maxbytes"]) == (200, 32 * MIB) and "cache_memlimit" in server.log()
    assert connection.ask(b"flush_all") == b"OK"
    server.stop()
    assert warm("-m", 8, "-M")[1].stats()["limit_maxbytes"] == 8 * MIB


def test_a_placeholder_stays_one_and_a_stale_value_is_won_again(warm):
    server, connection = warm()
    for key in b"stale", b"emptied", b"ageing":
        connection.set(key, b"value", exptime=1000)
    assert connection.ask(b"md stale I") == connection.ask(b"md emptied x") == b"HD"
    for request in b"mg placeholder N1000", b"mg stale", b"mg ageing R2000":
        assert b"W" in connection.ask(request).split()
    server.stop()

    connection = warm()[1]
    expected = {b"placeholder s": b"s0 Z", b"stale s": b"s5 X W", b"ageing s R2000": b"s5 W", b"emptied s": b"s0"}
    for request, flags in expected.items():
        assert set(connection.ask(b"mg " + request).split()) == {b"HD", *flags.split()}


def test_a_full_disk_fails_the_save_and_spares_the_file_before(warm, file):
    save_with(warm, {b"jobs:1": b"job"}, *JOBS)
    server, connection = warm(*JOBS)
    before = file.read_bytes()
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (MIB, MIB))
    connection.set_many(keys(b"k", 40), 50 * KIB)
    assert connection.ask(b"snapshot") == b"SERVER_ERROR snapshot failed: cannot write: File too large"
    assert connection.stats()["snapshot_failures"] == 1 and not Path(f"{file}.tmp").exists()
    assert server.end(signal.SIGTERM) > 0 and "not saved" in server.log()
    assert file.read_bytes() == before and warm(*JOBS)[1].get(b"jobs:1") == b"job"


@pytest.mark.parametrize("spoil, message", [
    (lambda data: data[:-100] + b"?" + data[-99:], "is damaged"),
    (lambda data: data[:len(data) // 2], "cut short"),
    (lambda data: data[:8] + b"\4" + data[9:], "run a newer release"),
    (lambda data: b"someone's notes\n", "not a snapshot"),
], ids=["damaged", "truncated", "newer", "foreign"])
def test_a_file_that_cannot_be_read_stops_the_start(warm, file, spoil, message):
    save_with(warm, dict.fromkeys(keys(b"k", 20), b"v" * 40 * KIB))
    file.write_bytes(spoil(file.read_bytes()))
    output = refusal(file, "-d")
    assert message in output and "move it away" in output


def test_a_place_that_cannot_hold_a_file_stops_the_start(tmp_path):
    for path, message in (tmp_path, "not a regular file"), (tmp_path / "absent" / "file", "No such file"):
        with reserved_port() as port:
            status, output = run_to_exit("-p", port, "--snapshot", path)
        assert status > 0 and message in output


def test_a_second_server_on_the_file_is_refused_by_any_name(warm, file):
    assert warm()[1].ask(b"snapshot") == b"OK"
    file.with_name("link").symlink_to(file)
    assert "another server" in refusal(file) and "another server" in refusal(file.with_name("link"))


def test_a_start_that_fails_is_no_crash(warm, file, start):
    save_with(warm, {b"key": b"value"})
    assert run_to_exit("-p", start().port, "--snapshot", file)[0] > 0
    assert warm()[1].get(b"key") == b"value"


def test_with_less_memory_only_evictable_items_go(warm, file):
    server, connection = warm(*JOBS)
    connection.set_many(keys(b"k", 1000) + keys(b"jobs:", 200), 10 * KIB)
    server.stop()
    assert "raise its memory=" in refusal(file, "--namespace", "jobs,memory=1m,evict=no")
    assert "raise -m" in refusal(file, "-m", 8, "-M", *JOBS)

    server, connection = warm("-m", 8, *JOBS)
    stats = connection.stats(b"namespaces")
    assert stats["jobs:items"] == 200 and 0 < stats["default:items"] < 500 and "no longer fit" in server.log()


def test_with_a_lower_item_size_only_evictable_items_go(warm, file):
    save_with(warm, {b"small": b"v", b"large": b"v" * 500 * KIB, b"jobs:1": b"v" * 3 * KIB}, *JOBS)
    assert "raise -I" in refusal(file, "-I", "2k", *JOBS)
    assert set(warm("-I", "4k", *JOBS)[1].get_many([b"small", b"large", b"jobs:1"])) == {b"small", b"jobs:1"}


@pytest.mark.parametrize("crashes, flags, restored", [(False, (), 1), (True, (), 0),
                                                      (True, ("--snapshot-restore-all",), 1)], ids=str)
def test_a_newly_kept_namespace_takes_its_keys_unless_they_may_be_out_of_date(warm, crashes, flags, restored):
    server, connection = warm(*JOBS)
    connection.set_many([b"jobs:1", b"users:1"])
    assert connection.ask(b"snapshot") == b"OK"
    server.crash() if crashes else server.stop()
    stats = warm(*JOBS, "--namespace", "users,memory=2m,evict=no", *flags)[1].stats(b"namespaces")
    assert (stats["jobs:items"], stats["users:items"]) == (1, restored)


def test_the_start_says_when_a_kept_namespace_has_nowhere_to_be_saved(start, warm):
    warning = "namespace jobs has evict=no, but its items are lost when the server stops"
    kept = "--namespace=jobs,memory=4m,evict=no"
    assert warning in start(kept).log() and warning not in warm(kept)[0].log() + start(*JOBS).log()


@pytest.mark.parametrize("flags", [(), ("-M",), ("--namespace", "jobs,memory=4m")], ids=str)
def test_a_kept_namespace_is_retired_only_once_it_is_flushed(warm, file, flags):
    save_with(warm, {b"page": b"v", b"jobs:1": b"job"}, *JOBS)
    output = refusal(file, *flags)
    assert "--namespace jobs," in output and "flush_namespace jobs" in output

    server, connection = warm(*JOBS)
    assert connection.get(b"jobs:1") == b"job" and connection.ask(b"flush_namespace jobs") == b"OK"
    server.stop()
    assert warm(*flags)[1].get_many([b"page", b"jobs:1"]) == {b"page": b"v"}


def test_time_spent_down_counts_and_a_delayed_flush_still_comes(warm, file):
    server, connection = warm()
    connection.set(b"brief", b"", exptime=1)
    connection.set(b"lasting", b"", exptime=1000)
    server.stop()
    time.sleep(1.1)
    server, connection = warm()
    assert connection.get(b"brief") is None and int(connection.ask(b"mg lasting t")[4:]) < 1000
    assert connection.ask(b"flush_all 2") == b"OK"
    server.stop()
    connection = warm()[1]
    eventually(lambda: connection.get(b"lasting") is None, "the flush falls due")
    assert not file.with_suffix(".previous").exists()


def test_a_daemon_restores_and_saves_as_its_user(monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # It cannot inspect a process that has changed its user.
    owner = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else os.geteuid()
    with tempfile.TemporaryDirectory() as name, reserved_port() as port:
        os.chown(name, owner, -1)
        file, pid_file = Path(name, "snapshot"), Path(name, "pid")
        for expected in b"STORED", b"NOT_STORED":
            assert run_to_exit("-p", port, "-d", "-u", "nobody", "-P", pid_file, "--snapshot", file) == (0, "")
            try:
                with contextlib.closing(Connection(LOOPBACK, port)) as connection:
                    assert connection.set(b"key", b"value", verb=b"add") == expected
                    assert connection.ask(b"snapshot") == b"OK"
            finally:
                os.kill(int(pid_file.read_text()), signal.SIGTERM)
            eventually(lambda: not pid_file.exists(), "the pid file is removed")
            assert file.stat().st_uid == owner


@pytest.mark.parametrize("crashes", [0, 1])
def test_a_file_of_format_version_1_opens(warm, file, crashes):
    """Every release must read this file, so it is never to be made again."""
    shutil.copy(Path(__file__).with_name("version-1.snapshot"), file)
    for _ in range(crashes):  # The start rewrites the header, which must stay one of version 1.
        server, connection = warm(*JOBS)
        assert connection.is_in_step()
        server.crash()
    server, connection = warm("--snapshot-restore-all", *JOBS) if crashes else warm(*JOBS)
    assert connection.stats()["curr_items"] == 5
    assert connection.get_many([b"plain", b"twice", b"long", b"jobs:1", b"expired", b"removed"]) == {
        b"plain": b"hello", b"twice": b"second", b"long": b"in three blocks", b"jobs:1": b""}
    assert connection.ask(b"mg plain f c t") == b"HD f4000000000 c11 t-1"
    assert int(connection.ask(b"mg jobs:1 t")[4:]) > 0 and b"X" in connection.ask(b"mg stale").split()
    connection.set(b"new", b"")
    assert cas_of(connection, b"new") >= 5000


def test_a_file_of_format_version_2_opens(warm, file):
    """Every release must read this file, so it is never to be made again."""
    shutil.copy(Path(__file__).with_name("version-2.snapshot"), file)
    server, connection = warm(*JOBS)
    assert connection.stats()["curr_items"] == 5
    names = [b"plain", b"long", b"jobs:flushed", b"jobs:removed", b"jobs:changed", b"jobs:refilled"]
    assert connection.get_many(names) == {
        b"plain": b"hello", b"long": b"in three blocks", b"jobs:changed": b"third", b"jobs:refilled": b"new"}
    assert connection.ask(b"mg plain f c t") == b"HD f4000000000 c11 t-1"
    assert connection.ask(b"mg placeholder s") == b"HD s0 Z"
    connection.set(b"new", b"")
    assert cas_of(connection, b"new") >= 5000
