#!/usr/bin/env python3
"""Compares servers that take ext_path: CPU time for a write and for a hit, and items for each MiB of memory.

Each SERVER is a command line. It runs with -m 64 and one worker, all on one core, with its file under --folder.
"""

import argparse
import contextlib
import os
import random
import shlex
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from programs import CORES, free_port, serving

NOISE = random.Random(0).randbytes(1 << 20)
BATCH = 20
BYTES_A_SECOND = 50e6  # A pace at which memcached drops nothing.


def key_of(number: int) -> bytes:
    return b"a-key-of-thirty-bytes:%08d" % number


def value_of(number: int, size: int) -> bytes:
    start = number * 7919 % (len(NOISE) - size)
    return NOISE[start:start + size]


@dataclass
class Server:
    pid: int
    file: Path
    connection: socket.socket

    def __post_init__(self) -> None:
        self.replies = self.connection.makefile("rb")

    def cpu_seconds(self) -> float:
        threads = Path(f"/proc/{self.pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    def resident_mib(self) -> float:
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / (1 << 20)

    def write(self, count: int, size: int) -> None:
        step, began = 400_000 // size, time.monotonic()
        for first in range(0, count, step):
            numbers = range(first, min(first + step, count))
            self.connection.sendall(
                b"".join(b"set %b 0 0 %d\r\n%b\r\n" % (key_of(n), size, value_of(n, size)) for n in numbers))
            for _ in numbers:
                self.replies.readline()
            time.sleep(max(0, began + numbers.stop * size / BYTES_A_SECOND - time.monotonic()))
        time.sleep(1)

    def hits(self, numbers: Sequence[int], size: int) -> int:
        hits = 0
        for first in range(0, len(numbers), BATCH):
            self.connection.sendall(b"get %b\r\n" % b" ".join(map(key_of, numbers[first:first + BATCH])))
            while (line := self.replies.readline()) != b"END\r\n":
                if self.replies.read(size + 2)[:-2] != value_of(int(line.split()[1][-8:]), size):
                    raise ValueError(f"a wrong value follows {line!r}")
                hits += 1
        return hits

    def drop_page_cache(self) -> None:
        with self.file.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextlib.contextmanager
def started(command: str, folder: str) -> Iterator[Server]:
    port = free_port()
    with tempfile.TemporaryDirectory(dir=folder) as own:
        flags = ["-l", "127.0.0.1", "-p", str(port), "-m", "64", "-t", "1", "-o", f"ext_path={own}/flash:2G"]
        with serving(shlex.split(command) + flags, port) as pid, socket.create_connection(("127.0.0.1", port)) as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield Server(pid, Path(own, "flash"), link)


def costs(server: Server, size: int) -> list[float]:
    """Microseconds for a write, for a hit in the page cache and for one on the disk. Then the percentage kept."""
    count = 400_000_000 // size
    before = server.cpu_seconds()
    server.write(count, size)
    figures = [(server.cpu_seconds() - before) / count * 1e6]
    # These have left memory. Each is read once a pass, so none comes back.
    numbers = random.Random(1).sample(range(count * 3 // 4), min(count // 2, 30_000))
    for is_dropped in False, True:
        if is_dropped:
            server.drop_page_cache()
        before = server.cpu_seconds()
        hits = server.hits(numbers, size)
        figures.append((server.cpu_seconds() - before) / max(hits, 1) * 1e6)
    return [*figures, 100 * hits / len(numbers)]


def items_per_mib(server: Server) -> float:
    """It is given more keys than its memory holds."""
    count, step = 1_200_000, 50
    server.write(count, 1000)
    return server.hits(range(0, count, step), 1000) * step / server.resident_mib()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("servers", nargs="+", metavar="SERVER")
    parser.add_argument("--folder", default="/var/tmp")
    parser.add_argument("--sizes", default="1000,8000,200000")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    os.sched_setaffinity(0, {int(CORES[-1])})
    for size in map(int, options.sizes.split(",")):
        rounds: dict[str, list[list[float]]] = {command: [] for command in options.servers}
        for _ in range(options.rounds):
            for command, figures in rounds.items():
                with started(command, options.folder) as server:
                    figures.append(costs(server, size))
        for command, figures in rounds.items():
            write, cached, dropped, kept = map(statistics.median, zip(*figures))
            print(f"{size:7} B  {write:7.1f} us a write  {cached:6.1f} us a cached hit  {dropped:6.1f} us on disk  "
                  f"{kept:5.1f}% kept  {command}", flush=True)
    for command in options.servers:
        with started(command, options.folder) as server:
            print(f"{items_per_mib(server):7.0f} items for each resident MiB  {command}", flush=True)


if __name__ == "__main__":
    main()
