"""Limits and mistakes: memcached's error, nothing stored, and a connection that is still usable."""
import contextlib
import random
import socket

import pytest

from wire import KIB, MIB, value_for

BAD_FORMAT = b"CLIENT_ERROR bad command line format"
TOO_LARGE = b"SERVER_ERROR object too large for cache"


@pytest.mark.parametrize("mistake, error", [
    (b"frobnicate k", b"ERROR"),
    (b"SET k 0 0 1", b"ERROR"),
    (b"set k x 0 1\r\n2", BAD_FORMAT),
    (b"set k 0 x 1\r\n2", BAD_FORMAT),
    (b"set k 0 0 x", BAD_FORMAT),
    (b"set k 0 0 -1", BAD_FORMAT),
    (b"set k 0 0 18446744073709551617", BAD_FORMAT),
    (b"cas k 0 0 1 x\r\n2", BAD_FORMAT),
    (b"incr k x", b"CLIENT_ERROR invalid numeric delta argument"),
    (b"decr k -1", b"CLIENT_ERROR invalid numeric delta argument"),
    (b"incr k 18446744073709551616", b"CLIENT_ERROR invalid numeric delta argument"),
    (b"touch k x", b"CLIENT_ERROR invalid exptime argument"),
    (b"gat x k", b"CLIENT_ERROR invalid exptime argument"),
    (b"flush_all x", b"CLIENT_ERROR invalid exptime argument"),
    pytest.param(b"delete " + b"k" * 251, BAD_FORMAT, id="long key"),
])
def test_a_mistake_gets_its_error_and_changes_nothing(connection, mistake, error):
    connection.set(b"k", b"1")
    assert connection.ask(mistake) == error
    assert connection.get(b"k") == b"1"


@pytest.mark.parametrize("flags, limit", [([], MIB), (["-I", "4m"], 4 * MIB), (["-I", "512k"], 512 * KIB)])
def test_the_largest_item_is_set_by_a_flag(start, flags, limit):
    connection = start(*flags).connect()
    value = value_for(b"fits", limit - KIB)
    assert connection.set(b"fits", value) == b"STORED"
    assert connection.set(b"over", bytes(limit + 1)) == TOO_LARGE
    assert connection.get_many([b"fits", b"over"]) == {b"fits": value}


def test_an_append_cannot_pass_the_limit(connection):
    value = value_for(b"k", 600 * KIB)
    connection.set(b"k", value)
    assert connection.set(b"k", value, verb=b"append") != b"STORED"
    assert connection.get(b"k") == value


def test_a_refused_value_is_not_read_as_commands(connection):
    connection.set(b"k", b"v")
    assert connection.set(b"big", b"delete k\r\n" * 110_000) == TOO_LARGE
    assert connection.get(b"k") == b"v"


def test_an_overlong_line_is_named_as_the_cause(connection):
    assert connection.ask(b"mg k" + b" " * 2048) == b"CLIENT_ERROR line too long"
    assert connection.rest() == b""


def test_a_line_without_end_is_refused(server, connection):
    with contextlib.suppress(ConnectionError):
        connection.send(b"a" * (32 * MIB))
        assert b"ERROR" in connection.line()
    assert server.connect().is_in_step()


def test_random_bytes_harm_nobody_else(server, connection):
    connection.set(b"k", b"v")
    for seed in range(10):
        vandal = server.connect()
        with contextlib.suppress(OSError):  # The server may hang up at any point.
            vandal.send(b"\r\n" + random.Random(seed).randbytes(32 * KIB))
            vandal.socket.shutdown(socket.SHUT_WR)
            vandal.rest()
    assert connection.get(b"k") == b"v"
