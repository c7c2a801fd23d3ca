"""Builds and runs the programs of a comparison: the server alone on the first core, and its load on the last."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).resolve().parent
CORES = [str(core) for core in sorted(os.sched_getaffinity(0))]


def built(name: str, *libraries: str) -> str:
    source = HERE / f"{name}.cpp"
    program = HERE.parents[1] / "build-compare" / name
    program.parent.mkdir(exist_ok=True)
    changed = max(path.stat().st_mtime for path in (source, *HERE.glob("*.hpp")))
    if not program.exists() or program.stat().st_mtime < changed:
        subprocess.run(["c++", "-std=c++20", "-O2", "-I", HERE.parents[1], "-o", program, source, *libraries],
                       check=True)
    return str(program)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def listens(server: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + 30
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True
        time.sleep(0.025)
    return False


@contextlib.contextmanager
def serving(argv: list[str], port: int) -> Iterator[int]:
    """Gives the pid of a server that is listening. It is killed afterwards."""
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(["taskset", "-c", CORES[0], *argv], stdout=log, stderr=log)
        try:
            if not listens(server, port):
                log.seek(0)
                sys.exit(f"{argv[0]} did not start: {log.read().decode(errors='replace').strip()}")
            yield server.pid
        finally:
            server.kill()
            server.wait()


def on_load_core(server: str, *load: object) -> list[float]:
    """Runs a load program, and returns the numbers that it prints. If it fails, this exits and names the server."""
    done = subprocess.run(["taskset", "-c", CORES[-1], *map(str, load)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{server}: {done.stderr.strip()}")
    return [float(word) for word in done.stdout.split()]
