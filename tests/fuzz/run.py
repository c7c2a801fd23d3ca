"""Builds the fuzz targets and runs them, one at a time. Usage: run.py [TARGET|all [SECONDS]]

With no target, each has a short run from its seeds alone, with a fixed seed and count. Otherwise the run is random,
lasts ten minutes a target unless told, and builds on the inputs that earlier runs kept.
"""
import os
import shutil
import subprocess
import sys

from seeds import ROOT, TARGETS

BUILD = ROOT / "build-fuzz"
PROGRAM = BUILD / "bin" / "skerry-fuzz"
SHORT_RUNS = {"text": 2000, "meta": 2000, "binary": 1500, "replies": 100_000, "config": 3000, "journal": 600,
              "flash": 400}
# The operands of comparisons include addresses, which would make each run mutate differently.
REPEATABLE = ["-seed=1", "-use_cmp=0", "-reload=0"]


def prepare(target, folder):
    """Writes the seeds and the dictionary, and gives the flags that name them."""
    make_seeds, words = TARGETS[target]
    shutil.rmtree(folder / "seeds", ignore_errors=True)
    (folder / "seeds").mkdir(parents=True)
    paths = []
    for number, seed in enumerate(make_seeds()):
        paths.append(folder / "seeds" / str(number))
        paths[-1].write_bytes(seed)
    # A list has an order, which a folder has not.
    (folder / "seed-list").write_text(",".join(map(str, paths)))
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in sorted(words))
    (folder / "dictionary").write_text("".join(f'"{word}"\n' for word in escaped))
    return [f"-seed_inputs=@{folder / 'seed-list'}", f"-dict={folder / 'dictionary'}"]


def fuzz(target, seconds):
    folder = BUILD / "runs" / target
    flags = [*prepare(target, folder), "-max_len=4096", "-timeout=60", f"-artifact_prefix={folder}/"]
    if seconds is None:
        flags += [*REPEATABLE, f"-runs={SHORT_RUNS[target]}"]
    else:
        (folder / "corpus").mkdir(exist_ok=True)
        flags += [f"-max_total_time={seconds}", folder / "corpus"]
    symbolizer = shutil.which("llvm-symbolizer-19") or shutil.which("addr2line") or ""
    options = {"ASAN_OPTIONS": f"external_symbolizer_path={symbolizer}", "UBSAN_OPTIONS": "print_stacktrace=1"}
    with open(folder / "log", "wb") as log:
        run = subprocess.run([PROGRAM, f"--target={target}", *flags], stderr=log, env=options | os.environ)
    lines = (folder / "log").read_text(errors="replace").splitlines()
    if run.returncode != 0:
        report = [line for line in lines if not line.startswith(("#", "\tNEW_FUNC"))]  # Those are its progress.
        print(*report[:120], f"To replay: {PROGRAM} --target={target} FILE", sep="\n")
    else:
        print(f"{target}:", *(line for line in lines if "\tDONE " in line), flush=True)
    return run.returncode == 0


def main(target=None, seconds="600"):
    if target not in (None, "all", *TARGETS) or not seconds.isdecimal() or int(seconds) == 0:
        sys.exit(f"fuzz: give one of all, {', '.join(TARGETS)}, and then a number of seconds above 0")
    for step in ["--preset", "fuzz"], ["--build", "--preset", "fuzz"]:
        if subprocess.call(["cmake", *step], cwd=ROOT) != 0:
            return 1
    targets = [target] if target in TARGETS else TARGETS
    passed = [fuzz(each, seconds if target else None) for each in targets]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:3]))
