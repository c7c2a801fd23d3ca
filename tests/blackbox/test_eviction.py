"""What happens when -m is used up, with eviction and with -M."""
import re
from pathlib import Path

import pytest

from wire import KIB, MIB, eventually, store_request, value_for

MEMORY = 16 * MIB
OUT_OF_MEMORY = b"SERVER_ERROR out of memory storing object"


def batches(size, total):
    keys = [b"key%d" % n for n in range(total // size)]
    return [keys[first:first + 100] for first in range(0, len(keys), 100)]


def store(connection, keys, size):
    connection.send(b"".join(store_request(b"set", key, value_for(key, size)) for key in keys))
    return {key: connection.line() for key in keys}


def survivors(connection, keys, size):
    values = connection.get_many(keys)
    assert all(value == value_for(key, size) for key, value in values.items())
    return list(values)


def fill_until_refused(connection, size):
    stored = []
    for keys in batches(size, 2 * MEMORY):
        replies = store(connection, keys, size)
        assert set(replies.values()) <= {b"STORED", OUT_OF_MEMORY}
        stored += [key for key in keys if replies[key] == b"STORED"]
        if OUT_OF_MEMORY in replies.values():
            return stored
    pytest.fail("twice the memory was stored")


@pytest.mark.parametrize("size", [2 * KIB, 100 * KIB])
def test_a_full_cache_evicts_and_never_refuses(start, size):
    connection = start("-m", MEMORY // MIB).connect()
    written = batches(size, 3 * MEMORY)
    for keys in written:
        assert set(store(connection, keys, size).values()) == {b"STORED"}

    kept = [key for keys in written for key in survivors(connection, keys, size)]
    stats = connection.stats()
    assert written[-1][-1] in kept
    assert MEMORY // 2 < len(kept) * size <= MEMORY
    assert stats["bytes"] <= stats["limit_maxbytes"] == MEMORY
    assert stats["evictions"] > 0


def test_an_item_that_is_read_outlives_those_that_are_not(start):
    connection = start("-m", MEMORY // MIB).connect()
    store(connection, [b"hot"], 2 * KIB)
    for keys in batches(2 * KIB, 3 * MEMORY):
        for _ in range(3):
            assert survivors(connection, [b"hot"], 2 * KIB) == [b"hot"]
        store(connection, keys, 2 * KIB)


def test_overwriting_reuses_memory_instead_of_evicting(start):
    connection = start("-m", MEMORY // MIB).connect()
    store(connection, [b"bystander"], 2 * KIB)
    keys = batches(2 * KIB, MEMORY)[0]
    for _ in batches(2 * KIB, 3 * MEMORY):
        store(connection, keys, 2 * KIB)
    assert survivors(connection, [b"bystander", *keys], 2 * KIB) == [b"bystander", *keys]


def test_without_eviction_a_full_cache_refuses_and_loses_nothing(start):
    connection = start("-m", MEMORY // MIB, "-M").connect()
    stored = fill_until_refused(connection, 10 * KIB)
    assert len(stored) * 10 * KIB > MEMORY // 2
    assert survivors(connection, stored, 10 * KIB) == stored
    assert connection.stats()["evictions"] == 0


@pytest.mark.parametrize("flush", [False, True], ids=["delete", "flush_all"])
def test_without_eviction_freed_memory_can_be_used_again(start, flush):
    connection = start("-m", MEMORY // MIB, "-M").connect()
    stored = fill_until_refused(connection, 10 * KIB)
    if flush:
        assert connection.ask(b"flush_all") == b"OK"
    else:
        assert {connection.ask(b"delete " + key) for key in stored} == {b"DELETED"}
    for key in stored[:len(stored) // 2]:
        eventually(lambda: connection.set(key, bytes(10 * KIB)) == b"STORED", "there is room")


@pytest.mark.parametrize("flags", [(), ("-k",)])
def test_a_lowered_limit_gives_memory_back(start, flags):
    server = start("-m", 96, "-t", 1, *flags)
    if server.is_sanitized():
        pytest.skip("a sanitizer's own memory hides the server's")
    connection = server.connect()
    empty = server.resident_bytes()
    for keys in batches(100 * KIB, 96 * MIB):
        store(connection, keys, 100 * KIB)
    assert server.resident_bytes() > empty + 80 * MIB

    assert connection.ask(b"cache_memlimit 16") == b"OK"
    eventually(lambda: server.resident_bytes() < empty + 20 * MIB, "the memory is given back")
    assert survivors(connection, keys, 100 * KIB) == keys


def test_no_more_address_space_is_taken_than_the_limit_needs(start):
    server = start("-m", 16, "-t", 1, "-k", MALLOC_ARENA_MAX="1")
    if server.is_sanitized():
        pytest.skip("a sanitizer's own memory hides the server's")
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    assert int(re.search(r"VmSize:\s*(\d+) kB", status)[1]) * KIB < 256 * MIB
    assert server.connect().ask(b"cache_memlimit 512") == b"OK"
