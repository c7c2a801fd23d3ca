"""The server outlives the exhaustion of its heap."""
import contextlib
import re
import resource
import signal
from pathlib import Path

import pytest

from wire import eventually, value_for


def limit_heap(server, size):
    """Linux counts every private writable mapping against this limit, and refuses only what would add to them."""
    _, most = resource.prlimit(server.process.pid, resource.RLIMIT_DATA)
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (most if size is None else size, most))


def test_clients_are_served_while_the_heap_is_exhausted_and_all_is_well_after(start):
    server = start("-t", 1)
    if re.search(r"lib[at]san", Path(f"/proc/{server.process.pid}/maps").read_text()):
        pytest.skip("a sanitizer's heap ends the process when it runs out")
    steady = server.connect()
    large = value_for(b"large", 70_000)
    steady.set(b"large", large)
    steady.set(b"small", b"1")

    limit_heap(server, 1)
    # Each leaves the server a part of a value to keep. The smaller ones take what room the larger ones leave.
    for size in (40_000, 4_000, 400, 40):
        for _ in range(25):
            with contextlib.suppress(ConnectionError):
                server.connect().send(b"set part 0 0 45000\r\n" + b"p" * size)
            assert steady.get(b"small") == b"1"
    eventually(lambda: "out of memory" in server.log(), "a connection is closed for want of heap")
    server.process.send_signal(signal.SIGHUP)
    for number in range(100):
        assert steady.set(b"new%d" % number, b"v") == b"STORED"
        assert steady.ask(b"delete new%d" % number) == b"DELETED"

    limit_heap(server, None)
    assert server.connect().get(b"large") == large
