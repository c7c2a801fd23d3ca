"""Items go when their time is up, and not before."""
import time

import pytest

from wire import eventually

HOUR = 3600
THIRTY_DAYS = 30 * 24 * HOUR


def test_relative_and_absolute_times_expire_only_what_is_due(connection):
    now = int(time.time())
    due = {b"relative": 1, b"absolute": now + 1, b"past": now - HOUR, b"negative": -1, b"in-1970": THIRTY_DAYS + 1}
    not_due = {b"never": 0, b"relative-later": HOUR, b"absolute-later": now + HOUR, b"longest": THIRTY_DAYS}
    for key, exptime in (due | not_due).items():
        assert connection.set(key, b"v", exptime) == b"STORED"

    eventually(lambda: not connection.get_many(due), "the items expire")
    assert connection.get_many(not_due).keys() == not_due.keys()


def test_touch_and_gat_replace_the_expiry(connection):
    for key in b"touch", b"gat", b"gats":
        connection.set(key, b"v", HOUR)
    assert connection.ask(b"touch touch 1") == b"TOUCHED"
    for verb in b"gat", b"gats":
        connection.send(b"%b 1 %b\r\n" % (verb, verb))
        assert connection.values() == {verb: b"v"}

    eventually(lambda: not connection.get_many([b"touch", b"gat", b"gats"]), "the items expire")


def test_changing_a_value_in_place_keeps_its_expiry(connection):
    keys = [b"append", b"prepend", b"incr"]
    for key in keys:
        connection.set(key, b"9", 2)
    connection.set(b"append", b"0", verb=b"append")
    connection.set(b"prepend", b"1", verb=b"prepend")
    connection.ask(b"incr incr 1")

    eventually(lambda: not connection.get_many(keys), "the items expire")


def test_an_expired_item_is_absent_to_every_command(connection):
    replies = {
        b"add k 0 0 1\r\n2": b"STORED",
        b"replace k 0 0 1\r\n2": b"NOT_STORED",
        b"append k 0 0 1\r\n2": b"NOT_STORED",
        b"prepend k 0 0 1\r\n2": b"NOT_STORED",
        b"cas k 0 0 1 1\r\n2": b"NOT_FOUND",
        b"incr k 1": b"NOT_FOUND",
        b"decr k 1": b"NOT_FOUND",
        b"touch k 100": b"NOT_FOUND",
        b"delete k": b"NOT_FOUND",
        b"gat 100 k": b"END",
    }
    for request, reply in replies.items():
        connection.set(b"k", b"1")
        connection.ask(b"touch k -1")
        assert connection.ask(request) == reply, request


def test_a_delayed_flush_waits_for_its_time(connection):
    connection.set(b"k", b"v")
    assert connection.ask(b"flush_all %d" % HOUR) == b"OK"
    assert connection.get(b"k") == b"v"

    assert connection.ask(b"flush_all 2") == b"OK"
    eventually(lambda: connection.get(b"k") is None, "the flush happens")


@pytest.mark.parametrize("exptime", [2**31, 2**32 - 1])
@pytest.mark.parametrize("command", [
    b"set k 0 %d 1\r\n1", b"touch k %d", b"gat %d k", b"gats %d k", b"ms k 1 T%d\r\n1", b"mg k T%d", b"ma k T%d",
    b"md k I T%d", b"md k\r\nmg k N%d", b"move k j\r\nmv j k T%d", b"flush_all %d"])
def test_an_expiry_past_2038_keeps_the_item(connection, command, exptime):
    connection.set(b"k", b"1")
    connection.lines(command % exptime + b"\r\nmn", last=b"MN")
    code, ttl, *_ = connection.ask(b"mg k t").split()
    assert code == b"HD"
    assert ttl == b"t-1" if command.startswith(b"flush_all") else int(ttl[1:]) > 365 * 86400
