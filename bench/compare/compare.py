#!/usr/bin/env python3
"""Server CPU an operation, side by side: each server alone on one core, a verifying load on another.

  compare.py 'build/bin/skerryd' 'memcached -u root' --floor
  compare.py --only pipeline,multiget --at-least 3 'build/bin/skerryd' 'memcached -u root'

A command gets `-l 127.0.0.1 -p PORT -m 2048 -t 1` appended, or, where it holds `{port}`, only that filled in.
Rounds are interleaved and medians printed. The ratio is the second server's CPU over the first's.
"""

import argparse
import shlex
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

from programs import built, free_port, on_load_core, serving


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


def measure(command: str, workload: Workload, seconds: float, prefix: str) -> tuple[float, float]:
    """Operations a second and server CPU nanoseconds an operation, on a fresh server."""
    port = free_port()
    if "{port}" not in command:
        command += " -l 127.0.0.1 -p {port} -m 2048 -t 1"
    argv = shlex.split(command.format(port=port, value=workload.value_bytes))
    with serving(argv, port) as pid:
        rate, nanoseconds = on_load_core(argv[0], built("load"), port, pid, *workload, seconds, prefix)
        return rate, nanoseconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("servers", nargs="+")
    parser.add_argument("--only", default=",".join(WORKLOADS), help="names, or KEYS/VALUE/CONNS/DEPTH/MULTIGET/SET%%")
    parser.add_argument("--floor", action="store_true", help="also run a server that stores nothing")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=1.5)
    parser.add_argument("--prefix", default="", help="key prefix, to aim at a namespace")
    parser.add_argument("--at-least", type=float, default=0, help="exit 1 if a ratio is lower")
    options = parser.parse_args()
    servers = options.servers + ([built("floor") + " -p {port} --value {value}"] if options.floor else [])

    ratios = {}
    for name in options.only.split(","):
        workload = WORKLOADS.get(name) or Workload(*map(int, name.split("/")))
        rounds = [
            [measure(s, workload, options.seconds, options.prefix) for s in servers] for _ in range(options.rounds)
        ]
        for i, server in enumerate(servers):
            rate, cpu = (statistics.median(r[i][field] for r in rounds) for field in (0, 1))
            print(f"{name:10}{cpu:9.0f} ns/op{rate:12,.0f} ops/s  {Path(shlex.split(server)[0]).name}", flush=True)
        if len(servers) > 1:
            ratios[name] = statistics.median(r[1][1] / r[0][1] for r in rounds)
    print("ratio:", ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()))
    return int(any(ratio < options.at_least for ratio in ratios.values()))


if __name__ == "__main__":
    sys.exit(main())
