"""-c bounds the connections that are served at once."""
import pytest

from wire import eventually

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
