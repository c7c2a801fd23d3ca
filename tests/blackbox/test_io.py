"""The server uses io_uring where it may, and serves just as well where it may not."""
import ctypes
import errno
import os
import signal
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from skerryd import run_to_exit
from wire import eventually, store_request, value_for

IO_URING_SETUP, IO_URING_ENTER = 425, 426  # On every architecture.
LIBC = ctypes.CDLL(None)


def kernel_allows_io_uring():
    submit_all = 1 << 7
    ring = LIBC.syscall(IO_URING_SETUP, 1, ctypes.create_string_buffer(struct.pack("III", 0, 0, submit_all), 120))
    if ring >= 0:
        os.close(ring)
    return ring >= 0


needs_io_uring = pytest.mark.skipif(not kernel_allows_io_uring(), reason="this machine forbids io_uring")


def in_sandbox(system_call, error, action):
    """Does it on a thread whose children get the error from that system call, as they would in a container."""
    no_new_privileges, set_seccomp, filter_mode = 38, 22, 2
    load_number, jump_if_equal, answer = 0x20, 0x15, 0x06
    steps = [(load_number, 0, 0, 0), (jump_if_equal, 0, 1, system_call),
             (answer, 0, 0, 0x5_0000 | error), (answer, 0, 0, 0x7FFF_0000)]
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))

    def confined():
        assert LIBC.prctl(no_new_privileges, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
        header = struct.pack("HP", len(steps), ctypes.addressof(program))
        assert LIBC.prctl(set_seccomp, ctypes.c_ulong(filter_mode), header) == 0
        return action()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(confined).result()


def check_a_group_is_served(server):
    """The requests arrive while the server is stopped, so that one worker finds them all at once."""
    clients = {b"key%d" % number: server.connect() for number in range(20)}
    assert all(client.is_in_step() for client in clients.values())
    server.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, server.process.pid, os.WSTOPPED)
    for key, client in clients.items():
        client.send(store_request(b"set", key, value_for(key, 50)) + b"get %b\r\n" % key)
    server.process.send_signal(signal.SIGCONT)
    for key, client in clients.items():
        assert client.line() == b"STORED" and client.values() == {key: value_for(key, 50)}


@pytest.mark.parametrize("flag, used", [
    pytest.param("auto", "io_uring", marks=needs_io_uring),
    pytest.param("io_uring", "io_uring", marks=needs_io_uring),
    ("epoll", "epoll")])
def test_the_log_and_the_settings_say_which_is_in_use(start, flag, used):
    server = start("-t", 1, "--io", flag)
    check_a_group_is_served(server)
    assert server.connect().stats(b"settings")["io"] == used
    assert f"serving sockets with {used}\n" in server.log() and "without io_uring" not in server.log()


@pytest.mark.parametrize("error", [errno.EPERM, errno.ENOSYS])
def test_where_io_uring_is_forbidden_it_uses_epoll_and_says_why(start, error):
    server = in_sandbox(IO_URING_SETUP, error, lambda: start("-t", 1, "--io", "auto"))
    check_a_group_is_served(server)
    assert server.connect().stats(b"settings")["io"] == "epoll"
    assert f"epoll, as io_uring is not available: {os.strerror(error)}" in server.log()


def test_insisting_on_io_uring_where_it_is_forbidden_stops_the_start():
    status, text = in_sandbox(IO_URING_SETUP, errno.EPERM, lambda: run_to_exit("--io", "io_uring", "--check-config"))
    assert status == os.EX_OSERR and "--io io_uring needs" in text and os.strerror(errno.EPERM) in text


@needs_io_uring
def test_no_request_is_lost_if_io_uring_fails_later(start):
    server = in_sandbox(IO_URING_ENTER, errno.ENOMEM, lambda: start("-t", 1, "--io", "auto"))
    check_a_group_is_served(server)
    eventually(lambda: "goes on without io_uring" in server.log(), "the log says so")
    check_a_group_is_served(server)


def test_another_way_is_refused_by_name():
    status, text = run_to_exit("--io", "kqueue")
    assert status == os.EX_USAGE and "kqueue" in text and "auto, io_uring, epoll" in text
