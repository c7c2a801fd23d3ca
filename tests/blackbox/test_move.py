"""move and claim."""
import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from wire import KIB, eventually, value_for

SPACES = [b"lf:", b"lb:", b"tree:"]
PAIRS = list(itertools.product(SPACES, repeat=2))


@pytest.fixture
def server(start):
    return start("-t", 2, "--namespace", "lf", "--namespace", "lb,index=clht-lb,memory=8",
                 "--namespace", "tree,index=bst")


def cas_of(connection, key):
    header = connection.ask(b"gets " + key)
    assert connection.line() and connection.line() == b"END"
    return header.split()[4]


@pytest.mark.parametrize("source, target", PAIRS)
def test_an_item_moves_with_its_value_and_flags(connection, source, target):
    for size in 0, 10, 200 * KIB:
        value = value_for(source, size)
        assert connection.ask(b"set %ba 7 0 %d\r\n%b" % (source, size, value)) == b"STORED"
        assert connection.ask(b"move %ba %bb replace" % (source, target)) == b"MOVED"
        assert connection.ask(b"get %ba %bb" % (source, target)) == b"VALUE %bb 7 %d" % (target, size)
        assert (connection.line(), connection.line()) == (value, b"END")


def test_an_item_moves_through_every_kind_of_index(start):
    kinds = ["clht", "clht-lb", "bst", "skiplist", "bst-midpoint", "bst-tk", "bst-threaded", "hash-lists"]
    connection = start("-t", 2, *(f"--namespace={kind},index={kind}" for kind in kinds)).connect()
    keys = [kind.encode() + b":job" for kind in kinds]
    connection.set(keys[-1], b"v")
    for source, target in zip(keys[-1:] + keys, keys):
        assert connection.ask(b"move %b %b" % (source, target)) == b"MOVED"
        assert [key for key in keys if connection.get(key) == b"v"] == connection.scan(target) == [target]
    assert connection.ask(b"move hash-lists:job skiplist:todo:1") == b"MOVED"
    assert connection.claim(b"skiplist:todo:", b"bst-tk:") == {b"bst-tk:1": b"v"}


def test_a_move_gives_a_new_cas_value(connection):
    connection.set(b"a", b"v")
    before = cas_of(connection, b"a")
    connection.send(b"move a tree:a noreply\r\n")
    assert cas_of(connection, b"tree:a") != before


@pytest.mark.parametrize("request_, reply", [
    (b"move none tree:b replace", b"NOT_FOUND"),
    (b"move none none", b"NOT_FOUND"),
    (b"move expired tree:b replace", b"NOT_FOUND"),
    (b"move tree:a tree:b", b"EXISTS"),
    (b"move tree:a tree:a", b"EXISTS"),
    (b"move tree:a tree:a replace", b"MOVED"),
    (b"move tree:a " + b"k" * 251, b"CLIENT_ERROR bad command line format"),
    (b"claim tree:c tree:d", b"END"),
    (b"claim tree:a tree:b", b"EXISTS"),
    (b"claim tree:a *", b"CLIENT_ERROR the new key must have 1 to 250 bytes"),
    (b"claim tree: " + b"k" * 250, b"CLIENT_ERROR the new key must have 1 to 250 bytes"),
    (b"claim lf: tree:", b"CLIENT_ERROR claim needs a source on an ordered index: bst skiplist"),
], ids=lambda value: value[:30].decode())
def test_a_request_that_moves_nothing_changes_nothing(connection, request_, reply):
    keys = [b"tree:a", b"tree:b"]
    for key in keys:
        connection.set(key, key)
    connection.set(b"expired", b"v", exptime=-1)
    before = [cas_of(connection, key) for key in keys]
    assert connection.ask(request_) == reply
    assert [cas_of(connection, key) for key in keys] == before


def test_an_expired_item_does_not_hold_its_key(connection):
    connection.set(b"a", b"v")
    connection.set(b"tree:b", b"expired", exptime=-1)
    assert connection.ask(b"move a tree:b") == b"MOVED"


def test_claims_go_in_byte_order_and_pass_over_the_expired(connection):
    names = [b"1", b"10", b"2", b"a", b"\xff"]
    for name in reversed(names):
        connection.set(b"tree:todo:" + name, name)
    connection.set(b"tree:todo:0", b"expired", exptime=-1)
    connection.set(b"tree:todo", b"not under the prefix")
    claimed = [connection.claim(b"tree:todo:*", b"lf:") for _ in range(len(names) + 1)]
    assert claimed == [{b"lf:" + name: name} for name in names] + [{}]


def test_the_whole_new_key_picks_the_namespace(connection):
    connection.set(b"tree:b:k", b"v")
    assert connection.claim(b"tree:", b"l") == {b"lb:k": b"v"}
    assert connection.stats(b"namespaces")["lb:items"] == 1


def test_a_claim_may_set_the_expiry_which_is_no_lease(connection):
    connection.set(b"tree:todo:1", b"v")
    assert connection.claim(b"tree:todo:", b"tree:doing:", b"1") == {b"tree:doing:1": b"v"}
    eventually(lambda: connection.get(b"tree:doing:1") is None, "the claimed item expires")
    assert connection.scan(b"tree:") == []


@pytest.mark.parametrize("source, target", PAIRS)
def test_of_racing_moves_one_wins(server, connection, source, target):
    numbers = range(300)
    for number in numbers:
        connection.set(b"%bfrom%d" % (source, number), b"v")
    racers = [server.connect() for _ in range(3)]

    def race(who):
        racers[who].send(b"".join(b"move %bfrom%d %bto%d.%d\r\n" % (source, n, target, n, who) for n in numbers))
        return [b"%bto%d.%d" % (target, n, who) for n in numbers if racers[who].line() == b"MOVED"]

    with ThreadPoolExecutor(len(racers)) as pool:
        won = sum(pool.map(race, range(len(racers))), [])
    assert len(won) == len({key.split(b".")[0] for key in won}) == len(numbers)
    assert sorted(connection.scan(target + b"to")) == sorted(won)
    assert connection.scan(source + b"from") == []
