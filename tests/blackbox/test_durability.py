"""Durable namespaces: what was answered outlasts kill -9, and nothing is answered before the journal has it."""
import contextlib
import os
import select
import shutil
import signal
import stat
import struct
import subprocess
import time
from pathlib import Path

import pytest

import packets
from wire import KIB, MIB, PATIENCE, eventually, store_request, value_for

JOBS = "--namespace=jobs,index=bst,memory=8m,evict=no"
MONEY = "--namespace=money,memory=8m,evict=no,durable=always"


def state_of(connection):
    """Each key's value, flags, CAS value and staleness, and its time to live in units of 1000 seconds."""
    state = {}
    for key in connection.scan(b"*"):
        _, ttl, *rest = connection.ask(b"mg %b t f c" % key).split()
        state[key] = connection.get(key), round(int(ttl[1:]) / 1000), set(rest) - {b"W", b"Z"}
    return state


def text(request, reply):
    return lambda connection, key: connection.ask(request.replace(b"KEY", key)).startswith(reply)


def fetch(request):
    def change(connection, key):
        connection.send(request.replace(b"KEY", key) + b"\r\n")
        return connection.values()

    return change


def binary(opcode, value=b"", extras=b"", suffix=b""):
    return lambda connection, key: packets.call(connection, opcode, key + suffix, value, extras).status == packets.OK


def swap(connection, key):
    cas = connection.ask(b"mg %b c" % key)[4:]
    return connection.ask(b"cas %b 0 0 1 %b\r\n7" % (key, cas)) == b"STORED"


# Each is given a connection and a key that holds 10, and says whether it was done.
TEXT_CHANGES = [
    text(b"set KEY 7 5000 1\r\n7", b"STORED"), text(b"add KEY+ 0 0 1\r\n7", b"STORED"), swap,
    text(b"replace KEY 0 0 1\r\n7", b"STORED"), text(b"append KEY 0 0 1\r\n7", b"STORED"),
    text(b"prepend KEY 0 0 1\r\n7", b"STORED"), text(b"set KEY 0 -1 1\r\n7", b"STORED"),
    text(b"set KEY 0 0 %d\r\n%b" % (900 * KIB, value_for(b"large", 900 * KIB)), b"STORED"),
    text(b"incr KEY 95", b"105"), text(b"decr KEY 1", b"9"), text(b"delete KEY", b"DELETED"),
    text(b"touch KEY 5000", b"TOUCHED"), text(b"touch KEY -1", b"TOUCHED"), fetch(b"gat 5000 KEY"),
    text(b"move KEY KEY+", b"MOVED"), text(b"delete_prefix KEY", b"DELETED"), text(b"set mv:KEY 0 0 1\r\nx", b"STORED"),
    text(b"ms KEY 1 F7 T5000\r\n7", b"HD"), text(b"ms KEY 1 MA\r\n7", b"HD"), text(b"ms KEY 1 E77\r\n7", b"HD"),
    text(b"md KEY", b"HD"), text(b"md KEY I T5000", b"HD"), text(b"md KEY x", b"HD"), text(b"ma KEY D5", b"HD"),
    text(b"ma KEY+ N5000 J7", b"HD"), text(b"mg KEY T5000", b"HD"), text(b"mg KEY+ N5000", b"HD"),
    text(b"mv KEY KEY+", b"HD"),
]
STORE_EXTRAS, COUNTER_EXTRAS = struct.pack("!II", 7, 5000), struct.pack("!QQI", 5, 0, 5000)
BINARY_CHANGES = [
    binary(packets.SET, b"7", STORE_EXTRAS), binary(packets.ADD, b"7", STORE_EXTRAS, b"+"),
    binary(packets.REPLACE, b"7", STORE_EXTRAS), binary(packets.APPEND, b"7"), binary(packets.PREPEND, b"7"),
    binary(packets.INCR, extras=COUNTER_EXTRAS), binary(packets.DECR, extras=COUNTER_EXTRAS), binary(packets.DELETE),
    binary(packets.INCR, extras=COUNTER_EXTRAS, suffix=b"+"), binary(packets.TOUCH, extras=struct.pack("!I", 5000)),
    binary(packets.GAT, extras=struct.pack("!I", 5000)),
]


@pytest.mark.parametrize("properties", ["index=clht", "index=clht-lb", "index=bst", "index=bst,durable=always"])
def test_every_kind_of_change_outlasts_a_kill(durable, properties):
    flags = "-t", 2, "--move-prefix=mv:", f"--namespace=kept,memory=8m,evict=no,{properties}"
    server, connection = durable(*flags)
    changes = [(connection, change) for change in TEXT_CHANGES]
    changes += [(server.connect(), change) for change in BINARY_CHANGES]
    keys = [b"kept:%02d" % number for number in range(len(changes))]
    for key, (client, change) in zip(keys, changes):
        assert connection.set(key, b"10") == b"STORED" and change(client, key), key
    before = {key: item for key, item in state_of(connection).items() if key.startswith(b"kept:")}
    for _ in range(2):
        server.crash()
        server, connection = durable(*flags)
        assert state_of(connection) == before


def test_claims_flushes_and_moves_between_namespaces_outlast_a_kill(durable):
    flags = JOBS, MONEY, "--namespace=gone,memory=1m,evict=no", "--namespace=brief,memory=1m,evict=no,durable=no"
    server, connection = durable(*flags)
    connection.set_many([b"jobs:todo:1", b"jobs:todo:2", b"jobs:out", b"money:1", b"gone:1", b"brief:1", b"in"])
    assert connection.claim(b"jobs:todo:", b"jobs:doing:")
    for move in b"jobs:todo:2 money:2", b"money:1 jobs:1", b"jobs:out out", b"in jobs:in":
        assert connection.ask(b"move " + move) == b"MOVED"
    assert connection.ask(b"flush_namespace gone") == connection.ask(b"flush_all") == b"OK"
    assert connection.set(b"gone:2", b"after") == b"STORED"
    server.crash()
    connection = durable(*flags)[1]
    assert connection.get_many(connection.scan(b"*")) == {
        b"jobs:doing:1": b"j", b"money:2": b"j", b"jobs:1": b"m", b"jobs:in": b"i", b"gone:2": b"after"}


def test_time_spent_down_counts(durable):
    server, connection = durable(JOBS)
    assert connection.set(b"jobs:brief", b"", exptime=1) == connection.set(b"jobs:long", b"", exptime=1000) == b"STORED"
    server.crash()
    time.sleep(2.1)
    connection = durable(JOBS)[1]
    assert connection.get(b"jobs:brief") is None and 0 < int(connection.ask(b"mg jobs:long t")[4:]) < 1000


def test_no_cas_value_is_issued_twice_even_once_its_item_is_gone(durable):
    last = 0
    for crashes in True, False, True, False:
        server, connection = durable(JOBS)
        earlier, last = last, int(connection.ask(b"ms jobs:1 0 c\r\n")[4:])
        assert last > earlier and (earlier == 0 or last - earlier <= 2**26)
        assert connection.ask(b"delete jobs:1") == b"DELETED"
        server.crash() if crashes else server.stop()


def test_the_files_are_the_users_alone(durable, folder):
    durable(JOBS)
    assert {path.name: stat.S_IMODE(path.stat().st_mode) for path in [folder, *folder.iterdir()]} == {
        "data": 0o700, "journal-a": 0o600, "journal-b": 0o600, "journal.lock": 0o600}


def test_the_folder_stays_in_proportion_and_shrinks_after_a_mass_deletion(durable, folder):
    def size():
        return sum(path.stat().st_size for path in folder.iterdir())

    flags = "-m", 128, "--namespace=big,memory=112m,evict=no"
    server, connection = durable(*flags)
    assert connection.set(b"big:oldest", b"first") == b"STORED"
    for count in 75, 75, 50:
        connection.set_many([b"big:x%d" % number for number in range(count)], MIB - KIB)
        assert 128 * MIB < size() < 3 * 75 * MIB + 128 * MIB
    assert connection.ask(b"delete_prefix big:x").startswith(b"DELETED")
    eventually(lambda: size() < 128 * MIB, "the folder shrinks")
    server.crash()
    connection = durable(*flags)[1]
    assert connection.get_many(connection.scan(b"*")) == {b"big:oldest": b"first"}


class FaultyDisk:
    """The test's side of faulty_disk.cpp. A call is "write" or "sync"."""

    def __init__(self, library, folder):
        self._folder = folder
        self.variables = {"LD_PRELOAD": str(library), "FAULTY_DISK": str(folder),
                          "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}

    @contextlib.contextmanager
    def stalling(self, call):
        (self._folder / f"{call}.stall").touch()
        try:
            yield
        finally:
            (self._folder / f"{call}.stall").unlink()

    @contextlib.contextmanager
    def failing(self, call):
        self.fail(call)
        try:
            yield
        finally:
            (self._folder / f"{call}.fail").unlink()

    def wait_until_stalled(self, call):
        eventually((self._folder / f"{call}.stalled").exists, f"a {call} is stalled")

    def fail(self, call):
        (self._folder / f"{call}.fail").touch()


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "faulty_disk.so"
    subprocess.run([os.environ.get("CXX", "c++"), "-shared", "-fPIC", "-Wl,--as-needed", "-o", path,
                    Path(__file__).with_name("faulty_disk.cpp")], check=True, timeout=PATIENCE)
    return path


@pytest.fixture
def disk(library, tmp_path_factory):
    return FaultyDisk(library, tmp_path_factory.mktemp("faults"))


def is_held(client, bystander):
    """With one worker, a reply that was free to go has gone by the time that another client has had two."""
    assert bystander.set(b"page", b"cached") == bystander.set(b"page", b"cached") == b"STORED"
    return not select.select([client.socket], [], [], 0)[0]


@pytest.mark.parametrize("call, space", [("write", b"jobs"), ("sync", b"money")])
def test_replies_wait_for_the_journal_and_other_clients_do_not(durable, disk, call, space):
    server, bystander = durable("-t", 1, JOBS, MONEY, **disk.variables)
    requests = [store_request(b"set", space + b":0", b"v"),
                b"ms %b:1 1\r\nv\r\n" % space,
                packets.packet(packets.SET, space + b":2", b"v", STORE_EXTRAS),
                store_request(b"set", space + b":3", b"v", noreply=True),
                b"ms %b:4 1 q\r\nv\r\nmn\r\n" % space,
                packets.packet(packets.SETQ, space + b":5", b"v", STORE_EXTRAS) + packets.packet(packets.NOOP),
                b"move moved %b:6\r\n" % space]
    clients = [server.connect() for _ in requests]
    refused = server.connect()
    assert bystander.set(b"moved", b"v") == b"STORED"
    with disk.stalling(call):
        for number, (client, request) in enumerate(zip(clients, requests)):
            client.send(request)
            eventually(lambda: bystander.get(b"%b:%d" % (space, number)), "the change is made")
        clients[3].send(b"get absent\r\n")
        refused.send(store_request(b"add", space + b":0", b"v"))  # It is refused for a change that may yet be lost.
        disk.wait_until_stalled(call)
        assert [is_held(client, bystander) for client in [*clients, refused]] == [True] * 8
    assert [packets.read_reply(clients.pop(number)).status for number in (5, 2)] == [packets.OK] * 2
    assert [client.line() for client in clients] == [b"STORED", b"HD", b"END", b"MN", b"MOVED"]
    assert refused.line() == b"NOT_STORED"


def test_at_1s_a_sync_comes_unasked_and_holds_up_no_reply(durable, disk):
    _, connection = durable(JOBS, **disk.variables)
    with disk.stalling("sync"):
        assert connection.set(b"jobs:1", b"v") == b"STORED"
        disk.wait_until_stalled("sync")
        assert connection.set(b"jobs:2", b"v") == b"STORED"


@pytest.mark.parametrize("call, with_snapshot", [("sync", False), ("sync", True), ("write", False)])
def test_a_disk_error_stops_the_server_with_the_cause_and_no_reply(durable, disk, file, call, with_snapshot):
    flags = MONEY, *["--snapshot", file] * with_snapshot
    server, connection = durable(*flags, **disk.variables)
    assert connection.set(b"money:1", b"answered") == b"STORED"
    disk.fail(call)
    with contextlib.suppress(ConnectionError):  # The journal may have had a write of its own to make first.
        connection.send(store_request(b"set", b"money:2", b"unanswered"))
        assert connection.rest() == b""
    server.process.wait(PATIENCE)
    assert server.end(signal.SIGTERM) == os.EX_OSERR
    assert f"cannot {call} journal-a: Input/output error" in server.log()
    assert durable(*flags)[1].get(b"money:1") == b"answered"


def test_changes_are_refused_once_the_journal_has_been_removed(start, tmp_path):
    files = "--data-dir", tmp_path / "data", "--snapshot", tmp_path / "snapshot"
    server = start(JOBS, *files)
    connection = server.connect()
    assert connection.set(b"jobs:1", b"job") == b"STORED"
    shutil.rmtree(tmp_path / "data")
    server.wait_for_log("changes will be refused")
    assert connection.set(b"jobs:2", b"job") == b"SERVER_ERROR cannot write the journal: No such file or directory"
    assert connection.ask(b"snapshot") == b"OK"
    server.crash()

    server = start(JOBS, *files)
    assert server.connect().scan(b"*") == [b"jobs:1"]
    server.wait_for_log("namespace jobs is new to the journal")
