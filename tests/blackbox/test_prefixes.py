"""scan and delete_prefix, on each kind of index."""
import base64

import pytest


@pytest.fixture(params=["clht", "bst", "skiplist", "bst-threaded", "hash-lists"])
def index(request):
    return request.param


@pytest.fixture
def server(start, index):
    return start("-t", 2, "--index", index, "--namespace", f"other,index={index}")


def numbered(prefix, count):
    return [b"%b%d" % (prefix, number) for number in range(count)]


@pytest.mark.parametrize("limit", [1, 7, 10_000])
def test_a_scan_lists_each_live_key_with_the_prefix_once(connection, index, limit):
    keys = [b"user:"] + numbered(b"user:", 500)
    connection.set_many(keys + [b"user", b"user;", b"other:user:1"])
    connection.set(b"user:expired", b"v", exptime=-1)
    listed = connection.scan(b"user:", limit)
    assert (listed if index in ("bst", "skiplist") else sorted(listed)) == sorted(keys)


def test_a_prefix_reaches_every_namespace_that_can_hold_its_keys(connection):
    connection.set_many([b"other", b"other:1", b"a*b", b"ab"])
    assert sorted(connection.scan(b"*")) == [b"a*b", b"ab", b"other", b"other:1"]
    assert connection.scan(b"oth") == connection.scan(b"other") == [b"other", b"other:1"]
    assert connection.scan(b"other:*") == [b"other:1"]
    assert connection.scan(b"a**") == [b"a*b"]
    assert connection.ask(b"delete_prefix other") == b"DELETED 2"
    assert sorted(connection.scan(b"*")) == [b"a*b", b"ab"]


@pytest.mark.parametrize("limit", [1, 7, 10_000])
def test_a_cursor_carries_on_across_namespaces(start, index, limit):
    names = ["user", "unused", "other", "users"]
    connection = start("--index", index, *(f"--namespace={name},index={index}" for name in names)).connect()
    keys = numbered(b"u", 300) + numbered(b"user:", 300) + [b"users:" + b"k" * 243 + b"%d" % n for n in range(10)]
    connection.set_many(keys + [b"other:u"])
    assert sorted(connection.scan(b"u", limit)) == sorted(keys)
    for cursor in b"\0", b"\0\3", b"\xff\xff":
        assert connection.ask(b"scan u 9 " + base64.b64encode(cursor)) == b"CLIENT_ERROR invalid cursor"


def test_delete_prefix_reaches_a_kept_namespace_only_by_its_name(start):
    connection = start("--namespace", "jobs,memory=1m,evict=no", "--namespace", "jobsite").connect()
    for prefix in b"*", b"job", b"jobs":
        connection.set_many([b"jobs", b"jobs:1", b"jobsite:1"])
        assert connection.ask(b"delete_prefix " + prefix) == b"DELETED 2"
        assert connection.scan(prefix) == [b"jobs:1"]
    assert connection.ask(b"delete_prefix jobs:") == b"DELETED 1"


def test_a_cursor_survives_growth_and_works_on_another_connection(server, connection):
    keys = numbered(b"stays", 1000)
    connection.set_many(keys)
    first, cursor = connection.scan_page(b"stays", 400)
    assert len(first) == 400 and cursor
    connection.set_many(numbered(b"grows", 30_000))
    assert sorted(first + server.connect().scan(b"stays", cursor=cursor)) == sorted(keys)


def test_a_key_that_cannot_be_shown_is_listed_in_base64(connection):
    connection.set(b"bell\a", b"v")
    assert connection.ask(b"scan bell 9") == b"KEY %b b" % base64.b64encode(b"bell\a")


def test_a_bad_scan_is_refused_and_a_made_up_cursor_is_harmless(connection):
    connection.set(b"k", b"v")
    for arguments in b"k", b"k 0", b"k 10001", b"k 1 ?", b"k 1 YQ== more":
        assert connection.ask(b"scan " + arguments).startswith(b"CLIENT_ERROR ")
    for cursor in b"\0", b"\xff" * 8, b"k" * 260:
        assert connection.scan(b"k", cursor=base64.b64encode(cursor)) in ([], [b"k"])


def test_delete_prefix_counts_the_live_keys_that_it_deletes(connection):
    connection.set_many(numbered(b"a:", 3000) + [b"a", b"b:1", b"c"])
    connection.set(b"a:expired", b"v", exptime=-1)
    assert connection.ask(b"delete_prefix a:") == b"DELETED 3000"
    assert connection.ask(b"delete_prefix a:") == b"DELETED 0"
    connection.send(b"delete_prefix b noreply\r\n")
    assert sorted(connection.scan(b"*")) == [b"a", b"c"]
