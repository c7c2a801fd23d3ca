"""The forms of `stats`, the dumps, and the commands that tune a running server."""
import time
from base64 import b64encode

import pytest

import packets as p
from wire import KIB, MIB, eventually


def test_settings_follow_the_flags(start):
    server = start("-m", 32, "-c", 77, "-I", "2m", "-M", "-F", "-t", 3)
    expected = {"maxbytes": 32 * MIB, "maxconns": 77, "item_size_max": 2 * MIB, "evictions": "off", "num_threads": 3,
                "flush_enabled": "no", "tcpport": server.port, "udpport": 0}
    assert server.connect().stats(b"settings").items() >= expected.items()


def test_one_class_has_the_figures_of_all_namespaces(start):
    connection = start("-m", 8, "-M", "--namespace", "t").connect()
    replies = [connection.set(b"t:" * (n % 2) + b"%d" % n, b"v" * 100 * KIB) for n in range(100)]
    stored = replies.count(b"STORED")
    assert 0 < stored < 100 and connection.get(b"0")
    size = connection.stats()["bytes"]
    assert connection.stats(b"items").items() >= {
        "items:1:number": stored, "items:1:outofmemory": 100 - stored, "items:1:mem_requested": size}.items()
    slabs = connection.stats(b"slabs")
    assert slabs.items() >= {"active_slabs": 1, "1:used_chunks": stored, "1:get_hits": 1}.items()
    assert size <= slabs["1:chunk_size"] * stored < size + stored and size <= slabs["1:total_pages"] * MIB
    assert len(connection.lines(b"stats cachedump 1 0")) == stored
    assert connection.ask(b"flush_all") == b"OK"
    assert connection.stats(b"items")["items:1:outofmemory"] == 100 - stored


def test_an_empty_server_has_no_class(connection):
    assert connection.stats(b"slabs").keys() == {"active_slabs", "total_malloced"}
    assert connection.stats(b"items") == connection.stats(b"extstore") == {}
    assert connection.stats(b"sizes") == {"sizes_status": "disabled"}
    assert connection.ask(b"stats frobnicate") == b"ERROR"


def test_conns_lists_listeners_and_clients(connection):
    values = connection.stats(b"conns").values()
    assert "conn_listening" in values and "tcp:%s:%d" % connection.socket.getsockname() in values


@pytest.mark.parametrize("group", [b"", b"settings", b"slabs", b"namespaces"])
def test_binary_stats_have_the_same_names(server, connection, group):
    binary = server.connect()
    binary.send(p.packet(p.STAT, group))
    names = list(iter(lambda: p.read_reply(binary).key.decode(), ""))
    assert names == list(connection.stats(group))


def test_reset_clears_counters_but_not_levels(connection):
    connection.set(b"k", b"v")
    connection.get(b"k")
    assert connection.ask(b"stats reset") == b"RESET"
    connection.get(b"absent")
    expected = {"cmd_set": 0, "get_hits": 0, "get_misses": 1, "curr_items": 1, "curr_connections": 1}
    assert connection.stats().items() >= expected.items()


def test_detail_counts_by_prefix(connection):
    assert connection.ask(b"stats detail on") == b"OK"
    connection.set(b"user:1", b"v")
    connection.get_many([b"user:1", b"user:2"])
    assert connection.lines(b"stats detail dump") == [b"PREFIX user get 2 hit 1 set 1 del 0"]


def test_a_delimiter_turns_detail_on(start):
    connection = start("-D", "/").connect()
    connection.set(b"a:b/1", b"v")
    assert connection.lines(b"stats detail dump") == [b"PREFIX a:b get 0 hit 0 set 1 del 0"]
    assert connection.stats(b"settings").items() >= {"stat_key_prefix": "/", "detail_enabled": "yes"}.items()


def crawl(connection, dump, classes=b"all"):
    first, *lines = connection.lines(b"lru_crawler %b %b" % (dump, classes), b"EN" if dump == b"mgdump" else b"END")
    assert first == b"OK"
    return lines


def test_each_dump_lists_every_key_of_every_namespace(start):
    connection = start("--namespace", "t,index=bst").connect()
    keys = sorted(b"%bkey%d" % (space, n) for space in (b"", b"t:") for n in range(2000))
    connection.set_many(keys)
    assert sorted(line.split()[1] for line in connection.lines(b"stats cachedump 1 0")) == keys
    assert sorted(line.split()[1] for line in crawl(connection, b"mgdump")) == keys
    dumped = [line.split()[0] for line in crawl(connection, b"metadump")]
    assert sorted(word.removeprefix(b"key=").replace(b"%3A", b":") for word in dumped) == keys
    assert len(connection.lines(b"stats cachedump 1 7")) == 7
    assert connection.lines(b"stats cachedump 2 0") == crawl(connection, b"metadump", b"2") == []


def test_a_dump_describes_an_item_and_escapes_its_key(connection):
    key = b64encode(b"a b")
    connection.ask(b"ms %b 1 b F7 E40 T5000\r\nv" % key)
    line, = crawl(connection, b"metadump")
    fields = dict(field.split("=") for field in line.decode().split())
    assert fields.items() >= {"key": "a%20b", "cas": "40", "flags": "7", "fetch": "no"}.items()
    assert 4000 < int(fields["exp"]) - time.time() < 6000
    assert crawl(connection, b"mgdump") == [b"mg %b b" % key]


def test_the_memory_limit_can_rise_and_fall(start):
    connection = start("-m", 8).connect()
    keys = [b"key%d" % n for n in range(160)]
    assert connection.ask(b"cache_memlimit 32") == b"OK"
    connection.set_many(keys, 100 * KIB)
    assert connection.stats().items() >= {"limit_maxbytes": 32 * MIB, "curr_items": len(keys)}.items()

    assert connection.ask(b"cache_memlimit 1").startswith(b"MEMLIMIT_TOO_SMALL")
    assert connection.ask(b"cache_memlimit 8") == b"OK"
    connection.set_many(keys, 100 * KIB)
    eventually(lambda: connection.stats()["bytes"] <= 8 * MIB, "the items fit the new limit")


def test_tuning_gets_a_harmless_reply(connection):
    connection.set(b"k", b"v")
    for request in [b"slabs reassign 1 2", b"slabs automove 1", b"lru mode flat", b"lru tune 10 25 0.1 2.0",
                    b"lru temp_ttl 30", b"lru_crawler enable", b"lru_crawler crawl all", b"lru_crawler sleep 100"]:
        assert connection.ask(request) == b"OK", request
    assert connection.ask(b"lru frobnicate") == b"ERROR"
    assert connection.get(b"k") == b"v"


def test_automove_takes_the_arguments_that_memcached_takes(connection):
    bad_format = b"CLIENT_ERROR bad command line format"
    for arguments, reply in [(b"2", b"OK"), (b"ratio 0.8", b"OK"), (b"freeratio 0.01", b"OK"), (b"window 30", b"OK"),
                             (b"3", b"ERROR"), (b"ratio", b"ERROR"), (b"ratio x", b"ERROR"), (b"", bad_format),
                             (b"window x", bad_format),
                             (b"window 2", b"CLIENT_ERROR automove window too low or too high")]:
        assert connection.ask(b"slabs automove " + arguments) == reply, arguments
