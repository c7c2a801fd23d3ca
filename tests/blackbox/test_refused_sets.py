"""What becomes of a key's old value when a cache refuses a store. It goes or stays as it does in memcached 1.6.45."""
import pytest

import packets as p
from wire import KIB, MIB, store_request

NO_MEMORY = b"SERVER_ERROR out of memory storing object"


@pytest.mark.parametrize("silence", [b"", b" noreply"], ids=["loud", "silent"])
def test_a_set_whose_numbers_are_too_large_drops_the_old_value(connection, silence):
    """memcached cuts them down to 32 bits and stores the value. An expiry in milliseconds is the usual mistake."""
    for line, left in [(b"set k 0 1798591880000 1", None), (b"set k 99999999999 0 1", None),
                       (b"add k 0 1798591880000 1", b"old"), (b"set k 0 soon 1", b"old"), (b"set k -1 0 1", b"old")]:
        assert connection.set(b"k", b"old") == b"STORED"
        connection.send(line + silence + b"\r\nv\r\n")
        assert silence or connection.line() == b"CLIENT_ERROR bad command line format"
        assert connection.get(b"k") == left, line


@pytest.mark.parametrize("size", [1, 100 * KIB], ids=["small", "upload"])
def test_a_bad_data_chunk_leaves_the_old_value(connection, size):
    assert connection.set(b"k", b"old") == b"STORED"
    connection.send(b"set k 0 0 %d noreply\r\n%b" % (size, b"v" * (size + 2)))
    assert connection.get(b"k") == b"old"


@pytest.mark.parametrize("opcode, left", [(p.SET, None), (p.ADD, b"old"), (p.REPLACE, b"old")])
def test_of_binary_stores_with_a_cas_value_only_a_set_drops_it(server, connection, opcode, left):
    assert connection.set(b"k", b"old") == b"STORED"
    assert p.call(server.connect(), opcode, b"k", bytes(MIB), extras=bytes(8), cas=1).value == b"Too large."
    assert connection.get(b"k") == left


def test_without_eviction_a_set_with_no_room_drops_it_and_an_append_does_not(start):
    connection = start("-t", 1, "-m", 4, "-M").connect()
    old = b"o" * 10 * KIB
    assert connection.set(b"k", old) == b"STORED"
    assert any(connection.set(b"%d" % n, bytes(4 * KIB)) == NO_MEMORY for n in range(2000))
    more = bytes(40 * KIB)
    for request in store_request(b"append", b"k", more), b"ms k %d MA\r\n%b\r\n" % (len(more), more):
        connection.send(request)
        assert connection.line() == NO_MEMORY
        assert connection.get(b"k") == old
    assert connection.set(b"k", more) == NO_MEMORY
    assert connection.get(b"k") is None
