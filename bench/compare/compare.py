#!/usr/bin/env python3
"""Server CPU an operation, side by side: each server alone on one core, a verifying load on another.

  compare.py 'build/bin/skerryd' 'memcached -u root' --floor
  compare.py --only pipeline,multiget --at-least 3 'build/bin/skerryd' 'memcached -u root'

A command gets `-l 127.0.0.1 -p PORT -m 2048 -t 1` appended, or, where it holds `{port}`, only that filled in.

A shared machine's speed drifts from second to second. So all the servers are started together and take turns of 50 ms,
in shuffled order, each paused outside its own. Every round starts them afresh. `ratio` is a server's CPU over the first
server's: the median of the rounds, then their range. To judge a change, give the build with it and the build without.
"""

import argparse
import contextlib
import os
import random
import shlex
import signal
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from programs import CORES, built, free_port, serving

TURN_SECONDS = 0.05


class Figures(NamedTuple):
    operations_per_second: float
    cpu_nanoseconds: float


class Workload(NamedTuple):
    keys: int
    value_bytes: int
    connections: int
    depth: int
    multiget: int
    set_percent: int


WORKLOADS = {
    "single": Workload(1_000_000, 100, 64, 1, 1, 10),
    "pipeline": Workload(1_000_000, 100, 32, 32, 1, 10),
    "multiget": Workload(1_000_000, 100, 32, 1, 50, 0),
    "writes": Workload(1_000_000, 100, 32, 32, 1, 100),
    "large": Workload(20_000, 16_384, 32, 1, 1, 10),
}


class Contender:
    """A fresh server and its load, both ended when `stack` closes."""

    def __init__(self, stack: contextlib.ExitStack, command: str, workload: Workload, options: argparse.Namespace):
        port = free_port()
        if "{port}" not in command:
            command += " -l 127.0.0.1 -p {port} -m 2048 -t 1"
        argv = shlex.split(command.format(port=port, value=workload.value_bytes))
        self._name = argv[0]
        self._server = stack.enter_context(serving(argv, port))
        arguments = (port, self._server, *workload, options.prefix, options.protocol, "tls" if options.tls else "plain")
        load = ["taskset", "-c", CORES[-1], built("load", "-lssl", "-lcrypto"), *map(str, arguments)]
        self._load = stack.enter_context(
            subprocess.Popen(load, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
        stack.callback(self._load.kill)
        self.turn()  # This one waits for the keys to be stored, and is not counted.

    def turn(self) -> list[float]:
        """Operations, seconds and the server's CPU seconds."""
        assert self._load.stdin and self._load.stdout
        os.kill(self._server, signal.SIGCONT)
        print(TURN_SECONDS, file=self._load.stdin, flush=True)
        line = self._load.stdout.readline() or sys.exit(f"the load on {self._name} failed")
        os.kill(self._server, signal.SIGSTOP)
        return [float(word) for word in line.split()]


def one_round(commands: list[str], workload: Workload, options: argparse.Namespace) -> list[Figures]:
    with contextlib.ExitStack() as stack:
        contenders = [Contender(stack, command, workload, options) for command in commands]
        turns: dict[Contender, list[list[float]]] = {contender: [] for contender in contenders}
        for _ in range(max(1, round(options.seconds / TURN_SECONDS))):
            for contender in random.sample(contenders, len(contenders)):
                turns[contender].append(contender.turn())
    totals = ([sum(column) for column in zip(*rows)] for rows in turns.values())
    return [Figures(operations / wall, cpu * 1e9 / operations) for operations, wall, cpu in totals]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("servers", nargs="+")
    parser.add_argument("--only", default=",".join(WORKLOADS), help="names, or KEYS/VALUE/CONNS/DEPTH/MULTIGET/SET%%")
    parser.add_argument("--floor", action="store_true", help="also run a server that stores nothing")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2, help="for each server, in each round")
    parser.add_argument("--prefix", default="", help="key prefix, to aim at a namespace")
    parser.add_argument("--protocol", choices=("text", "meta", "binary"), default="text",
                        help="for binary, give each server -C, so that its replies are known beforehand")
    parser.add_argument("--tls", action="store_true", help="give each server -Z and a certificate, never checked")
    parser.add_argument("--at-least", type=float, default=0, help="exit 1 if a ratio is lower")
    options = parser.parse_args()
    if options.floor and (options.tls or options.protocol != "text"):
        parser.error("the floor speaks only the text protocol, without TLS")
    servers = options.servers + ([built("floor") + " -p {port} --value {value}"] if options.floor else [])

    ratios = {}
    for name in options.only.split(","):
        workload = WORKLOADS.get(name) or Workload(*map(int, name.split("/")))
        rounds = [one_round(servers, workload, options) for _ in range(options.rounds)]
        relative = [[figures.cpu_nanoseconds / r[0].cpu_nanoseconds for figures in r] for r in rounds]
        for i, server in enumerate(servers):
            rate, cpu = (statistics.median(r[i][field] for r in rounds) for field in (0, 1))
            own = [r[i] for r in relative]
            print(f"{name:10}{cpu:9.0f} ns/op{rate:12,.0f} ops/s  ratio {statistics.median(own):5.2f} "
                  f"({min(own):.2f} to {max(own):.2f})  {Path(shlex.split(server)[0]).name}", flush=True)
        if len(servers) > 1:
            ratios[name] = statistics.median(r[1] for r in relative)
    print("ratio:", ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()))
    return int(any(ratio < options.at_least for ratio in ratios.values()))


if __name__ == "__main__":
    sys.exit(main())
