"""skerry-cli top on a terminal."""
import contextlib
import fcntl
import re
import signal
import socket
import struct
import termios
import threading

import pytest

from skerryd import LOOPBACK, reserved_port
from test_cli import Terminal
from wire import eventually


class Top(Terminal):
    """Its timeout is an hour, so a test fails if `top` waits for a frozen node."""

    def __init__(self, *ports):
        pool = f",{LOOPBACK}:".join(f"{port}:1 n{number}" for number, port in enumerate(ports))
        super().__init__(pool, "-t", "3600", "top", "0.1")
        self._unfinished = b""

    def resize(self, columns, lines):
        fcntl.ioctl(self.screen, termios.TIOCSWINSZ, struct.pack("4H", lines, columns, 0, 0))

    def frame(self, *patterns):
        """Waits for a whole frame that matches them all, and returns its lines."""
        def match():
            *frames, self._unfinished = (self._unfinished + self.output()).split(b"\x1b[H")
            texts = [re.sub(rb"\x1b\[7?[Km]", b"", frame).decode() for frame in frames]
            return next((text for text in texts if text and all(re.search(one, text) for one in patterns)), None)

        return eventually(match, f"a frame has {patterns}").split("\r\n")

    def press(self, keys):
        self.type(keys, until=b"")


@pytest.fixture
def fake_node():
    """fake_node(sizing) gives the port of a node whose `stats sizing` has those figures."""
    def serve(listener, sizing):
        replies = {b"": {"uptime": 10**6, "curr_items": 1}, b"sizing": sizing}
        with contextlib.suppress(OSError), listener.accept()[0] as peer:
            for request in peer.makefile("rb"):
                figures = replies.get(request.removeprefix(b"stats").strip(), {})
                peer.sendall("".join(f"STAT {name} {value}\r\n" for name, value in figures.items()).encode()
                             + (b"END\r\n" if figures else b"ERROR\r\n"))

    def start_fake(sizing=None):
        listener = cleanup.enter_context(socket.create_server((LOOPBACK, 0)))
        threading.Thread(target=serve, args=(listener, sizing or {}), daemon=True).start()
        return listener.getsockname()[1]

    with contextlib.ExitStack() as cleanup:
        yield start_fake


@contextlib.contextmanager
def frozen(server):
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_a_frozen_node_among_fifty_comes_first_and_holds_nothing_up(server, fake_node):
    with frozen(server), Top(*(fake_node() for _ in range(49)), server.port) as top:
        lines = top.frame("50 nodes   1 down", "items 49 ")
        assert len(lines) == 24 and max(map(len, lines)) <= 80
        assert re.match(r"n49 +no answer for", lines[4]) and re.search(r"and \d+ more", lines[-2])

        top.press(b"\t")
        assert top.frame(r"\[nodes\]", "50 nodes   1 down")[5].startswith("n49 ")
        top.press(b"G")
        top.frame(r"\nn48 ", r"-(\d+) of \1\b")

        top.resize(50, 10)
        eventually(lambda: len(lines := top.frame()) == 10 and max(map(len, lines)) <= 50, "it follows the size")
        top.press(b"q")
        eventually(lambda: not top.output() and top.process.poll() is not None, "it leaves")
        assert top.process.returncode == 0


def test_any_size_of_terminal_is_filled_and_never_overrun(server):
    with Top(server.port) as top:
        for columns, height in (20, 2), (30, 5), (79, 24), (200, 60):
            top.resize(columns, height)
            eventually(lambda: len(lines := top.frame()) == height and max(map(len, lines)) <= columns, "it fits")


def test_a_node_that_freezes_and_goes_on_is_followed(server):
    with Top(server.port) as top:
        top.frame(r"n0 +started \d")
        with frozen(server):
            top.frame(r"n0 +no answer for", "1 down")
        top.frame(r"n0 +started \d")


def test_a_lone_server_that_is_not_there_is_explained():
    with reserved_port() as port, Top(port) as top:
        top.type(b"", until=b"refused")


def test_flushes_and_refusals_are_named(start):
    server = start("--namespace", "kept,memory=1m,evict=no")
    connection = server.connect()
    with Top(server.port) as top:
        top.frame(r"flushes +0 +0", "started")
        assert connection.ask(b"flush_all") == b"OK"
        top.frame(r"n0 +flushed \d", r"flushes +1 +1")
        keys = (b"kept:%d" % number for number in range(10**6))
        eventually(lambda: connection.set(next(keys), b"v" * 100_000) and b"out of memory: refuses" in top.output(),
                   "the refusals show")


def test_sizing_is_weighted_by_each_node_s_reads(fake_node):
    def sizing(reads, age, ratios):
        figures = {"memory_bytes": 1 << 20, "reads_per_second": reads, "eviction_age_seconds": age}
        figures |= {f"hit_ratio_at_{percent}": ratio for percent, ratio in ratios.items()}
        return {f"default:{field}": value for field, value in figures.items()}

    busy = fake_node(sizing(7.5, 30, {100: 0.6, 200: 0.9}))
    quiet = fake_node(sizing(2.5, 200, {100: 0.2, 200: 0.3, 400: 1}))
    with Top(busy, quiet, fake_node()) as top:
        top.frame(r" 25% +512.0KiB not known yet", r"100% +2.0MiB #{6}\.{6} +50.0% +now",
                  r"200% +4.0MiB #{9}\.{3} +75.0% \+25.0", r"400% +8.0MiB not known yet", "30s to 3m20s")


@pytest.mark.parametrize("starter", ["start", "start_memcached"])
def test_memory_by_prefix_is_estimated_from_a_sample(request, starter):
    server = request.getfixturevalue(starter)()
    connection = server.connect()
    for batch in range(15):
        connection.set_many([b"%b:%d" % (b"page" if number % 4 else b"user", 10**6 + batch * 1000 + number)
                             for number in range(1000)], size=200)
    with Top(server.port) as top:
        top.frame(r"PREFIX \(sampled\)", r"[23]\.\dMiB +7\d\.\d% page:\*", r"2\d\.\d% user:\*")
    assert connection.stats()["cmd_get"] == 0
