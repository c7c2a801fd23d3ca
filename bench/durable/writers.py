"""The crash test's clients. Each changes keys of its own, and knows what the server must hold for them.

A writer has one request in flight at most. So after a crash its keys must be either just as its answered requests left
them, or as that one request would have left them next.
"""

import functools
import itertools
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Lock

from running import Connection, Wrong, expect

COUNTER = "table:counter"
NO_ROOM = "SERVER_ERROR cannot write the journal"
KEYS = 48  # Of each writer, in the tree and again in the table.
MOST_JOBS = 24  # Of each writer.
LARGEST_VALUE = 512 << 10
PLACES = 65521
NOISE = random.Random(0).randbytes(PLACES + LARGEST_VALUE)


@dataclass(frozen=True)
class Item:
    serial: int  # No two stores have the same.
    size: int
    cas: int | None = None  # Once the server has told it.
    takes: int = 0

    def value(self) -> bytes:
        start = self.serial % PLACES
        return b"%d:" % self.serial + NOISE[start:start + self.size]


Changes = dict[str, Item | None]


@dataclass
class Issued:
    """The numbers that the server has issued to any writer, in any round."""

    lock: Lock = field(default_factory=Lock)
    cas_values: set[int] = field(default_factory=set)
    counts: set[int] = field(default_factory=set)
    counter: int = 0  # The increments that were answered, or found after a crash.
    unanswered: int = 0

    def note_cas(self, reply: str, key: str) -> int:
        cas = cas_in(reply)
        with self.lock:
            if cas in self.cas_values:
                raise Wrong(f"the CAS value {cas} was issued again, to {key}")
            self.cas_values.add(cas)
        return cas

    def check_counter(self, connection: Connection) -> None:
        found = int(connection.ask(f"mg {COUNTER} v")[1] or 0)
        if not self.counter <= found <= self.counter + self.unanswered:
            raise Wrong(f"the counter is {found}, after {self.counter} increments and {self.unanswered} unanswered")
        self.counter, self.unanswered = found, 0


def cas_in(reply: str) -> int:
    return int(reply.rpartition(" c")[2])


class Writer:
    def __init__(self, number: int, seed: int, issued: Issued) -> None:
        self.tally = Counter[str]()
        self._random = random.Random(f"{seed} {number}")
        self._issued = issued
        self._serials = itertools.count(number * 10**12)
        self._tree, self._table, self._queue = (f"{space}:w{number}:" for space in ("tree", "table", "jobs"))
        self._items: dict[str, Item] = {}
        self._unanswered: Changes = {}

    def run(self, connection: Connection) -> None:
        """Until the server has gone."""
        steps: dict[Callable[[Connection], None], int] = {
            self._store: 8, self._read: 1, self._delete: 1, self._move: 3, self._count: 2,
            self._submit: 3, self._take: 3, self._finish: 2, functools.partial(self._finish, gives_back=True): 1,
        }
        try:
            while True:
                self._random.choices(list(steps), list(steps.values()))[0](connection)
        except ConnectionError:
            return

    def check(self, connection: Connection) -> None:
        """Compares all its keys with what it was answered, after a crash."""
        keys = [key for prefix in (self._tree, self._table, self._queue) for key in connection.keys(prefix)]
        replies = {key: connection.ask(f"mg {key} v c") for key in keys}
        found = {key: value for key, (_, value) in replies.items()}
        if found != self._values():
            self._apply(self._unanswered)
            self._insist_on(found)
            self.tally["unanswered changes kept"] += 1
        self._unanswered = {}
        for key, (reply, _) in replies.items():
            self._check_cas(key, reply)
        for ticket in self._jobs("take"):
            item = self._items[ticket]
            about = connection.ask(f"mg {ticket.replace(':take:', ':about:')} v")[1]
            if about != b"%016d %d" % (item.serial, item.takes):
                raise Wrong(f"{ticket} is described as {about!r}, but holds {item}")

    def _values(self) -> dict[str, bytes]:
        return {key: item.value() for key, item in self._items.items()}

    def _insist_on(self, found: dict[str, bytes]) -> None:
        values = self._values()
        wrong = [
            f"{key} should hold {self._items.get(key, 'nothing')}, but holds "
            + (f"{len(found[key])} bytes, {found[key][:16]!r}..." if key in found else "nothing")
            for key in sorted(found.keys() | values.keys())
            if found.get(key) != values.get(key)
        ]
        if wrong:
            raise Wrong(f"{len(wrong)} keys are wrong. Unanswered: {self._unanswered}\n" + "\n".join(wrong[:5]))

    def _check_cas(self, key: str, reply: str) -> None:
        item = self._items[key]
        if item.cas is None:
            self._items[key] = replace(item, cas=self._issued.note_cas(reply, key))
        elif item.cas != cas_in(reply):
            raise Wrong(f"the CAS value of {key} has changed from {item.cas} to {cas_in(reply)}")

    def _apply(self, changes: Changes) -> None:
        for key, item in changes.items():
            if item:
                self._items[key] = item
            else:
                self._items.pop(key, None)

    def _change(self, connection: Connection, request: str, answer: str, changes: Changes,
                value: bytes | None = None) -> tuple[str, bytes] | None:
        """Returns the reply, or None if a full disk refused the request."""
        self._unanswered = changes
        reply = connection.ask(request, value)
        self._unanswered = {}
        if reply[0].startswith(NO_ROOM):
            self.tally["refused"] += 1
            self.tally["refused takes and deletes"] += request.startswith(("mg", "touch", "delete"))
            return None
        expect(reply[0], answer, request)
        self._apply(changes)
        self.tally["answered"] += 1
        return reply

    def _any_key(self) -> str:
        return f"{self._random.choice((self._tree, self._table))}{self._random.randrange(KEYS)}"

    def _jobs(self, state: str) -> list[str]:
        return sorted(key for key in self._items if key.startswith(self._queue + state))

    def _new_item(self) -> Item:
        """Large values fill the journal quickly, so that checkpoints are frequent."""
        largest = LARGEST_VALUE if self._random.random() < 0.4 else 200
        return Item(next(self._serials), self._random.randrange(largest))

    def _put(self, connection: Connection, key: str, item: Item) -> None:
        value = item.value()
        if reply := self._change(connection, f"ms {key} {len(value)} c", "HD", {key: item}, value):
            self._check_cas(key, reply[0])

    def _store(self, connection: Connection) -> None:
        self._put(connection, self._any_key(), self._new_item())

    def _read(self, connection: Connection) -> None:
        key = self._any_key()
        reply, value = connection.ask(f"mg {key} v c")
        item = self._items.get(key)
        if value != (item.value() if item else b""):
            raise Wrong(f"{key} should hold {item}, but a read got '{reply}' and {value[:16]!r}...")
        if item:
            self._check_cas(key, reply)

    def _delete(self, connection: Connection) -> None:
        key = self._any_key()
        self._change(connection, f"delete {key}", "DELETED" if key in self._items else "NOT_FOUND", {key: None})

    def _move(self, connection: Connection) -> None:
        source = self._any_key()
        target = f"{self._table if source.startswith(self._tree) else self._tree}{self._random.randrange(KEYS)}"
        if item := self._items.get(source):
            changes = {source: None, target: replace(item, cas=None)}
            self._change(connection, f"move {source} {target} replace", "MOVED", changes)

    def _count(self, connection: Connection) -> None:
        issued = self._issued
        with issued.lock:
            issued.unanswered += 1
        reply = self._change(connection, f"ma {COUNTER} N0 J1 v c", "VA", {})
        with issued.lock:
            issued.unanswered -= 1
            if not reply:
                return
            if int(reply[1]) in issued.counts:
                raise Wrong(f"the counter issued {int(reply[1])} again")
            issued.counts.add(int(reply[1]))
            issued.counter += 1
        issued.note_cas(reply[0], COUNTER)

    def _todo_key(self, item: Item) -> str:
        return f"{self._queue}todo:{item.serial:016d}"

    def _submit(self, connection: Connection) -> None:
        if len(self._jobs("")) < MOST_JOBS:
            item = self._new_item()
            self._put(connection, self._todo_key(item), item)

    def _take(self, connection: Connection) -> None:
        ticket = f"{self._queue}take:{next(self._serials)}"
        request = f"mg {ticket} v c"
        if not (waiting := self._jobs("todo")):
            self._change(connection, request, "EN", {})
            return
        first = self._items[waiting[0]]
        changes = {waiting[0]: None, ticket: replace(first, cas=None, takes=first.takes + 1)}
        if reply := self._change(connection, request, "VA", changes):
            if reply[1] != first.value():
                raise Wrong(f"{ticket} should have taken {first}, but took {reply[1][:16]!r}...")
            self._check_cas(ticket, reply[0])

    def _finish(self, connection: Connection, gives_back: bool = False) -> None:
        if not (held := self._jobs("take")):
            return
        ticket = self._random.choice(held)
        if gives_back:
            item = replace(self._items[ticket], cas=None)
            self._change(connection, f"touch {ticket} -1", "TOUCHED", {ticket: None, self._todo_key(item): item})
        else:
            self._change(connection, f"delete {ticket}", "DELETED", {ticket: None})
