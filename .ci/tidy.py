"""Runs clang-tidy once on each source file. Usage: tidy.py COMPILE_COMMANDS

The simulation compiles storage/ a second time, and clang-tidy would check a file once for each of its commands.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


def main(database: Path) -> int:
    entries = json.loads(database.read_text(encoding="utf-8"))
    # A file's last entry is the one kept, so the product's go after the simulation's.
    entries.sort(key=lambda entry: "-DSKERRY_SIMULATION" not in entry["command"])
    once = {entry["file"]: entry for entry in entries if Path(entry["file"]).name != "catch_main.cpp"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, database.name).write_text(json.dumps(list(once.values())), encoding="utf-8")
        return subprocess.call(["run-clang-tidy-19", "-clang-tidy-binary", "clang-tidy-19", "-quiet", "-p", folder])


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
