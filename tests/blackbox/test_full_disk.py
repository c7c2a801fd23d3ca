"""A journal on a full disk refuses new data, lets clients delete, and recovers by itself."""
import contextlib
import itertools
import resource
import struct

import pytest

import packets
from wire import KIB, MIB, eventually, store_request, value_for

JOBS = "--namespace=jobs,index=bst,memory=32m,evict=no"
REFUSAL = b"SERVER_ERROR cannot write the journal: File too large"
SIZE = 20 * KIB
UNCHANGED = resource.getrlimit(resource.RLIMIT_FSIZE)


@pytest.fixture
def cramped(durable):
    """As `durable`, but no file may grow beyond 2 MiB."""
    def start_cramped(*flags):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2 * MIB, UNCHANGED[1]))
        try:
            return durable(*flags)  # It inherits the limit.
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, UNCHANGED)

    return start_cramped


def fill(connection):
    """Stores items until one is refused, and returns those that were not."""
    stored = {}
    for number in itertools.count():
        key = b"jobs:todo:%04d" % number
        if (reply := connection.set(key, value_for(key, SIZE))) != b"STORED":
            assert reply == REFUSAL and len(stored) > 50
            return stored
        stored[key] = value_for(key, SIZE)


def items_of(connection):
    return connection.get_many(connection.scan(b"jobs:"))


def test_a_refused_change_does_nothing_in_any_protocol(cramped):
    server, connection = cramped(JOBS)
    stored = fill(connection)
    key, value = b"jobs:todo:0000", b"v" * 500 * KIB
    assert connection.set(key, value) == connection.set(key, value, verb=b"append") == REFUSAL
    assert connection.ask(b"ms %b %d\r\n%b" % (key, len(value), value)) == REFUSAL
    reply = packets.call(server.connect(), packets.SET, key, value, struct.pack("!II", 0, 0))
    assert reply.status != packets.OK and reply.value == b"Cannot write the journal: File too large"
    assert connection.set(b"page", value) == b"STORED" and connection.ask(b"move page jobs:page") == REFUSAL

    silent = server.connect()
    silent.send(store_request(b"set", key, value, noreply=True))
    with contextlib.suppress(ConnectionResetError):
        assert silent.rest() == b""
    server.wait_for_log("the journal cannot be written")

    assert items_of(connection) == stored and connection.get(b"page") == value
    server.crash()
    assert items_of(cramped(JOBS)[1]) == stored


def test_draining_makes_room_though_the_disk_stays_full(cramped):
    server, connection = cramped(JOBS)
    for key, value in fill(connection).items():
        claimed = key.replace(b"todo", b"doing")
        assert connection.claim(b"jobs:todo:", b"jobs:doing:") == {claimed: value}
        assert connection.ask(b"touch %b 100" % claimed) == b"TOUCHED"
        assert connection.ask(b"delete " + claimed) == b"DELETED"
    eventually(lambda: connection.set(b"jobs:new", b"v" * 500 * KIB) == b"STORED", "there is room again")
    server.crash()
    assert cramped(JOBS)[1].scan(b"jobs:") == [b"jobs:new"]


def test_it_recovers_by_itself_once_the_disk_has_room(cramped):
    server, connection = cramped(JOBS)
    stored = fill(connection)
    server.wait_for_log("so changes will be refused: File too large")
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, UNCHANGED)
    eventually(lambda: connection.set(b"jobs:new", b"v" * SIZE) == b"STORED", "there is room again")
    server.wait_for_log("has room again")
    server.crash()
    assert items_of(cramped(JOBS)[1]) == stored | {b"jobs:new": b"v" * SIZE}


def test_it_stops_and_starts_while_the_disk_is_full(cramped):
    server, connection = cramped(JOBS)
    stored = fill(connection)
    for crashes in False, True, False:
        server.crash() if crashes else server.stop()
        server, connection = cramped(JOBS)
        assert items_of(connection) == stored and connection.set(b"jobs:new", b"v" * 500 * KIB) == REFUSAL
    assert connection.ask(b"flush_namespace jobs") == b"OK"
    server.crash()
    assert cramped(JOBS)[1].scan(b"jobs:") == []
