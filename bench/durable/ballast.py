"""Fills and frees a file system at random, with a file of its own."""

import contextlib
import errno
import os
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

PIECES = (1 << 22, 1 << 17, 1 << 12)


def fill(file: int) -> None:
    for piece in PIECES:
        try:
            while True:
                os.posix_fallocate(file, os.fstat(file).st_size, piece)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise


def fill_and_free(file: int, seed: int, stop: Event) -> None:
    chance = random.Random(seed)
    while not stop.is_set():
        # It keeps filling, since the server gives back room that it has no need of.
        until = time.monotonic() + chance.uniform(0, 1)
        while not stop.wait(0.005) and time.monotonic() < until:
            fill(file)
        # Often it frees only a little, so that the server has room for some changes and not for others.
        os.ftruncate(file, int(os.fstat(file).st_size * (1 - chance.random() ** 4)))
        stop.wait(chance.uniform(0, 0.2))


@contextlib.contextmanager
def filling(folder: Path, seed: int) -> Iterator[None]:
    stop = Event()
    # The file has no name, so the room comes back however the script ends.
    with tempfile.TemporaryFile(dir=folder) as file, ThreadPoolExecutor(1) as pool:
        work = pool.submit(fill_and_free, file.fileno(), seed, stop)
        try:
            yield
        finally:
            stop.set()
        work.result()
