"""What a server reports about its queues and its journal, in `stats`, /metrics and skerry-cli."""
import resource
import subprocess
from urllib.parse import unquote_to_bytes

import pytest

import packets as p
from skerryd import LOOPBACK, reserved_port
from test_cli import CLI, run
from test_metrics import stopped_thread, watch  # noqa: F401 (a fixture)
from wire import KIB, MIB, PATIENCE, eventually

QUEUES = ("--namespace", "jobs,queue,memory=32m,durable=no,lease=3600,wait=3600")
FIELDS = ("todo", "later", "take", "dead", "waiting", "oldest_seconds")
MOST_LISTED = 1000


def submit_in_binary(connection, key):
    assert p.call(connection, p.SET, key, b"job", extras=bytes(8)).status == p.OK


def queues_in_binary(connection):
    connection.send(p.packet(p.STAT, b"queues"))
    stats = {}
    while (reply := p.read_reply(connection)).key:
        stats[reply.key.decode()] = int(reply.value)
    assert reply.status == p.OK
    return stats


def without_ages(stats):
    return {name: value for name, value in stats.items() if not name.endswith(":oldest_seconds")}


def fill_mail(server):
    """Gives jobs:mail 4 jobs to do, 3 delayed, 2 taken and 1 dead."""
    connection = server.connect()
    for state, count in (b"todo", 6), (b"later", 3), (b"dead", 1):
        connection.set_many([b"jobs:mail:%b:%d" % (state, number) for number in range(count)])
    assert connection.get(b"jobs:mail:take:a") and connection.get(b"jobs:mail:take:b")
    return connection


def table(*command):
    done = subprocess.run([CLI, *command], capture_output=True, text=True, timeout=PATIENCE, env={})
    return done, [line.split() for line in done.stdout.splitlines()]


def test_each_state_and_each_waiter_is_counted_in_both_protocols_and_the_metrics(watch):  # noqa: F811
    server, port = watch(*QUEUES)
    assert server.connect().stats(b"queues") == {}
    connection = fill_mail(server)
    connection.set(b"jobs:ordinary", b"no job")
    for ticket in b"a", b"b":
        server.connect().send(b"get jobs:idle:take:%b\r\n" % ticket)
    eventually(lambda: connection.stats(b"queues").get("jobs:idle:waiting") == 2, "both wait")

    expected = {f"jobs:{queue}:{field}": count
                for queue, counts in (("idle", [0, 0, 0, 0, 2]), ("mail", [4, 3, 2, 1, 0]))
                for field, count in zip(FIELDS, counts)}
    assert without_ages(connection.stats(b"queues")) == without_ages(queues_in_binary(server.connect())) == expected
    series = {f'skerry_queue_jobs{{ns="jobs",queue="mail",state="{state}"}}': count
              for state, count in zip(FIELDS, [4, 3, 2, 1])}
    series |= {'skerry_queue_waiting_clients{ns="jobs",queue="idle"}': 2, "skerry_queues_truncated": 0}
    eventually(lambda: port.scrape().items() >= series.items(), "the metrics have them")

    eventually(lambda: port.scrape()['skerry_queue_oldest_seconds{ns="jobs",queue="mail"}'] >= 1, "a second has passed")
    stats = connection.stats(b"queues")
    assert stats["jobs:mail:oldest_seconds"] >= 1 and stats["jobs:idle:oldest_seconds"] == 0
    assert connection.ask(b"flush_namespace jobs") == b"OK"
    eventually(lambda: "mail" not in port.get("/metrics")[1], "the empty queue's series are gone")


def test_a_server_without_queues_or_a_journal_reports_neither(watch):  # noqa: F811
    server, port = watch("--namespace", "kept,memory=2m,evict=no")
    connection = server.connect()
    connection.set(b"kept:mail:todo:1", b"no job")
    assert connection.stats(b"queues") == {}
    assert not [name for name in (*port.scrape(), *connection.stats()) if "queue" in name or "journal" in name]
    assert connection.stats(b"namespaces")["kept:durable"] == "no"
    assert connection.stats(b"settings").items() >= {"data_dir": "NULL", "move_prefix": "NULL"}.items()


def test_any_bytes_in_a_name_are_safe_and_can_be_read_back(watch):  # noqa: F811
    server, port = watch(*QUEUES)
    names = {b"a%bb" % bytes([byte]) for byte in range(256) if byte != ord(":")}
    names |= {b"a%20b", b"x 1\r\nEND\r\n", b"\xff" * 228}
    binary = server.connect()
    for name in names:
        submit_in_binary(binary, b"jobs:%b:todo:1" % name)

    stats = server.connect().stats(b"queues")
    assert stats.keys() == queues_in_binary(binary).keys()
    shown = {name.split(":")[1] for name in stats}
    assert {unquote_to_bytes(name) for name in shown} == names
    assert all(name.isascii() and name.isprintable() and not set(name) & set(' "\\') for name in shown)
    series = {f'skerry_queue_waiting_clients{{ns="jobs",queue="{name}"}}' for name in shown}
    eventually(lambda: series <= port.scrape().keys(), "the metrics have the same names")
    for flags in [], ["--binary"]:
        _, rows = table("-s", f"{LOOPBACK}:{server.port}", *flags, "queues")
        assert {row[0] for row in rows[1:]} == {f"jobs:{name}" for name in shown}


def test_queues_beyond_the_limit_are_left_out_with_a_sign(watch):  # noqa: F811
    server, port = watch(*QUEUES)
    connection = server.connect()
    connection.set_many([b"jobs:%04d:todo:1" % number for number in range(MOST_LISTED)])
    assert len(connection.stats(b"queues")) == MOST_LISTED * len(FIELDS)
    assert run(server.port, "queues").stderr == b""

    connection.set(b"jobs:last:todo:1", b"job")
    stats = connection.stats(b"queues")
    assert stats.pop("truncated") == 1 and len(stats) == MOST_LISTED * len(FIELDS) and "jobs:last:todo" not in stats
    eventually(lambda: port.scrape()["skerry_queues_truncated"] == 1, "the metrics say so")
    assert sum(series.startswith("skerry_queue_") for series in port.scrape()) == MOST_LISTED * len(FIELDS)
    assert b"has more queues than it lists" in run(server.port, "queues").stderr


def test_a_scrape_does_not_wait_for_the_worker_that_lists_the_queues(watch):  # noqa: F811
    server, port = watch(*QUEUES)
    fill_mail(server)
    dead = 'skerry_queue_jobs{ns="jobs",queue="mail",state="dead"}'
    eventually(lambda: dead in port.scrape(), "the queue is listed")
    with stopped_thread(server, "skerry-0"):
        assert [port.scrape()[dead] for _ in range(3)] == [1, 1, 1]


def test_the_settings_of_durability_and_queues_are_shown(start, tmp_path):
    connection = start("--data-dir", tmp_path / "data", "--move-prefix", "mv:", "--namespace", "pages",
                       "--namespace", "kept,memory=2m,evict=no", "--namespace",
                       "jobs,queue,memory=2m,durable=always,lease=7,tries=3,backoff=5,wait=0.25").connect()
    assert connection.stats(b"settings").items() >= {"data_dir": f"{tmp_path}/data", "move_prefix": "mv:"}.items()
    settings = {name: value for name, value in connection.stats(b"namespaces").items()
                if name.split(":")[1] in ("durable", "lease", "tries", "backoff", "wait")}
    assert settings == {"kept:durable": "1s", "jobs:durable": "always", "jobs:lease": 7, "jobs:tries": 3,
                        "jobs:backoff": 5, "jobs:wait": "0.250000"}


def test_the_journal_shows_its_work_and_fails_while_it_has_no_room(watch, tmp_path):  # noqa: F811
    server, port = watch("--data-dir", tmp_path / "data", "--namespace", "kept,memory=48m,evict=no,durable=always")
    connection = server.connect()
    before = connection.stats()
    assert connection.set(b"kept:first", b"v" * KIB) == b"STORED"
    after = connection.stats()
    assert after["journal_written_bytes"] >= before["journal_written_bytes"] + KIB
    assert after["journal_syncs"] > before["journal_syncs"]
    assert after["journal_failing"] == after["journal_refusals"] == 0
    eventually(lambda: port.scrape()["skerry_journal_disk_bytes"] == sum(
        file.stat().st_size for file in (tmp_path / "data").iterdir() if file.suffix != ".lock"), "the sizes agree")

    # To the server, a limit on the size of a file is a full disk.
    largest = max(file.stat().st_size for file in (tmp_path / "data").iterdir())
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (largest, limits[1]))
    value = b"v" * 32 * KIB
    assert any(connection.set(b"kept:%d" % number, value) != b"STORED" for number in range(40 * MIB // len(value)))
    eventually(lambda: port.scrape()["skerry_journal_failing"] == 1, "it shows as failing")
    assert port.scrape()["skerry_journal_refusals_total"] == connection.stats()["journal_refusals"] == 1
    for flags in [], ["--binary"]:
        refused = run(server.port, *flags, "set", "kept:more", stdin=value)
        assert refused.returncode == 5 and b"annot write the journal" in refused.stderr

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    eventually(lambda: connection.stats()["journal_failing"] == 0, "it recovers")


def test_the_journal_counts_its_checkpoints(start, tmp_path):
    connection = start("--data-dir", tmp_path / "data", "--namespace", "kept,memory=16m,evict=no").connect()
    before = connection.stats()["journal_checkpoints"]
    eventually(lambda: connection.set(b"kept:k", b"v" * 500 * KIB) == b"STORED"
               and connection.stats()["journal_checkpoints"] > before, "a checkpoint is complete")


def test_the_cli_lists_the_queues_of_a_server_and_of_a_pool(start):
    one, other = start(*QUEUES), start(*QUEUES)
    fill_mail(one)
    other.connect().set(b"jobs:{sms}:dead:1", b"job")
    heading = ["QUEUE", *map(str.upper, FIELDS)]
    done, rows = table("-s", f"{LOOPBACK}:{other.port}", "queues")
    assert done.returncode == 0 and rows == [heading, ["jobs:{sms}", "0", "0", "0", "1", "0", "0"]]

    with reserved_port() as down:
        done, rows = table("-s", f"{LOOPBACK}:{one.port} a,{LOOPBACK}:{down} b,{LOOPBACK}:{other.port} c", "queues")
    assert done.returncode == 3 and f"{LOOPBACK}:{down}" in done.stderr
    assert rows[0] == ["NODE", *heading] and len({len(line) for line in done.stdout.splitlines()}) == 1
    assert [row[:-1] for row in rows[1:]] == [["a", "jobs:mail", "4", "3", "2", "1", "0"],
                                              ["c", "jobs:{sms}", "0", "0", "0", "1", "0"]]


@pytest.mark.parametrize("ttl", [[], ["600"]])
def test_the_cli_claims_a_job_that_comes_while_it_waits(start, ttl):
    server = start(*QUEUES)
    connection = server.connect()
    words = [CLI, "-s", f"{LOOPBACK}:{server.port}", "claim", "jobs:q:todo:", "jobs:q:take:", *ttl, f"wait={PATIENCE}"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, env={}) as claim:
        eventually(lambda: connection.stats(b"queues").get("jobs:q:waiting") == 1, "it waits")
        connection.set(b"jobs:q:todo:1", b"job")
        assert claim.communicate(timeout=PATIENCE)[0] == b"jobs:q:take:1\njob" and claim.returncode == 0
    assert (int(connection.ask(b"mg jobs:q:take:1 t").removeprefix(b"HD t")) <= 600) == bool(ttl)


def test_the_cli_refuses_a_bad_wait(start):
    port = start(*QUEUES).port
    assert run(port, "claim", "jobs:a", "jobs:b", "wait=0.01").returncode == 1
    for words in ["wait="], ["wait=-1"], ["wait=3601"], ["wait=nan"], ["5", "6"], ["wait=1", "5"], ["wait=1", "wait=1"]:
        refused = run(port, "claim", "jobs:a", "jobs:b", *words)
        assert refused.returncode == 2 and b"wait" in refused.stderr, words
