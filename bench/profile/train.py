#!/usr/bin/env python3
"""Gives a skerryd that was built with -fprofile-generate a broad load, for the compiler to optimise it by.

The compiler makes code that seldom ran small rather than fast. So every protocol, index and kind of namespace needs a
share here, and none of the loads is one that the manual quotes figures for.
"""

import argparse
import random
from pathlib import Path

from loads import DIALECTS, Load, connect, read_reply, serving

SMALL = (1, 12, 33, 64, 90, 150, 230, 420, 1100)
MEDIUM = (700, 2500, 6000, 11_000, 30_000)
LARGE = (70_000, 180_000, 900_000)
KEY_STYLES = (b"u", b"cart:", b":1:views.page.", b"app:v12:tenant:4711:fragment:")


def shapes(dialect: str, namespace: bytes = b"") -> list[Load]:
    base = Load(dialect, keys=40_000, prefixes=tuple(namespace + style for style in KEY_STYLES), sizes=SMALL,
                flags=(0, 0, 1, 16), ttls=(0, 0, 300, 86_400), connections=8)
    return [
        base._replace(requests=12_000, other_share=0.1, connections=24),
        base._replace(requests=3000, set_share=0.2, connections=1),
        base._replace(requests=40_000, batch=20, set_share=0.15, other_share=0.05),
        base._replace(requests=40_000, batch=100, set_share=0.9),
        base._replace(requests=3000, batch=2, keys_per_get=24, set_share=0.05),
        base._replace(requests=3000, keys=600, sizes=MEDIUM, set_share=0.3),
        base._replace(requests=150, keys=12, sizes=LARGE, set_share=0.5, connections=3),
    ]


def play_all(port: int, loads: list[Load]) -> None:
    loads[0].fill(port)
    for load in loads:
        load.play(port, times=3 if load.batch > 1 else 1)


def work_off_jobs(port: int) -> None:
    chance = random.Random(2)
    with connect(port) as peer:
        for first in range(0, 20_000, 10):
            for number in range(first, first + 10):
                peer.sendall(b"set jobs:mail:todo:%08d 0 0 3\r\njob\r\n" % number)
            tickets = [b"jobs:mail:take:%x" % chance.getrandbits(64) for _ in range(10)]
            peer.sendall(b"".join(b"get %b\r\ndelete %b\r\n" % (ticket, ticket) for ticket in tickets) + b"mn\r\n")
            read_reply(peer, b"MN\r\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("server", type=Path)
    # One worker, since the counters of a profile are not atomic.
    skerryd = [parser.parse_args().server.resolve(), "-t", 1]

    with serving([*skerryd, "-m", 256]) as roomy:
        for dialect in DIALECTS:
            play_all(roomy.port, shapes(dialect))
    with serving([*skerryd, "-m", 8, "--io", "epoll"]) as evicting:
        play_all(evicting.port, shapes("text"))
    namespaces = ["--namespace", "tree,index=bst", "--namespace", "kept,evict=no,memory=128m",
                  "--namespace", "jobs,queue,memory=32m"]
    with serving([*skerryd, "-m", 320, "--data-dir", "data", *namespaces]) as divided:
        play_all(divided.port, shapes("text", b"tree:"))
        play_all(divided.port, shapes("text", b"kept:")[:4])
        work_off_jobs(divided.port)


if __name__ == "__main__":
    main()
