"""Commands on items whose values are on flash, and what the server says about them."""
import re
import socket
import struct

import pytest

import packets as p
from flash_items import (SIZE, drop_page_cache, items_of, keys_on_flash, listing, noise_for, push_out, put_on_flash,
                         store)
from test_cli import run
from test_tls import context, pems, start_tls  # noqa: F401 (fixtures)
from test_watch import next_line, watching
from wire import KIB, MIB, eventually, store_request

NO_TIME = struct.pack("!I", 0)


class Stock:
    """Items on flash, each of which is handed out once."""

    def __init__(self, connection, flash, is_cold):
        self._items = put_on_flash(connection, items_of(b"item", 60, SIZE))
        self._path = flash if is_cold else None

    def take(self):
        if self._path:
            drop_page_cache(self._path)
        return self._items.popitem()


def check_text_commands(connection, stock):
    key, value = stock.take()
    assert connection.get(key) == value
    key, value = stock.take()
    head, data = connection.ask(b"gets " + key).split(), connection.read(SIZE + 7)
    assert head[:4] == [b"VALUE", key, b"0", b"3000"] and data == value + b"\r\nEND\r\n"
    assert connection.ask(b"cas %b 0 0 1 %d\r\nx" % (key, int(head[4]) + 1)) == b"EXISTS"
    assert connection.ask(b"cas %b 0 0 1 %b\r\nx" % (key, head[4])) == b"STORED" and connection.get(key) == b"x"
    for verb in b"gat", b"gats":
        key, value = stock.take()
        connection.send(b"%b 900 %b\r\n" % (verb, key))
        assert connection.values() == {key: value} and re.fullmatch(rb"HD t[89]\d\d", connection.ask(b"mg %b t" % key))
    key, value = stock.take()
    assert connection.ask(b"touch %b 900" % key) == b"TOUCHED" and connection.get(key) == value
    assert connection.ask(b"touch %b -1" % key) == b"TOUCHED" and connection.get(key) is None

    for verb, reply, result in [(b"set", b"STORED", b"new"), (b"replace", b"STORED", b"new"),
                                (b"add", b"NOT_STORED", b"OLD"), (b"append", b"STORED", b"OLDnew"),
                                (b"prepend", b"STORED", b"newOLD")]:
        key, value = stock.take()
        assert connection.set(key, b"new", verb=verb) == reply and connection.get(key) == result.replace(b"OLD", value)
    key, value = stock.take()
    assert b"non-numeric" in connection.ask(b"incr %b 1" % key) and connection.get(key) == value
    assert connection.ask(b"delete " + key) == b"DELETED" and connection.get(key) is None


def check_meta_commands(connection, stock):
    def value_after(request, head):
        assert re.fullmatch(head, connection.ask(request))
        return connection.read(int(head.split()[1]) + 2)[:-2]

    key, value = stock.take()
    assert value_after(b"mg %b s v f t k h Oab" % key, b"VA 3000 s3000 f0 t-1 k%b h0 Oab" % key) == value
    assert connection.ask(b"mg %b s h u" % key) == b"HD s3000 h1"
    key, value = stock.take()
    assert value_after(b"mg %b v q T900 t N30" % key, b"VA 3000 t900") == value
    assert value_after(b"mg %b v R2000" % key, b"VA 3000 W") == value
    assert connection.ask(b"mg %b R2000" % key) == b"HD Z"
    key, value = stock.take()
    assert connection.ask(b"md %b I E77" % key) == b"HD"
    assert value_after(b"mg %b v c" % key, b"VA 3000 c77 X W") == value
    key, value = stock.take()
    assert connection.ask(b"md %b C1" % key) == b"EX" and connection.ask(b"md %b x" % key) == b"HD"
    assert connection.get(key) == b""
    key, value = stock.take()
    assert connection.ask(b"md " + key) == b"HD" and connection.ask(b"mg %b v" % key) == b"EN"

    for flags, reply, result in [(b"MA s", b"HD s3003", b"OLDnew"), (b"MP N30", b"HD", b"newOLD"),
                                 (b"ME", b"NS", b"OLD"), (b"MR", b"HD", b"new"), (b"MA C1", b"EX", b"OLD")]:
        key, value = stock.take()
        assert connection.ask(b"ms %b 3 %b\r\nnew" % (key, flags)) == reply
        assert connection.get(key) == result.replace(b"OLD", value)
    key, value = stock.take()
    assert b"non-numeric" in connection.ask(b"ma " + key)
    assert re.fullmatch(rb"ME %b exp=-1 .* size=\d\d" % key, connection.ask(b"me " + key))


def check_binary_commands(connection, stock):
    for opcode, extras in (p.GET, b""), (p.GETK, b""), (p.GAT, NO_TIME), (p.GATK, NO_TIME):
        key, value = stock.take()
        reply = p.call(connection, opcode, key, extras=extras, opaque=7)
        assert (reply.status, reply.opaque, reply.value) == (p.OK, 7, value)
        assert reply.key == (key if opcode in (p.GETK, p.GATK) else b"")
    items = dict(stock.take() for _ in range(3))
    first, second, third = items
    connection.send(p.packet(p.GETKQ, first) + p.packet(p.GETKQ, b"absent") + p.packet(p.GETQ, second)
                    + p.packet(p.GATQ, third, extras=NO_TIME) + p.packet(p.NOOP))
    assert [p.read_reply(connection).value for _ in range(4)] == [*items.values(), b""]

    for opcode, extras, status, result in [
            (p.APPEND, b"", p.OK, b"OLDnew"), (p.PREPEND, b"", p.OK, b"newOLD"), (p.ADD, bytes(8), 2, b"OLD"),
            (p.REPLACE, bytes(8), p.OK, b"new"), (p.SET, bytes(8), p.OK, b"new")]:
        key, value = stock.take()
        assert p.call(connection, opcode, key, b"new", extras).status == status
        assert p.call(connection, p.GET, key).value == result.replace(b"OLD", value)
    key, value = stock.take()
    connection.send(p.packet(p.APPENDQ, key, b"new"))
    assert p.call(connection, p.GET, key).value == value + b"new"
    key, value = stock.take()
    assert p.call(connection, p.TOUCH, key, extras=NO_TIME).status == p.call(connection, p.DELETE, key).status == p.OK
    assert p.call(connection, p.GET, key).status == p.NOT_FOUND


@pytest.mark.parametrize("is_cold", [False, True])
@pytest.mark.parametrize("index", ["clht", "bst"])
def test_each_command_works_on_an_item_on_flash(start_flash, flash, index, is_cold):
    server = start_flash("--index", index)
    connection = server.connect()
    counters = {b"counter%d" % number: b"41".ljust(600) for number in range(4)}
    store(connection, counters)
    assert connection.ask(b"set flagged 4000000000 900 3000\r\n" + bytes(SIZE)) == b"STORED"
    before = connection.ask(b"mg flagged f c s u")
    stock = Stock(connection, flash, is_cold)
    push_out(connection, [b"flagged", *counters])
    assert connection.ask(b"mg flagged f c s u") == before

    check_text_commands(connection, stock)
    check_meta_commands(connection, stock)
    check_binary_commands(server.connect(), stock)
    stock.take()
    assert connection.ask(b"incr counter0 1") == b"42" and connection.ask(b"decr counter1 1") == b"40"
    assert connection.ask(b"ma counter2 D9 v") == b"VA 2" and connection.line() == b"50"
    reply = p.call(server.connect(), p.INCR, b"counter3", extras=struct.pack("!QQI", 2, 0, 0))
    assert reply.value == struct.pack("!Q", 43)


@pytest.mark.parametrize("index", ["clht", "bst"])
def test_an_item_on_flash_moves_to_any_namespace(start_flash, flash, index):
    connection = start_flash("--index", index, "--namespace", "kept,memory=1m,evict=no", "--namespace",
                             "near,flash=no", "--namespace", "far,index=bst").connect()
    items = put_on_flash(connection, items_of(b"far:todo", 4, SIZE) | items_of(b"a", 4, SIZE) | items_of(b"b", 4, SIZE))
    for number, prefix in enumerate([b"default-", b"far:", b"kept:", b"near:"]):
        drop_page_cache(flash)
        assert connection.ask(b"move a%d %bmoved" % (number, prefix)) == b"MOVED"
        assert connection.ask(b"mv b%d %bmeta" % (number, prefix)) == b"HD"
        claimed = b"%bclaimed%d" % (prefix, number)
        assert connection.claim(b"far:todo", prefix + b"claimed") == {claimed: items[b"far:todo%d" % number]}
        assert (prefix + b"moved" in keys_on_flash(connection)) == (number < 2)
        assert connection.get_many([prefix + b"moved", prefix + b"meta", claimed]) == {
            prefix + b"moved": items[b"a%d" % number], prefix + b"meta": items[b"b%d" % number],
            claimed: items[b"far:todo%d" % number]}
    assert connection.get_many(items) == {}


@pytest.mark.parametrize("index", ["clht", "bst"])
def test_scans_deletions_and_flushes_cover_flash(start_flash, index):
    connection = start_flash("--index", index, "--namespace", "pages").connect()
    first, second, pages = (items_of(prefix, 20, SIZE) for prefix in (b"first", b"second", b"pages:"))
    everything = put_on_flash(connection, first | second | pages)
    assert sorted(connection.scan(b"first")) == sorted(first)
    assert connection.ask(b"delete_prefix first") == b"DELETED 20" and connection.get_many(everything) == second | pages
    assert connection.ask(b"flush_namespace pages") == b"OK" and connection.get_many(everything) == second
    assert connection.ask(b"flush_all") == b"OK" and connection.get_many(everything) == {}
    eventually(lambda: connection.stats()["extstore_bytes_used"] == 0, "the file has no live value")


def test_small_items_and_some_namespaces_stay_off_flash(start_flash):
    server = start_flash("--namespace", "kept,memory=1m,evict=no", "--namespace", "near,flash=no", "--namespace",
                         "list,index=skiplist")
    connection = server.connect()
    others = {b"small": bytes(400), b"kept:a": bytes(SIZE), b"near:a": bytes(SIZE), b"list:a": bytes(SIZE)}
    store(connection, others)
    put_on_flash(connection, {b"large": bytes(500)})
    assert not set(others) & keys_on_flash(connection) and connection.get(b"kept:a") == bytes(SIZE)
    assert re.findall(r"namespace (\w+) stays off flash", server.log()) == ["list"]


def test_replies_from_the_disk_keep_their_order(start_flash, flash):
    connection = start_flash().connect()
    items = put_on_flash(connection, items_of(b"small", 60, 700) | items_of(b"large", 6, 200 * KIB))
    requests = replies = b""
    for key, value in items.items():
        requests += b"mg %b v k\r\nmn\r\n%bmg %b v\r\n" % (key, store_request(b"set", key, b"new"), key)
        replies += b"VA %d k%b\r\n%b\r\nMN\r\nSTORED\r\nVA 3\r\nnew\r\n" % (len(value), key, value)
    drop_page_cache(flash)
    connection.send(requests)
    assert connection.read(len(replies)) == replies


def test_one_get_returns_far_more_than_memory_holds_though_other_clients_hang_up(start_flash, flash):
    server = start_flash()
    connection = server.connect()
    items = put_on_flash(connection, items_of(b"large", 300, 70 * KIB) | items_of(b"huge", 3, 1000 * KIB))
    for _ in range(5):
        drop_page_cache(flash)
        leaver = server.connect()
        leaver.send(b"get %b\r\nappend huge0 0 0 0\r\n\r\n" % b" ".join(reversed(items)))
        leaver.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        leaver.close()
    assert list(connection.get_many(items).items()) == list(items.items())
    idle = {"curr_connections": 1, "extstore_io_queue": 0, "connection_bytes": 0}
    eventually(lambda: idle.items() <= connection.stats().items(), "nothing is left of the other clients")


def test_values_on_flash_are_served_over_tls(start_tls, context, flash):  # noqa: F811
    connection = start_tls("-m", 6, "-o", f"ext_path={flash}:256m").connect(tls=context())
    items = put_on_flash(connection, items_of(b"small", 20, SIZE) | items_of(b"large", 5, 300 * KIB))
    drop_page_cache(flash)
    assert connection.get_many(items) == items
    assert connection.set(b"large0", b"!", verb=b"append") == b"STORED"
    assert connection.get(b"large0") == items[b"large0"] + b"!"


def test_a_watcher_sees_the_size_of_the_value_and_no_eviction(start_flash):
    server = start_flash()
    connection = server.connect()
    watcher = watching(server.connect(), b"fetchers deletions evictions prefix=page")
    put_on_flash(connection, items_of(b"page", 1, SIZE))
    assert connection.get(b"page0") and connection.ask(b"delete page0") == b"DELETED"
    assert "status=not_found" in next_line(watcher)  # Each change is seen to look its key up first.
    for _ in range(2):
        assert re.match(r"item_get key=page0 status=found .*size=3000", next_line(watcher))
    assert re.match(r"deleted key=page0 .*size=3000", next_line(watcher))


def test_the_figures_follow_what_happens(start_flash):
    connection = start_flash().connect()
    items = put_on_flash(connection, items_of(b"page", 10, SIZE))
    assert connection.ask(b"delete_prefix filler").startswith(b"DELETED")
    live = 10 * (SIZE + 8)
    eventually(lambda: connection.stats()["extstore_bytes_used"] == live, "only these items are on flash")
    assert connection.get_many(items) == items
    stats, regions = connection.stats(), connection.stats(b"extstore")
    assert {"extstore_limit_maxbytes": 256 * MIB, "extstore_objects_used": 10, "get_extstore": 10, "evictions": 0,
            "extstore_objects_read": 10, "extstore_bytes_read": live, "extstore_failing": 0, "miss_from_extstore": 0,
            "extstore_objects_evicted": 0, "recache_from_extstore": 0, "get_hits": 10}.items() <= stats.items()
    assert stats["extstore_objects_written"] >= 10 and stats["extstore_bytes_written"] > 8 * SIZE > stats["bytes"]
    assert sum(regions.values()) == live and regions[listing(connection)[b"page0"]["ext_page"] + ":bytes"] > SIZE
    assert b"ITEM page0 [3000 b; 0 s]" in connection.lines(b"stats cachedump 1 0")
    assert connection.stats(b"sizing")


@pytest.mark.parametrize("size", [SIZE, 800 * KIB])
def test_a_value_that_is_read_often_comes_back_to_memory(start_flash, flash, size):
    connection = start_flash().connect()
    items = put_on_flash(connection, items_of(b"page", 2, size))
    assert connection.ask(b"delete_prefix filler").startswith(b"DELETED")

    def is_back():
        drop_page_cache(flash)
        assert connection.get(b"page0") == items[b"page0"]
        return connection.stats()["recache_from_extstore"]

    eventually(is_back, "it is brought back")
    assert keys_on_flash(connection) == {b"page1"} and connection.get_many(items) == items


def test_without_flash_there_are_no_figures_for_it(connection):
    names = connection.stats() | connection.stats(b"settings")
    assert not [name for name in names if re.search("^ext_|extstore", name)]


def test_skerry_cli_sees_items_on_flash(start_flash, start, tmp_path):
    server, other = start_flash(), start("-t", 1)
    items = put_on_flash(server.connect(), items_of(b"page:", 20, SIZE))
    assert run(server.port, "info", "page:0").stdout == b"size 3000\nflags 0\nttl never\n"
    assert re.search(rb"800B +100.0% +20 +40B +total", run(server.port, "du", "page:").stdout)
    assert re.search(rb"\non flash: items \d+ .* of 256", run(server.port, "top", "0.1", "1").stdout)
    assert run(other.port, "restore", stdin=run(server.port, "dump", "page:").stdout).returncode == 0
    assert other.connect().get_many(items) == items


def test_the_extstore_commands_set_the_least_size_and_the_age(start_flash):
    connection = start_flash("-o", "ext_item_size=5000").connect()
    assert {"ext_item_size": 5000, "ext_item_age": 2**32 - 1}.items() <= connection.stats(b"settings").items()
    store(connection, {b"early": bytes(200)})
    assert connection.ask(b"extstore item_size 100") == connection.ask(b"extstore item_age 0") == b"OK"
    assert {"ext_item_size": 100, "ext_item_age": 1}.items() <= connection.stats(b"settings").items()
    store(connection, {b"late": noise_for(b"late", 200)})
    assert eventually(lambda: keys_on_flash(connection), "an idle item goes to flash") == {b"late"}
    assert connection.get(b"late") == noise_for(b"late", 200)


@pytest.mark.parametrize("has_flash", [False, True])
def test_the_extstore_commands_are_answered_as_by_memcached(start, start_flash, has_flash):
    connection = (start_flash() if has_flash else start("-t", 1)).connect()
    for words in ["item_size 9", "item_age 4294967295", "low_ttl 1", "recache_rate 0", "compact_under 2",
                  "drop_under 3", "max_sleep 4", "max_frag 0.5", "drop_unread 1 noreply", "free_memchunks 1 2"]:
        assert connection.ask(b"extstore " + words.encode()) == b"OK", words
    for words in ["", "item_size", "item_size x", "item_age -1", "max_frag x", "free_memchunks 1",
                  "free_memchunks 64 1", "other 1", "other noreply"]:
        assert connection.ask(b"extstore " + words.encode()) == b"ERROR", words
    assert connection.ask(b"flash_item_size 1") == b"ERROR"
