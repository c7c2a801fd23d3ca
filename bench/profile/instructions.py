#!/usr/bin/env python3
"""Instructions that the server runs for each request, counted by callgrind. It needs valgrind, and no quiet machine.

  instructions.py build/bin/skerryd
  instructions.py --at-most 1.02 OLD/skerryd build/bin/skerryd

A key of a multi-key get counts as a request. The kernel's instructions are left out, and so is the time spent waiting
for memory. With several servers, each count is followed by its ratio to the first server's.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from loads import Load, serving

GETS = Load(batch=32, set_share=0)
SETS = Load(batch=32, set_share=1)
ROOMY = ("-m", "64")
LOADS = {
    "single": (Load(requests=5000), ROOMY),
    "get": (GETS, ROOMY),
    "multiget": (GETS._replace(requests=1000, batch=1, keys_per_get=50), ROOMY),
    "set": (SETS, ROOMY),
    "meta-get": (GETS._replace(dialect="meta"), ROOMY),
    "meta-set": (SETS._replace(dialect="meta"), ROOMY),
    "binary-get": (GETS._replace(dialect="binary"), ROOMY),
    "binary-set": (SETS._replace(dialect="binary"), ROOMY),
    "others": (GETS._replace(other_share=1), ROOMY),
    "evicting-set": (SETS._replace(requests=100_000, keys=100_000), ("-m", "4")),
    "bst-get": (GETS, (*ROOMY, "--index", "bst")),
    "bst-set": (SETS, (*ROOMY, "--index", "bst")),
}


def count(program: Path, name: str, folder: Path) -> float:
    load, flags = LOADS[name]
    output = folder / f"callgrind.{name}"
    callgrind = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={output}"]
    # Valgrind does not follow what io_uring does.
    with serving([*callgrind, program.resolve(), "-t", 1, "--io", "epoll", *flags]) as server:
        load.fill(server.port)
        subprocess.run(["callgrind_control", "--zero", str(server.pid)], check=True, capture_output=True)
        load.play(server.port)
        subprocess.run(["callgrind_control", "--dump", str(server.pid)], check=True, capture_output=True)
    lines = Path(f"{output}.1").replace(output).read_text(encoding="utf-8").splitlines()
    total = next(int(line.split()[1]) for line in lines if line.startswith("totals:"))
    return total / (load.requests * load.keys_per_get)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("servers", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", choices=LOADS, default=LOADS, metavar="LOAD", help=", ".join(LOADS))
    parser.add_argument("--at-most", type=float, default=float("inf"), help="exit 1 if a ratio is higher")
    parser.add_argument("--keep", type=Path, help="a folder for the last server's profiles, for callgrind_annotate")
    options = parser.parse_args()
    if not shutil.which("callgrind_control"):
        sys.exit("this needs valgrind")

    worst = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.only:
            first, *others = (count(server, name, folder) for server in options.servers)
            print(f"{name:14}{first:8.0f}", *(f"{other:8.0f} ({other / first:.2f})" for other in others), flush=True)
            worst = max([worst, *(other / first for other in others)])
    return int(worst > options.at_most)


if __name__ == "__main__":
    sys.exit(main())
