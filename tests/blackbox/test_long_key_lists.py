"""Most clients write a whole get line before they read any of its reply."""
import socket
from concurrent.futures import ThreadPoolExecutor

import pymemcache
import pytest

from wire import KIB, MIB, PATIENCE, eventually, value_for

LIMIT = 32 * MIB
NAMES = [b"%05d" % number + b"k" * 245 for number in range(8000)]


@pytest.fixture
def server(start):
    return start("-t", 2)


def line_of(size):
    """Hits whose replies fill any socket, and then misses."""
    head = b"get" + b" big" * 100
    count, rest = divmod(size - len(head) - 2, 251)
    return head + (b" " + b"m" * 250) * count + b" " * rest + b"\r\n"


def test_a_real_client_gets_thousands_of_keys_over_a_unix_socket(start, tmp_path):
    start("-s", tmp_path / "socket")
    client = pymemcache.Client(str(tmp_path / "socket"), timeout=PATIENCE)
    items = {name: value_for(name, 300) for name in NAMES}
    client.set_many(items)
    assert client.get_many(NAMES) == items
    client.close()


def test_lists_that_do_not_fit_in_memory_together_take_turns(server, connection):
    connection.set(b"big", bytes(100 * KIB))
    line = line_of(12 * MIB)

    def ask(client):
        client.send(line + b"mn\r\n")
        return client.values(), client.line()

    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(ask, [server.connect() for _ in range(4)]))
    assert replies == [({b"big": bytes(100 * KIB)}, b"MN")] * 4
    eventually(lambda: connection.stats()["connection_bytes"] == 0, "the memory is given back")


def test_a_list_of_the_stated_limit_is_answered(connection):
    connection.set(b"big", bytes(100 * KIB))
    connection.send(line_of(LIMIT))
    assert connection.values() == {b"big": bytes(100 * KIB)}


def test_a_longer_one_gets_an_error_and_the_connection_goes_on(connection):
    connection.set(b"big", bytes(100 * KIB))
    connection.send(line_of(LIMIT + 20 * MIB) + b"mn\r\n")
    connection.socket.shutdown(socket.SHUT_WR)
    assert connection.rest().endswith(b"\0\r\nCLIENT_ERROR line too long\r\nMN\r\n")
