"""Living as a system service: -d, -P, -u, --logfile and --config."""
import contextlib
import os
import pwd
import signal
import socket
from pathlib import Path

import pytest

from skerryd import LOOPBACK, SANITIZER_REPORT, reserved_port, run_to_exit
from wire import MIB, Connection, eventually

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")


def test_a_daemon_is_ready_when_its_command_returns(tmp_path):
    pid_file, log = tmp_path / "pid", tmp_path / "log"
    with reserved_port() as port:
        assert run_to_exit("-p", port, "-d", "-P", pid_file, "--logfile", log) == (0, "")
        pid = int(pid_file.read_text())
        try:
            with contextlib.closing(Connection(LOOPBACK, port)) as connection:
                assert connection.stats()["pid"] == pid == os.getsid(pid)
        finally:
            os.kill(pid, signal.SIGTERM)
    eventually(lambda: not pid_file.exists(), "the pid file is removed")
    eventually(lambda: "stopping" in log.read_text(), "it logs its stop")
    assert not SANITIZER_REPORT.search(log.read_text())


def test_a_daemon_that_cannot_start_says_why():
    with socket.create_server((LOOPBACK, 0)) as rival:
        status, output = run_to_exit("-d", "-p", rival.getsockname()[1])
    assert status > 0 and "in use" in output


def test_a_warning_about_open_files_goes_to_the_log_file(start, tmp_path):
    log = tmp_path / "log"
    beyond_the_kernel = int(Path("/proc/sys/fs/nr_open").read_text())
    if beyond_the_kernel > 100_000_000:
        pytest.skip("this kernel allows more open files than -c can ask for")
    server = start("--logfile", log, "-c", beyond_the_kernel)
    assert server.connect().ask(b"version").startswith(b"VERSION")
    eventually(lambda: "ulimit -n" in log.read_text(), "it warns")
    assert server.log() == ""


def test_the_log_file_is_appended_to(start, tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    server = start("--logfile", log)
    eventually(lambda: "listening" in log.read_text(), "it logs")
    assert log.read_text().startswith("earlier\n") and server.log() == ""


def test_sighup_reopens_the_log_file_or_else_keeps_the_old_one(start, tmp_path):
    log, rotated = tmp_path / "log", tmp_path / "log.1"
    server = start("--logfile", log)
    eventually(lambda: log.exists() and "listening" in log.read_text(), "it logs")
    log.rename(rotated)
    log.mkdir()
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: "keeping the old log file: cannot open the log" in rotated.read_text(), "it says so")

    log.rmdir()
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: log.exists() and "reopened" in log.read_text(), "it has a new file")
    server.stop()
    assert "stopping" in log.read_text() and "stopping" not in rotated.read_text()


@needs_root
def test_root_becomes_the_user_in_every_thread(start):
    # LeakSanitizer cannot inspect a process that has changed its user.
    server = start("-u", "nobody", ASAN_OPTIONS="detect_leaks=0")
    assert server.connect().is_in_step()
    nobody = pwd.getpwnam("nobody")
    for task in Path(f"/proc/{server.process.pid}/task").iterdir():
        status = {name: rest for name, *rest in map(str.split, (task / "status").read_text().splitlines())}
        assert (status["Uid:"], status["Gid:"]) == ([str(nobody.pw_uid)] * 4, [str(nobody.pw_gid)] * 4)


@needs_root
def test_an_unknown_user_stops_the_start():
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, "-u", "no-such-user")
    assert status > 0 and "no-such-user" in output


@pytest.mark.parametrize("text", ['memory-limit = "32MB"\nconn-limit = 50\nthreads = 1\n',
                                  "\ufeff# As on Debian\r\n-m 32\r\n-c 50\r\n-t 1\r\n"], ids=["toml", "debian"])
def test_flags_beat_variables_which_beat_the_file(start, tmp_path, text):
    (tmp_path / "file").write_bytes(text.encode())
    server = start("--config", tmp_path / "file", "-t", 3, SKERRYD_CONN_LIMIT="60", SKERRYD_THREADS="2")
    stats = server.connect().stats()
    assert (stats["limit_maxbytes"], stats["max_connections"], stats["threads"]) == (32 * MIB, 60, 3)
