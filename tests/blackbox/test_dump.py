"""skerry-cli dump and restore."""
import base64
import concurrent.futures
import itertools
import subprocess
import time
import zlib
from pathlib import Path

import pytest

from skerryd import LOOPBACK, reserved_port
from test_cli import CLI
from test_nodes import cli, homes, lines_for, store
from test_rebalance import address, contents
from test_tls import pems  # noqa: F401 (a fixture)
from wire import PATIENCE, eventually

JOBS = "--namespace", "jobs,queue,memory=4m,lease=600,durable=no"
STORED = (Path(__file__).parent / "version-1.dump").read_bytes()  # Every release must read it. Never make it again.
ITEMS = {b"plain": (b"hello", 0, 0), b"empty": (b"", 1, 0), b"a b\r\n\0%\xff": (bytes(range(256)), 2**32 - 1, 5000),
         b"k" * 250: (b"v" * 500_000, 7, 40 * 86400)}


def word_for(key):
    return key if key.isalpha() else base64.b64encode(key)


def fill(connection):
    for key, (value, flags, ttl) in ITEMS.items():
        exptime = ttl + int(time.time()) if ttl > 30 * 86400 else ttl
        request = b"ms %b %d F%d T%d%b" % (word_for(key), len(value), flags, exptime, b" b" * (not key.isalpha()))
        assert connection.ask(request + b"\r\n" + value) == b"HD"


def assert_filled(connection):
    for key, (value, flags, ttl) in ITEMS.items():
        *words, left = connection.ask(b"mg %b v f t%b" % (word_for(key), b" b" * (not key.isalpha()))).split()
        assert words == [b"VA", b"%d" % len(value), b"f%d" % flags] and connection.read(len(value) + 2)[:-2] == value
        assert ttl - 200 < int(left[1:]) < ttl + 5 if ttl else left == b"t-1"


def restore_file(server, path, data):
    path.write_bytes(data)
    with path.open("rb") as file:
        return subprocess.run([CLI, "-s", address(server), "restore"], stdin=file, capture_output=True,
                              timeout=PATIENCE)


def dump_of(*lines):
    crc, text = zlib.crc32(b"skerry-dump 1"), b"skerry-dump 1\n"
    for line in *lines, b"end":
        crc = zlib.crc32(line, crc)
        text += b"%b %08x\n" % (line, crc)
    return text


def test_any_key_keeps_its_value_flags_and_expiry(start):
    source, target = start(), start()
    fill(source.connect())
    assert b"Restored 4 items" in cli([address(target)], "restore", stdin=cli([address(source)], "dump").stdout).stdout
    assert_filled(target.connect())
    for prefix in "pl", "a b":
        assert cli([address(source)], "dump", prefix).stdout.count(b"\nitem ") == 1


def test_items_go_to_memcached_and_back(start, start_memcached):
    source, middle, target = start(), start_memcached(), start()
    fill(source.connect())
    source.connect().set_many([b"%d" % number for number in range(5000)])
    cli([address(middle)], "restore", stdin=cli([address(source)], "dump").stdout)
    assert_filled(middle.connect())
    dump = cli([address(middle)], "dump").stdout
    assert b"Restored 5004 items" in cli([address(target)], "restore", stdin=dump).stdout
    assert_filled(target.connect())


def test_memcached_takes_a_long_dump_over_tls_and_an_expiry_past_2038(server, start_memcached, pems):  # noqa: F811
    target = start_memcached("-Z", "-o", f"ssl_chain_cert={pems}/server,ssl_key={pems}/server")
    server.connect().set_many([b"%d" % number for number in range(3000)], 100)
    server.connect().set(b"lasting", b"x", 2**31 + 1000)
    cli([address(target)], "--tls-insecure", "restore", stdin=cli([address(server)], "dump").stdout)
    assert cli([address(target)], "--tls-insecure", "get", "lasting").stdout.strip() == b"x"


def test_a_dump_takes_no_job_and_writes_a_taken_one_as_todo(start):
    source, target = start(*JOBS), start(*JOBS)
    connection = source.connect()
    for job in b"1", b"2":
        connection.set(b"jobs:q:todo:" + job, b"taken")
        connection.get(b"jobs:q:take:ticket" + job)
    connection.set(b"jobs:q:todo:2", b"waiting")
    connection.set(b"jobs:q:later:3", b"delayed", 5000)
    connection.set(b"stale", b"old")
    connection.ask(b"md stale I")
    before = connection.scan(b"jobs:")
    cli([address(target)], "restore", stdin=cli([address(source)], "dump").stdout)
    assert connection.scan(b"jobs:") == before and connection.get(b"jobs:q:about:ticket1") == b"1 1"
    restored = target.connect()
    assert [(key.split(b"~")[0], value) for key, value in contents(restored, b"jobs:").items()] == [
        (b"jobs:q:later:3", b"delayed"), (b"jobs:q:todo:1", b"taken"), (b"jobs:q:todo:2", b"waiting"),
        (b"jobs:q:todo:2", b"taken")]
    assert int(restored.ask(b"mg jobs:q:later:3 t")[4:]) > 4800
    assert connection.ask(b"mg stale") == restored.ask(b"mg stale") == b"HD X W"


def test_a_dump_takes_no_job_while_a_worker_finishes_its_own(start):
    server = start(*JOBS)
    worker = server.connect()
    worker.set(b"jobs:q:todo:z", b"last in line, so only a dump would take it")
    with concurrent.futures.ThreadPoolExecutor(1) as background:
        dumps = background.submit(lambda: [cli([address(server)], "dump") for _ in range(20)])
        for ticket in itertools.takewhile(lambda _: not dumps.done(), itertools.count()):
            worker.set(b"jobs:q:todo:1", b"job")
            assert worker.get(b"jobs:q:take:%d" % ticket) == b"job"
            assert worker.ask(b"delete jobs:q:take:%d" % ticket) == b"DELETED"
    assert all(b" jobs:q:todo:z " in dump.stdout and b":take:" not in dump.stdout for dump in dumps.result())
    assert worker.scan(b"jobs:") == [b"jobs:q:todo:z"]


def test_restore_keeps_a_value_that_is_there_unless_told_to_replace_it(server, connection):
    connection.set(b"k", b"mine")
    dump = dump_of(b"item k 0 0 ZHVtcA==", b"item other 0 0 -")
    assert b"k: it has another value" in cli([address(server)], "restore", stdin=dump, status=1).stderr
    assert contents(connection) == {b"k": b"mine", b"other": b""}
    for words in ["--replace"], []:
        cli([address(server)], "restore", *words, stdin=dump)
        assert connection.get(b"k") == b"dump"


def test_restore_names_what_cannot_be_stored_and_runs_no_value_as_a_command(start):
    server = start("--move-prefix", "move#", *JOBS)
    dump = dump_of(b"item safe 0 0 -", b"item move%23safe 0 0 eA==", b"item jobs:q:take:t 0 0 -",
                   b"item %20" + b"k" * 200 + b" 0 0 " + base64.b64encode(b"flush_all"))
    assert b"3 were refused" in cli([address(server)], "restore", stdin=dump, status=5).stdout
    assert server.connect().scan(b"*") == [b"safe"]


def test_a_pool_is_dumped_past_a_node_that_is_down_and_restored_to_another(start):
    servers, keys = [start(*JOBS) for _ in range(3)], [b"%d:key" % number for number in range(100)]
    with reserved_port() as dead:
        pool = [f"{LOOPBACK}:{dead}:1 a", address(servers[0]) + ":1 b"]
        store(servers[0].connect(), keys + [b"jobs:q:todo:%b" % key for key in keys], b"v")
        dump = cli(pool, "dump", status=3)
    assert b":%d: " % dead in dump.stderr and b"belong on other nodes" in dump.stderr
    other = lines_for(servers[1:])
    assert b"the dump is partial" in cli(other, "restore", stdin=dump.stdout, status=1).stderr
    cli(other, "gets", *(key for key, name in homes(pool, keys).items() if name == "b"))
    assert sorted(len(server.connect().scan(b"jobs:")) for server in servers[1:]) == [0, len(keys)]


@pytest.mark.parametrize("data", [STORED, b"\xef\xbb\xbf" + STORED.replace(b"\n", b" \r\n\r\n"), STORED.rstrip()],
                         ids=["as written", "from an editor", "no last line end"])
def test_a_stored_dump_of_version_1_is_restored(start, tmp_path, data):
    server = start(*JOBS)
    assert restore_file(server, tmp_path / "dump", data).stdout.startswith(b"Restored 6 items. 1 had expired")
    connection = server.connect()
    assert eventually(lambda: connection.get(b"jobs:q:todo:due"), "the job whose delay is over is in line") == b"job"
    assert connection.get_many([b"plain", b"empty", b"jobs:q:later:paused"]) == {
        b"plain": b"hello", b"empty": b"", b"jobs:q:later:paused": b"job"}
    assert connection.ask(b"mg %b b f s" % base64.b64encode(b"a b\xff")) == b"HD f4000000000 s3"
    assert b"X" in connection.ask(b"mg stale").split()


def test_a_damaged_file_restores_nothing(server, connection, tmp_path):
    lines = STORED.splitlines(keepends=True)
    for data, cause in [
            (b"", b"empty"), (b"add k 0 0 1\r\nv\r\n", b"does not start with"), (STORED + STORED, b"more follows"),
            (STORED.replace(b"dump 1", b"dump 2"), b"version 2"), (STORED.decode().encode("utf-16"), b"UTF-16"),
            (b"".join(lines[:-1]), b"cut short"), (STORED[:-20], b"cut short"),
            (STORED.replace(b"4000000000", b"4000000001"), b"damaged"), (b"".join(lines[:2] + lines[3:]), b"line 3"),
            (dump_of(b"item k 0 0 !"), b"not KIND KEY"), (dump_of(b"item k% 0 0 -"), b"not KIND KEY")]:
        done = restore_file(server, tmp_path / "dump", data)
        assert done.returncode == 5 and cause in done.stderr
    assert not connection.scan(b"*")


def test_from_a_pipe_the_items_before_the_damage_are_restored(server, connection):
    assert b"before this line" in cli([address(server)], "restore", stdin=STORED[:60], status=5).stderr
    assert contents(connection) == {b"plain": b"hello"}
