"""A slow client costs little memory and holds nobody up. There is one worker, so that all clients share it."""
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from wire import KIB, MIB, eventually, store_request, value_for

BIG = value_for(b"big", 500 * KIB)


@pytest.fixture
def server(start):
    return start("-t", 1, "-m", 16)


def stall(server, gets):
    """A client that has asked for `big` many times, and been sent the start of the answer."""
    stalled = server.connect()
    stalled.send(b"get big\r\n" * gets)
    stalled.socket.recv(1, socket.MSG_PEEK)
    return stalled


def test_replies_do_not_pile_up_for_a_client_that_does_not_read(server, connection):
    connection.set(b"big", BIG)
    before = server.resident_bytes()
    stall(server, gets=2000)  # A gigabyte of replies.
    for _ in range(200):
        assert connection.is_in_step()
    assert server.resident_bytes() - before < 200 * MIB  # Leaves room for a sanitizer's own memory.


def test_a_client_that_reads_late_gets_every_reply(server, connection):
    connection.set(b"big", BIG)
    stalled = stall(server, gets=60)
    assert connection.is_in_step()
    for _ in range(60):
        assert stalled.values() == {b"big": BIG}
    assert stalled.is_in_step()


def test_a_half_written_reply_survives_its_item_and_blocks_no_store(server, connection):
    connection.set(b"big", BIG)
    stalled = stall(server, gets=60)
    connection.ask(b"delete big")
    for n in range(100):  # Three times the memory.
        assert connection.set(b"key%d" % n, bytes(len(BIG))) == b"STORED"

    replies = [stalled.values() for _ in range(60)]
    assert replies[0] and all(reply in ({b"big": BIG}, {}) for reply in replies)


def test_a_client_may_hang_up_on_its_replies(server, connection):
    connection.set(b"big", BIG)
    stall(server, gets=60).close()
    eventually(lambda: connection.stats()["curr_connections"] == 1, "the connection is dropped")
    assert connection.get(b"big") == BIG


def test_a_client_that_has_stopped_sending_still_gets_its_replies(connection):
    connection.send(store_request(b"set", b"big", BIG) + b"get big\r\n" * 20)
    connection.socket.shutdown(socket.SHUT_WR)
    assert connection.line() == b"STORED"
    for _ in range(20):
        assert connection.values() == {b"big": BIG}
    assert connection.rest() == b""


@pytest.mark.parametrize("size", [100, 500 * KIB])
def test_a_half_sent_value_is_unseen_until_it_is_whole(server, connection, size):
    connection.set(b"k", b"old")
    request = store_request(b"set", b"k", value_for(b"k", size))
    slow = server.connect()
    slow.send(request[:size // 2])
    assert connection.get(b"k") == b"old"

    slow.send(request[size // 2:])
    assert slow.line() == b"STORED"
    assert connection.get(b"k") == value_for(b"k", size)


def test_abandoned_values_store_nothing_and_give_their_memory_back(server, connection):
    for _ in range(100):  # Three times the memory.
        quitter = server.connect()
        quitter.send(store_request(b"set", b"big", BIG)[:-KIB])
        quitter.socket.shutdown(socket.SHUT_WR)
        assert quitter.rest() == b""
    assert connection.get(b"big") is None
    assert connection.set(b"big", BIG) == b"STORED"


@pytest.mark.parametrize("policy", ["", ",evict=no"])
def test_stalled_uploads_do_not_keep_a_writer_out_of_a_small_quota(start, policy):
    server = start("-t", 1, "--namespace", "q,memory=2m" + policy)
    writer = server.connect()
    for count in range(1, 4):
        server.connect().send(store_request(b"set", b"q:stalled", BIG)[:-100 * KIB])
        eventually(lambda: (stats := writer.stats())["stalled_kicks"] or stats["connection_bytes"] > count * 400 * KIB,
                   "the upload has arrived")
    assert writer.set(b"q:big", BIG) == b"STORED"
    assert writer.stats()["stalled_kicks"] > 0
    server.wait_for_log("dropped the client")


def test_more_uploads_than_memory_holds_at_once_all_succeed(start):
    server = start("-t", 2, "-m", 16)

    def upload(number):
        client, key = server.connect(), b"key%d" % number
        return [client.set(key, BIG) for _ in range(3)]

    with ThreadPoolExecutor(60) as threads:
        assert list(threads.map(upload, range(60))) == [[b"STORED"] * 3] * 60


@pytest.mark.parametrize("size", [100, 500 * KIB])
def test_idle_timeout_spares_a_client_that_pauses_in_a_value(start, size):
    server = start("-t", 1, "-o", "idle_timeout=1")
    request, writer = store_request(b"set", b"k", value_for(b"k", size)), server.connect()
    writer.send(request[:size // 2])
    assert server.connect().rest() == b""  # This one came later, and has been closed for being idle.
    writer.send(request[size // 2:])
    assert writer.line() == b"STORED"


def test_idle_timeout_spares_a_client_whose_replies_are_still_on_their_way(start):
    server = start("-t", 1, "-o", "idle_timeout=1")
    reader = server.connect()
    reader.send(store_request(b"set", b"big", BIG) + b"get big\r\n" * 40)
    reader.socket.recv(1, socket.MSG_PEEK)
    assert server.connect().rest() == b""  # This one came later, and has been closed for being idle.
    assert reader.line() == b"STORED"
    assert all(reader.values() == {b"big": BIG} for _ in range(40))
