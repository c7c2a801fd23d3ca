"""skerry-cli rebalance. SKERRY_ROUNDS makes the two tests under load run for longer."""
import base64
import collections
import concurrent.futures
import os
import random
import signal
import subprocess
import time
import uuid

import pytest

from skerryd import LOOPBACK, reserved_port
from test_cli import CLI, Terminal
from test_nodes import cli, homes, lines_for, store
from wire import PATIENCE, eventually

ROUNDS = int(os.environ.get("SKERRY_ROUNDS", 1))
KEPT = "--namespace", "kept,memory=8m,evict=no"
JOBS = "--namespace", "jobs,queue,memory=8m,lease=600,tries=1,backoff=600"
ENDINGS = ":1 a", ":1 b", ":1 c", ":1 d"


@pytest.fixture
def node(start, tmp_path_factory):
    """node(*flags) gives a server with a durable namespace and durable queues, unless the flags declare others."""
    return lambda *flags: start("-t", 1, "--data-dir", tmp_path_factory.mktemp("data"), *(flags or KEPT + JOBS))


def address(server):
    return f"{LOOPBACK}:{server.port}"


def drain(old, new, status=0):
    """Rebalances a pool that has had its only node replaced."""
    return cli([address(new) + ":1 new"], "rebalance", "--from", address(old) + ":1 old", status=status).stdout


def contents(connection, prefix=b"*"):
    return {key: connection.get(key) for key in connection.scan(prefix)}


def test_cached_keys_are_deleted_and_kept_items_are_carried_whole(node):
    old, new = node(), node()
    source, target = old.connect(), new.connect()
    odd = base64.b64encode(b"kept:a b\r\n\0\xff")
    source.set(b"page", b"cached")
    source.set(b"kept:" + b"k" * 245, b"")
    source.set(b"kept:stale", b"x")
    source.ask(b"md kept:stale I")
    assert source.ask(b"ms %b 2 b F4000000000 T5000\r\n\r\n" % odd) == b"HD"

    found = cli([address(new)], "rebalance", "--from", address(old), "--dry-run").stdout
    assert b"4 of 4 keys are misplaced: 1 cached to delete, 3 kept and 0 jobs to carry" in found
    assert len(source.scan(b"*")) == 4 and not target.scan(b"*")

    assert b"Deleted 1 cached keys, carried 3 kept items and 0 jobs, and left 0 keys." in drain(old, new)
    assert not source.scan(b"*") and len(target.scan(b"*")) == 3
    assert target.ask(b"mg kept:%b s t" % (b"k" * 245)) == b"HD s0 t-1"
    assert {b"X", b"W"} <= set(target.ask(b"mg kept:stale").split())
    _, size, flags, ttl = target.ask(b"mg %b b s f t" % odd).split()
    assert (size, flags) == (b"s2", b"f4000000000") and 4800 < int(ttl[1:]) <= 5001


def test_a_key_in_use_is_named_and_left_but_a_half_finished_copy_is_finished(node):
    old, new = node(), node()
    source, target = old.connect(), new.connect()
    store(source, [b"kept:copied", b"kept:\x1bused", b"jobs:{q}:todo:1"], b"old")
    store(target, [b"kept:copied", b"jobs:{q}:todo:1"], b"old")
    target.set(b"kept:\x1bused", b"new")
    assert b"left on old: key kept:\\x1bused: it is in use on new\n" in drain(old, new, status=1)
    assert len(source.scan(b"*")) == 1 and source.get(b"kept:\x1bused") == b"old"
    assert len(target.scan(b"*")) == 3 and target.get(b"kept:\x1bused") == b"new"


def test_a_tagged_queue_moves_whole_and_any_other_is_named_and_untouched(node):
    old, new = node(), node()
    source, target = old.connect(), new.connect()
    for queue in b"jobs:{q}:", b"jobs:plain:":
        source.set(queue + b"todo:1", b"taken")
        assert source.get(queue + b"take:ticket") == b"taken"
        for name in b"todo:1", b"todo:2", b"dead:3", b"later:paused":
            source.set(queue + name, name)
        source.set(queue + b"later:4", b"delayed", 5000)
    source.set(b"jobs:{q}:todo:z", b"long")
    assert source.ask(b"move jobs:{q}:todo:z jobs:{q}:todo:" + b"z" * 236) == b"MOVED"
    target.set(b"jobs:{q}:todo:2", b"another job")

    assert b"left on old: queue jobs:plain (6): its name has no {tag}\n" in drain(old, new, status=1)
    assert len(source.scan(b"jobs:plain:")) == 6 and source.get(b"jobs:plain:about:ticket") == b"1 1"
    assert not source.scan(b"jobs:{q}:")
    assert {(key.split(b"~")[0][9:21], value) for key, value in contents(target).items()} == {
        (b"todo:1", b"todo:1"), (b"todo:1", b"taken"), (b"todo:2", b"another job"), (b"todo:2", b"todo:2"),
        (b"dead:3", b"dead:3"), (b"later:paused", b"later:paused"), (b"later:4", b"delayed"),
        (b"todo:zzzzzzz", b"long")}
    assert target.ask(b"mg jobs:{q}:later:paused t") == b"HD t-1"
    assert 4800 < int(target.ask(b"mg jobs:{q}:later:4 t")[4:]) <= 5004


def test_what_a_full_node_refuses_stays_where_it_was(node):
    old, new = node(), node("--namespace", "kept,memory=1m,evict=no")
    source, keys = old.connect(), [b"kept:%d" % number for number in range(200)]
    store(source, keys, b"v" * 5000)
    assert b"new did not take them: SERVER_ERROR out of memory" in drain(old, new, status=1)
    assert sorted(source.scan(b"*") + new.connect().scan(b"*")) == sorted(keys)


@pytest.mark.parametrize("flags, cause", [(("--namespace", "kept"), b"does not declare it alike"),
                                          (("-C", *KEPT), b"needs CAS")])
def test_kept_items_stay_if_the_new_node_could_lose_them(node, flags, cause):
    old, new = node(), node(*flags)
    old.connect().set(b"kept:1", b"v")
    assert cause in drain(old, new, status=1)
    assert contents(old.connect()) == {b"kept:1": b"v"}


def test_rebalance_and_scan_go_on_past_a_node_that_is_down(node):
    first, last = node(), node()
    keys = [b"kept:%d:x" % number for number in range(300)]
    store(first.connect(), keys, b"v")
    with reserved_port() as dead:
        pool = [address(first) + ":1 a", f"{LOOPBACK}:{dead}:1 b", address(last) + ":1 c"]
        done, scan = cli(pool, "rebalance", status=3), cli(pool, "scan", status=3)
    assert b"b has failed" in done.stdout and b":%d: " % dead in done.stderr
    assert sorted(last.connect().scan(b"*")) == sorted(key for key, name in homes(pool, keys).items() if name == "c")
    assert sorted(scan.stdout.split()) == sorted(keys)
    assert b":%d: " % dead in scan.stderr and b"goes on without" in scan.stderr


@pytest.mark.parametrize("is_full", [False, True])
def test_a_server_under_two_names_is_refused(node, is_full):
    server = node("-M", "-m", 16, *KEPT)
    connection = server.connect()
    store(connection, [b"kept:%d:x" % number for number in range(100)], b"v")
    for size in (100_000, 1000, 1) * is_full:
        while connection.set(uuid.uuid4().hex.encode(), b"v" * size) == b"STORED":
            pass
    before, alias = sorted(connection.scan(b"*")), f"localhost:{server.port}"
    assert b"the same server" in cli([address(server), alias], "rebalance", status=2).stderr
    assert b"the same server" in cli([address(server)], "rebalance", "--from", alias, status=2).stderr
    assert b"named twice" in cli([address(server)], "rebalance", "--from", address(server), status=2).stderr
    assert sorted(connection.scan(b"*")) == before


@pytest.mark.parametrize("words", [["--from"], ["--dryrun"], ["--from", "--dry-run"], ["node"]])
def test_a_wrong_command_line_is_refused(server, words):
    assert b"usage: rebalance" in cli([address(server)], "rebalance", *words, status=2).stderr


@pytest.mark.parametrize("answer, ending, left", [(b"\n", b"Nothing has been changed", 1), (b"y\n", b"Deleted 1", 0)])
def test_on_a_terminal_it_shows_what_it_found_and_asks(node, answer, ending, left):
    old, new = node(), node()
    old.connect().set(b"page", b"v")
    with Terminal(new.port, "rebalance", "--from", address(old)) as terminal:
        assert b"1 cached to delete" in terminal.type(b"", until=b"[y/N]")
        terminal.type(answer, until=ending)
    assert len(old.connect().scan(b"*")) == left


@pytest.mark.parametrize("target_survives", [True, False])
def test_a_change_on_the_old_node_during_the_copy_is_not_lost(node, target_survives):
    old, new = node(), node()
    source = old.connect()
    store(source, [b"kept:changed", b"kept:deleted", b"jobs:{q}:todo:1"], b"old")
    with Terminal(new.port, "-t", str(PATIENCE), "rebalance", "--from", address(old)) as terminal:
        terminal.type(b"", until=b"[y/N]")
        new.process.send_signal(signal.SIGSTOP)
        os.waitpid(new.process.pid, os.WUNTRACED)
        reads = source.stats()["cmd_get"]
        terminal.type(b"y\n", until=b"y")
        eventually(lambda: source.stats()["cmd_get"] == reads + 3, "the originals have been read")
        source.set(b"kept:changed", b"new")
        source.ask(b"delete kept:deleted")
        source.get(b"jobs:{q}:take:ticket")
        if target_survives:
            new.process.send_signal(signal.SIGCONT)
        else:
            new.crash()
        assert terminal.process.wait(PATIENCE) == (0 if target_survives else 3)
    holder, job = (new, b"jobs:{q}:todo:1") if target_survives else (old, b"jobs:{q}:take:ticket")
    assert contents(holder.connect()) == {b"kept:changed": b"new", job: b"old"}


class Application:
    """Clients of a pool that changes. They know what each key should hold, and which jobs they have submitted."""

    QUEUES = [b"jobs:{%d-queue}:" % number for number in range(24)]
    KEYS = [b"%b:%d:x" % (space, number) for space in (b"page", b"kept") for number in range(300)]

    def __init__(self, servers):
        self.connections = dict(zip("abcd", (server.connect() for server in servers)))
        self.values, self.counts, self.finished = {}, collections.Counter(), collections.Counter()
        self.random, self.held, self.home, self.arriving = random.Random(1), [], {}, set()

    def switch_to(self, pool):
        home = homes(pool, self.QUEUES + self.KEYS)
        self.arriving = {key for key in self.home if key.startswith(b"kept:") and home[key] != self.home[key]}
        self.home = home

    def node_of(self, key):
        return self.connections[self.home[key]]

    def use_a_key(self):
        key = self.random.choice(self.KEYS)
        value = self.node_of(key).get(key)
        self.counts["reads"] += 1
        if value is None and key in self.arriving:
            return  # Writing it now would leave its old copy in use, which another test covers.
        assert value == self.values.get(key) or (value is None and key.startswith(b"page:"))
        if key not in self.arriving:
            self.values[key] = b"%d" % self.counts["reads"]
            assert self.node_of(key).set(key, self.values[key]) == b"STORED"

    def submit(self):
        queue, job = self.random.choice(self.QUEUES), b"%08d" % self.counts["jobs"]
        assert self.node_of(queue).set(queue + b"todo:" + job, job) == b"STORED"
        self.counts["jobs"] += 1

    def take(self, queue):
        ticket = queue + b"take:" + uuid.uuid4().hex.encode()
        if job := self.node_of(queue).get(ticket):
            self.held.append((queue, ticket, job))
        return job

    def finish(self, keep):
        while len(self.held) > keep:
            queue, ticket, job = self.held.pop(0)
            if self.node_of(queue).ask(b"delete " + ticket) == b"DELETED":
                self.finished[job] += 1

    def work(self):
        self.use_a_key()
        self.submit()
        if self.random.random() < 0.8:
            self.take(self.random.choice(self.QUEUES))
        self.finish(keep=30)


def test_a_pool_grows_and_shrinks_at_work_with_no_job_lost_and_no_old_value_served(node):
    servers = [node() for _ in range(4)]
    four = lines_for(servers, ENDINGS)
    application = Application(servers)
    application.switch_to(four[:3])
    with concurrent.futures.ThreadPoolExecutor(1) as background:
        for pool, words in [(four, []), (four[:3], ["--from", four[3]])] * ROUNDS:
            for _ in range(1000):
                application.work()
            application.switch_to(pool)
            rebalance = background.submit(cli, pool, "rebalance", *words)
            while not rebalance.done():
                application.work()
            assert b"carried 0" not in rebalance.result().stdout and b" 0 jobs," not in rebalance.result().stdout
            application.arriving.clear()
    for _ in range(2000):
        application.use_a_key()
    for queue in application.QUEUES:
        while application.take(queue):
            application.finish(keep=0)
    application.finish(keep=0)
    assert application.finished == {b"%08d" % job: 1 for job in range(application.counts["jobs"])}
    assert not servers[3].connect().scan(b"*")
    print(dict(application.counts))


def test_killed_at_random_and_run_again_it_loses_nothing(node):
    old, new = node(), node()
    chance, counts = random.Random(), collections.Counter()
    expected = {key % number: b"%d" % number for number in range(1000)
                for key in (b"kept:%d", b"jobs:{q}:todo:%d", b"jobs:{q}:dead:%d")}
    source = old.connect()
    for key, value in expected.items():
        source.set(key, value)

    def items(connection):
        stats = connection.stats(b"namespaces")
        return stats["kept:items"] + stats["jobs:items"]

    for _ in range(2 * ROUNDS):
        for _ in range(20):
            assert source.get(b"jobs:{q}:take:" + uuid.uuid4().hex.encode())
        target = new.connect()
        while items(source) > 0:
            # The kill follows some progress, so that it falls within the work however fast the machine is.
            before = items(source), items(target)
            with subprocess.Popen([CLI, "-t", str(PATIENCE), "-s", address(new), "rebalance", "--from", address(old)],
                                  stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
                deadline = time.monotonic() + PATIENCE
                while process.poll() is None and (items(source), items(target)) == before:
                    assert time.monotonic() < deadline
                time.sleep(chance.uniform(0, 0.02))
                process.kill()
            assert process.returncode in (0, -9)
            counts["kills"] += process.returncode == -9
            both = {*source.scan(b"*")} & {*target.scan(b"*")} & {*expected}
            counts["kills between copy and delete"] += bool(both)
        drain(old, new)
        assert not source.scan(b"*")
        assert contents(target, b"kept:") | contents(target, b"jobs:") == expected
        counts["items"] += len(expected)
        old, new, source = new, old, target
    print(dict(counts))
