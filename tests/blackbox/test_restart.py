"""SIGUSR2 restarts the server in place, with its connections and every item."""
import contextlib
import os
import re
import select
import signal
import socket
import ssl
import struct
import subprocess
import tempfile
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import packets as p
import twemproxy
from skerryd import LOOPBACK, PROGRAM, environment, reserved_port
from test_logins import PASSWORD, either_way, passwords  # noqa: F401 (a fixture)
from test_process import needs_root
from test_tls import context, pems, start_tls  # noqa: F401 (fixtures)
from wire import KIB, MIB, PATIENCE, Connection, eventually, store_request, value_for

KEPT = "--namespace", "kept,evict=no,memory=8m"
BIG = value_for(b"big", 500 * KIB)


@pytest.fixture
def program(tmp_path):
    """A link to the real program, which a test can replace."""
    (tmp_path / "skerryd").symlink_to(PROGRAM)
    return tmp_path / "skerryd"


def replace_with_script(program, body):
    program.unlink()
    program.write_text(f"#!/bin/sh\n{body}\n")
    program.chmod(0o755)


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "skerry.toml").write_text("")
    return tmp_path / "skerry.toml"


@pytest.mark.parametrize("files", ["", "--snapshot", "--data-dir"])
def test_every_item_stays_as_it_was(start, tmp_path, files):
    server = start("-t", 3, *KEPT, "--namespace", "tree,index=bst", *([files, tmp_path / "place"] if files else []))
    client = server.connect()
    client.set(b"flushed", b"x")
    assert client.ask(b"flush_all") == b"OK"
    keys = [b"%b%d" % (space, number) for space in (b"", b"kept:", b"tree:") for number in range(1500)]
    client.set_many(keys, 300)
    assert client.set(b"big", BIG) == client.set(b"kept:big", BIG) == b"STORED"
    assert client.ask(b"ms timed 1 F7 T1000\r\nx") == b"HD" and client.ask(b"delete kept:7") == b"DELETED"
    described = client.ask(b"mg timed f c")
    descriptors = server.descriptors()

    assert server.restart_in_place() and server.restart_in_place()
    keys.remove(b"kept:7")
    assert client.get_many([*keys, b"flushed", b"kept:7"]) == {key: value_for(key, 300) for key in keys}
    assert client.get(b"big") == client.get(b"kept:big") == BIG
    assert client.ask(b"mg timed f c") == described and 900 < int(client.ask(b"mg timed t")[4:]) <= 1000
    # CAS values go on from where they were, as some clients keep only 32 bits.
    assert 0 < int(client.ask(b"ms new 1 c\r\nx")[4:]) - int(described.split(b"c")[1]) < 100_000
    assert client.stats()["pid"] == server.process.pid
    eventually(lambda: server.descriptors() == descriptors, "nothing is left open")
    assert not list(tmp_path.glob("*.restart"))


def test_half_sent_requests_and_half_read_replies_go_on(server, connection):
    connection.set(b"big", BIG)
    binary_set = p.packet(p.SET, b"binary", BIG, struct.pack("!II", 0, 0))
    requests = {store_request(b"set", b"small", b"hello"): b"STORED\r\n",
                store_request(b"set", b"large", BIG): b"STORED\r\n",
                store_request(b"set", b"huge", 4 * BIG) + b"mn\r\n":
                    b"SERVER_ERROR object too large for cache\r\nMN\r\n",
                b"get %b\r\n" % b" ".join(b"absent%d" % number for number in range(9000)): b"END\r\n",
                binary_set: b"\x81\x01" + bytes(6)}
    clients = {request: server.connect() for request in requests}
    for request, client in clients.items():
        client.send(request[:len(request) // 2])
    reader = server.connect()
    reader.send(b"get big\r\n" * 30 + b"quit\r\n")
    reader.socket.recv(1, socket.MSG_PEEK)

    assert server.restart_in_place() and server.restart_in_place()
    for request, client in clients.items():
        client.send(request[len(request) // 2:])
        assert client.read(len(requests[request])) == requests[request]
    assert all(reader.values() == {b"big": BIG} for _ in range(30)) and reader.rest() == b""
    assert connection.get_many([b"small", b"large", b"binary"]) == {b"small": b"hello", b"large": BIG, b"binary": BIG}


def test_a_worker_that_waits_for_a_job_goes_on_waiting_and_a_lease_stands(durable):
    server, producer = durable("--namespace", "jobs,queue,memory=4m,lease=600,wait=600")
    producer.set(b"jobs:q:todo:1", b"first")
    assert producer.get(b"jobs:q:take:a") == b"first"
    worker = server.connect()
    worker.send(b"get jobs:q:take:b\r\n")
    eventually(lambda: producer.stats(b"queues")["jobs:q:waiting"] == 1, "it waits")

    assert server.restart_in_place()
    producer.set(b"jobs:q:todo:2", b"second")
    assert worker.values() == {b"jobs:q:take:b": b"second"} and producer.ask(b"delete jobs:q:take:a") == b"DELETED"


@pytest.mark.parametrize("durability", ["no", "1s"])
def test_a_used_ticket_stays_used(start, tmp_path, durability):
    server = start("--data-dir", tmp_path / "data", "--namespace", f"jobs,queue,memory=4m,durable={durability}")
    client = server.connect()
    client.set_many([b"jobs:q:todo:1", b"jobs:q:todo:2"])
    assert client.get(b"jobs:q:take:a") and client.ask(b"delete jobs:q:take:a") == b"DELETED"
    assert server.restart_in_place() and server.restart_in_place()
    assert b"use a new ticket" in client.ask(b"get jobs:q:take:a") and client.get(b"jobs:q:take:b")


def test_connections_may_close_while_the_new_program_is_being_checked(start, program):
    server = start("-t", 2, program=program)
    replace_with_script(program, "exit 1")  # Each check is then quick, and starts a process all the same.
    is_over = threading.Event()

    def come_and_go():
        while not is_over.is_set():
            with contextlib.ExitStack() as sockets:
                for _ in range(8):
                    client = sockets.enter_context(socket.create_connection((LOOPBACK, server.port)))
                    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                    client.sendall(b"get a\r\nquit\r\n")
                client.recv(99)

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(come_and_go) for _ in range(3)]
        try:
            assert not any(server.restart_in_place() for _ in range(30))
        finally:
            is_over.set()
        for client in clients:
            client.result()


def test_it_serves_on_if_its_settings_came_from_a_pipe(start, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        pool.submit((tmp_path / "pipe").write_text, "memory-limit = 32\n")
        server = start("--config", tmp_path / "pipe")
    assert not server.restart_in_place() and "not a regular file" in server.log()


def test_it_serves_on_if_it_could_not_start_again_itself(start, settings, passwords):  # noqa: F811
    settings.write_text(f'auth-file = "{passwords}"')
    server = start("--config", settings)
    settings.write_text(f'auth-file = "{passwords.rename(passwords.with_name("renamed"))}"')
    assert not server.restart_in_place() and "keep it until then" in server.log()


@either_way
def test_a_login_stays_unless_its_user_has_gone(way, start, passwords):  # noqa: F811
    server = way.start(start, passwords)
    ann, bob, stranger = server.connect(), server.connect(), server.connect()
    assert way.log_in(ann, b"ann", PASSWORD) and way.log_in(bob, b"bob", b"other")
    passwords.write_bytes(b"ann:%b\n" % PASSWORD)
    assert server.restart_in_place()

    def is_served(client):
        if way.__name__ == "Sasl":
            return p.call(client, p.GET, b"k").status == p.NOT_FOUND
        return client.ask(b"get k") == b"END"

    assert is_served(ann) and not is_served(stranger) and bob.rest() == b""


def test_tls_connections_are_closed_between_requests(start_tls, context):  # noqa: F811
    server = start_tls()
    idle, busy = server.connect(tls=context()), server.connect(tls=context())
    assert idle.set(b"k", b"v") == b"STORED"
    request = store_request(b"set", b"big", BIG)
    busy.send(request[:-KIB])
    eventually(lambda: idle.stats()["connection_bytes"] > 0, "the upload has begun")
    server.process.send_signal(signal.SIGUSR2)
    server.wait_for_log("restarting in place")
    with contextlib.suppress(ConnectionError, ssl.SSLError):
        eventually(lambda: not idle.is_in_step(), "it is closed")
    busy.send(request[-KIB:])
    assert busy.line() == b"STORED" and busy.rest() == b""
    assert server.connect(tls=context()).get_many([b"k", b"big"]) == {b"k": b"v", b"big": BIG}


def test_a_plain_connection_is_closed_if_its_address_now_needs_tls(start, settings, pems, context):  # noqa: F811
    server = start("--config", settings)
    plain = server.connect()
    plain.set(b"k", b"v")
    settings.write_text(f'enable-ssl = true\n[extended]\nssl_chain_cert = "{pems}/server"\n')
    assert server.restart_in_place()
    assert plain.rest() == b"" and server.connect(tls=context()).get(b"k") == b"v"


def test_all_settings_are_read_again_but_only_changed_ones_undo_a_command(start, settings, folder):
    settings.write_text('memory-limit = 64\nnamespace = ["kept,evict=no,memory=8m"]\n')
    server = start("--config", settings)
    client = server.connect()
    assert client.set(b"kept:k", b"v") == client.set(b"tree:k", b"w") == b"STORED"
    assert client.ask(b"cache_memlimit 100") == client.ask(b"verbosity 1") == b"OK"

    settings.write_text(f'memory-limit = 64\nthreads = 3\ndata-dir = "{folder}"\n'
                        'namespace = ["kept,evict=no,memory=8m", "tree,index=bst"]\n')
    assert server.restart_in_place()
    in_force = client.stats(b"settings")
    assert (in_force["maxbytes"], in_force["verbosity"], in_force["num_threads"]) == (100 * MIB, 1, 3)
    assert client.claim(b"tree:", b"tree:x") == {b"tree:xk": b"w"}  # Only an ordered index can do that.

    settings.write_text(settings.read_text().replace("64", "32"))
    assert server.restart_in_place() and client.stats(b"settings")["maxbytes"] == 32 * MIB
    server.crash()
    assert start("--config", settings).connect().get(b"kept:k") == b"v"


def test_kept_items_follow_the_data_folder_to_a_new_place(start, settings, tmp_path):
    settings.write_text(f'data-dir = "{tmp_path}/one"')
    server = start("--config", settings, *KEPT)
    client = server.connect()
    client.set(b"kept:k", b"old")
    settings.write_text(f'data-dir = "{tmp_path}/two"')
    assert server.restart_in_place() and client.set(b"kept:k", b"new", verb=b"replace") == b"STORED"

    # The first folder is now out of date, and must not win.
    settings.write_text(f'data-dir = "{tmp_path}/one"')
    server.restart_in_place()
    assert "has other items of namespace kept" in server.log() and client.get(b"kept:k") == b"new"


def test_listeners_follow_the_settings(start, settings, tmp_path):
    path = tmp_path / "socket"
    with reserved_port() as metrics:
        settings.write_text(f'listen = ["127.0.0.1", "127.0.0.2"]\nunix-socket = "{path}"\n')
        server = start("--config", settings, "--metrics", f"{LOOPBACK}:{metrics}")
        first, second = server.connect(), server.connect("127.0.0.2")
        with contextlib.closing(Connection(path)) as local:
            assert first.is_in_step() and second.is_in_step() and local.is_in_step()
            settings.write_text(settings.read_text().replace("127.0.0.2", "127.0.0.3"))
            assert server.restart_in_place()
            assert first.is_in_step() and local.is_in_step() and second.rest() == b""
        assert {host for host, port in server.addresses() if port == server.port} == {"127.0.0.1", "127.0.0.3"}
        with urllib.request.urlopen(f"http://{LOOPBACK}:{metrics}/healthz", timeout=PATIENCE) as page:
            assert page.status == 200
    server.stop()
    assert not path.exists()


@pytest.mark.parametrize("script, reason", [
    ("echo 'skerryd: no such flag'; exit 64", "--check-config failed: skerryd: no such flag"),
    ("exit 0", "cannot take over from this program"),
    (None, "No such file or directory")])
def test_the_old_program_serves_on_if_the_new_one_fails_its_check(start, program, script, reason):
    server = start(program=program)
    client = server.connect()
    client.set(b"k", b"v")
    replace_with_script(program, script) if script else program.unlink()
    assert not server.restart_in_place()
    assert reason in server.log() and client.get(b"k") == b"v" and client.stats()["restart_failing"] == 1


def test_it_runs_whatever_is_now_at_its_path(start, program, tmp_path):
    server = start(program=program)
    replace_with_script(program, f'echo ran >>{tmp_path}/runs; exec {PROGRAM} "$@"')
    assert server.restart_in_place() and server.restart_in_place()
    assert (tmp_path / "runs").read_text().split() == 4 * ["ran"]  # A check and a start, each time.


@pytest.mark.parametrize("change", ["port in use", "quota too small"])
def test_the_old_program_comes_back_if_the_new_one_cannot_start(start, settings, change):
    settings.write_text('namespace = ["kept,evict=no,memory=8m"]\n')
    server = start("--config", settings)
    client = server.connect()
    keys = [b"page", *(b"kept:%d" % number for number in range(40))]
    client.set_many(keys, 100 * KIB)
    with socket.create_server((LOOPBACK, 0)) as rival:
        in_use = f'{settings.read_text()}metrics = "{LOOPBACK}:{rival.getsockname()[1]}"'
        settings.write_text(in_use if change == "port in use" else settings.read_text().replace("8m", "2m"))
        assert server.restart_in_place()
    assert "the new program cannot start" in server.log() and client.stats()["restart_failing"] == 1
    assert len(client.get_many(keys)) == len(keys) and server.connect().is_in_step()

    settings.write_text('namespace = ["kept,evict=no,memory=9m"]\n')
    assert server.restart_in_place() and client.stats()["restart_failing"] == 0
    assert len(client.get_many(keys)) == len(keys)


def test_the_next_start_finds_the_items_if_the_new_program_dies(start, program, file):
    flags = "--snapshot", file, *KEPT
    server = start(*flags, program=program)
    assert server.connect().set(b"page", b"v") == server.connect().set(b"kept:k", b"w") == b"STORED"
    replace_with_script(program, f'[ "$1" = --check-config ] && exec {PROGRAM} "$@"; kill -9 $$')
    assert server.end(signal.SIGUSR2) == -signal.SIGKILL
    saved = file.with_suffix(".restart").read_bytes()

    server = start(*flags)
    client = server.connect()
    assert client.get_many([b"page", b"kept:k"]) == {b"page": b"v", b"kept:k": b"w"}
    assert client.ask(b"delete page") == b"DELETED"
    server.crash()
    file.with_suffix(".restart").write_bytes(saved)
    server = start(*flags)
    assert server.connect().get(b"page") is None and "out of date" in server.log()


def test_it_serves_on_if_the_items_cannot_be_saved(warm, file):
    server, client = warm()
    client.set(b"k", b"v")
    file.with_suffix(".restart").mkdir()
    assert not server.restart_in_place()
    assert "cannot save the items" in server.log() and client.get(b"k") == b"v"


def test_a_dump_that_is_being_read_ends_before_the_restart(server, connection):
    keys = [b"%0200d" % number for number in range(40_000)]
    connection.set_many(keys)
    connection.send(b"lru_crawler mgdump all\r\n")
    assert connection.line() == b"OK"
    server.process.send_signal(signal.SIGUSR2)
    server.wait_for_log("restarting in place")
    assert sorted(iter(connection.line, b"EN")) == [b"mg " + key for key in keys]
    server.wait_for_log("after a pause")
    assert connection.is_in_step()


def test_no_request_fails_and_no_value_is_stale_under_load_through_twemproxy(start, tmp_path):
    nodes = [start("-t", 2, "--data-dir", tmp_path / f"data{number}", *KEPT) for number in range(2)]
    stops = threading.Event()

    def check(port, name):
        with twemproxy.connect(port) as client:
            last, rounds = {}, 0
            while not stops.is_set():
                rounds += 1
                key = b"%b%b:%d" % (b"kept:" * (rounds % 2), name, rounds % 25)
                assert client.get(key) == last.get(key)
                last[key] = value_for(b"%d" % rounds, 60_000 if rounds % 97 == 0 else 50)
                assert client.set(key, last[key]) == b"STORED"
            return rounds

    lines = [f"{LOOPBACK}:{node.port}:1" for node in nodes]
    with twemproxy.proxy(tmp_path, twemproxy.configuration_for(lines)) as port, ThreadPoolExecutor() as threads:
        checks = [threads.submit(check, port, b"client%d" % number) for number in range(3)]
        try:
            assert all(nodes[number % 2].restart_in_place() for number in range(int(os.getenv("SKERRY_RESTARTS", 4))))
        finally:
            stops.set()
        assert all(done.result() > 0 for done in checks)


@pytest.fixture
def open_folder():
    """One that every user may reach and write in."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o777)
        yield Path(name)


@needs_root
def test_a_daemon_that_has_given_up_root_restarts_with_its_pid_file_and_log(open_folder):
    pid_file, log, program = open_folder / "pid", open_folder / "log", open_folder / "skerryd"
    program.write_bytes(PROGRAM.read_bytes())  # The user may not be able to reach the original.
    program.chmod(0o755)
    with reserved_port() as port:
        subprocess.run([program, "-p", str(port), "-d", "-u", "nobody", "-P", pid_file, "--logfile", log], check=True,
                       env=environment({}), timeout=PATIENCE)
        pid = int(pid_file.read_text())
        try:
            with contextlib.closing(Connection(LOOPBACK, port)) as client:
                client.set(b"k", b"v")
                os.kill(pid, signal.SIGUSR2)
                eventually(lambda: re.search("after a pause|cannot restart", log.read_text()), "it restarts")
                assert "cannot restart" not in log.read_text()
                assert client.get(b"k") == b"v" and client.stats()["pid"] == pid
        finally:
            os.kill(pid, signal.SIGTERM)
    eventually(lambda: not pid_file.exists(), "the pid file is removed")


@contextlib.contextmanager
def activated(passed, *flags):
    """Starts it as systemd would: with the socket as descriptor 3, and its own pid in LISTEN_PID."""
    script = 'exec 3<&0 </dev/null; LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"'
    with subprocess.Popen(["sh", "-c", script, "sh", PROGRAM, *map(str, flags)], stdin=passed, stderr=subprocess.PIPE,
                          env=environment({}), bufsize=0) as process:
        try:
            yield process
        finally:
            process.terminate()


def log_until(process, text):
    log = b""
    while text not in log:
        assert select.select([process.stderr], [], [], PATIENCE)[0] and (line := process.stderr.readline()), log
        log += line
    return log


@pytest.mark.parametrize("family", [socket.AF_INET, socket.AF_UNIX])
def test_a_socket_from_systemd_replaces_the_addresses_and_outlasts_the_server(family, tmp_path):
    path = tmp_path / "socket"
    with socket.create_server(str(path) if family == socket.AF_UNIX else (LOOPBACK, 0), family=family) as passed:
        address = (path,) if family == socket.AF_UNIX else passed.getsockname()
        with reserved_port() as unused, activated(passed, "-p", unused) as process:
            with contextlib.closing(Connection(*address)) as client:
                assert client.set(b"k", b"v") == b"STORED"
                process.send_signal(signal.SIGUSR2)
                assert b":%d" % unused not in log_until(process, b"after a pause")
                assert client.get(b"k") == b"v"
        assert process.returncode == 0
        with contextlib.closing(Connection(*address)) as early, activated(passed):
            assert early.is_in_step()


def test_a_passed_socket_that_does_not_listen_stops_the_start():
    with socket.socket(type=socket.SOCK_DGRAM) as passed, activated(passed) as process:
        assert process.wait(PATIENCE) == os.EX_OSERR and b"not a listening stream socket" in process.stderr.read()


def test_memcacheds_memory_file_flag_names_a_snapshot_beside_that_file(start, tmp_path):
    (tmp_path / "memory").write_bytes(b"memcached's own")
    server = start("-e", tmp_path / "memory")
    server.connect().set(b"k", b"v")
    server.stop()
    assert start("--snapshot", tmp_path / "memory.skerry").connect().get(b"k") == b"v"
    assert (tmp_path / "memory").read_bytes() == b"memcached's own"
