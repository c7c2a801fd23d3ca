"""-c and the limit on descriptors bound the connections that are served at once, and an idle one costs little."""
import resource
import statistics
from pathlib import Path

import pytest

from wire import KIB, eventually

LIMIT = 40


def try_connect(server):
    """A connection that is being served, or None if it was turned away."""
    connection = server.connect()
    try:
        if connection.is_in_step():
            return connection
    except ConnectionError:
        pass
    connection.close()
    return None


@pytest.fixture
def server(start):
    return start("-c", LIMIT, "-t", 2)


@pytest.fixture
def served(server):
    """As many connections as the server will take."""
    served = []
    while connection := try_connect(server):
        served.append(connection)
        assert len(served) <= LIMIT
    return served


def test_the_limit_counts_clients_only(served):
    assert len(served) == LIMIT


def test_one_too_many_is_told_why_and_the_others_carry_on(server, served):
    assert server.connect().rest() == b"ERROR Too many open connections\r\n"
    assert all(connection.is_in_step() for connection in served)
    eventually(lambda: served[0].stats()["rejected_connections"] == 2, "both refusals are counted")


def test_closing_a_connection_makes_room(server, served):
    served[-1].close()
    eventually(lambda: try_connect(server), "a new connection is served")


def test_without_descriptors_newcomers_queue_and_the_others_carry_on(server, connection):
    assert connection.is_in_step()
    room = len(list(Path(f"/proc/{server.process.pid}/fd").iterdir())) + 5
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (room, limits[1]))
    *crowd, last = (server.connect() for _ in range(20))
    eventually(lambda: connection.stats()["accepting_conns"] == 0, "it stops accepting")
    assert connection.set(b"k", b"v") == b"STORED"
    eventually(lambda: "Too many open files" in server.log(), "the log says why")

    for member in crowd:
        member.close()
    assert last.get(b"k") == b"v"
    eventually(lambda: connection.stats()["accepting_conns"] == 1, "it accepts again")
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, limits)


def test_an_idle_connection_costs_under_4_kib_whatever_it_did_before(start):
    server = start("-t", 1, "-m", 4)
    if server.is_sanitized():
        pytest.skip("a sanitizer's own memory hides the server's")

    def cost_of_each(count):
        before = server.resident_bytes()
        for _ in range(count):
            connection = server.connect()
            connection.set(b"k", bytes(40 * KIB))
            assert connection.get_many([b"k"] * 4)
        return (server.resident_bytes() - before) / count

    # Any one round may also be the first to touch a huge page.
    assert statistics.median(cost_of_each(100) for _ in range(7)) < 4 * KIB
