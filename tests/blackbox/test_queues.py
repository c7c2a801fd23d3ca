"""What queues need a real server for: waiting on sockets and across workers, real time, and restarts."""
import socket
import struct
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import packets as p
from test_tls import context, pems, start_tls  # noqa: F401 (they are fixtures)
from wire import eventually, store_request, value_for


def queue(properties="wait=3600"):
    return "--namespace", f"jobs,queue,memory=16m,durable=no,{properties}"


class Line:
    """Puts clients in line in a known order. Make it first, so that it has a connection to each of two workers."""

    def __init__(self, server, tls=None):
        self._connect = lambda: server.connect(tls=tls)
        self._probes = [self._connect() for _ in range(4)]

    def join(self, request):
        connection = self._connect()
        # Once it has had an answer, its worker is serving it.
        assert p.call(connection, p.NOOP).status == p.OK if request.startswith(b"\x80") else connection.is_in_step()
        connection.send(request)
        # Joining takes a few turns at most, and a worker gives every ready connection one before it answers again.
        assert all(probe.is_in_step() for probe in self._probes * 8)
        return connection


@pytest.fixture
def server(start):
    return start("-t", 2, *queue(), "--namespace", "tree,index=bst")


@pytest.fixture
def line(server):
    return Line(server)


def test_a_worker_that_repeats_its_ticket_gets_the_job_that_went_to_its_old_connection(line, connection):
    _old, other, new = (line.join(b"get jobs:q:take:%b\r\n" % ticket) for ticket in (b"a", b"b", b"a"))
    connection.set(b"jobs:q:todo:1", b"job")
    assert new.values() == {b"jobs:q:take:a": b"job"}
    assert connection.ask(b"touch jobs:q:about:a 100") == b"NOT_FOUND"
    connection.set(b"jobs:q:todo:2", b"next")
    assert other.values() == {b"jobs:q:take:b": b"next"}


def test_waiters_are_served_in_turn_whatever_their_worker_and_protocol(line, connection):
    text = line.join(b"get jobs:q:take:a\r\n")
    meta = line.join(b"mg jobs:q:take:b v\r\n")
    binary = line.join(p.packet(p.GET, b"jobs:q:take:c"))
    claim = line.join(b"claim jobs:q:todo: jobs:q:take: wait=3600\r\n")
    connection.set(b"jobs:q:todo:1", b"1")
    assert text.values() == {b"jobs:q:take:a": b"1"}
    connection.set(b"jobs:q:todo:2", b"2")
    assert [meta.line(), meta.line()] == [b"VA 1", b"2"]
    connection.set(b"jobs:q:todo:3", b"3")
    assert p.read_reply(binary).value == b"3"
    connection.set(b"jobs:q:todo:4", b"4")
    assert claim.values() == {b"jobs:q:take:4": b"4"}


def test_replies_before_a_wait_are_sent_and_requests_behind_it_stay_in_order(line, connection):
    worker = line.join(b"mn\r\nget jobs:q:take:a\r\n" + store_request(b"set", b"behind", b"v"))
    assert worker.line() == b"MN"
    worker.send(b"delete jobs:q:take:a\r\n")
    assert connection.get(b"behind") is None
    job = value_for(b"job", 900_000)
    connection.set(b"jobs:q:todo:1", job)
    assert worker.values() == {b"jobs:q:take:a": job}
    assert [worker.line(), worker.line()] == [b"STORED", b"DELETED"]


def test_a_claim_waits_in_a_plain_ordered_namespace(line, connection):
    worker = line.join(b"claim tree:in: out: 100 wait=3600\r\n")
    connection.set(b"tree:in:1", b"v")
    assert worker.values() == {b"out:1": b"v"}


def reset(connection):
    connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def half_close(connection):
    connection.socket.shutdown(socket.SHUT_WR)
    assert connection.rest() == b"END\r\nMN\r\n"


@pytest.mark.parametrize("leave", [lambda connection: connection.close(), reset, half_close],
                         ids=["close", "reset", "half-close"])
def test_a_client_that_has_left_takes_nothing(line, connection, leave):
    leaver, stayer = line.join(b"get jobs:q:take:a\r\nmn\r\n"), line.join(b"get jobs:q:take:b\r\n")
    leave(leaver)
    connection.set(b"jobs:q:todo:1", b"1")
    assert stayer.values() == {b"jobs:q:take:b": b"1"}


def test_waiting_works_over_tls(start_tls, context):  # noqa: F811
    server, tls = start_tls(*queue()), context()
    line = Line(server, tls)
    leaver, stayer = line.join(b"get jobs:q:take:a\r\n"), line.join(b"get jobs:q:take:b\r\n")
    stayer.send(b"mn\r\n")
    leaver.close()
    server.connect(tls=tls).set(b"jobs:q:todo:1", b"1")
    assert stayer.values() == {b"jobs:q:take:b": b"1"}
    assert stayer.line() == b"MN"


def test_a_wait_that_runs_out_is_one_miss_and_leaves_the_ticket_unused(start):
    connection = start(*queue("wait=0.1")).connect()
    began = time.monotonic()
    assert connection.get(b"jobs:q:take:a") is None
    assert connection.ask(b"mg jobs:q:take:a v k") == b"EN kjobs:q:take:a"
    assert connection.claim(b"jobs:q:dead:", b"jobs:q:todo:", b"wait=0.1") == {}
    assert time.monotonic() - began >= 0.3
    assert connection.stats()["get_misses"] == 2
    connection.set(b"jobs:q:todo:1", b"1")
    assert connection.get(b"jobs:q:take:a") == b"1"


def test_idle_timeout_spares_a_waiter(start):
    server = start("-t", 1, *queue(), "-o", "idle_timeout=1")
    waiter = server.connect()
    waiter.send(b"get jobs:q:take:a\r\n")
    assert server.connect().rest() == b""
    server.connect().set(b"jobs:q:todo:1", b"1")
    assert waiter.values() == {b"jobs:q:take:a": b"1"}


def test_a_stop_does_not_wait_for_waiters(server, line):
    waiters = [line.join(b"get jobs:q:take:%d\r\n" % number) for number in range(2)]
    server.process.terminate()
    assert [waiter.rest() for waiter in waiters] == [b"", b""]
    server.process.wait()


def test_a_delay_and_a_lease_end_by_themselves_and_never_early(connection):
    began = time.monotonic()
    connection.set(b"jobs:q:later:1", b"1", exptime=1)
    connection.send(b"gat 1 jobs:q:take:a\r\n")
    assert connection.values() == {b"jobs:q:take:a": b"1"}
    assert time.monotonic() - began >= 1
    assert connection.get(b"jobs:q:take:b") == b"1"
    assert time.monotonic() - began >= 2
    assert connection.ask(b"delete jobs:q:take:a") == b"NOT_FOUND"


def test_waiting_workers_do_each_job_once(start, tmp_path):
    server = start("-t", 2, "--data-dir", tmp_path, "--namespace", "jobs,queue,memory=16m,wait=3600,lease=3600")

    def work(connection):
        done = []
        while (job := connection.get(ticket := b"jobs:q:take:" + uuid.uuid4().hex.encode())) != b"stop":
            assert connection.ask(b"delete " + ticket) == b"DELETED"
            done.append(int(job))
        return done

    producer, workers = server.connect(), [server.connect() for _ in range(6)]
    with ThreadPoolExecutor(len(workers)) as pool:
        results = pool.map(work, workers)
        for number in range(600):
            producer.set(b"jobs:q:todo:%04d" % number, b"%d" % number)
        for number in range(len(workers)):
            producer.set(b"jobs:q:todo:stop%d" % number, b"stop")
        assert sorted(job for done in results for job in done) == list(range(600))


@pytest.mark.parametrize("flag, properties", [("--data-dir", ""), ("--snapshot", ",durable=no")])
def test_leases_delays_and_counts_survive_a_restart(start, tmp_path, flag, properties):
    flags = flag, tmp_path / "kept", "--namespace", "jobs,queue,memory=16m" + properties
    server = start(*flags)
    connection = server.connect()
    connection.set(b"jobs:q:later:1", b"1", exptime=5000)
    connection.set(b"jobs:q:todo:2", b"2")
    assert connection.get(b"jobs:q:take:a") == b"2" and connection.ask(b"touch jobs:q:take:a -1") == b"TOUCHED"
    assert connection.get(b"jobs:q:take:b") == b"2" and connection.ask(b"touch jobs:q:take:b 9000") == b"TOUCHED"
    connection.set(b"jobs:q:later:3", b"3", exptime=1)
    server.stop() if properties else server.crash()

    connection = start(*flags).connect()
    assert 4800 < int(connection.ask(b"mg jobs:q:later:1 t").removeprefix(b"HD t")) <= 5000
    assert 8800 < int(connection.ask(b"mg jobs:q:take:b t").removeprefix(b"HD t")) <= 9000
    assert connection.get(b"jobs:q:about:b") == b"2 2"
    eventually(lambda: connection.get(b"jobs:q:todo:3") == b"3", "the short delay ends")
