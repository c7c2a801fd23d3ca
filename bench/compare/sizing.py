#!/usr/bin/env python3
"""Compares what `stats sizing` estimates with servers that really have those sizes.

A LOAD is zipf:EXPONENT, or a file of one key a line. It is played look-aside by skerry-bench, which must be beside
skerryd. The other servers are measured over the same last reads that the estimate covers.
"""

import argparse
import contextlib
import json
import random
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from programs import free_port, serving

MIB = 64
PERCENTS = (25, 50, 200, 400)
ZIPF_KEYS = 200_000
ZIPF_READS = 1_500_000


@contextlib.contextmanager
def after_load(skerryd: Path, mib: int, flags: list[str], warm_up: int, reads: int) -> Iterator[tuple[int, float]]:
    """Gives the port of a server that has had the load, and its hit ratio."""
    port = free_port()
    command = [str(skerryd), "-p", str(port), "-m", str(mib), "-t", "1"]
    with serving(command, port), tempfile.NamedTemporaryFile() as out:
        subprocess.run([skerryd.with_name("skerry-bench"), "--server", f"127.0.0.1:{port}", "--look-aside", "--keep",
                        "--connections", "1", "--pipeline", "32", "--seconds", "3600", "--warm-up", str(warm_up),
                        "--requests", str(reads), "--json", out.name, "--quiet", *flags],
                       check=True, stdout=subprocess.DEVNULL)
        yield port, float(json.load(out)["servers"][0]["hit_ratio"])


def estimate_of(port: int) -> dict[str, float]:
    with socket.create_connection(("127.0.0.1", port)) as server, server.makefile() as lines:
        server.sendall(b"stats sizing\r\n")
        fields = (line.split() for line in iter(lines.readline, "END\n"))
        return {name.removeprefix("default:"): float(value) for _, name, value in fields}


def write_trace(load: str, share: float, trace: Path) -> int:
    """Gives each key a size of its own, such that this share of the data fits. Returns the number of reads."""
    draw = random.Random(1)
    if load.startswith("zipf:"):
        weights = [rank ** -float(load.removeprefix("zipf:")) for rank in range(1, ZIPF_KEYS + 1)]
        keys = list(map(str, draw.choices(range(ZIPF_KEYS), weights, k=ZIPF_READS)))
    else:
        keys = Path(load).read_text(encoding="utf-8").split()
    sizes = {key: draw.lognormvariate(0, 1) for key in keys}
    scale = (MIB << 20) / share / sum(sizes.values())
    trace.write_text("".join(f"get {key} {min(int(sizes[key] * scale), 1_000_000)}\n" for key in keys))
    return len(keys)


def compare(skerryd: Path, load: str, share: float, trace: Path) -> float:
    """Prints a row, and returns the largest error in points."""
    reads, flags = write_trace(load, share, trace), ["--trace", str(trace)]
    with after_load(skerryd, MIB, flags, 0, reads) as (port, _):
        estimate = estimate_of(port)
    covered = min(int(estimate["reads"]), reads * 4 // 5)
    cells, worst = [], 0.0
    for percent in PERCENTS:
        with after_load(skerryd, MIB * percent // 100, flags, reads - covered, covered) as (_, real):
            estimated = estimate.get(f"hit_ratio_at_{percent}")
        worst = max(worst, 0 if estimated is None else 100 * abs(estimated - real))
        cells.append(f"{percent}%: {real:.1%} " + ("(unknown)" if estimated is None else f"({estimated:.1%})"))
    print(f"{Path(load).name:12} {share:.0%} fits  " + "  ".join(cells), flush=True)
    return worst


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("skerryd", type=Path)
    parser.add_argument("loads", nargs="+", metavar="LOAD")
    parser.add_argument("--share", type=float, default=0.1, help="of the data that fits in the first server")
    options = parser.parse_args()
    print("real hit ratio (estimate)")
    with tempfile.NamedTemporaryFile() as trace:
        worst = max(compare(options.skerryd, load, options.share, Path(trace.name)) for load in options.loads)
    print(f"largest error: {worst:.1f} points")
    return int(worst > 3)


if __name__ == "__main__":
    sys.exit(main())
