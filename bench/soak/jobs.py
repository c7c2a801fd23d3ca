"""The soak's client of a durable queue. It submits jobs and works on them, and knows which are left."""

import random
import time
from collections import Counter
from threading import Event

from churn import Link, Piece, Plan, Wrong, store

LEASE = 2
RETURNED_AFTER = LEASE + 3  # Seconds. A lease ends within a second of its time, and the machine may be busy.
MOST_JOBS = 500
LARGEST_JOB = 8192


class JobClient:
    def __init__(self, plan: Plan, number: int) -> None:
        self.plan = plan
        self.number = number
        self.tally = Counter[str]()
        self.random = random.Random(f"{plan.seed} {number}")
        self.queue = b"jobs:q%d:" % number
        self.serial = 0
        self.left: dict[bytes, float] = {}  # Each unfinished job's value, and by when it must be in line.

    def run(self, stop: Event) -> None:
        with Link(self.plan.port) as link:
            while not stop.is_set():
                for _ in range(self.random.randrange(MOST_JOBS - len(self.left) + 1)):
                    self.submit(link)
                while self.work(link, may_fail=True):
                    pass

    def check_restarted(self) -> None:
        with Link(self.plan.port) as link:
            while self.work(link, may_fail=False) or self.left:
                time.sleep(0.001)

    def submit(self, link: Link) -> None:
        self.serial += 1
        key = b"%btodo:%012d" % (self.queue, self.serial)
        value = bytes(Piece(self.number, self.serial, self.random.randrange(LARGEST_JOB)))
        link.socket.sendall(store(b"set", key, 0, value))
        link.expect(key, b"STORED")
        self.left[value] = 0

    def work(self, link: Link, may_fail: bool) -> bool:
        """Whether there was a job. It may give that back, or let its lease run out."""
        self.serial += 1
        ticket = b"%btake:%d" % (self.queue, self.serial)
        asked_at = time.monotonic()
        link.socket.sendall(b"get %b\r\n" % ticket)
        if (value := link.value(ticket)) is None:
            if lost := [job[:40] for job, due in self.left.items() if due < asked_at]:
                raise Wrong(f"{self.queue!r} is empty, though it should have {lost[0]!r}")
            return False
        if value not in self.left:
            raise Wrong(f"{ticket!r} has {value[:40]!r}, which is finished or was never submitted")
        self.tally["checked"] += 1
        self.left[value] = time.monotonic() + RETURNED_AFTER

        choice = self.random.random() if may_fail else 1
        if choice < 0.002:
            return True
        link.socket.sendall((b"touch %b -1\r\n" if choice < 0.05 else b"delete %b\r\n") % ticket)
        held = link.expect(ticket, b"TOUCHED" if choice < 0.05 else b"DELETED", b"NOT_FOUND")
        if not held and time.monotonic() < asked_at + LEASE:
            raise Wrong(f"the lease of {ticket!r} ended early")
        if held and choice >= 0.05:
            del self.left[value]
            self.tally["jobs"] += 1
        return True
