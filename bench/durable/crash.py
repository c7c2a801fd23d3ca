#!/usr/bin/env python3
"""Kills skerryd with SIGKILL at random moments under load, and checks what each restart recovers.

  crash.py build/bin/skerryd
  crash.py build/bin/skerryd --folder /mnt/small --fill

Exits with 1 if an answered change is lost or doubled, a refused change has had an effect, half of a move is kept, or a
CAS value or a counter's value is issued twice. It then keeps the journal and the server's log.
"""

import argparse
import contextlib
import random
import shutil
import struct
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path

from ballast import filling
from running import Server, Wrong
from writers import Issued, Writer

WRITERS = 6
LONGEST_LOAD = 0.6  # In seconds.
SMALL_DISK = range(128 << 20, (1 << 30) + 1)  # The sizes that --fill accepts, in bytes.
NAMESPACES = ("tree,index=bst,evict=no", "table,index=clht,evict=no", "jobs,queue,lease=86400")


def newest_header(data: Path) -> tuple[int, bool]:
    """The journal's generation, which each checkpoint raises, and whether that checkpoint is over."""
    headers = []
    for path in data.glob("journal-?"):
        with path.open("rb") as file:
            is_whole, generation = struct.unpack("<12xIQ", file.read(24))
        headers.append((generation, bool(is_whole)))
    return max(headers)


class Trial:
    def __init__(self, options: argparse.Namespace, data: Path, log: Path) -> None:
        self._options, self._data, self._log = options, data, log
        self._random = random.Random(options.seed)
        self._issued = Issued()
        self._writers = [Writer(number, options.seed, self._issued) for number in range(WRITERS)]
        self._tally = Counter[str]()

    def _start(self) -> Server:
        command = [self._options.program, "-m", "1024", "-t", "3"]
        for space in NAMESPACES:
            durable = self._options.durable or self._random.choice(("1s", "1s", "always"))
            command += ["--namespace", f"{space},memory=256m,durable={durable}"]
        return Server(command, self._data, self._log)

    def set_up(self) -> None:
        """Creates the journal, which a full disk would prevent."""
        with self._start() as server:
            server.wait_until_serving()

    def _check(self, server: Server) -> None:
        server.wait_until_serving()
        with server.connect() as connection:
            for writer in self._writers:
                writer.check(connection)
            self._issued.check_counter(connection)

    def _load_and_crash(self, server: Server) -> None:
        with contextlib.ExitStack() as stack:
            connections = [stack.enter_context(server.connect()) for _ in self._writers]
            pool = stack.enter_context(ThreadPoolExecutor(WRITERS))
            stack.enter_context(server)  # Whatever happens, the writers must end before the pool waits for them.
            runs = [pool.submit(writer.run, connection) for writer, connection in zip(self._writers, connections)]
            ended = wait(runs, self._random.uniform(0.01, LONGEST_LOAD), FIRST_COMPLETED).done
            server.crash()
        for run in runs:
            run.result()
        if ended:
            raise Wrong(f"the server closed a connection before it was killed:\n{server.log()}")

    def play_round(self) -> None:
        with self._start() as server:
            self._check(server)
            self._load_and_crash(server)
        if self._options.durable != "no":
            generation, is_whole = newest_header(self._data)
            self._tally["checkpoints"] = generation - 1
            self._tally["kills in a checkpoint"] += not is_whole
        if self._random.random() < 0.15:
            with self._start() as server:
                time.sleep(self._random.uniform(0, 0.1))
                server.crash()
            self._tally["kills just after a start"] += 1

    def check_last_round(self) -> None:
        with self._start() as server:
            self._check(server)
            with server.connect() as connection:
                deadline = time.monotonic() + 30
                while (reply := connection.ask("ms tree:last 1", b"x")[0]) != "HD":
                    if time.monotonic() > deadline:
                        raise Wrong(f"a store still gets '{reply}', though nothing else fills the disk")
                    time.sleep(0.1)

    def summary(self) -> str:
        tally = sum((writer.tally for writer in self._writers), self._tally)
        names = ("answered", "refused", "refused takes and deletes", "unanswered changes kept", "checkpoints",
                 "kills in a checkpoint", "kills just after a start")
        return ", ".join(f"{name} {tally[name]}" for name in names)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", help="the path of skerryd")
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--durable", choices=("1s", "always", "no"), help="for all namespaces (else 1s or always)")
    parser.add_argument("--folder", type=Path, default="/var/tmp", help="where to make the data folder (/var/tmp)")
    parser.add_argument("--fill", action="store_true", help="fill and free the file system of --folder at random")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.rounds < 1 or not options.folder.is_dir() or not shutil.which(options.program):
        parser.error("--rounds must be at least 1, and the program and --folder must exist")
    if options.fill and shutil.disk_usage(options.folder).total not in SMALL_DISK:
        parser.error("--fill needs a --folder on a file system of its own, of 128 MiB to 1 GiB")
    return options


def main() -> int:
    options = parse_options()
    data = Path(tempfile.mkdtemp(prefix="skerry-crash-", dir=options.folder))
    log = Path(tempfile.gettempdir(), f"{data.name}.log")  # Not on a disk that is filled.
    trial = Trial(options, data, log)
    number = 0
    try:
        trial.set_up()
        with filling(options.folder, options.seed) if options.fill else contextlib.nullcontext():
            for number in range(1, options.rounds + 1):
                trial.play_round()
                if number % 20 == 0 and number < options.rounds:
                    print(f"{number} rounds: {trial.summary()}", flush=True)
        trial.check_last_round()
    except (Wrong, OSError) as failure:
        print(f"FAILED in round {number}: {failure}\nThe journal is in {data}, and the server's log is {log}")
        return 1
    shutil.rmtree(data)
    log.unlink()
    print(f"passed {options.rounds} rounds: {trial.summary()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
