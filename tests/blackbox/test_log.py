"""A log that nobody reads holds nothing up, and one that is read loses nothing."""
import contextlib
import os
import pty
import re
import resource
import signal
import socket
import subprocess
import termios

import pytest

from skerryd import LOOPBACK, PROGRAM, SANITIZER_REPORT, environment, reserved_port
from wire import PATIENCE, Connection, eventually

LINE = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]{12} (info|warning): .*")
DROPPED = re.compile(r"dropped (\d+) log lines")


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def launch(cleanup):
    """launch(stderr, *flags) gives a process and its port, and does not wait for it to listen."""
    def launch_server(stderr, *flags):
        port = cleanup.enter_context(reserved_port())
        process = cleanup.enter_context(subprocess.Popen([PROGRAM, *map(str, ("-p", port, "-t", 1, *flags))],
                                                         env=environment({}), stderr=stderr))
        cleanup.callback(process.kill)
        return process, port

    return launch_server


def connect(cleanup, port):
    def attempt():
        with contextlib.suppress(ConnectionRefusedError):
            return Connection(LOOPBACK, port)

    return cleanup.enter_context(contextlib.closing(eventually(attempt, "the server listens")))


def fill(descriptor):
    """Writes empty lines until there is room for no more."""
    os.set_blocking(descriptor, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(descriptor, b"\n" * 4096)
    os.set_blocking(descriptor, True)
    return descriptor


def full_pipe(cleanup):
    reader, writer = os.pipe()
    return cleanup.enter_context(open(reader)), cleanup.enter_context(open(fill(writer), "w"))


def full_socket(cleanup):
    writer, _ = map(cleanup.enter_context, socket.socketpair())
    return fill(writer.fileno())


def stopped_terminal(cleanup):
    ends = pty.openpty()
    for end in ends:
        cleanup.callback(os.close, end)
    termios.tcflow(ends[1], termios.TCOOFF)
    return ends[1]


def log_lines(connection, count):
    """Has the server log that many lines, each with a higher delay than the last."""
    for first in range(0, count, 1000):
        delays = range(100_000 + first * 10, 100_000 + min(first + 1000, count) * 10, 10)
        connection.send(b"".join(b"flush_all %d noreply\r\n" % delay for delay in delays))
        assert connection.is_in_step()


def delays_in(text):
    return [int(delay) for delay in re.findall(r"take effect in (\d+) s", text)]


def test_a_log_that_nobody_reads_blocks_no_request_no_stop_and_no_failing_start(cleanup, launch, tmp_path):
    """The cases run side by side, as each waits two seconds for a reader before it exits."""
    os.mkfifo(fifo := tmp_path / "fifo")
    outputs = [full_pipe(cleanup)[1].fileno(), full_socket(cleanup), stopped_terminal(cleanup)]
    servers = [launch(output, "-P", tmp_path / "no" / "pid") for output in outputs] + [launch(None, "--logfile", fifo)]
    failures = [(launch(outputs[0], *flags)[0], status) for flags, status in [
        (["--no-such-flag"], os.EX_USAGE), (["-Y", tmp_path / "no" / "passwords"], os.EX_OSERR)]]
    for process, port in servers:
        connection = connect(cleanup, port)
        log_lines(connection, 1000)
        process.send_signal(signal.SIGHUP)
        assert connect(cleanup, port).is_in_step()
        process.terminate()
    assert [process.wait(PATIENCE) for process, _ in servers] == [0] * len(servers)
    assert all(process.wait(PATIENCE) == status for process, status in failures)
    assert all(map(os.get_blocking, outputs))


@pytest.mark.parametrize("count, blocking", [(2000, False), (30_000, True)], ids=["within the limit", "beyond it"])
def test_a_late_reader_gets_each_line_in_order_or_a_count_of_those_dropped(cleanup, launch, count, blocking):
    reader, writer = full_pipe(cleanup)
    os.set_blocking(writer.fileno(), blocking)
    process, port = launch(writer)
    writer.close()
    log_lines(connect(cleanup, port), count)
    text = reader.read(100_000)  # The server finds the pipe full again, with lines still to write, when it stops.
    process.terminate()
    text += reader.read()
    assert process.wait(PATIENCE) == 0 and not SANITIZER_REPORT.search(text)

    assert all(map(LINE.fullmatch, text.strip().split("\n")))
    delays, dropped = delays_in(text), sum(map(int, DROPPED.findall(text)))
    assert delays == sorted(delays) and (dropped > 0) == (count > 2000)
    assert len(delays) + text.count("stopping") + dropped == count + 1


def test_lines_that_a_full_disk_refused_are_counted(start):
    server = start("-t", 1)
    connection = server.connect()
    _, most = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    room = len(server.log()) + 10  # The first line is cut short.
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, most))
    log_lines(connection, 50)
    eventually(lambda: len(server.log()) == room, "the file is full")
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (most, most))
    server.stop()
    text = server.log()
    assert len(delays_in(text)) + sum(map(int, DROPPED.findall(text))) == 50 and "stopping" in text
    assert all(LINE.fullmatch(line) for line in text.split("\n") if "dropped" in line)


def test_sighup_replaces_a_fifo_that_nobody_reads(cleanup, launch, tmp_path):
    os.mkfifo(log := tmp_path / "log")
    process, port = launch(None, "--logfile", log)
    log_lines(connect(cleanup, port), 2000)
    with open(log) as fifo:
        log.unlink()
        process.send_signal(signal.SIGHUP)
        eventually(lambda: log.exists() and "reopened" in log.read_text(), "it has a new file")
        process.terminate()
        assert process.wait(PATIENCE) == 0
        assert len(delays_in(fifo.read() + log.read_text())) == 2000
