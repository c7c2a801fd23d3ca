"""What skerry-bench says of servers. Those with scripted `stats` make the CPU figures exact."""
import contextlib
import datetime
import os
import socketserver
import threading

import pytest

from skerryd import LOOPBACK

GETS = "--mix get=1 --no-preload --requests 100 --seconds 600 --connections 1 --pipeline 50 --timeout 60"


class EmptyCache(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            if line.startswith(b"get"):
                self.server.gets += 1
            elif (stats := self.server.stats(self.server.gets)) is None:
                return  # As twemproxy does.
            else:
                self.wfile.write("".join(f"STAT {name} {value}\r\n" for name, value in stats.items()).encode())
            self.wfile.write(b"END\r\n")


@pytest.fixture
def scripted():
    """scripted(stats) gives an address. stats(gets) gives its figures after so many gets."""
    with contextlib.ExitStack() as cleanup:
        def start_scripted(stats):
            server = cleanup.enter_context(socketserver.ThreadingTCPServer((LOOPBACK, 0), EmptyCache))
            server.gets, server.stats, server.daemon_threads = 0, stats, True
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            cleanup.callback(server.shutdown)
            return f"{LOOPBACK}:{server.server_address[1]}"

        yield start_scripted


def costing(seconds, **more):
    """Each get takes so much CPU time, half of it in the kernel."""
    return lambda gets: {"version": "9.9", "threads": 2, "limit_maxbytes": 1 << 26, "curr_items": 0, "cmd_get": gets,
                         "rusage_user": 70 + gets * seconds / 2, "rusage_system": gets * seconds / 2} | more


def test_it_names_the_server_the_machine_and_the_date(bench, start):
    server = start("-t", 3, "-m", 48)
    connection = server.connect()
    run = bench(server.port, "--keys 100 --requests 3000 --pipeline 8")
    result, stats = run.finish(), connection.stats()
    assert (result["threads"], result["memory_limit_bytes"], result["evictions"]) == (3, 48 << 20, 0)
    assert result["version"] == stats["version"]
    assert 0 <= result["server_cpu_seconds"] <= float(stats["rusage_user"]) + float(stats["rusage_system"])
    date = datetime.datetime.strptime(result["date"], "%Y-%m-%dT%H:%M:%S%z")
    assert abs(datetime.datetime.now(datetime.timezone.utc) - date) < datetime.timedelta(minutes=30)
    assert (result["machine"]["host"], result["machine"]["cpus"]) == (os.uname().nodename, os.cpu_count())
    assert all(text in run.output for text in (result["version"], result["date"], "48 MiB", os.uname().release))


@pytest.mark.parametrize("other, verdict", [
    (costing(0.0253), "one is 60% lower than two."),
    (costing(0.00485), "two is 51% lower than one."),
    (costing(0.0102), "No clear difference between one and two."),
    (lambda gets: costing(0.005 if gets <= 100 else 0.03)(gets), "as their rounds overlap."),
    (costing(0.0001), "as two used too little CPU to measure."),
    (lambda gets: costing(0.025)(2 * gets), "as two served other clients too."),
    (lambda gets: None, "as two has no figure."),
    (costing(0.025, proxy_conn_requests=0), "as two has no figure."),
    (costing(0.025, rusage_user="nan"), "as two has no figure."),
    (lambda gets: costing(0.025, pid=gets)(gets), "as two has no figure."),
], ids=range(10))
def test_the_verdict_on_cpu_comes_first_and_says_only_what_was_measured(bench, scripted, other, verdict):
    result = bench(f"one={scripted(costing(0.01))}", f"{GETS} --warm-up 0 --server two={scripted(other)}").finish()
    assert result["server_cpu_us_per_operation"] == pytest.approx(10_000)
    assert result["verdicts"][0].startswith("Server CPU per operation: ")
    assert result["verdicts"][0].endswith(verdict)


def test_a_pool_is_the_sum_of_its_nodes_without_the_warm_up(bench, scripted):
    nodes = [scripted(costing(0.01)), scripted(costing(0.01, version="9.8"))]
    result = bench(",".join(nodes), f"{GETS} --warm-up 70").finish()
    assert (result["version"], result["threads"], result["memory_limit_bytes"]) == ("9.8, 9.9", 4, 1 << 27)
    assert result["server_cpu_seconds"] == pytest.approx(1)
    result = bench(",".join([*nodes, scripted(lambda gets: None)]), GETS).finish()
    assert (result["server_cpu_us_per_operation"], result["threads"], result["operations"]) == (None, None, 100)


def test_a_server_s_words_stay_text(bench, scripted, tmp_path):
    version = '<img/src="x">\x1b[2J'
    run = bench(scripted(costing(0.01, version=version)), GETS, "--html", tmp_path / "page")
    assert run.finish()["version"] == version and "\x1b" not in run.output
    page = (tmp_path / "page").read_text(encoding="utf-8")
    assert r"&lt;img/src=&quot;x&quot;&gt;\x1b[2J" in page and "<img" not in page
