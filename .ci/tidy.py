"""Runs clang-tidy once on all code. Usage: tidy.py COMPILE_COMMANDS

Most targets are built as one unit, so the libraries' headers are read once a target.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

# The first is only Catch2. The second compiles storage/ again.
LEFT_OUT = ("/skerry_test_main.dir/", "/skerry_storage_simulated.dir/")


def prepare(entry: dict[str, str], number: int, folder: Path) -> dict[str, str]:
    """Copies a unit to where the right .clang-tidy rules it, under the name that makes the analyser look inside."""
    source = Path(entry["file"])
    if source.parent.name != "Unity":
        return entry
    is_test = source.is_relative_to(folder.parent / "tests")
    unit = folder / ("tests" if is_test else "") / f"UnifiedSource{number}.cpp"
    lines = source.read_text(encoding="utf-8").splitlines()
    unit.write_text("".join(f"{line}  // NOLINT\n" for line in lines if line.startswith("#")), encoding="utf-8")
    return {**entry, "file": str(unit), "command": entry["command"].replace(entry["file"], str(unit))}


def main(database: Path) -> int:
    folder = database.resolve().parent / "tidy"
    (folder / "tests").mkdir(parents=True, exist_ok=True)
    for rules in ".clang-tidy", "tests/.clang-tidy":
        shutil.copy(rules, folder / rules)
    entries = [
        prepare(entry, number, folder)
        for number, entry in enumerate(json.loads(database.read_text(encoding="utf-8")))
        if not any(part in entry["command"] for part in LEFT_OUT)
    ]
    once = {entry["file"]: entry for entry in reversed(entries)}  # Some are part of two programs.
    (folder / database.name).write_text(json.dumps(list(once.values())), encoding="utf-8")
    return subprocess.call(["run-clang-tidy-22", "-clang-tidy-binary", "clang-tidy-22", "-quiet", "-p", str(folder)])


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
