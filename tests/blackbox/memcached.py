"""Runs a real memcached. SKERRY_MEMCACHED names another than the one on the path."""
import contextlib
import os
import shutil
import subprocess
import types

import pytest

from skerryd import LOOPBACK, reserved_port
from wire import Connection, eventually

MEMCACHED = os.environ.get("SKERRY_MEMCACHED") or shutil.which("memcached")


@contextlib.contextmanager
def running_memcached(*flags):
    """Gives `port`, `process` and `connect()`, as a Server has."""
    def connect():
        assert process.poll() is None
        with contextlib.suppress(ConnectionRefusedError):
            return cleanup.enter_context(contextlib.closing(Connection(LOOPBACK, port)))

    if not MEMCACHED:
        pytest.skip("memcached is not installed")
    with contextlib.ExitStack() as cleanup:
        port = cleanup.enter_context(reserved_port())
        command = [MEMCACHED, "-l", LOOPBACK, "-p", port, "-u", "nobody", *flags]
        process = cleanup.enter_context(subprocess.Popen(list(map(str, command))))
        cleanup.callback(process.kill)
        eventually(connect, "memcached listens").close()
        yield types.SimpleNamespace(port=port, process=process, connect=connect)
