"""Checks that includes point one way. Usage: includes.py FILE..., with paths from the repository's root."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# What each folder may include beside itself. A file answers to the longest name that begins its path.
ALLOWED = {
    "storage/sync/": (),
    "storage/containers/": ("storage/sync/",),
    "storage/memory/": ("storage/sync/", "storage/clock.hpp", "storage/options.hpp"),
    "storage/index/": ("storage/sync/", "storage/containers/", "storage/memory/", "storage/options.hpp"),
    "storage/": (),
    "protocol/": (),
    "config/": ("storage/options.hpp", "storage/index/kinds.hpp"),
    "server/": ("config/", "protocol/", "storage/"),
    "client/": ("protocol/",),
    "bench/": ("client/", "protocol/", "storage/"),
    "bench/structures/": ("bench/load/", "client/", "storage/", "tests/support/"),
    "examples/": (),
    "tests/": ("",),
}
FOLDERS = tuple(ALLOWED)
INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)')


def faults(path: str) -> Iterator[str]:
    folder = max((name for name in FOLDERS if path.startswith(name)), key=len, default=None)
    if folder is None:
        yield f"{path}: .ci/includes.py has no rule for this folder"
        return
    for number, line in enumerate(Path(path).read_text(encoding="utf-8").splitlines(), start=1):
        match = INCLUDE.match(line)
        if not match:
            continue
        bracket, header = match.groups()
        if ".." in header or (bracket == '"' and not header.startswith(FOLDERS)):
            yield f"{path}:{number}: name {header} from the repository's root"
        elif header.startswith(FOLDERS) and not header.startswith((folder, *ALLOWED[folder])):
            yield f"{path}:{number}: {folder} may not include {header}"


if __name__ == "__main__":
    sys.exit("\n".join(fault for path in sys.argv[1:] for fault in faults(path)) or None)
