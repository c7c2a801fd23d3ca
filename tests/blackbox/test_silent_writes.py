"""Writes whose client waits for no reply, when their namespace refuses them."""
import contextlib
import struct

import pytest

import packets as p
from wire import KIB, MIB, store_request

NO_MEMORY = b"SERVER_ERROR out of memory storing object"
FORMS = {
    "text": lambda key, value: store_request(b"set", key, value, noreply=True) + b"version\r\n",
    "meta": lambda key, value: b"ms %b %d q\r\n%b\r\nmn\r\n" % (key, len(value), value),
    "binary": lambda key, value: p.packet(p.SETQ, key, value, extras=bytes(8)) + p.packet(p.NOOP)}


@pytest.fixture
def server(start):
    """Its kept namespace is full."""
    server = start("-t", 1, "--namespace", "kept,memory=1m,evict=no", "--namespace", "cache,memory=1m")
    connection = server.connect()
    assert connection.set(b"kept:price", b"10") == b"STORED"
    assert any(connection.set(b"kept:%d" % n, b"v" * 2 * KIB) == NO_MEMORY for n in range(1000))
    return server


def expect_hang_up(server, request):
    connection = server.connect()
    with contextlib.suppress(ConnectionError):  # Closing with unread input resets the connection.
        connection.send(request)
        assert b"VERSION" not in connection.rest()
    server.wait_for_log("from %s:%d: the kept namespace kept refused" % connection.socket.getsockname())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [30 * KIB, 500 * KIB, MIB, 2 * MIB], ids=["small", "upload", "at-limit", "too-large"])
def test_a_refusal_by_a_kept_namespace_closes_the_connection(server, connection, form, size):
    expect_hang_up(server, FORMS[form](b"kept:price", b"2" * size))
    assert connection.get(b"kept:price") == b"10"


def test_a_refused_move_closes_it_too_and_nothing_after_it_runs(server, connection):
    connection.set(b"outside", b"v" * 30 * KIB)
    expect_hang_up(server, b"move outside kept:inside noreply\r\ndelete outside\r\n")
    assert connection.get(b"outside")


@pytest.mark.parametrize("line", [b"set kept:price 0 1798591880000 1", b"set kept:price 99999999999 0 1",
                                  b"set kept:%b 0 0 1" % (b"k" * 300)], ids=["expiry", "flags", "key"])
def test_a_malformed_store_closes_it_too(server, connection, line):
    expect_hang_up(server, line + b" noreply\r\nv\r\nversion\r\n")
    assert connection.get(b"kept:price") == b"10"
    connection.send(line.replace(b"kept:", b"cache:") + b" noreply\r\nv\r\n")
    assert connection.is_in_step()


@pytest.mark.parametrize("request_", [
    b"append kept:long 0 0 200 noreply\r\n%b\r\nversion\r\n" % bytes(200),
    b"prepend kept:long 0 0 200 noreply\r\n%b\r\nversion\r\n" % bytes(200),
    b"ms kept:long 200 MA q\r\n%b\r\nversion\r\n" % bytes(200),
    p.packet(p.APPENDQ, b"kept:long", bytes(200))], ids=["append", "prepend", "meta", "binary"])
def test_an_append_that_would_pass_the_size_limit_closes_it_too(start, request_):
    server = start("-t", 1, "-I", "1k", "--namespace", "kept,memory=1m,evict=no")
    connection = server.connect()
    for key in b"kept:long", b"long":
        assert connection.set(key, b"v" * 900) == b"STORED"
    expect_hang_up(server, request_)
    assert "the item is too large" in server.log()
    connection.send(store_request(b"append", b"long", bytes(200), noreply=True))
    assert connection.set(b"kept:long", bytes(200), verb=b"append") == b"NOT_STORED"
    assert connection.get(b"kept:long") == connection.get(b"long") == b"v" * 900


def test_a_quiet_request_that_cannot_make_its_item_closes_it_too(server, connection):
    assert any(connection.set(b"kept:%0240d" % n, b"") == NO_MEMORY for n in range(1000))
    key = b"kept:" + b"k" * 245
    expect_hang_up(server, b"mg %b N30 q\r\nversion\r\n" % key)
    expect_hang_up(server, b"ma %b N30 q\r\nversion\r\n" % key)
    expect_hang_up(server, p.packet(p.INCRQ, key, extras=struct.pack("!QQI", 1, 0, 0)))
    assert connection.ask(b"mg %b N30" % key) == NO_MEMORY


def test_other_failures_leave_the_connection_open(connection):
    connection.send(store_request(b"add", b"kept:price", b"v", noreply=True))
    connection.send(b"cas kept:price 0 0 1 0 noreply\r\nv\r\n")
    for key in b"cache:large", b"large":
        connection.send(store_request(b"set", key, b"v" * 2 * MIB, noreply=True))
    assert connection.set(b"kept:price", b"v" * 30 * KIB) == NO_MEMORY
    assert connection.is_in_step()
