"""Declarations, counters, flush_namespace, quotas and evict=no."""
import itertools

import pytest

from skerryd import reserved_port, run_to_exit
from wire import KIB, MIB, value_for

NO_MEMORY = b"SERVER_ERROR out of memory storing object"


@pytest.fixture
def server(start):
    return start("-t", 2, "-m", 12, "--namespace", "jobs,index=bst,memory=4m,evict=no",
                 "--namespace", "capped,memory=2m", "--namespace", "shared,index=clht-lb")


def fill_queue(connection, size):
    keys = []
    for number in itertools.count():
        key = b"jobs:todo:%06d" % number
        if (reply := connection.set(key, value_for(key, size))) != b"STORED":
            assert reply == NO_MEMORY
            return keys
        keys.append(key)
        assert len(keys) * size < 4 * MIB


@pytest.mark.parametrize("declarations, cause", [
    (["jobs,index=btree"], "btree"),
    (["jobs", "jobs"], "twice"),
    (["a,memory=40m", "b,memory=40m"], "quotas"),
    (["jobs,evict=no"], "memory="),
    (["jobs:todo"], "jobs:todo"),
])
def test_a_bad_declaration_stops_the_start_and_names_the_cause(declarations, cause):
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, *(f"--namespace={each}" for each in declarations))
    assert status > 0 and len(output.splitlines()) == 1
    assert cause in output


def test_each_namespace_has_its_own_figures(connection):
    connection.set_many([b"jobs:1", b"jobs:2:3", b"jobs:", b"jobs", b"jobsx:1", b"x:jobs:1", b"Jobs:1"])
    connection.get_many([b"jobs:1", b"capped:none", b"capped:none"])
    assert connection.ask(b"move jobs:1 shared:1") == b"MOVED"
    stats = connection.stats(b"namespaces")

    def column(field):
        return [stats.pop(f"{name}:{field}") for name in ("default", "jobs", "capped", "shared")]

    assert column("index") == ["clht", "bst", "clht", "clht-lb"]
    assert column("items") == [4, 2, 0, 1]
    assert column("limit") == [6 * MIB, 4 * MIB, 2 * MIB, 6 * MIB]
    assert column("hits") == column("moves") == [0, 1, 0, 0]
    assert column("misses") == [0, 0, 2, 0]
    assert column("evictions") == [0, 0, 0, 0]
    assert sum(column("bytes")) == connection.stats()["bytes"] > 0
    assert stats.pop("jobs:durable") == "no"
    assert stats.keys() == {"jobs:fill_ratio"} and 0 < float(stats["jobs:fill_ratio"]) < 0.5


def test_flush_namespace_empties_one_and_flush_all_the_rest(connection):
    keys = [b"jobs:k", b"k", b"shared:k", b"capped:k"]
    connection.set_many(keys)
    assert connection.ask(b"flush_namespace undeclared") == b"NOT_FOUND"
    assert connection.ask(b"flush_namespace jobs") == b"OK"
    assert list(connection.get_many(keys)) == keys[1:]
    connection.send(b"flush_namespace default noreply\r\n")
    assert list(connection.get_many(keys)) == keys[2:]
    assert connection.ask(b"flush_all") == b"OK"
    assert connection.get_many(keys) == {}


@pytest.mark.parametrize("flags", [(), ("-M",)], ids=str)
def test_flush_all_passes_a_kept_namespace_by(start, flags):
    connection = start("--namespace", "jobs,memory=4m,evict=no", "--namespace", "own,memory=2m", *flags).connect()
    keys = [b"jobs:k", b"k", b"own:k"]
    connection.set_many(keys)
    assert connection.ask(b"flush_all") == b"OK"
    assert list(connection.get_many(keys)) == [b"jobs:k"]


@pytest.mark.parametrize("flooded, spared", [("default", "capped"), ("capped", "default")])
def test_a_flood_evicts_nothing_across_a_quota(connection, flooded, spared):
    keys = [b"%b:%d" % (spared.encode(), number) for number in range(1000)]
    connection.set_many(keys, size=KIB)
    connection.set_many([b"%b:%d" % (flooded.encode(), number) for number in range(15_000)], size=KIB)
    stats = connection.stats(b"namespaces")
    assert stats[f"{flooded}:evictions"] > 0 == stats[f"{spared}:evictions"]
    assert stats[f"{flooded}:bytes"] <= stats[f"{flooded}:limit"]
    assert connection.get_many(keys) == {key: value_for(key, KIB) for key in keys}


def test_a_full_namespace_refuses_and_changes_nothing(connection):
    first, *_ = keys = fill_queue(connection, 1000)
    # The manual's figure for this quota. The tree and each item's header and key take the difference.
    assert 0.9 < len(keys) * 1000 / (3360 * KIB) < 1
    connection.set(b"outside", b"v" * 5000)
    assert connection.ask(b"move outside jobs:inside") == NO_MEMORY
    assert connection.set(first, b"v" * 5000) == NO_MEMORY
    assert connection.set(first, b"v" * 2 * MIB) == b"SERVER_ERROR object too large for cache"
    assert connection.get_many([first, b"outside"]) == {first: value_for(first, 1000), b"outside": b"v" * 5000}
    assert connection.scan(b"jobs:") == keys


@pytest.mark.parametrize("size", [1000, 40 * KIB, 300 * KIB])
def test_a_full_queue_drains_in_order_and_fills_again(connection, size):
    keys = fill_queue(connection, size)
    assert connection.ask(b"touch %b 1000" % keys[-1]) == b"TOUCHED"
    for key in keys:
        claimed = key.replace(b"todo", b"doing:worker7")
        assert connection.claim(b"jobs:todo:", b"jobs:doing:worker7:") == {claimed: value_for(key, size)}
        assert connection.ask(b"delete " + claimed) == b"DELETED"
    assert connection.scan(b"jobs:") == []
    assert len(fill_queue(connection, size)) >= 0.9 * len(keys) > 0


def test_a_flush_makes_room_in_a_full_namespace(connection):
    keys = fill_queue(connection, 10 * KIB)
    assert connection.ask(b"flush_namespace jobs") == b"OK"
    assert len(fill_queue(connection, 10 * KIB)) >= 0.9 * len(keys) > 0
