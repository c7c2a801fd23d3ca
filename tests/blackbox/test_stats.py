"""`stats` has memcached's fields, with true values."""
import re
import time

from wire import KIB, MIB, eventually

COUNTERS = """cmd_get cmd_set cmd_touch cmd_flush get_hits get_misses delete_hits delete_misses incr_hits incr_misses
decr_hits decr_misses cas_hits cas_misses cas_badval touch_hits touch_misses evictions""".split()


def counted(connection):
    stats = connection.stats()
    return {name: stats[name] for name in COUNTERS if stats[name] != 0}


def test_it_describes_the_process_and_its_flags(start):
    server = start("-m", 32, "-t", 3, "-c", 77)
    connection = server.connect()
    stats = connection.stats()
    assert stats["pid"] == server.process.pid
    assert (stats["limit_maxbytes"], stats["threads"], stats["max_connections"]) == (32 * MIB, 3, 77)
    assert f"VERSION {stats['version']}".startswith(connection.ask(b"version").decode() + "-skerry-")
    assert stats["pointer_size"] == 64
    assert abs(stats["time"] - time.time()) < 3600 and stats["uptime"] < 3600  # The right unit and origin.
    assert re.fullmatch(r"\d+\.\d{6}", stats["rusage_user"]) and re.fullmatch(r"\d+\.\d{6}", stats["rusage_system"])


def test_a_new_server_has_counted_nothing(connection):
    stats = connection.stats()
    assert counted(connection) == {}
    assert stats["curr_items"] == stats["total_items"] == stats["bytes"] == 0


def test_gets_count_each_key_on_every_worker(server, connection):
    connection.set(b"k", b"v")
    for _ in range(4):
        server.connect().get_many([b"k", b"absent", b"missing"])
    assert counted(connection) == {"cmd_set": 1, "cmd_get": 12, "get_hits": 4, "get_misses": 8}


def test_each_outcome_has_its_own_counter(connection):
    connection.set(b"k", b"5")
    for times, request in enumerate([b"incr k 1", b"incr no 1", b"decr k 1", b"decr no 1", b"touch k 0",
                                     b"touch no 0", b"delete no"], 1):
        for _ in range(times):
            connection.ask(request)
    connection.ask(b"delete k")
    connection.ask(b"flush_all")
    assert counted(connection) == {
        "cmd_set": 1, "incr_hits": 1, "incr_misses": 2, "decr_hits": 3, "decr_misses": 4, "touch_hits": 5,
        "touch_misses": 6, "cmd_touch": 11, "delete_misses": 7, "delete_hits": 1, "cmd_flush": 1}


def test_cas_outcomes_are_told_apart(connection):
    connection.set(b"k", b"v")
    token = connection.ask(b"gets k").split()[4]
    assert [connection.line(), connection.line()] == [b"v", b"END"]
    for key in [b"k"] * 3 + [b"no"] * 3:
        connection.ask(b"cas %b 0 0 1 %b\r\nw" % (key, token))
    assert counted(connection) == {
        "cmd_set": 7, "cmd_get": 1, "get_hits": 1, "cas_hits": 1, "cas_badval": 2, "cas_misses": 3}


def test_items_and_bytes_follow_what_is_stored(connection):
    for key in b"a", b"b", b"b":
        connection.set(key, bytes(10 * KIB))
    stats = connection.stats()
    assert (stats["curr_items"], stats["total_items"]) == (2, 3)
    assert 20 * KIB < stats["bytes"] < 21 * KIB

    connection.ask(b"delete a")
    connection.ask(b"delete b")
    stats = connection.stats()
    assert (stats["curr_items"], stats["total_items"], stats["bytes"]) == (0, 3, 0)


def test_connections_are_counted_as_they_come_and_go(server, connection):
    before = connection.stats()
    others = [server.connect() for _ in range(3)]
    assert all(other.is_in_step() for other in others)
    assert (before["curr_connections"], connection.stats()["curr_connections"]) == (1, 4)

    for other in others:
        other.close()
    eventually(lambda: connection.stats()["curr_connections"] == 1, "the connections are dropped")
    assert connection.stats()["total_connections"] == before["total_connections"] + 3


def test_traffic_is_counted_in_bytes(connection):
    connection.set(b"k", bytes(100 * KIB))
    connection.get(b"k")
    connection.get(b"k")
    stats = connection.stats()
    assert 100 * KIB < stats["bytes_read"] < 101 * KIB
    assert 200 * KIB < stats["bytes_written"] < 201 * KIB
