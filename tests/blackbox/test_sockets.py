"""Unix sockets, addresses with their own ports, and IPv6."""
import contextlib
import os
import signal
import socket
import stat

import pytest

from skerryd import LOOPBACK, reserved_port, run_to_exit
from wire import Connection, eventually


def has_ipv6():
    with contextlib.suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


def start_on_unix(start, path, *flags):
    settings = path.with_name("settings")
    settings.write_text(f'listen = "{LOOPBACK}"\nunix-socket = "{path}"\n')
    server = start("--config", settings, *flags)
    eventually(lambda: f"unix:{path}" in server.log(), "the socket listens")
    return server


@pytest.fixture
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("s") / "socket"  # Short, as a socket's path must be.


@pytest.mark.parametrize("flags, mode", [([], 0o700), (["-a", "660"], 0o660)])
def test_a_unix_socket_has_its_mode_and_goes_with_the_server(start, path, flags, mode):
    server = start_on_unix(start, path, *flags)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    with contextlib.closing(Connection(path)) as connection:
        connection.set(b"k", b"v")
    assert server.connect().get(b"k") == b"v"
    server.stop()
    assert not path.exists()


def test_the_flag_turns_tcp_off(start, path):
    server = start("-l", LOOPBACK, "-s", path)
    with contextlib.closing(Connection(path)) as connection:
        assert connection.is_in_step()
    assert server.addresses() == set()


def test_a_dead_socket_is_replaced_but_a_live_one_is_not(start, path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    start_on_unix(start, path)
    assert run_to_exit("-s", path)[0] > 0
    with contextlib.closing(Connection(path)) as connection:
        assert connection.is_in_step()


def test_a_file_in_the_way_is_left_alone(path):
    path.write_text("precious")
    status, output = run_to_exit("-s", path)
    assert status > 0 and "cannot listen" in output and path.read_text() == "precious"


def test_a_request_behind_urgent_data_is_answered(server, connection):
    assert connection.is_in_step()
    # While the server is stopped, so that it hears of all three parts at once.
    server.process.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(server.process.pid, os.WUNTRACED)
        connection.send(b"get k")
        connection.socket.send(b"!", socket.MSG_OOB)
        connection.send(b"\r\n")
    finally:
        server.process.send_signal(signal.SIGCONT)
    assert connection.line() == b"END"


def test_an_address_may_have_its_own_port(start):
    with reserved_port() as port:
        server = start("-l", LOOPBACK, "-l", f"{LOOPBACK}:{port}")
        eventually(lambda: server.addresses() == {(LOOPBACK, server.port), (LOOPBACK, port)}, "both listen")
        with contextlib.closing(Connection(LOOPBACK, port)) as connection:
            assert connection.stats()["pid"] == server.process.pid


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6")
def test_ipv6(start):
    server = start("-l", f"::1,{LOOPBACK}")
    assert f"tcp6:[::1]:{server.port}" in server.connect("::1").stats(b"conns").values()
