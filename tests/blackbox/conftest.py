import contextlib

import pytest

pytest.register_assert_rewrite("bench_run", "skerryd", "wire")

from bench_run import Run  # noqa: E402 (these must follow the line above)
from memcached import running_memcached  # noqa: E402
from skerryd import LOOPBACK, PROGRAM, Server, reserved_port  # noqa: E402


@pytest.fixture
def start(tmp_path_factory):
    """start(*flags, **variables) gives a listening server, which must exit cleanly when the test ends."""
    with contextlib.ExitStack() as cleanup:
        def start_server(*flags, port=None, program=PROGRAM, **variables):
            port = port or cleanup.enter_context(reserved_port())
            server = Server(port, flags, variables, tmp_path_factory.mktemp("skerryd") / "log", program)
            cleanup.callback(server.stop)
            server.wait_until_listening()
            return server

        yield start_server


@pytest.fixture
def start_memcached():
    """start_memcached(*flags) gives a listening memcached, or skips the test if there is none."""
    with contextlib.ExitStack() as cleanup:
        yield lambda *flags: cleanup.enter_context(running_memcached(*flags))


@pytest.fixture
def server(start):
    return start("-t", 2)


@pytest.fixture
def connection(server):
    return server.connect()


@pytest.fixture
def bench(tmp_path):
    """bench(port or address, "plain flags", *other flags, **variables) starts skerry-bench."""
    runs = []

    def start_run(server, flags, *more, **variables):
        address = f"{LOOPBACK}:{server}" if isinstance(server, int) else server
        runs.append(Run(tmp_path, address, [*flags.split(), *more], **variables))
        return runs[-1]

    yield start_run
    for run in runs:
        run.process.kill()
        run.process.wait()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "snapshot"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def durable(start, folder):
    """durable(*flags, **variables) gives a server with --data-dir on the folder, and a connection to it."""
    def start_durable(*flags, **variables):
        server = start("--data-dir", folder, *flags, **variables)
        return server, server.connect()

    return start_durable


@pytest.fixture
def warm(start, file):
    """warm(*flags) gives a server with --snapshot on the file, and a connection to it."""
    def start_warm(*flags):
        server = start("--snapshot", file, *flags)
        return server, server.connect()

    return start_warm


@pytest.fixture
def flash(tmp_path):
    return tmp_path / "flash"


@pytest.fixture
def start_flash(start, flash):
    """start_flash(*flags, **variables) gives a server with little memory, and that flash file."""
    return lambda *flags, **variables: start("-t", 2, "-m", 6, "-o", f"ext_path={flash}:256m", *flags, **variables)
