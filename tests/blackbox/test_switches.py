"""memcached's flags that change what a connection may do."""
import contextlib

import packets as p
from wire import PATIENCE, eventually


def test_flushing_can_be_forbidden_in_every_form(start):
    server = start("-F")
    connection = server.connect()
    connection.set(b"k", b"v")
    for request in b"flush_all", b"flush_namespace default", b"delete_prefix *":
        assert connection.ask(request) == b"CLIENT_ERROR %b not allowed" % request.split()[0]
    assert p.call(server.connect(), p.FLUSH).status == p.AUTH_FAILURE
    assert connection.get(b"k") == b"v"


def test_listing_keys_can_be_forbidden_in_every_form(start):
    connection = start("-X").connect()
    connection.set(b"k", b"v")
    for request in [b"scan * 9", b"stats cachedump 1 0", b"stats detail dump", b"lru_crawler metadump all",
                    b"lru_crawler mgdump all"]:
        assert connection.ask(request).endswith(b" not allowed"), request


def test_shutdown_needs_its_flag(start, connection):
    assert connection.ask(b"shutdown").endswith(b"shutdown not enabled")
    assert connection.is_in_step()
    server = start("-A")
    server.connect().send(b"shutdown\r\n")
    assert server.process.wait(PATIENCE) == 0


def test_without_cas_every_item_has_zero_and_no_cas_succeeds(start):
    connection = start("-C").connect()
    connection.set(b"k", b"v")
    assert connection.lines(b"gets k") == [b"VALUE k 0 1 0", b"v"]
    assert connection.ask(b"cas k 0 0 1 1\r\nw") == b"EXISTS"


def test_one_protocol_can_be_chosen(start):
    assert start("-B", "ascii").connect().ask(p.packet(p.NOOP)).endswith((b"ERROR", b"format"))
    server = start("-B", "binary")
    assert p.call(server.connect(), p.NOOP).status == p.OK
    connection = server.connect()
    connection.send(b"version\r\n")
    assert connection.rest() == b""


def test_a_short_turn_loses_no_request(start):
    connection = start("-R", 2).connect()
    connection.set(b"n", b"0")
    assert connection.lines(b"incr n 1\r\n" * 100 + b"mn", last=b"MN") == [b"%d" % n for n in range(1, 101)]
    assert connection.stats()["conn_yields"] > 0


def test_an_idle_connection_is_closed(start):
    server = start("-o", "idle_timeout=1")
    assert server.connect().rest() == b""

    def kicks():
        with contextlib.suppress(ConnectionError):  # On a slow machine this one may idle too.
            return server.connect().stats()["idle_kicks"]

    eventually(kicks, "it is counted")
