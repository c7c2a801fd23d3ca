"""The soak's clients. Each uses three kinds of key, and knows what any read may return.

own     Only this client changes them, so it knows the one value that each may have, and until when.
shared  All overwrite them. A value names its writer and version, and no writer's versions may go backwards.
flood   Written once, in bulk, to fill the indexes. The value follows from the key.
"""

import math
import random
import socket
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from threading import Event

MIB = 1 << 20
LARGEST = 1_000_000
# The least and most bytes of a value, phase by phase.
SIZES = [(20, 60), (200_000, LARGEST), (100, 500), (20_000, 100_000), (20, LARGEST), (1_000, 8_000)]
EVICTING = (b"", b"tree:", b"quota:")
KEPT = b"kept:"  # It never evicts and is never full, so there a miss is wrong too.
LARGEST_KEPT = 4096
MOST_OWN_KEYS = 50_000
FLOOD_KEYS = 500
NOISE = memoryview(random.Random(0).randbytes(2 * MIB))


class Wrong(Exception):
    pass


@dataclass
class Plan:
    port: int
    memory: int
    seed: int
    sizes: tuple[int, int] = SIZES[0]


@dataclass(frozen=True, slots=True)
class Piece:
    """The bytes of one write: a label, then noise that the label selects."""

    writer: int
    version: int
    noise_size: int

    def __bytes__(self) -> bytes:
        start = (self.version * 7919 + self.writer * 104_729) % MIB
        return b"%d %d %d|" % (self.writer, self.version, self.noise_size) + NOISE[start:][: self.noise_size]


@dataclass(frozen=True, slots=True)
class Item:
    pieces: tuple[Piece, ...]
    size: int
    alive_until: float = math.inf
    dead_from: float = math.inf


class Link:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self.replies.close()
        self.socket.close()

    def expect(self, key: bytes, *allowed: bytes) -> bool:
        """Whether the reply is the first of those allowed."""
        line = self.replies.readline()
        if line[:-2] not in allowed:
            raise Wrong(f"{key!r}: the reply is {line[:80]!r}, not one of {allowed}")
        return line[:-2] == allowed[0]

    def value(self, key: bytes) -> bytes | None:
        line = self.replies.readline()
        if line == b"END\r\n":
            return None
        if not line.startswith(b"VALUE %b 0 " % key):
            raise Wrong(f"{key!r}: the reply to a get is {line[:80]!r}")
        value = self.replies.read(int(line.split()[3]))
        self.expect(key, b"")
        self.expect(key, b"END")
        return value

    def stats(self) -> dict[str, str]:
        self.socket.sendall(b"stats\r\n")
        stats = {}
        while len(words := self.replies.readline().decode().split()) == 3:
            stats[words[1]] = words[2]
        return stats


# A request, and what reads and judges its reply.
Step = tuple[bytes, Callable[[Link], object]]


def store(verb: bytes, key: bytes, ttl: int, value: bytes, ending: bytes = b"") -> bytes:
    return b"%b %b 0 %d %d%b\r\n%b\r\n" % (verb, key, ttl, len(value), ending, value)


def flood_value(key: bytes, size: int) -> bytes:
    return key * (1 + size // len(key))


class Client:
    def __init__(self, plan: Plan, number: int) -> None:
        self.plan = plan
        self.number = number
        self.tally = Counter[str]()
        self.random = random.Random(f"{plan.seed} {number}")
        self.version = 0
        self.sent_at = 0.0
        self.items: dict[bytes, Item] = {}
        self.newest_seen: dict[tuple[bytes, int], int] = {}
        self.floods: list[tuple[bytes, int]] = []  # The prefix and value size of each.
        self.flood_templates: dict[tuple[bytes, int], bytes] = {}

    def run(self, stop: Event) -> None:
        while not stop.is_set():
            with Link(self.plan.port) as link:
                self.tally["connections"] += 1
                for _ in range(self.random.randrange(1, 10)):
                    self.exchange(link)
                self.leave_rudely(link)

    def check_restarted(self) -> None:
        with Link(self.plan.port) as link:
            for number in range(self.plan.memory // MIB):
                request, judge = self.get_own(b"%b%d.%d" % (KEPT, self.number, number))
                self.sent_at = time.monotonic()
                link.socket.sendall(request)
                judge(link)

    def exchange(self, link: Link) -> None:
        """Writes go first and have short replies, so neither end blocks the other."""
        count = max(8, min(100, 4 * MIB // self.plan.sizes[1]))
        keys = list(dict.fromkeys(self.own_key() for _ in range(count)))
        steps = [self.change(key) for key in keys[1:]] + [self.move(keys[0]), self.set_shared()]
        if self.plan.sizes[1] < 10_000:
            steps += [self.flood() for _ in range(1 + 1000 // self.plan.sizes[1])]
        steps += [self.get_own(key) for key in keys[: count // 4] + [self.own_key() for _ in range(count // 2)]]
        steps += [self.get_shared()] + [self.get_flooded() for _ in range(count // 4) if self.floods]
        self.sent_at = time.monotonic()
        link.socket.sendall(b"".join(request for request, _ in steps))
        for _, judge in steps:
            judge(link)

    def leave_rudely(self, link: Link) -> None:
        """Leaves a value half sent, which must never be seen, or a reply unread."""
        key = self.own_key()
        request = store(b"set", key, 0, bytes(self.piece(LARGEST)))
        link.socket.sendall(self.random.choice([request[: len(request) // 2], b"get %b\r\n" % key, b""]))

    def own_key(self, may_be_kept: bool = True) -> bytes:
        if may_be_kept and self.random.random() < 0.1:
            return b"%b%d.%d" % (KEPT, self.number, self.random.randrange(self.plan.memory // MIB))
        # Large values get fewer keys, so that reads still hit. Low numbers are the popular ones.
        count = min(MOST_OWN_KEYS, self.plan.memory // self.plan.sizes[1])
        return b"%bown%d.%d" % (self.random.choice(EVICTING), self.number, int(count * self.random.random() ** 2))

    def size(self) -> int:
        least, most = self.plan.sizes
        return int(least * (most / least) ** self.random.random())

    def piece(self, room: int) -> Piece:
        self.version += 1
        return Piece(self.number, self.version, min(room, self.size()))

    def change(self, key: bytes) -> Step:
        largest = LARGEST_KEPT if key.startswith(KEPT) else LARGEST
        room = largest - (self.items[key].size if key in self.items else 0)
        choice = self.random.random()
        if choice < 0.1:
            return self.delete(key)
        if choice < 0.3 and room > 0:
            return self.join(key, self.random.choice([b"append", b"prepend"]), self.piece(room))
        return self.set(key, self.piece(largest), self.random.choice([0, 0, 0, 2, 10, 60]))

    def set(self, key: bytes, piece: Piece, ttl: int) -> Step:
        value = bytes(piece)
        self.tally["bytes"] += len(value)
        life = ttl or math.inf

        def judge(link: Link) -> None:
            link.expect(key, b"STORED")
            # The server counts whole seconds.
            self.items[key] = Item((piece,), len(value), self.sent_at + life - 1.1, time.monotonic() + life + 1.1)

        return store(b"set", key, ttl, value), judge

    def join(self, key: bytes, verb: bytes, piece: Piece) -> Step:
        value = bytes(piece)

        def judge(link: Link) -> None:
            if item := self.found(key, link.expect(key, b"STORED", b"NOT_STORED")):
                pieces = (*item.pieces, piece) if verb == b"append" else (piece, *item.pieces)
                self.items[key] = replace(item, pieces=pieces, size=item.size + len(value))
                self.tally.update(appends=1, bytes=len(value))

        return store(verb, key, 0, value), judge

    def delete(self, key: bytes) -> Step:
        def judge(link: Link) -> None:
            if self.found(key, link.expect(key, b"DELETED", b"NOT_FOUND")):
                del self.items[key]

        return b"delete %b\r\n" % key, judge

    def move(self, key: bytes) -> Step:
        target = self.own_key(may_be_kept=key.startswith(KEPT))

        def judge(link: Link) -> None:
            if self.found(key, link.expect(key, b"MOVED", b"NOT_FOUND")):
                self.items[target] = self.items.pop(key)
                self.tally["moves"] += 1

        return b"move %b %b replace\r\n" % (key, target), judge

    def found(self, key: bytes, present: bool) -> Item | None:
        """Judges the server's word on whether an own key is there."""
        item = self.items.get(key)
        if present and (item is None or self.sent_at > item.dead_from):
            raise Wrong(f"{key!r} is there, though it was deleted, moved or evicted, or has expired")
        if not present and item:
            if key.startswith(KEPT) and time.monotonic() < item.alive_until:
                raise Wrong(f"{key!r} is lost")
            del self.items[key]
        return item if present else None

    def compare(self, key: bytes, value: bytes, expected: bytes) -> None:
        if value != expected:
            raise Wrong(f"{key!r} has {value[:40]!r} ({len(value)} B), not {expected[:40]!r} ({len(expected)} B)")
        self.tally["checked"] += 1

    def read(self, link: Link, key: bytes) -> bytes | None:
        value = link.value(key)
        self.tally["misses"] += value is None
        return value

    def get_own(self, key: bytes) -> Step:
        def judge(link: Link) -> None:
            value = self.read(link, key)
            if item := self.found(key, value is not None):
                self.compare(key, value or b"", b"".join(map(bytes, item.pieces)))

        return b"get %b\r\n" % key, judge

    def shared_key(self) -> bytes:
        return b"%bshared%d" % (self.random.choice(EVICTING), self.random.randrange(4))

    def set_shared(self) -> Step:
        key, piece = self.shared_key(), self.piece(LARGEST)
        self.tally["bytes"] += piece.noise_size

        def judge(link: Link) -> None:
            link.expect(key, b"STORED")
            self.newest_seen[key, self.number] = piece.version

        return store(b"set", key, 0, bytes(piece)), judge

    def get_shared(self) -> Step:
        key = self.shared_key()

        def judge(link: Link) -> None:
            if (value := self.read(link, key)) is None:
                return
            label = value[:40].partition(b"|")[0].split()
            if len(label) != 3 or not all(word.isdigit() for word in label):
                raise Wrong(f"{key!r} starts with {value[:40]!r}")
            piece = Piece(*map(int, label))
            self.compare(key, value, bytes(piece))
            if piece.version < self.newest_seen.get((key, piece.writer), 0):
                raise Wrong(f"{key!r} has gone back to {piece}")
            self.newest_seen[key, piece.writer] = piece.version

        return b"get %b\r\n" % key, judge

    def flood(self) -> Step:
        """Fills in a template, as Python is too slow to word so many requests one by one."""
        space, size = self.random.choice(EVICTING), 1 << self.size().bit_length() - 1
        blank, name = b"#" * 12, b"%03d%09d" % (self.number, len(self.floods))
        if (space, size) not in self.flood_templates:
            keys = (b"%b%b.%d" % (space, blank, index) for index in range(FLOOD_KEYS))
            requests = (store(b"set", key, 0, flood_value(key, size), b" noreply") for key in keys)
            self.flood_templates[space, size] = b"".join(requests) + b"mn\r\n"
        self.floods.append((space + name, size))
        self.tally["bytes"] += FLOOD_KEYS * size
        return self.flood_templates[space, size].replace(blank, name), lambda link: link.expect(name, b"MN")

    def get_flooded(self) -> Step:
        prefix, size = self.floods[-1 - int(len(self.floods) * self.random.random() ** 4)]
        key = b"%b.%d" % (prefix, self.random.randrange(FLOOD_KEYS))

        def judge(link: Link) -> None:
            if (value := self.read(link, key)) is not None:
                self.compare(key, value, flood_value(key, size))

        return b"get %b\r\n" % key, judge
