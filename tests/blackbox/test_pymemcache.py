"""A stock client works unchanged."""
import contextlib
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from pymemcache import serde
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheClientError, MemcacheServerError

from skerryd import LOOPBACK
from wire import MIB, PATIENCE


def client_of(server, **options):
    return contextlib.closing(
        Client((LOOPBACK, server.port), default_noreply=False, no_delay=True, timeout=PATIENCE, **options))


@pytest.fixture
def client(server):
    with client_of(server) as client:
        yield client


def test_what_is_set_can_be_got_until_it_is_deleted(client):
    assert client.get("k") is None
    assert client.set("k", b"v")
    assert client.get("k") == b"v"
    assert client.delete("k")
    assert not client.delete("k")
    assert client.get("k") is None


def test_add_needs_no_item_and_the_other_stores_need_one(client):
    assert not client.replace("k", b"x") and not client.append("k", b"x") and not client.prepend("k", b"x")
    assert client.add("k", b"x")
    assert not client.add("k", b"y")
    assert client.replace("k", b"b") and client.append("k", b"c") and client.prepend("k", b"a")
    assert client.get("k") == b"abc"


def test_a_cas_token_works_once(client):
    assert client.cas("k", b"x", b"1") is None
    client.set("k", b"old")
    _, token = client.gets("k")
    assert client.cas("k", b"new", token) is True
    assert client.cas("k", b"newer", token) is False
    assert client.get("k") == b"new"


def test_counters(client):
    assert client.incr("n", 1) is None
    client.set("n", b"9")
    assert client.incr("n", 3) == 12
    assert client.decr("n", 20) == 0
    client.set("n", b"word")
    with pytest.raises(MemcacheClientError):
        client.incr("n", 1)


def test_touch_sets_the_expiry(client):
    assert not client.touch("k", 1000)
    client.set("k", b"v")
    assert client.touch("k", -1)
    assert client.get("k") is None


def test_many_keys_at_once(client):
    items = {f"key{n}": b"%d" % n for n in range(500)}
    assert client.set_many(items) == []
    assert client.get_many([*items, "absent"]) == items
    assert {key: value for key, (value, _) in client.gets_many(items).items()} == items
    client.delete_many(items)
    assert client.get_many(items) == {}


def test_flags_carry_a_value_s_type(server):
    items = {"number": 7, "text": "sk\u00e4r", "object": {"a": [1, 2]}}
    with client_of(server, serde=serde.pickle_serde) as client:
        client.set_many(items)
        assert client.get_many(items) == items


@pytest.mark.parametrize("size", [0, 4096, 65_535, 65_536, 200_000, 1_000_000])
def test_a_value_of_any_size_comes_back_whole_and_can_grow(client, size):
    value = random.Random(size).randbytes(size)
    assert client.set("k", value)
    assert client.get("k") == value
    assert client.append("k", b"tail") and client.prepend("k", b"head")
    assert client.get("k") == b"head" + value + b"tail"


def test_an_oversized_value_raises(client):
    with pytest.raises(MemcacheServerError, match="too large"):
        client.set("k", bytes(MIB + 1))


def test_noreply_commands_take_effect_and_stay_silent(client):
    client.set("gone", b"x", noreply=True)
    client.flush_all(noreply=True)
    client.add("n", b"0", noreply=True)
    client.replace("n", b"2", noreply=True)
    client.append("n", b"3", noreply=True)
    client.prepend("n", b"1", noreply=True)
    client.incr("n", 10, noreply=True)
    client.decr("n", 3, noreply=True)
    client.touch("n", 1000, noreply=True)
    client.cas("absent", b"x", b"1", noreply=True)
    client.set("deleted", b"x", noreply=True)
    client.delete("deleted", noreply=True)
    assert client.get_many(["gone", "n", "absent", "deleted"]) == {"n": b"130"}


def test_housekeeping(client):
    client.set("k", b"v")
    assert client.version().startswith(b"1.6.45")
    assert client.stats()[b"curr_items"] == 1
    assert client.flush_all()
    client.quit()
    assert client.get("k") is None


def test_racing_clients_lose_no_update(server, client):
    def work(_):
        with client_of(server) as racer:
            for _ in range(100):
                racer.incr("by-incr", 1)
                racer.append("by-append", b"x")
                while True:
                    count, token = racer.gets("by-cas")
                    if racer.cas("by-cas", b"%d" % (int(count) + 1), token):
                        break

    client.set_many({"by-incr": b"0", "by-cas": b"0", "by-append": b""})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert client.get_many(["by-incr", "by-cas", "by-append"]) == {
        "by-incr": b"400", "by-cas": b"400", "by-append": b"x" * 400}
