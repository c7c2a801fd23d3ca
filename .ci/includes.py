"""Checks that includes point one way. Usage: includes.py FILE..., with paths from the repository's root."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

STORAGE_TYPES = ("storage/clock.hpp", "storage/durability.hpp", "storage/options.hpp", "storage/commands.hpp")
INDEX_USES = ("storage/sync/", "storage/containers/", "storage/memory/", "storage/index/index.hpp",
              "storage/index/place.hpp")
# What the three protocols share. The parsers and encoders in protocol/ itself are above them, and choose between them.
PROTOCOL_BASICS = tuple(f"protocol/{name}."
                        for name in "base64 buffer command dump error reply request watch words".split())
SERVER_USES = ("config/", "protocol/", "storage/")


def layers(parent: str, names: str, shared: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """Each of these folders may include those named before it."""
    folders = [f"{parent}{name}/" for name in names.split()]
    return {folder: (*shared, *folders[:place]) for place, folder in enumerate(folders)}


# What each folder may include beside itself and base/. A file answers to the longest name that begins its path.
ALLOWED = {
    "base/": (),
    **layers("storage/", "sync containers", ()),
    "storage/memory/": ("storage/sync/", "storage/clock.hpp", "storage/options.hpp"),
    **layers("storage/", "index keyspace queue reclaim sizing engine",
             (*STORAGE_TYPES, "storage/sync/", "storage/containers/", "storage/memory/")),
    **{f"storage/index/{name}/": (*STORAGE_TYPES, *INDEX_USES) for name in ("clht", "bst", "adapter")},
    "storage/": (),
    **dict.fromkeys(PROTOCOL_BASICS, PROTOCOL_BASICS),
    **layers("protocol/", "text meta", PROTOCOL_BASICS),
    "protocol/binary/": PROTOCOL_BASICS,
    "protocol/": (),
    "config/": ("storage/options.hpp", "storage/index/kinds.hpp"),
    **layers("server/", "os wait auth limits flash persistence monitoring watch commands session net restart",
             SERVER_USES),
    "server/": SERVER_USES,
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
        elif header.startswith(FOLDERS) and not header.startswith(("base/", folder, *ALLOWED[folder])):
            yield f"{path}:{number}: {folder} may not include {header}"


if __name__ == "__main__":
    sys.exit("\n".join(fault for path in sys.argv[1:] for fault in faults(path)) or None)
