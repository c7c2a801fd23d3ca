"""Programs that are started with standard input, output or error closed."""
import contextlib
import os
import signal
import subprocess

import pytest

from skerryd import LOOPBACK, PROGRAM, environment, reserved_port
from wire import PATIENCE, Connection, eventually

CLOSINGS = ["<&-", ">&-", "2>&-", "<&- >&- 2>&-"]


def closing(redirections, *words):
    return ["sh", "-c", f'exec "$@" {redirections}', "sh", *map(str, words)]


@pytest.mark.parametrize("redirections", CLOSINGS)
@pytest.mark.parametrize("mode", ["foreground", "log file", "daemon", "verbose daemon"])
def test_the_server_serves_and_its_snapshot_stays_whole(warm, file, mode, redirections):
    server, connection = warm()
    connection.set(b"key", b"value")
    server.stop()
    pid_file = file.with_name("pid")
    flags = {"foreground": [], "log file": ["--logfile", file.with_name("log")], "daemon": ["-d"],
             "verbose daemon": ["-d", "-v"]}[mode]
    with reserved_port() as port, subprocess.Popen(
            closing(redirections, PROGRAM, "-p", port, "-t", 1, "--snapshot", file, "-P", pid_file, *flags),
            env=environment({}), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        pid = int(eventually(lambda: pid_file.exists() and pid_file.read_text(), "it has started"))
        try:
            with contextlib.closing(Connection(LOOPBACK, port)) as connection:
                assert connection.get(b"key") == b"value"
            targets = {os.readlink(f"/proc/{pid}/fd/{descriptor}") for descriptor in range(3)}
            assert targets <= {os.devnull, str(file.with_name("log"))}
        finally:
            os.kill(pid, signal.SIGTERM)
        eventually(lambda: not pid_file.exists(), "it has stopped")
    eventually(lambda: subprocess.run(["flock", "-n", file.with_suffix(".lock"), "true"]).returncode == 0, "it unlocks")
    assert warm()[1].get(b"key") == b"value"


def test_the_client_does_not_take_a_closed_descriptor_for_its_own(server):
    words = closing("2>&-", PROGRAM.with_name("skerry-cli"), "-s", f"{LOOPBACK}:{server.port}")
    connection = server.connect()
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as client:
        client.stdin.write(b"set key value\n")
        client.stdin.flush()
        eventually(lambda: connection.get(b"key"), "the client has connected")
        target = os.readlink(f"/proc/{client.pid}/fd/2")
        client.communicate(timeout=PATIENCE)
    assert target == "/"
