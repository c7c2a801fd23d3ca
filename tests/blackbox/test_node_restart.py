"""Three nodes behind twemproxy, of which one is ended under load and started again from its files."""
import collections
import contextlib
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from test_nodes import cli, homes, lines_for, store
from twemproxy import configuration_for, connect, proxy
from wire import eventually


def keys_named(name):
    return [b"%b:%d:%b" % (space, number, name) for space in (b"jobs", b"cache") for number in range(30)]


BUSY, IDLE = keys_named(b"busy"), keys_named(b"idle")


class Load:
    """Goes round the keys, reading each and then storing the round's number in it. It only takes notes."""

    def __init__(self):
        self.round = 1
        self.errors = collections.Counter()
        self.setbacks = []  # (key, value), where that is missing or older than a store that was acknowledged.
        self._acknowledged = dict.fromkeys(BUSY, 0)
        self._wanted = True

    @contextlib.contextmanager
    def running(self, port):
        with connect(port) as connection, ThreadPoolExecutor(1) as thread:
            self._work = thread.submit(self._run, connection)
            try:
                yield
            finally:
                self._wanted = False
            self._work.result()

    def wait_for_a_whole_round(self):
        goal = self.round + 2
        eventually(lambda: self.round >= goal or self._work.done(), "the load goes round")

    def _run(self, connection):
        while self._wanted:
            for key in BUSY:
                self._read(connection, key)
                if connection.set(key, b"%d" % self.round) == b"STORED":
                    self._acknowledged[key] = self.round
                else:
                    self.errors[key] += 1
            self.round += 1

    def _read(self, connection, key):
        line = connection.ask(b"get " + key)
        if line.startswith(b"SERVER_ERROR"):
            self.errors[key] += 1
        elif line == b"END":
            self.setbacks.append((key, None))
        else:
            value = int(connection.line())
            assert line.split()[1] == key and connection.line() == b"END"
            if value < self._acknowledged[key]:
                self.setbacks.append((key, value))


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_only_its_own_keys_fail_and_it_comes_back_warm(start, tmp_path, ending):
    def start_node(name, port=None):
        return start("-t", 1, "--namespace", "jobs,index=bst,memory=4m,evict=no", "--snapshot", tmp_path / name,
                     port=port)

    nodes = [start_node(name) for name in "abc"]
    pool = lines_for(nodes)
    its_own = {key for key, name in homes(pool, BUSY + IDLE).items() if name == "b"}
    load = Load()
    with proxy(tmp_path, configuration_for(pool)) as port, connect(port) as through_proxy:
        store(through_proxy, BUSY + IDLE, b"0")
        with load.running(port):
            load.wait_for_a_whole_round()
            cli(pool, "snapshot")
            load.wait_for_a_whole_round()
            nodes[1].crash() if ending == signal.SIGKILL else nodes[1].stop()
            load.wait_for_a_whole_round()
            start_node("b", nodes[1].port)
            load.wait_for_a_whole_round()
            errors = load.errors.copy()
            load.wait_for_a_whole_round()
        survivors = through_proxy.get_many(IDLE)

    assert set(errors) == its_own.intersection(BUSY) and load.errors == errors
    if ending == signal.SIGTERM:
        assert load.setbacks == [] and survivors == dict.fromkeys(IDLE, b"0")
        return
    lost = {key for key in its_own if key.startswith(b"cache:")}
    assert set() < lost < its_own and survivors == dict.fromkeys(set(IDLE) - lost, b"0")
    assert set(load.setbacks) <= {(key, None) for key in lost}
