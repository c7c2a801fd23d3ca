#!/usr/bin/env python3
"""What durable namespaces and queues cost at scale: idle CPU, the time to recover, and the latency of other reads.

  scale.py build/bin/skerryd
  scale.py build/bin/skerryd --only recovery --jobs 100000,1000000

Each figure is from a fresh server with an empty data folder. skerry-bench must be beside skerryd.
"""

import argparse
import contextlib
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from running import Connection, Server, Wrong, expect

JOB = "j" * 100
BATCH = 1000
BYTES_PER_JOB = 400  # With its key and its share of the tree, and room to spare.
GET_RATE = 10_000
WRITE_RATE = 1000


@contextlib.contextmanager
def new_folder(options: argparse.Namespace) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="skerry-scale-", dir=options.folder) as folder:
        yield Path(folder)


def start(options: argparse.Namespace, folder: Path, flags: str) -> Server:
    return Server([options.program, *flags.split()], folder / "data", folder / "log")


def queue_flags(jobs: int) -> str:
    mebibytes = 64 + (jobs * BYTES_PER_JOB >> 20)
    return f"-m {2 * mebibytes + 256} --namespace jobs,queue,memory={mebibytes}m,lease=86400"


def submit(connection: Connection, count: int) -> None:
    """The sets are quiet, so any reply before the no-op's is an error."""
    for first in range(0, count, BATCH):
        ids = range(first, min(first + BATCH, count))
        sets = "".join(f"ms jobs:q:todo:{number:010d} {len(JOB)} q\r\n{JOB}\r\n" for number in ids)
        expect(connection.ask(sets + "mn")[0], "MN", "ms")


def expect_job(connection: Connection) -> None:
    reply, value = connection.reply()
    if value != JOB.encode():
        raise Wrong(f"a take got '{reply}', and not the job")


def expect_items(connection: Connection, count: int) -> None:
    if (found := int(connection.stats()["curr_items"])) != count:
        raise Wrong(f"the server has {found} items, not {count}")


def report_idle(server: Server, state: str, seconds: float) -> None:
    time.sleep(min(seconds, 3))  # For the last sync, and any checkpoint that the load has left under way.
    before, began = server.cpu_seconds(), time.monotonic()
    time.sleep(seconds)
    share = (server.cpu_seconds() - before) / (time.monotonic() - began)
    print(f"idle with {state}: {share:.2%} of a core, {server.resident_bytes() >> 20:,} MiB resident", flush=True)


def leases(options: argparse.Namespace) -> None:
    count = options.leases
    with new_folder(options) as folder, start(options, folder, queue_flags(count)) as server:
        with server.connect() as connection:
            submit(connection, count)
            for first in range(0, count, BATCH):
                tickets = range(first, min(first + BATCH, count))
                connection.send("\r\n".join(f"mg jobs:q:take:{ticket} v" for ticket in tickets))
                for _ in tickets:
                    expect_job(connection)
            report_idle(server, f"{count:,} leases", options.seconds)
            expect_items(connection, count)
            if connection.keys("jobs:q:todo:"):
                raise Wrong("a lease ended early")


def waiters(options: argparse.Namespace) -> None:
    count = options.waiters
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    flags = f"-c {count + 100} {queue_flags(count)},wait=3600"
    with new_folder(options) as folder, start(options, folder, flags) as server, contextlib.ExitStack() as stack:
        connections = [stack.enter_context(server.connect()) for _ in range(count)]
        for ticket, connection in enumerate(connections):
            connection.send(f"mg jobs:q:take:{ticket} v")
        report_idle(server, f"{count:,} waiters", options.seconds)
        # This shows that they were all waiting.
        submit(stack.enter_context(server.connect()), count)
        for connection in connections:
            expect_job(connection)


def recovery(options: argparse.Namespace) -> None:
    for count in options.jobs:
        with new_folder(options) as folder:
            with start(options, folder, queue_flags(count)) as server, server.connect() as connection:
                submit(connection, count)
                server.crash()
            times = []
            for _ in range(options.rounds):
                began = time.monotonic()
                with start(options, folder, queue_flags(count)) as server:
                    server.wait_until_serving()
                    times.append(time.monotonic() - began)
                    with server.connect() as connection:
                        expect_items(connection, count)
            seconds = statistics.median(times)
            print(f"recovery of {count:,} jobs: {seconds:.2f} s, {count / seconds:,.0f} jobs/s", flush=True)


def bench_command(options: argparse.Namespace, server: Server, flags: str) -> list[str]:
    program = str(Path(options.program).with_name("skerry-bench"))
    return [program, "--server", f"127.0.0.1:{server.port}", "--quiet", "--keys", "10000", *flags.split()]


@contextlib.contextmanager
def benching(command: list[str], report: Path) -> Iterator[dict[str, Any]]:
    """Runs skerry-bench. When the `with` has ended, so has the run, and its results are in the dictionary."""
    results: dict[str, Any] = {}
    with subprocess.Popen([*command, "--json", report], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run:
        yield results
        output = run.communicate()[0]
    if run.returncode:
        raise Wrong(f"skerry-bench failed: {output.decode(errors='replace')}")
    results.update(json.loads(report.read_text()))


def read_beside(options: argparse.Namespace, durable: str | None) -> tuple[float, float, float]:
    """The p50 and p99 of gets in microseconds, and the writer's sets a second. With None, there is no writer."""
    flags = f"-m 512 -t 1 --namespace kept,memory=64m,evict=no,durable={durable or 'always'}"
    reads = f"--mix get=1 --rate {GET_RATE} --seconds {options.seconds} --evict --keep"
    # The writer starts first and ends last.
    writes = f"--mix set=1 --rate {WRITE_RATE} --seconds {options.seconds + 1} --prefix kept: --connections 1 "
    writes += "--no-preload --evict --keep"
    with new_folder(options) as folder, start(options, folder, flags) as server:
        server.wait_until_serving()
        with contextlib.ExitStack() as stack:
            writer = {"ops_per_second": 0.0}
            if durable:
                writer = stack.enter_context(benching(bench_command(options, server, writes), folder / "writes.json"))
            time.sleep(0.3)
            reader = stack.enter_context(benching(bench_command(options, server, reads), folder / "reads.json"))
    return reader["latency_us"]["p50"], reader["latency_us"]["p99"], writer["ops_per_second"]


def latency(options: argparse.Namespace) -> None:
    """The writer to a namespace with durable=no shows what any writer costs, with no journal."""
    rounds: dict[str | None, list[tuple[float, float, float]]] = {None: [], "no": [], "always": []}
    for number in range(options.rounds):
        for durable in reversed(rounds) if number % 2 else rounds:
            rounds[durable].append(read_beside(options, durable))
    for durable, figures in rounds.items():
        p50, p99, sets = map(statistics.median, zip(*figures))
        company = f"beside {sets:,.0f} sets/s with durable={durable}" if durable else "alone"
        print(f"gets {company}: p50 {p50:.0f} us, p99 {p99:.0f} us", flush=True)


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (leases, waiters, recovery, latency)
}


def count(text: str) -> int:
    if not 1 <= int(text) <= 100_000_000:
        raise argparse.ArgumentTypeError("must be 1 to 100000000")
    return int(text)


def counts(text: str) -> list[int]:
    return [count(word) for word in text.split(",")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", help="the path of skerryd")
    parser.add_argument("--only", default=",".join(PARTS), help=",".join(PARTS))
    parser.add_argument("--leases", type=count, default=1_000_000)
    parser.add_argument("--waiters", type=count, default=5000)
    parser.add_argument("--jobs", type=counts, default="1000000,10000000", help="to recover (1000000,10000000)")
    parser.add_argument("--rounds", type=count, default=3, help="of recovery and of latency (3)")
    parser.add_argument("--seconds", type=float, default=5, help="of each idle time, and each round of gets (5)")
    parser.add_argument("--folder", type=Path, default="/var/tmp", help="on the disk to measure (/var/tmp)")
    options = parser.parse_args()
    if not set(options.only.split(",")) <= PARTS.keys() or options.seconds <= 0:
        parser.error(f"--only must be some of {','.join(PARTS)}, and --seconds over 0")
    try:
        for name in options.only.split(","):
            PARTS[name](options)
    except (Wrong, OSError) as failure:
        print(f"FAILED: {failure}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
