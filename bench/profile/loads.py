"""Seeded loads in all three protocols, and a client that plays them. The same Load always sends the same bytes."""

import contextlib
import random
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

PATIENCE = 120  # In seconds. A server under callgrind is slow.
LARGEST_IN_ONE_READ = 8000


class Dialect(Protocol):
    # A request that does nothing, and the end of its reply. It shows that all before it have been answered.
    fence: bytes
    fence_reply: bytes

    def get(self, keys: Sequence[bytes]) -> bytes: ...
    def set(self, key: bytes, value: bytes, flags: int, ttl: int) -> bytes: ...
    def others(self, key: bytes) -> list[bytes]: ...


class Text:
    fence, fence_reply = b"mn\r\n", b"MN\r\n"

    def get(self, keys: Sequence[bytes]) -> bytes:
        return b"get %b\r\n" % b" ".join(keys)

    def set(self, key: bytes, value: bytes, flags: int, ttl: int) -> bytes:
        return b"set %b %d %d %d\r\n%b\r\n" % (key, flags, ttl, len(value), value)

    def others(self, key: bytes) -> list[bytes]:
        return [line % {b"k": key} for line in (
            b"gets %(k)b\r\n", b"delete %(k)b\r\n", b"touch %(k)b 900\r\n", b"gat 900 %(k)b\r\n",
            b"add %(k)b:n 0 0 1\r\n0\r\n", b"incr %(k)b:n 1\r\n", b"append %(k)b 0 0 2\r\n,1\r\n",
            b"cas %(k)b 0 0 2 1\r\nno\r\n", b"set %(k)b:n 0 0 1 noreply\r\n7\r\nget %(k)b:n\r\n")]


class Meta:
    fence, fence_reply = Text.fence, Text.fence_reply

    def get(self, keys: Sequence[bytes]) -> bytes:
        if len(keys) == 1:
            return b"mg %b v f\r\n" % keys[0]
        return b"".join(b"mg %b v f k q\r\n" % key for key in keys)

    def set(self, key: bytes, value: bytes, flags: int, ttl: int) -> bytes:
        return b"ms %b %d F%d T%d\r\n%b\r\n" % (key, len(value), flags, ttl, value)

    def others(self, key: bytes) -> list[bytes]:
        return [line % key for line in (
            b"mg %b v c t s O123\r\n", b"md %b\r\n", b"mg %b T900\r\n", b"ma %b:n N0 v\r\n", b"ms %b 2 ME c\r\nno\r\n")]


def packet(opcode: int, key: bytes = b"", extras: bytes = b"", value: bytes = b"") -> bytes:
    size = len(extras) + len(key) + len(value)
    return struct.pack(">BBHBxxxI12x", 0x80, opcode, len(key), len(extras), size) + extras + key + value


class Binary:
    GET, SET, DELETE, INCREMENT, NOOP, QUIET_GET_WITH_KEY, TOUCH = 0x00, 0x01, 0x04, 0x05, 0x0A, 0x0D, 0x1C
    fence = packet(NOOP)
    fence_reply = b"\x81" + fence[1:]

    def get(self, keys: Sequence[bytes]) -> bytes:
        return b"".join(packet(self.GET if len(keys) == 1 else self.QUIET_GET_WITH_KEY, key) for key in keys)

    def set(self, key: bytes, value: bytes, flags: int, ttl: int) -> bytes:
        return packet(self.SET, key, struct.pack(">II", flags, ttl), value)

    def others(self, key: bytes) -> list[bytes]:
        return [packet(self.DELETE, key), packet(self.TOUCH, key, struct.pack(">I", 900)),
                packet(self.INCREMENT, key + b":n", struct.pack(">QQI", 1, 0, 0))]


DIALECTS: dict[str, Dialect] = {"text": Text(), "meta": Meta(), "binary": Binary()}


class Load(NamedTuple):
    dialect: str = "text"
    requests: int = 20_000
    batch: int = 1  # Requests in each write.
    keys_per_get: int = 1
    set_share: float = 0.1
    other_share: float = 0  # Of deletes, counters, touches and the like.
    keys: int = 20_000
    prefixes: tuple[bytes, ...] = (b"session:",)
    sizes: tuple[int, ...] = (100,)  # Of values.
    flags: tuple[int, ...] = (0,)
    ttls: tuple[int, ...] = (0,)
    connections: int = 1

    def key(self, number: int) -> bytes:
        return b"%b%d" % (self.prefixes[number % len(self.prefixes)], 100_000 + number)

    def store(self, number: int, chance: random.Random) -> bytes:
        value = b"v" * self.sizes[number % len(self.sizes)]
        return DIALECTS[self.dialect].set(self.key(number), value, chance.choice(self.flags), chance.choice(self.ttls))

    def request(self, chance: random.Random) -> bytes:
        dialect, kind = DIALECTS[self.dialect], chance.random()
        if kind < self.set_share:
            return self.store(chance.randrange(self.keys), chance)
        if kind < self.set_share + self.other_share:
            return chance.choice(dialect.others(self.key(chance.randrange(self.keys))))
        return dialect.get([self.key(chance.randrange(self.keys)) for _ in range(self.keys_per_get)])

    def fill(self, port: int) -> None:
        """Stores every key once."""
        chance = random.Random(0)
        self._send(port, [self.store(number, chance) for number in range(self.keys)], 50, fenced=True)

    def play(self, port: int, times: int = 1) -> None:
        chance = random.Random(1)
        lone = self.batch == 1 and max(self.sizes) * self.keys_per_get <= LARGEST_IN_ONE_READ
        self._send(port, [self.request(chance) for _ in range(self.requests)] * times, self.batch, fenced=not lone)

    def _send(self, port: int, requests: list[bytes], batch: int, fenced: bool) -> None:
        dialect = DIALECTS[self.dialect]
        fence, ending = (dialect.fence, dialect.fence_reply) if fenced else (b"", b"")
        writes = [b"".join(requests[at:at + batch]) + fence for at in range(0, len(requests), batch)]
        with contextlib.ExitStack() as stack:
            peers = [stack.enter_context(connect(port)) for _ in range(self.connections)]
            for at in range(0, len(writes), len(peers)):
                turn = list(zip(peers, writes[at:at + len(peers)]))
                for peer, write in turn:
                    peer.sendall(write)
                for peer, _ in turn:
                    read_reply(peer, ending)


def connect(port: int) -> socket.socket:
    peer = socket.create_connection(("127.0.0.1", port), PATIENCE)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return peer


def read_reply(peer: socket.socket, ending: bytes) -> bytes:
    """Exits if the server closes the connection or answers with an error."""
    reply = b""
    while not reply or not reply.endswith(ending):
        reply += peer.recv(1 << 18) or sys.exit("the server closed a connection")
    if b"ERROR" in reply:
        sys.exit(f"the server answered {reply[reply.index(b'ERROR'):].splitlines()[0]!r}")
    return reply


class Server(NamedTuple):
    pid: int
    port: int


@contextlib.contextmanager
def serving(command: Sequence[object]) -> Iterator[Server]:
    """Starts skerryd on a free port of loopback. It is stopped cleanly, since that is when it writes any profile."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        addresses = Path(folder, "addresses")
        argv = [*map(str, command), "-l", "127.0.0.1", "-p", "-1", "--address-file", str(addresses)]
        with subprocess.Popen(argv, stdout=log, stderr=log, cwd=folder) as process:
            try:
                deadline = time.monotonic() + PATIENCE
                while not addresses.exists() and process.poll() is None and time.monotonic() < deadline:
                    time.sleep(0.02)
                started = addresses.exists()
                if started:
                    yield Server(process.pid, int(addresses.read_text(encoding="ascii").split()[0].rpartition(":")[2]))
            finally:
                process.terminate()
        if not started or process.returncode != 0:
            log.seek(0)
            sys.exit(f"{argv[0]} failed: {log.read().decode(errors='replace').strip()}")
