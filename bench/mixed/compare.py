#!/usr/bin/env python3
"""Misses on seeded loads of mixed traffic, side by side, with a fresh server for each load.

  compare.py 'memcached -u root' --slow 16 --jobs 8 --save memcached.json
  compare.py build/bin/skerryd memcached.json
  compare.py build/bin/skerryd 'memcached -u root' --seeds 7,20-25 --verbose

A server is a command, or a file that --save wrote. A command gets `-l 127.0.0.1 -p PORT -m 64 -t 1` appended, and
the load's namespaces if its --help offers them.

The ratio is the first server's misses over the second's, after 100 are added to each: among few misses, a handful
more is chance. The exit status is 1 if a ratio is over 1.05, and 2 if a load gave no result.

No cache can hit on a key that was never written, and such misses pull the ratio towards 1. The column `lost` is the
same ratio without them: it counts only misses on items that were stored, and had not been deleted or expired.

memcached moves memory between item sizes in the background, so on some loads it misses less when it is given time.
--slow gives it that time, and does not change the requests.

In a description, 2x is twice the cache's size, and a delay of 30% is the time in which 30% of it is written.
"""

import argparse
import contextlib
import json
import os
import re
import shlex
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

LIMIT = 1.05
CUSHION = 100
TRIES = 3  # For a load that cannot keep its pace.
LOOPBACK = "127.0.0.1"

Result = dict[str, Any]  # What skerry-mixed prints.


class Failure(Exception):
    pass


class Late(Failure):
    pass


def run_load(*command: object) -> Result:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    if done.returncode:
        kind = Late if done.returncode == os.EX_TEMPFAIL else Failure
        raise kind(done.stderr.strip() or f"skerry-mixed ended with status {done.returncode}")
    result: Result = json.loads(done.stdout)
    return result


@contextlib.contextmanager
def serving(command: list[str]) -> Iterator[int]:
    """Starts a server, and gives its port."""
    with socket.socket() as holder:
        # While this is bound the system gives the port to no other load, yet the server may bind it by number.
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, 0))
        port = holder.getsockname()[1]
        command = [*command, "-l", LOOPBACK, "-p", str(port)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
            try:
                deadline = time.monotonic() + 10
                while not is_listening(port):
                    if server.poll() is not None or time.monotonic() > deadline:
                        raise Failure(f"the server did not start: {shlex.join(command)}")
                    time.sleep(0.01)
                yield port
            finally:
                server.kill()


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Command:
    def __init__(self, command: str, options: argparse.Namespace) -> None:
        self.words, self.options = shlex.split(command), options
        usage = subprocess.run([*self.words, "--help"], capture_output=True, check=False).stdout
        self.has_namespaces = b"--namespace" in usage

    def result(self, seed: int) -> Result:
        for _ in range(TRIES - 1):
            with contextlib.suppress(Late):
                return self.play(seed)
        return self.play(seed)

    def play(self, seed: int) -> Result:
        program, memory = self.options.program, self.options.memory
        load = run_load(program, seed, memory)
        # Loads that run flat out give way to those that have a pace to keep.
        nice = [] if load["paced"] else ["nice", "-n", "5"]
        command = [*nice, *self.words, "-m", str(memory), "-t", str(self.options.threads)]
        if self.has_namespaces:
            for declaration in load["namespaces"]:
                command += ["--namespace", declaration]
        with serving(command) as port:
            return run_load(*nice, program, seed, memory, port, self.options.slow) | {"memory": memory}


class Saved:
    def __init__(self, path: str) -> None:
        self.path = path
        try:
            self.results = {result["seed"]: result for result in json.loads(Path(path).read_text())}
        except (ValueError, TypeError, KeyError):
            raise Failure(f"{path} was not written by --save") from None

    def result(self, seed: int) -> Result:
        if seed not in self.results:
            raise Failure(f"{self.path} has no result for it")
        return dict(self.results[seed])


def total(result: Result, count: str) -> int:
    return sum(stream["measured"][count] for stream in result["streams"])


def ratio(results: list[Result], count: str = "misses") -> float:
    first, second = (total(result, count) + CUSHION for result in results)
    return first / second


def identity(result: Result) -> object:
    """Whatever the server, the same load has the same reads."""
    return result["memory"], [(stream["description"], stream["measured"]["reads"]) for stream in result["streams"]]


def row(results: list[Result]) -> str:
    first = results[0]
    misses = "".join(f"{total(result, 'misses'):9}" for result in results)
    verdict = f"{ratio(results):8.3f}{ratio(results, 'lost'):8.3f}" if len(results) == 2 else ""
    kinds = ", ".join(stream["description"].split(":")[0] for stream in first["streams"])
    refused = [total(result, "refused") for result in results]
    notes = " (paced)" * first["paced"] + f" (refused stores: {' and '.join(map(str, refused))})" * any(refused)
    return f"{first['seed']:4}{total(first, 'reads'):9}{misses}{verdict}  {kinds}{notes}"


def stream_rows(results: list[Result]) -> Iterator[str]:
    for streams in zip(*(result["streams"] for result in results)):
        counts = [stream["measured"] for stream in streams]
        misses = "".join(f"{count['misses']:9}" for count in counts)
        lost = " and ".join(str(count["lost"]) for count in counts)
        no_ratios = " " * 16 * (len(results) - 1)
        yield f"{counts[0]['reads']:13}{misses}{no_ratios}    {streams[0]['description']} (lost: {lost})"


def compare(servers: list[Command | Saved], options: argparse.Namespace) -> list[list[Result]]:
    """Prints a row for each seed. Gives every server's result for the seeds that did not fail."""
    def measure(seed: int) -> list[Result]:
        results = [server.result(seed) for server in servers]
        if identity(results[0]) != identity(results[-1]):
            raise Failure("the results are of different loads: one was saved with another --memory or --program")
        return results

    print("seed    reads" + ("    first   second   ratio    lost" if len(servers) == 2 else "   misses") + "  load")
    rows = []
    pool = ThreadPoolExecutor(options.jobs)
    try:
        for seed, future in [(seed, pool.submit(measure, seed)) for seed in options.seeds]:
            try:
                rows.append(future.result())
                print(row(rows[-1]), *(stream_rows(rows[-1]) if options.verbose else ()), sep="\n", flush=True)
            except Failure as failure:
                print(f"{seed:4}  no result: {failure}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return rows


def summarise(rows: list[list[Result]]) -> bool:
    """Gives whether every ratio is within the limit."""
    worst = max(rows, key=ratio)
    over = [str(results[0]["seed"]) for results in rows if ratio(results) > LIMIT]
    print("worst:", row(worst), *stream_rows(worst), sep="\n")
    print(f"geometric mean of {len(rows)} ratios: {statistics.geometric_mean(map(ratio, rows)):.3f}")
    print(f"over {LIMIT}: {','.join(over) or 'none'}")
    return not over


def seed_list(text: str) -> list[int]:
    seeds: list[int] = []
    for piece in text.split(","):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", piece)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise argparse.ArgumentTypeError(f"'{piece}' is neither a number nor a rising range such as 1-100")
        seeds += span
    return seeds


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("first", help="a command, or a file that ends in .json")
    parser.add_argument("second", nargs="?", help="the same, for the server to judge it by")
    parser.add_argument("--seeds", type=seed_list, default="1-100", help="such as 7,20-25 (default 1-100)")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the first server's results to FILE")
    parser.add_argument("--slow", type=positive, default=0, metavar="SECONDS",
                        help="spread each load that has no pace of its own over SECONDS, instead of running flat out")
    parser.add_argument("-v", "--verbose", action="store_true",
                        help="show each stream's misses, and how many were on items that the server had lost")
    parser.add_argument("-j", "--jobs", type=positive, default=3, help="loads at a time (default 3)")
    parser.add_argument("-m", "--memory", type=positive, default=64, help="each server's -m (default 64)")
    parser.add_argument("-t", "--threads", type=positive, default=1, help="each server's -t (default 1)")
    parser.add_argument("--program", type=Path, default=Path(__file__).resolve().parents[2] / "build/bin/skerry-mixed",
                        help="where skerry-mixed is (default build/bin/skerry-mixed)")
    return parser.parse_args()


def main() -> int:
    options = parse_options()
    names = [name for name in (options.first, options.second) if name]
    try:
        rows = compare([Saved(name) if name.endswith(".json") else Command(name, options) for name in names], options)
        if options.save and rows:
            options.save.write_text(json.dumps([results[0] for results in rows]))
    except (OSError, Failure) as error:
        print(f"compare.py: {error}", file=sys.stderr)
        return 2
    holds = summarise(rows) if options.second and rows else True
    if len(rows) < len(options.seeds):
        print(f"{len(options.seeds) - len(rows)} of {len(options.seeds)} loads gave no result")
        return 2
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
