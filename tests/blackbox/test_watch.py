"""The watch command."""
import contextlib
import re
import shutil
import signal
import socket
import ssl
import struct

import pytest

import packets as p
from test_logins import PASSWORD, Text, passwords  # noqa: F401 (a fixture)
from test_tls import context, pems, start_tls  # noqa: F401 (fixtures)
from wire import KIB, MIB, Connection, eventually

ITEMS = b"fetchers mutations deletions"
LINE = re.compile(r"ts=\d+\.\d{6} gid=\d+ type=(\S+ [ -~]*)\n")
LONG_KEY = b"k" * 200


def watching(connection, words=b""):
    assert connection.ask(b"watch " + words) == b"OK"
    return connection


def next_line(watcher):
    """Without its time and number, and with N for the number of a socket."""
    line = watcher.raw_line().decode()
    assert (match := LINE.fullmatch(line)), line
    return re.sub(r"cfd=[1-9]\d*", "cfd=N", match[1])


def lines_so_far(watcher, client):
    """It needs a watcher of fetchers."""
    client.get(b"the-end")
    return list(iter(lambda: next_line(watcher), missed("the-end")))


def found(key, size):
    return f"item_get key={key} status=found clsid=1 cfd=N size={size}"


def missed(key):
    return f"item_get key={key} status=not_found clsid=0 cfd=N size=0"


def stored(key, command, size, status="stored", ttl=0):
    return f"item_store key={key} status={status} cmd={command} ttl={ttl} clsid=1 cfd=N size={size}"


def deleted(key, command, size):
    return f"deleted key={key} cmd={command} clsid=1 size={size}"


def overflow(client):
    """Reads until some watcher has fallen behind, and returns the number of keys."""
    count = 0
    while not client.stats()["log_watcher_skipped"]:
        client.get_many([LONG_KEY] * 2000)
        count += 2000
    return count


def keys_accounted_for(watcher, count):
    """Reads the lines of so many keys, and returns how many were sent and how many skipped."""
    sent = skipped = 0
    while sent + skipped < count:
        if (line := watcher.raw_line()).startswith(b"skipped="):
            skipped += int(line.removeprefix(b"skipped="))
        else:
            assert LINE.fullmatch(line.decode())
            sent += 1
    assert sent + skipped == count
    return sent, skipped


# memcached 1.6.45 gives the same lines, but looks the key up twice for `md x` and `ma N`, and has size=0 for `md x`.
AS_MEMCACHED = [
    (b"get k", [missed("k")]),
    (b"replace k 0 0 1\r\n1", [missed("k"), stored("k", "replace", 1, "not_stored")]),
    (b"cas k 0 0 1 1\r\n1", [missed("k"), stored("k", "cas", 1, "not_found")]),
    (b"set k 0 100 2 noreply\r\n12", [missed("k"), stored("k", "set", 2, ttl=100)]),
    (b"add k 0 0 1\r\n1", [found("k", 2), stored("k", "add", 1, "not_stored")]),
    (b"cas k 0 0 1 0\r\n1", [found("k", 2), stored("k", "cas", 1, "exists")]),
    (b"touch k 0", [found("k", 2)]),
    (b"append k 0 0 1\r\n3", [found("k", 2), stored("k", "append", 3)]),
    (b"incr k 1", [found("k", 3)]),
    (b"gets k a,b", [found("k", 3), missed("a%2Cb")]),
    (b"delete k", [found("k", 3), deleted("k", "delete", 3)]),
    (b"delete k", [missed("k")]),
    (b"mg k N30", [missed("k")]),
    (b"ms k 2 MR\r\nab", [found("k", 0), stored("k", "replace", 2)]),
    (b"md k I", [found("k", 2)]),
    (b"md k x", [found("k", 2), stored("k", "set", 0), deleted("k", "md", 2)]),
    (b"md k q", [found("k", 0), deleted("k", "md", 0)]),
    (b"ma k N0 J55", [missed("k"), stored("k", "add", 2)]),
    (b"me k", [found("k", 2)]),
    (b"ms G1sKIP8= 1 b\r\nv", [missed("%1B%5B%0A%20%FF"), stored("%1B%5B%0A%20%FF", "set", 1)]),
]


def test_text_and_meta_commands_have_memcacheds_lines(server):
    watcher, client, other = watching(server.connect(), ITEMS), server.connect(), server.connect()
    for request, lines in AS_MEMCACHED:
        client.send(request + b"\r\nmn\r\n")
        while client.line() != b"MN":
            pass
        assert lines_so_far(watcher, other) == lines, request


def test_binary_commands_uploads_and_refusals_are_seen(start):
    server = start("--namespace", "kept,evict=no,memory=1m")
    watcher, client, binary = watching(server.connect(), ITEMS), server.connect(), server.connect()
    for opcode, value, extras in (p.SET, b"abc", bytes(8)), (p.GETK, b"", b""), (p.DELETE, b"", b""):
        assert p.call(binary, opcode, b"a b", value, extras).status == p.OK
    assert client.set(b"big", bytes(500 * KIB)) == b"STORED"
    assert b"too large" in client.set(b"huge", bytes(2 * MIB))
    assert b"out of memory" in client.set(b"kept:k", bytes(1000 * KIB))
    assert lines_so_far(watcher, client) == [
        missed("a%20b"), stored("a%20b", "set", 3), found("a%20b", 3), found("a%20b", 3), deleted("a%20b", "delete", 3),
        missed("big"), stored("big", "set", 500 * KIB), stored("huge", "set", 2 * MIB, "too_large"),
        stored("kept%3Ak", "set", 1000 * KIB, "no_memory")]


@pytest.mark.parametrize("options", ["index=bst", "index=bst,evict=no,memory=4m,durable=always"])
def test_skerrys_own_commands_are_seen(durable, options):
    server, client = durable("--namespace", f"t,{options}", "--move-prefix", "mv:")
    client.set(b"a", b"vv")
    watcher = watching(server.connect(), ITEMS)
    assert client.ask(b"move a t:a1") == b"MOVED" and client.ask(b"move a t:a1") == b"NOT_FOUND"
    assert client.claim(b"t:a", b"t:b") == {b"t:b1": b"vv"}
    assert client.set(b"mv:t:b1", b"t:c") == b"STORED"
    assert client.ask(b"delete_prefix t:") == b"DELETED 1" and client.ask(b"flush_namespace t") == b"OK"
    assert lines_so_far(watcher, client) == [
        deleted("a", "move", 2), stored("t%3Aa1", "move", 2),
        deleted("t%3Aa1", "claim", 2), stored("t%3Ab1", "claim", 2), found("t%3Ab1", 2),
        deleted("t%3Ab1", "move", 2), stored("t%3Ac", "move", 2),
        deleted("t%3Ac", "delete_prefix", 2)]


@pytest.mark.parametrize("index", ["clht", "bst", "clht-lb"])
def test_every_eviction_has_a_line(start, index):
    server = start("-m", 8, "--index", index)
    watcher, client = watching(server.connect(), b"evictions fetchers prefix=t"), server.connect()
    client.set_many([b"t%d" % number for number in range(300)], 40_000)
    counted_before = client.stats()["evictions"]
    evictions = [line for line in lines_so_far(watcher, client) if line.startswith("eviction")]
    assert 0 < counted_before <= len(set(evictions)) == len(evictions) <= 300
    assert all(re.fullmatch(r"eviction key=t\d+ fetch=no ttl=-1 la=\d+ clsid=1 size=40000", line) for line in evictions)


def test_the_words_of_the_command(server):
    client = server.connect()
    assert client.ask(b"watch gets").startswith(b"ERROR watch takes fetchers, mutations,")
    for words in b"prefix=a prefix=b", b"prefix=" + b"x" * 251:
        assert client.ask(b"watch " + words) == b"CLIENT_ERROR watch takes one prefix, of at most 250 bytes"
    by_default, shortened = watching(server.connect()), watching(server.connect(), b"mut sysevents proxyreqs prefix=")
    by_default.send(b"flush_all\r\nget ignored\r\n")
    client.set(b"k", b"v")
    assert lines_so_far(by_default, client) == [missed("k")]
    assert next_line(shortened) == stored("k", "set", 1)


@pytest.mark.parametrize("flag", ["-W", "-X"])
def test_it_can_be_forbidden(start, flag):
    client = start(flag).connect()
    assert client.ask(b"watch") == b"CLIENT_ERROR watch commands not allowed" and client.is_in_step()


def test_connections_are_seen_to_open_and_close_while_an_idle_watcher_is_spared(start):
    server = start("-o", "idle_timeout=1")
    watcher = watching(server.connect(), b"connevents prefix=any")

    def reset(client):
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.close()

    for end, reason in [(lambda client: None, "idle_timeout"), (Connection.close, "normal"), (reset, "normal"),
                        (lambda client: client.send(b"quit\r\n"), "normal"),
                        (lambda client: client.send(b"GET / HTTP/1.1\r\n"), "error")]:
        client = server.connect()
        peer = f"rip=127.0.0.1 rport={client.socket.getsockname()[1]} transport=tcp"
        end(client)
        assert next_line(watcher) == f"conn_new {peer} cfd=N"
        assert next_line(watcher) == f"conn_close {peer} reason={reason} cfd=N"


def test_over_a_unix_socket(start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    start("-s", "socket", "-l", "127.0.0.1")
    with contextlib.closing(watching(Connection("socket"), b"connevents")) as watcher:
        Connection("socket").close()
        assert next_line(watcher) == "conn_new rip=unix rport=0 transport=local cfd=N"
        assert next_line(watcher) == "conn_close rip=unix rport=0 transport=local reason=normal cfd=N"


def test_watchers_are_limited_and_accounted_and_released_when_they_hang_up(server, connection):
    watchers = [watching(server.connect()) for _ in range(20)]
    assert connection.ask(b"watch") == b"WATCHER_TOO_MANY log watcher limit reached"
    assert connection.stats()["log_watchers"] == 20
    eventually(lambda: connection.stats()["connection_bytes"] == 20 * 256 * KIB, "their buffers are counted")
    eventually(lambda: list(connection.stats(b"conns").values()).count("conn_watch") == 20, "they are listed")
    sockets = [int(name.split(":")[0]) for name, state in connection.stats(b"conns").items() if state == "conn_watch"]
    assert sockets == sorted(sockets)
    watchers.pop().socket.shutdown(socket.SHUT_WR)
    for watcher in watchers:
        watcher.close()
    eventually(lambda: (stats := connection.stats())["log_watchers"] == stats["connection_bytes"] == 0, "they are gone")
    watching(connection)


@pytest.mark.parametrize("has_tls", [False, True])
def test_a_watcher_that_does_not_read_holds_nobody_up(start, start_tls, context, has_tls):  # noqa: F811
    server, tls = (start_tls(), context()) if has_tls else (start("-t", 2), None)
    watcher, leaver, client = watching(server.connect(tls=tls)), server.connect(tls=tls), server.connect(tls=tls)
    count = overflow(client)
    stats = client.stats()
    assert stats["connection_bytes"] < MIB and (stats["log_worker_written"], stats["log_worker_dropped"]) == (count, 0)
    assert keys_accounted_for(watcher, count) == (stats["log_watcher_sent"], stats["log_watcher_skipped"])
    assert lines_so_far(watcher, client) == []
    watching(leaver).close()
    eventually(lambda: client.stats()["log_watchers"] == 1, "the hang-up is noticed")


def test_a_watcher_whose_user_is_removed_is_closed(start, passwords):  # noqa: F811
    server = start("-Y", passwords)
    watcher = server.connect()
    assert Text.log_in(watcher, b"ann", PASSWORD)
    watching(watcher)
    passwords.write_text("bob:other\n")
    server.process.send_signal(signal.SIGHUP)
    assert watcher.rest() == b""


def test_a_watcher_whose_authority_is_removed_sees_no_more(start_tls, context, pems, tmp_path):  # noqa: F811
    authorities = shutil.copyfile(pems / "stranger", tmp_path / "authorities")
    server = start_tls("-o", f"ssl_ca_cert={authorities},ssl_verify_mode=1")
    watcher, client = watching(server.connect(tls=context("stranger"))), server.connect(tls=context())
    shutil.copyfile(pems / "client", authorities)
    assert client.ask(b"refresh_certs") == b"OK"
    client.get(b"secret")
    assert watcher.rest() == b""


def test_a_stop_does_not_wait_for_a_watcher(server, connection):
    watcher = watching(server.connect())
    overflow(connection)
    assert server.end(signal.SIGTERM) == 0 and watcher.rest().startswith(b"ts=")


def test_a_watcher_goes_on_through_a_restart_even_if_it_has_fallen_behind(server, connection):
    behind, idle = watching(server.connect()), watching(server.connect(), b"mutations prefix=b")
    count = overflow(connection)
    assert server.restart_in_place() and "cannot wait" not in server.log()
    eventually(lambda: connection.stats()["log_watchers"] == 2, "both are taken over")
    assert keys_accounted_for(behind, count)[1] > 0
    assert connection.set(b"a", b"v") == connection.set(b"b", b"v") == b"STORED"
    assert lines_so_far(behind, connection) == [missed("a"), missed("b")]
    assert next_line(idle) == stored("b", "set", 1)


def test_a_restart_closes_a_watcher_that_is_now_forbidden(start, tmp_path):
    (settings := tmp_path / "skerry.toml").write_text("")
    server = start("--config", settings)
    watcher = watching(server.connect())
    settings.write_text("disable-watch = true\n")
    assert server.restart_in_place() and watcher.rest() == b""


def test_a_restart_does_not_wait_for_a_watcher_under_tls(start_tls, context):  # noqa: F811
    server = start_tls()
    watcher = watching(server.connect(tls=context()))
    overflow(server.connect(tls=context()))
    assert server.restart_in_place() and "cannot wait" not in server.log()
    with contextlib.suppress(ConnectionError, ssl.SSLError):
        watcher.rest()
    assert server.connect(tls=context()).stats()["log_watchers"] == 0
