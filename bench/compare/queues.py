#!/usr/bin/env python3
"""Jobs a second and server CPU a job, for submit, take and finish: Skerry beside beanstalkd and Redis streams.

  queues.py build/bin/skerryd
  queues.py build/bin/skerryd --servers skerry,redis --durable always --bytes 100 --clients 64

Each round starts every server afresh, alone on one core, with an empty folder. A load that checks every job runs on
another core. The servers' order is reversed in every other round, and medians are printed.
"""

import argparse
import contextlib
import itertools
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from programs import built, free_port, on_load_core, serving

WARM_UP_SECONDS = 0.3
FLAGS = {
    "skerry": "-l 127.0.0.1 -p {port} -t 1 -m 1024 --data-dir {folder} "
    "--namespace jobs,queue,memory=256m,durable={durable}",
    "beanstalkd": "-l 127.0.0.1 -p {port} -b {folder} -f {durable}",
    "redis": "--bind 127.0.0.1 --port {port} --dir {folder} --save {nothing} --appendonly yes --appendfsync {durable}",
}
DURABILITIES = {
    "1s": {"skerry": "1s", "beanstalkd": "1000", "redis": "everysec"},
    "always": {"skerry": "always", "beanstalkd": "0", "redis": "always"},
}


class Case(NamedTuple):
    durable: str
    job_bytes: int
    clients: int


class Figures(NamedTuple):
    jobs_per_second: float
    cpu_microseconds: float


def stat_of(pid: int | str) -> list[str]:
    """The fields of /proc/PID/stat that follow the program's name, which may have spaces."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def cpu_seconds(pid: int) -> float:
    """Of all the process's threads, and of its children, running or ended. Redis forks one to rewrite its log."""
    process_clock = (~pid << 3) | 2  # As clock_getcpuclockid() makes it, which Python lacks.
    total = time.clock_gettime(process_clock) + sum(map(int, stat_of(pid)[13:15])) / os.sysconf("SC_CLK_TCK")
    for other in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):  # It has just ended.
            if int(stat_of(other)[1]) == pid:
                total += cpu_seconds(int(other))
    return total


def measure(server: str, program: str, case: Case, seconds: float, parent: Path) -> Figures:
    port = free_port()
    os.sync()  # So that this server's syncs do not pay for what the last one left unwritten.
    # A child of Redis may outlive it for a moment, and still be writing there.
    with tempfile.TemporaryDirectory(prefix="skerry-queues-", dir=parent, ignore_cleanup_errors=True) as folder:
        blanks = {"port": port, "folder": folder, "durable": DURABILITIES[case.durable][server], "nothing": ""}
        with serving([program, *(word.format(**blanks) for word in FLAGS[server].split())], port) as pid:
            load = (built("job_load"), server, port, case.job_bytes, case.clients)
            on_load_core(server, *load, WARM_UP_SECONDS)
            before = cpu_seconds(pid)
            jobs, elapsed = on_load_core(server, *load, seconds)
            return Figures(jobs / elapsed, (cpu_seconds(pid) - before) * 1e6 / jobs)


def compare(programs: dict[str, str], case: Case, options: argparse.Namespace) -> None:
    rounds: dict[str, list[Figures]] = {server: [] for server in programs}
    for number in range(options.rounds):
        for server in reversed(programs) if number % 2 else programs:
            rounds[server].append(measure(server, programs[server], case, options.seconds, options.folder))
    for server, figures in rounds.items():
        rates, cpus = zip(*figures)
        print(
            f"{case.durable:8}{case.job_bytes:6}{case.clients:9}  {server:11}{statistics.median(rates):9,.0f}"
            f"{min(rates):9,.0f}{max(rates):9,.0f}{statistics.median(cpus):12.1f}",
            flush=True,
        )


def names_from(known: list[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        if not set(text.split(",")) <= set(known):
            raise argparse.ArgumentTypeError(f"must be some of {','.join(known)}")
        return text.split(",")

    return parse


def numbers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", help="the path of skerryd")
    parser.add_argument("--servers", type=names_from(list(FLAGS)), default=list(FLAGS), help=",".join(FLAGS))
    parser.add_argument("--durable", type=names_from(list(DURABILITIES)), default="1s,always", help="1s,always")
    parser.add_argument("--bytes", type=numbers, default="100,10000", help="sizes of a job, 16 to 60000 (100,10000)")
    parser.add_argument("--clients", type=numbers, default="1,64", help="numbers of clients, up to 1000 (1,64)")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2, help="of each server in each round (2)")
    parser.add_argument("--folder", type=Path, default="/var/tmp", help="on the disk to measure (/var/tmp)")
    options = parser.parse_args()
    if options.rounds < 1 or options.seconds <= 0 or not options.folder.is_dir():
        parser.error("--rounds and --seconds must be over 0, and --folder must exist")
    known = {"skerry": options.program, "beanstalkd": "beanstalkd", "redis": "redis-server"}
    programs = {server: known[server] for server in options.servers}
    if missing := [program for program in programs.values() if not shutil.which(program)]:
        parser.error(f"cannot find {' or '.join(missing)}: install it, or leave it out of --servers")

    print("durable  bytes  clients  server        jobs/s   lowest  highest  CPU us/job")
    for case in itertools.product(options.durable, options.bytes, options.clients):
        compare(programs, Case(*case), options)
    return 0


if __name__ == "__main__":
    sys.exit(main())
