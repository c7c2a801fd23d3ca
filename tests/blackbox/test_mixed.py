"""skerry-mixed and its compare.py, against real servers and faulty ones."""
import contextlib
import functools
import json
import os
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from skerryd import LOOPBACK, PROGRAM
from wire import PATIENCE

MIXED = PROGRAM.with_name("skerry-mixed")
COMPARE = Path(__file__).parents[2] / "bench" / "mixed" / "compare.py"
MEMORY = 8

# Patterns for a load's description. Values of at least a kilobyte keep the load short.
LARGE = r"\d{4,} B[^|]*"
ONLY_GET_AND_SET = r"^(?!.*(counters|lists|locks|sessions|deleted|, \d{1,3} B))"
OVERWRITES_OF_ONE_SIZE = ONLY_GET_AND_SET + r".*write-through: [^|]*, \d+ B, keys"


def run(*command, status=0):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@functools.cache
def outline(seed):
    return json.loads(run(MIXED, seed, MEMORY))


def seed_of(pattern, paced=False):
    """The first load whose description matches, so that no test depends on what a certain seed draws."""
    for seed in range(2000):
        description = "|".join(stream["description"] for stream in outline(seed)["streams"])
        if outline(seed)["paced"] == paced and re.search(pattern, description):
            return seed
    pytest.fail(f"no load is like {pattern}")


def play(seed, port):
    return json.loads(run(MIXED, seed, MEMORY, port))


def total(result, count):
    return sum(stream[phase][count] for stream in result["streams"] for phase in ("warm_up", "measured"))


@contextlib.contextmanager
def faulty_server(store):
    """Serves get and set to one client, and gives its port. store(items, key, value) carries out a set."""
    def serve():
        items = {}
        with contextlib.suppress(OSError), listener.accept()[0] as client, client.makefile("rb") as requests:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (line := requests.readline()).endswith(b"\n"):
                verb, key, *fields = line.split()
                if verb == b"set":
                    client.sendall(store(items, key, requests.read(int(fields[-1]) + 2)[:-2]) + b"\r\n")
                elif key in items:
                    client.sendall(b"VALUE %b 0 %d\r\n%b\r\nEND\r\n" % (key, len(items[key]), items[key]))
                else:
                    client.sendall(b"END\r\n")

    with socket.create_server((LOOPBACK, 0)) as listener:
        listener.settimeout(PATIENCE)
        thread = threading.Thread(target=serve)
        thread.start()
        yield listener.getsockname()[1]
        thread.join()


def compare(*arguments, status=0):
    return run(sys.executable, COMPARE, "--program", MIXED, "--memory", MEMORY, *arguments, status=status)


def test_the_server_counts_the_same_reads_and_misses_and_is_sent_four_cachefuls(start):
    server = start("-m", MEMORY, "-t", 1)
    result = play(seed_of(rf"^100% look-aside: [^|]*{LARGE}$"), server.port)
    stats = server.connect().stats()
    assert (total(result, "reads"), total(result, "misses")) == (stats["cmd_get"], stats["get_misses"])
    assert 0 < total(result, "lost") < total(result, "misses")
    assert total(result, "written") >= 4 * MEMORY * 2**20


@pytest.mark.parametrize("kind", ["lists", "locks", "counters", "sessions: gat", "sessions: touch", "read-later"])
def test_a_server_with_room_for_everything_loses_nothing(start, kind):
    result = play(seed_of(rf"(?=.*{kind}).*{LARGE}"), start("-m", 512, "-t", 1).port)
    assert any(kind in stream["description"] and stream["measured"]["reads"] for stream in result["streams"])
    assert total(result, "lost") == 0


def test_an_outdated_value_of_the_right_size_is_a_failure():
    def skip_if_same_size(items, key, value):
        if len(items.get(key, b"")) != len(value):
            items[key] = value
        return b"STORED"

    with faulty_server(skip_if_same_size) as port:
        assert "outdated reply to 'get s" in run(MIXED, seed_of(OVERWRITES_OF_ONE_SIZE), MEMORY, port, status=1)


def test_refused_stores_are_counted_and_the_load_goes_on():
    with faulty_server(lambda *_: b"SERVER_ERROR out of memory storing object") as port:
        result = play(seed_of(OVERWRITES_OF_ONE_SIZE), port)
    assert total(result, "refused") > 0
    assert total(result, "misses") == total(result, "reads") > 0


def test_a_load_that_cannot_keep_its_pace_gives_no_figure():
    def stall_once(items, key, value):
        time.sleep(0 if items else 0.5)
        items[key] = value
        return b"STORED"

    with faulty_server(stall_once) as port:
        output = run(MIXED, seed_of(ONLY_GET_AND_SET, paced=True), MEMORY, port, status=os.EX_TEMPFAIL)
    assert "behind its pace" in output and "misses" not in output


def test_a_slowed_load_takes_its_time(server):
    seed = seed_of(r"^100% look-aside: [^|]*\d{5,} B")
    began = time.monotonic()
    run(MIXED, seed, MEMORY, server.port, 1)
    assert time.monotonic() - began >= 1


def test_compare_fails_a_server_with_too_many_misses_and_only_on_the_same_load(tmp_path):
    seed, saved, better = seed_of(rf"^100% look-aside: [^|]*{LARGE}$"), tmp_path / "a.json", tmp_path / "b.json"
    compare(PROGRAM, "--seeds", seed, "--save", saved)
    assert "over 1.05: none" in compare(saved, saved, "--seeds", seed)

    results = json.loads(saved.read_text())
    counts = results[0]["streams"][0]["measured"]
    counts["misses"] //= 2
    better.write_text(json.dumps(results))
    assert f"over 1.05: {seed}\n" in compare(saved, better, "--seeds", seed, status=1)
    assert "over 1.05: none" in compare(better, saved, "--seeds", seed)

    counts["reads"] += 1
    better.write_text(json.dumps(results))
    assert "different loads" in compare(saved, better, "--seeds", seed, status=2)


def test_compare_declares_namespaces_only_to_a_server_that_has_them():
    """Neither command serves, so compare.py prints what it tried to start."""
    seed = seed_of(r"^[^|]*on bst")
    assert "--namespace s1,index=bst" in compare("echo --namespace", "--seeds", seed, status=2)
    assert f"true -m {MEMORY} -t 1 -l" in compare("true", "--seeds", seed, status=2)


def test_bad_input_is_named(tmp_path):
    assert "SEED must be a number" in run(MIXED, "x", MEMORY, status=os.EX_USAGE)
    assert "'9-1' is neither" in compare(PROGRAM, "--seeds", "9-1", status=2)
    (tmp_path / "other.json").write_text('{"a": 1}')
    assert "not written by --save" in compare(tmp_path / "other.json", status=2)
