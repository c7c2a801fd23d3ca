#!/usr/bin/env python3
"""Starts skerryd and churns it for a long time, checking every reply and its peak resident memory.

  soak.py build/bin/skerryd --minutes 20 --durable --flash 2048

Exits with 1 at the first wrong value or unexpected reply, or if the server passes 1.1 times its -m.
"""

import argparse
import contextlib
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from threading import Event

from churn import MIB, SIZES, Client, Link, Plan, Wrong
from jobs import LEASE, JobClient

MOST_RESIDENT = 1.1
CLIENTS = 4
COUNTS = ("checked", "misses", "appends", "moves", "jobs", "connections")


def peak_resident(pid: int) -> int:
    """The kernel's high-water mark, which misses no peak between two samples."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024


def command_for(options: argparse.Namespace, folder: str) -> list[str]:
    memory = options.memory
    flags = (
        f"-m {memory} -t {options.workers} --namespace tree,index=bst "
        f"--namespace quota,index=clht,memory={memory // 8}m --namespace kept,index=bst,memory={memory // 16}m,evict=no"
    ).split()
    if options.durable:
        flags += ["--data-dir", f"{folder}/data", "--namespace", f"jobs,queue,memory=8m,lease={LEASE}"]
    if options.flash:
        flags += ["-o", f"ext_path={folder}/flash:{options.flash}M"]
    return [options.program, *flags]


def start(command: list[str]) -> tuple[subprocess.Popen[bytes], int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = subprocess.Popen([*command, "-l", "127.0.0.1", "-p", str(port)])
    while server.poll() is None:
        with contextlib.suppress(ConnectionRefusedError), Link(port):
            return server, port
        time.sleep(0.05)
    sys.exit("the server did not start")


def report(plan: Plan, clients: list[Client | JobClient], peak: int, elapsed: float) -> None:
    tally = sum((client.tally.copy() for client in clients), Counter[str]())
    with Link(plan.port) as link:
        stats = link.stats()
    print(
        f"{elapsed:5.0f} s  values to {plan.sizes[1]:>9,} B  peak {peak / plan.memory:.3f} x -m  "
        f"written {tally['bytes'] / plan.memory:.1f} x -m  items {stats['curr_items']}  evicted {stats['evictions']}  "
        f"from flash {stats.get('get_extstore', 0)}  " + "  ".join(f"{name} {tally[name]}" for name in COUNTS),
        flush=True,
    )


def soak(pid: int, plan: Plan, clients: list[Client | JobClient], seconds: float) -> None:
    phase_seconds = min(20, seconds / len(SIZES))
    stop = Event()
    began = time.monotonic()
    with ThreadPoolExecutor(len(clients)) as pool:
        runs = [pool.submit(client.run, stop) for client in clients]
        try:
            for phase in range(round(seconds / phase_seconds)):
                plan.sizes = SIZES[phase % len(SIZES)]
                for failed in wait(runs, phase_seconds, FIRST_EXCEPTION).done:
                    failed.result()
                peak = peak_resident(pid)
                report(plan, clients, peak, time.monotonic() - began)
                if peak > MOST_RESIDENT * plan.memory:
                    raise Wrong(f"resident memory reached {peak / MIB:.0f} MiB")
        finally:
            stop.set()
    for ended in runs:
        ended.result()
    if not all(client.tally["checked"] for client in clients):
        raise Wrong("a client never got a value back")


def run(options: argparse.Namespace, command: list[str]) -> None:
    server, port = start(command)
    plan = Plan(port, options.memory * MIB, options.seed)
    clients: list[Client | JobClient] = [Client(plan, number) for number in range(CLIENTS)]
    if options.durable:
        clients.append(JobClient(plan, CLIENTS))
    try:
        soak(server.pid, plan, clients, options.minutes * 60)
        if options.durable:
            server.kill()
            server.wait()
            server, plan.port = start(command)
            for client in clients:
                client.check_restarted()
        server.terminate()
        if status := server.wait(60):
            raise Wrong(f"the server exited with {status}")
    finally:
        server.kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", help="the path of skerryd")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--memory", type=int, default=1024, help="the server's -m, 128 or more")
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--durable", action="store_true", help="adds a journal and a queue, and ends with a kill -9")
    parser.add_argument("--flash", type=int, default=0, metavar="MIB", help="adds a flash file of this size")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.minutes <= 0 or options.memory < 128:
        parser.error("--minutes must be over 0, and --memory at least 128")

    try:
        with tempfile.TemporaryDirectory() as folder:
            run(options, command_for(options, folder))
    except (Wrong, OSError) as failure:
        print(f"FAILED: {failure}")
        return 1
    print("passed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
