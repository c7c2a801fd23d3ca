"""`mv`, the meta form of move."""
from base64 import b64encode

import pytest


@pytest.fixture(params=[b"dst", b"tree:dst"], ids=["same namespace", "another"])
def dst(request):
    return request.param


@pytest.fixture
def connection(start):
    connection = start("-t", 1, "--namespace", "tree,index=bst").connect()
    assert connection.ask(b"ms src 3 F7 E40\r\nnew") == b"HD"
    return connection


def test_it_takes_value_and_flags_along_and_gives_the_new_cas(connection, dst):
    code, cas, key, opaque = connection.ask(b"mv src %b c k O9" % dst).split()
    assert (code, key, opaque) == (b"HD", b"ksrc", b"O9") and cas != b"c40"
    assert connection.ask(b"mg %b c f t" % dst) == b"HD %b f7 t-1" % cas
    assert connection.get_many([b"src", dst]) == {dst: b"new"}
    assert connection.ask(b"mv src %b O9" % dst) == b"NF O9"


def test_it_replaces_only_when_told_to(connection, dst):
    connection.set(dst, b"old")
    assert connection.ask(b"mv src %b" % dst) == connection.ask(b"mv src %b ME" % dst) == b"NS"
    assert connection.get_many([b"src", dst]) == {b"src": b"new", dst: b"old"}
    assert connection.ask(b"mv src %b MS" % dst) == b"HD"
    assert connection.get_many([b"src", dst]) == {dst: b"new"}


def test_it_compares_the_source_s_cas_and_sets_an_expiry(connection, dst):
    assert connection.ask(b"mv src %b C41 T5000" % dst) == b"EX"
    assert connection.ask(b"mg src t") == b"HD t-1"
    assert connection.ask(b"mv src %b C40 T5000" % dst) == b"HD"
    assert 4000 < int(connection.ask(b"mg %b t" % dst).removeprefix(b"HD t")) <= 5000


def test_quiet_hides_only_success_and_both_keys_may_be_base64(connection):
    request = b"mv %b %b b q" % (b64encode(b"src"), b64encode(b"a b"))
    assert connection.lines(b"%b\r\n%b\r\nmn" % (request, request), last=b"MN") == [b"NF"]
    assert connection.ask(b"mg %b b s" % b64encode(b"a b")) == b"HD s3"


def test_a_mistake_moves_nothing(connection):
    for mistake in b"mv", b"mv src", b"mv src d MA", b"mv src d Cx", b"mv src d !", b"mv src " + b"d" * 251:
        assert connection.ask(mistake).startswith(b"CLIENT_ERROR "), mistake
    assert connection.get(b"src") == b"new"
