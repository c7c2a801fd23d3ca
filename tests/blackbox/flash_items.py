"""What the tests of flash share."""
import itertools
import os
import random
import re
import zlib
from urllib.parse import unquote_to_bytes

from wire import KIB, MIB, eventually, store_request

SIZE = 3000
NOISE = random.Random(0).randbytes(2 * MIB)
FILLER_NUMBERS = itertools.count()


def noise_for(key, size):
    """Unlike a pattern, it shows a piece that is out of place."""
    start = zlib.crc32(key) % MIB
    return NOISE[start:start + size]


def items_of(prefix, count, size):
    return {(key := b"%b%d" % (prefix, number)): noise_for(key, size) for number in range(count)}


def store(connection, items):
    connection.send(b"".join(store_request(b"set", key, value) for key, value in items.items()))
    assert all(connection.line() == b"STORED" for _ in items)


def listing(connection):
    """The fields of each key's line in a metadump."""
    lines = [dict(re.findall(r"(\w+)=(\S+)", line.decode())) for line in connection.lines(b"lru_crawler metadump all")]
    return {unquote_to_bytes(fields["key"]): fields for fields in lines if fields}


def keys_on_flash(connection):
    return {key for key, fields in listing(connection).items() if "ext_page" in fields}


def push_out(connection, keys):
    """Writes other items until these are on flash."""
    def are_out():
        store(connection, items_of(b"filler-%d-" % next(FILLER_NUMBERS), 32, 60 * KIB))
        return set(keys) <= keys_on_flash(connection)

    eventually(are_out, "the items are on flash")


def put_on_flash(connection, items):
    store(connection, items)
    push_out(connection, items)
    return items


def drop_page_cache(path):
    """Then a read has to wait for the disk, and its reply is deferred."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
