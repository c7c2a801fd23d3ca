"""--metrics, as Prometheus and a health probe see it."""
import contextlib
import ctypes
import http.client
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import packets as p
from skerryd import LOOPBACK, reserved_port, run_to_exit
from test_tls import pems  # noqa: F401 (a fixture)
from wire import KIB, MIB, PATIENCE, Connection, eventually

ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "deploy" / "prometheus" / "alerts.yml"
JOBS = ("--namespace", "jobs,memory=4m,evict=no")
MANUAL = ROOT / "docs" / "monitoring.md"
METRIC = re.compile(r"\b(?:skerry|process)_\w+")

# A server has these only once it has seen much traffic, as in test_sizing.py.
SIZING_METRICS = {"skerry_estimated_hit_ratio", "skerry_eviction_age_seconds"}


class Port:
    def __init__(self, number):
        self.number = number

    def get(self, path):
        with contextlib.closing(http.client.HTTPConnection(LOOPBACK, self.number, timeout=PATIENCE)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def scrape(self):
        status, text = self.get("/metrics")
        assert status == 200
        samples = [line.split(" ") for line in text.splitlines() if not line.startswith("#")]
        assert len(dict(samples)) == len(samples)
        return {series: float(value) for series, value in samples}

    def connect(self):
        return contextlib.closing(Connection(LOOPBACK, self.number))


@pytest.fixture
def watch(start):
    """watch(*flags) gives a server and its HTTP port."""
    with reserved_port() as port:
        def start_watched(*flags):
            server = start("-t", 2, "--metrics", f"{LOOPBACK}:{port}", *flags)
            assert server.connect().is_in_step()
            return server, Port(port)

        yield start_watched


@pytest.fixture
def with_every_figure(start, file, flash, pems):  # noqa: F811
    """A connection to a server that has each feature which adds a figure, and that server's HTTP port."""
    with reserved_port() as port:
        server = start("-t", 2, "--metrics", f"{LOOPBACK}:{port}", *JOBS, "--snapshot", file, "-Z", "-l",
                       f"notls:{LOOPBACK}", "-o", f"ssl_chain_cert={pems}/server,ssl_session_cache",
                       "--namespace", "work,queue,memory=2m", "-o", f"ext_path={flash}:128m")
        connection = server.connect()
        assert connection.set(b"work:mail:todo:1", b"job") == b"STORED"
        eventually(lambda: "skerry_queue_jobs" in Port(port).get("/metrics")[1], "the queue is listed")
        yield connection, Port(port)


def test_every_flush_is_counted_and_logged_with_its_sender(watch):
    server, port = watch(*JOBS)
    text, binary = server.connect(), server.connect()
    text.send(b"flush_all 900 noreply\r\n")
    assert text.ask(b"flush_namespace jobs") == b"OK" and text.ask(b"flush_namespace none") == b"NOT_FOUND"
    assert p.call(binary, p.FLUSH).status == p.OK
    server.wait_for_log("flush_all from %s:%d, to take effect in 900 s" % text.socket.getsockname())
    server.wait_for_log("flush_namespace jobs from %s:%d" % text.socket.getsockname())
    server.wait_for_log("flush_all from %s:%d" % binary.socket.getsockname())
    assert port.scrape().items() >= {'skerry_flushes_total{command="flush_all"}': 2,
                                     'skerry_flushes_total{command="flush_namespace"}': 1}.items()


def test_a_deletion_by_prefix_is_logged_with_its_sender_but_not_its_prefix(start):
    server = start(*JOBS, "--namespace", "pages")
    connection = server.connect()
    for prefix, place in (b"jobs:secret", "jobs"), (b"secret:", "default"), (b"*", "default and other namespaces"):
        assert connection.ask(b"delete_prefix " + prefix) == b"DELETED 0"
        server.wait_for_log("delete_prefix in %s from %s:%d" % (place, *connection.socket.getsockname()))
    assert "secret" not in server.log()


def test_counters_are_by_namespace_and_outlast_a_reset(watch):
    server, port = watch(*JOBS)
    connection = server.connect()
    connection.set_many([b"jobs:private1", b"jobs:private2", b"private3"])
    connection.get_many([b"jobs:private1", b"jobs:private2", b"jobs:absent", b"absent"] * 100)
    assert connection.ask(b"move jobs:private1 private4") == b"MOVED"
    assert connection.ask(b"delete absent") == b"NOT_FOUND"
    assert connection.ask(b"stats reset") == b"RESET" and connection.stats()["total_connections"] == 0

    eventually(lambda: [port.scrape()[f'skerry_items{{ns="{ns}"}}'] for ns in ("default", "jobs")] == [2, 1],
               "the items are counted")
    expected = {
        'skerry_operations_total{ns="jobs",operation="store"}': 2,
        'skerry_operations_total{ns="jobs",operation="get"}': 300,
        'skerry_operations_total{ns="default",operation="delete"}': 1,
        'skerry_hits_total{ns="jobs"}': 200, 'skerry_hits_total{ns="default"}': 0,
        'skerry_misses_total{ns="jobs"}': 100, 'skerry_moves_total{ns="jobs"}': 1,
        'skerry_item_bytes{ns="jobs"}': connection.stats(b"namespaces")["jobs:bytes"],
        'skerry_memory_limit_bytes{ns="jobs"}': 4 * MIB, 'skerry_memory_limit_bytes{ns="default"}': 60 * MIB,
        "skerry_accepted_connections_total": 2, "skerry_connections": 2, "skerry_workers": 2}
    metrics = port.scrape()
    assert {series: metrics[series] for series in expected} == expected
    assert "private" not in port.get("/metrics")[1]


def test_full_memory_shows_as_refusals_or_evictions(watch):
    server, port = watch("-m", 8, *JOBS)
    connection = server.connect()
    for number in range(6000):
        connection.set(b"jobs:%d" % number, b"v" * KIB)
    connection.set_many([b"%d" % number for number in range(6000)], KIB)
    metrics = port.scrape()
    assert 0.95 < metrics['skerry_fill_ratio{ns="jobs"}'] < 1.05 and 'skerry_fill_ratio{ns="default"}' not in metrics
    assert metrics['skerry_refusals_total{ns="jobs",reason="no_memory"}'] == connection.stats()["store_no_memory"] > 0
    assert metrics['skerry_evictions_total{ns="default"}'] > metrics['skerry_evictions_total{ns="jobs"}'] == 0


def test_a_save_shows_as_failing_until_one_succeeds(watch, file):
    server, port = watch("--snapshot", file)
    connection = server.connect()

    def figures():
        metrics = port.scrape()
        return [metrics[f"skerry_snapshot_{name}"] for name in ("failing", "failures_total", "saves_total")]

    assert figures() == [0, 0, 0]
    file.with_suffix(".tmp").mkdir()
    assert connection.ask(b"snapshot").startswith(b"SERVER_ERROR") and figures() == [1, 1, 0]
    file.with_suffix(".tmp").rmdir()
    assert connection.ask(b"snapshot") == b"OK" and figures() == [0, 1, 1]
    assert port.scrape()["skerry_snapshot_last_size_bytes"] == file.stat().st_size


def test_counters_start_from_zero_after_a_load_that_evicts(watch, warm, file):
    server, connection = warm()
    connection.set_many([b"%d" % number for number in range(2000)], 10 * KIB)
    server.stop()
    server, port = watch("--snapshot", file, "-m", 8)
    metrics = port.scrape()
    assert metrics["skerry_snapshot_restored_items"] + metrics["skerry_snapshot_left_out_items"] == 2000
    # Housekeeping may have evicted a few since, to keep some memory free.
    assert metrics['skerry_evictions_total{ns="default"}'] <= server.connect().stats()["evictions"] < 100
    assert metrics["skerry_snapshot_left_out_items"] > 1000


@pytest.mark.parametrize("size", [1, 20 * KIB])  # Large replies cut batches short.
def test_the_histogram_counts_each_request_once(watch, size):
    server, port = watch()
    connection = server.connect()
    connection.set_many([b"k"], size)
    for _ in range(50):
        connection.get_many([b"k"] * 100)
    metrics = port.scrape()
    buckets = [value for series, value in metrics.items() if series.startswith("skerry_service_time_seconds_bucket")]
    assert buckets == sorted(buckets) and buckets[-1] == metrics["skerry_service_time_seconds_count"]
    assert 5003 - 2048 < buckets[-1] <= 5003 and metrics["skerry_service_time_seconds_sum"] > 0


@contextlib.contextmanager
def stopped_thread(server, name):
    """Stops one thread of the server, as a debugger does."""
    seize, interrupt, detach, all_children = 0x4206, 0x4207, 17, 0x40000000
    tasks = Path(f"/proc/{server.process.pid}/task").iterdir()
    [thread] = [int(task.name) for task in tasks if (task / "comm").read_text().strip() == name]
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(seize, thread, None, None) != 0:
        pytest.skip("this system does not let a process trace its child")
    try:
        assert ptrace(interrupt, thread, None, None) == 0
        os.waitpid(thread, all_children)
        yield
    finally:
        ptrace(detach, thread, None, None)


def test_health_fails_while_a_worker_is_stuck_and_silent_clients_are_closed(watch):
    server, port = watch()
    eventually(lambda: port.get("/healthz") == (200, "ok\n"), "it is healthy")
    with stopped_thread(server, "skerry-1"):
        with port.connect() as silent:  # Shares the wait.
            assert silent.rest() == b""
        eventually(lambda: port.get("/healthz") == (503, "stuck workers: 1\n"), "it is unhealthy")
        assert port.scrape()["skerry_stuck_workers"] >= 1
    eventually(lambda: port.get("/healthz")[0] == 200, "it recovers")


def test_each_request_gets_its_status(watch):
    _, port = watch()
    for request, status in [
            (b"GET /metrics?x=1 HTTP/1.0\r\n\r\n", 200),
            (b"GET / HTTP/1.1\r\n\r\n", 404),
            (b"POST /metrics HTTP/1.1\r\nContent-Length: 5\r\n\r\nhello", 405),
            (b"get key\r\n\r\n", 400),
            (b"GET /metrics HTTP/1.1\r\nX: %b\r\n\r\n" % (b"x" * 7 * KIB), 200),
            (b"GET /metrics HTTP/1.1\r\nX: %b\r\n\r\n" % (b"x" * 64 * KIB), 431)]:
        with port.connect() as connection:
            connection.send(request)
            assert connection.rest().startswith(b"HTTP/1.1 %d " % status), request[:40]
    with port.connect() as connection:
        connection.send(b"HEAD /metrics HTTP/1.1\r\n\r\n")
        assert re.fullmatch(rb"HTTP/1.1 200 .*Content-Length: \d{4,}\r\n\r\n", connection.rest(), re.DOTALL)


def test_idle_connections_make_way_for_a_scrape(watch):
    server, port = watch()
    with contextlib.ExitStack() as cleanup:
        before = server.descriptors()
        for _ in range(40):
            cleanup.enter_context(port.connect())
        assert port.scrape()["skerry_connections"] == 1
        assert server.descriptors() <= before + 16


def test_a_bad_or_taken_address_stops_the_start(server):
    for address in "9150", ":9150", "localhost", "::1", "[::1]":
        status, output = run_to_exit("--metrics", address)
        assert status == 64 and "is not a host and a port" in output
    status, output = run_to_exit("-p", -1, "--metrics", f"{LOOPBACK}:{server.port}")
    assert status != 0 and f"--metrics: cannot listen on {LOOPBACK}:{server.port}" in output


def test_stats_and_metrics_agree_where_the_manual_pairs_them(with_every_figure):
    connection, port = with_every_figure
    connection.set(b"jobs:k", b"5")
    requests = [b"incr jobs:k 1", b"incr no 1", b"decr jobs:k 1", b"decr no 1", b"touch jobs:k 0", b"touch no 0",
                b"delete no", b"mg no", b"flush_all 900", b"flush_namespace default"]
    for times, request in enumerate(requests, 1):  # So that no two counters are equal by chance.
        for _ in range(times):
            connection.ask(request)
    metrics, stats = port.scrape(), connection.stats()

    def total(metric, label=""):
        return sum(value for series, value in metrics.items() if series.partition("{")[0] == metric and label in series)

    # These are not plain sums of their fields, or may change between the two readings.
    skipped = re.compile("operations|cpu|bytes|waits|yields|syncs|checkpoints")
    counters = [row.split("|") for row in MANUAL.read_text().splitlines() if re.match(r"\| `\w+_total`", row)]
    assert len(counters) > 25
    for _, metric, *_, fields, _, _ in counters:
        if not skipped.search(metric):
            assert total(metric.strip(" `")) == sum(stats[field] for field in re.findall(r"`(\w+)`", fields)), metric
    for operation in "delete", "incr", "decr", "touch":
        for result, field in ("hit", f"{operation}_hits"), ("miss", f"{operation}_misses"):
            assert total("skerry_operation_results_total", f'"{operation}",result="{result}"') == stats[field]


def test_the_manual_names_every_field_of_stats(with_every_figure):
    connection, _ = with_every_figure
    fields = {*connection.stats(), *(re.sub(".*:", "NAME:", field) for field in connection.stats(b"namespaces"))}
    assert fields <= set(re.findall(r"`([\w:]+)`", MANUAL.read_text()))


def test_the_dashboard_alerts_and_manual_name_the_metrics_that_exist(with_every_figure):
    _, port = with_every_figure
    served = {series.partition("{")[0] for series in port.scrape()} | SIZING_METRICS
    dashboard = json.loads((ROOT / "deploy" / "grafana" / "skerry.json").read_text())
    for text in json.dumps(dashboard), ALERTS.read_text():
        assert set() < set(METRIC.findall(text)) <= served
    documented = set(METRIC.findall(MANUAL.read_text()))
    assert documented == {re.sub("_(bucket|sum|count)$", "", name) for name in served}


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_metrics_and_the_alerts(with_every_figure):
    _, port = with_every_figure
    for words in ["check", "metrics"], ["check", "rules", ALERTS], ["test", "rules", ALERTS.with_stem("alerts_test")]:
        subprocess.run(["promtool", *words], input=port.get("/metrics")[1], text=True, timeout=PATIENCE, check=True)
