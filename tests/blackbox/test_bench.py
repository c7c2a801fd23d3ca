"""skerry-bench against a real server, whose own counters say what it was sent."""
import re
import signal
import time

import pytest

from bench_run import FIRST_KEY, OWN_FLAGS, PROTOCOLS
from skerryd import LOOPBACK, Server, reserved_port
from wire import eventually


def wait_for_load(connection):
    eventually(lambda: connection.stats()["cmd_get"] > 0, "the load begins")


def test_a_server_and_a_time_are_all_that_it_needs(bench, server, connection):
    result = bench(server.port, "--seconds 0.3").finish()
    assert (result["errors"], result["misses"], result["unchecked"]) == (0, 0, 0)
    assert result["hits"] == connection.stats()["get_hits"] > 0
    assert result["seconds"] >= 0.3
    assert result["ops_per_second"] == pytest.approx(result["operations"] / result["seconds"])
    assert 0 < result["latency_us"]["p50"] <= result["latency_us"]["p99"] <= result["latency_us"]["p999"]


@pytest.mark.parametrize("multiget", [1, 7])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_its_counts_are_the_servers(bench, server, connection, protocol, multiget):
    result = bench(server.port, f"--protocol {protocol} --multiget {multiget} --requests 2000 --keys 200 --threads 2 "
                   "--pipeline 8 --mix get=4,set=1,add=1,replace=1,delete=2 --value-size 0-3000 --key-size 12-250 "
                   "--ttl 500-600 --keep").finish()
    stats, done = connection.stats(), result["by_operation"]
    assert (result["hits"], result["misses"]) == (stats["get_hits"], stats["get_misses"])
    assert result["hits"] > 0 and result["misses"] > 0 and result["unchecked"] == 0
    assert done["set"] + done["add"] + done["replace"] + 200 == stats["cmd_set"]
    assert done["delete"] == stats["delete_hits"] + stats["delete_misses"]
    assert result["operations"] - done["get"] + done["get"] // multiget == 2000


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_touch_sets_the_ttl(bench, server, connection, protocol):
    assert connection.ask(b"set %b %d 0 1\r\nx" % (FIRST_KEY, OWN_FLAGS)) == b"STORED"
    bench(server.port, f"--protocol {protocol} --requests 5 --keys 1 --no-preload --mix touch=1 --ttl 500").finish()
    assert 400 < int(connection.ask(b"mg %b t" % FIRST_KEY).removeprefix(b"HD t")) <= 501


def test_values_larger_than_a_sockets_buffer_arrive_whole(bench, start):
    server = start("-m", 256, "-I", "8m")
    result = bench(server.port, "--requests 20 --keys 2 --connections 1 --pipeline 4 --mix get=1,set=1 "
                   "--value-size 6000000").finish()
    assert result["operations"] == 20 and result["hits"] > 0 and result["unchecked"] == 0


@pytest.mark.parametrize("name, reads", [("a", 0.5), ("b", 0.95), ("c", 1)])
def test_ycsb_has_its_share_of_reads(bench, server, connection, name, reads):
    result = bench(server.port, f"--workload ycsb-{name} --requests 4000 --keys 100 --pipeline 16 --keep").finish()
    assert result["hits"] / 4000 == pytest.approx(reads, abs=0.03)
    assert len(connection.get(FIRST_KEY)) == 1000


def test_a_flag_overrides_the_workload_wherever_it_stands(bench, server, connection):
    bench(server.port, "--value-size 5 --workload ycsb-c --requests 1 --keys 1 --keep").finish()
    assert len(connection.get(FIRST_KEY)) == 5


@pytest.mark.parametrize("protocol", ["text", "meta"])
def test_moved_and_claimed_values_are_still_right(bench, start, protocol):
    server = start("--namespace", "bench,index=bst")
    result = bench(server.port, f"--protocol {protocol} --requests 3000 --keys 100 --pipeline 4 "
                   "--mix get=1,set=1,move=1,claim=1").finish()
    done = result["by_operation"]
    moves = server.connect().stats(b"namespaces")["bench:moves"]
    assert done["move"] + done["claim"] - result["declined"] == moves > done["move"] > 0


def test_the_seed_decides_the_keys(bench, server, connection):
    def keys_stored(flags):
        connection.ask(b"flush_all")
        bench(server.port, f"--no-preload --mix set=1 --requests 50 --threads 2 --keep {flags}").finish()
        return sorted(connection.scan(b"bench:"))

    assert keys_stored("--seed 5") == keys_stored("--seed 5") != keys_stored("--seed 6")
    assert keys_stored("--distribution sequential") == [b"bench:a#%012d" % number for number in range(50)]


def test_a_trace_is_replayed_in_order(bench, server, connection, tmp_path):
    trace = tmp_path / "trace"
    trace.write_text("get a\nset a 7\r\n\na\nset b 3 100\ndelete b\nget b")
    result = bench(server.port, "--no-preload --connections 1 --requests 6 --mix get=1 --keep --trace", trace).finish()
    assert (result["hits"], result["misses"], len(connection.get(b"bench:a"))) == (1, 2, 7)

    trace.write_text("a\nfetch a\n")
    assert f"{trace}:2: the operation must be one of" in bench(server.port, "--trace", trace).finish(64)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_error_is_not_throughput(bench, server, protocol):
    result = bench(server.port, f"--protocol {protocol} --no-preload --mix set=1 --requests 3 "
                   "--value-size 1100000").finish(1)
    assert (result["errors"], result["ops_per_second"]) == (3, 0)
    assert "too large" in result["first_error"].lower()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_wrong_value_is_caught_but_a_strangers_is_not_wrong(bench, server, connection, protocol):
    reading = f"--protocol {protocol} --no-preload --mix get=1 --keys 1 --requests 10"
    bench(server.port, "--keys 1 --requests 1 --value-size 33 --seed 9 --keep").finish()
    assert bench(server.port, reading).finish()["hits"] == 10

    damaged = connection.get(FIRST_KEY)[:-1] + b"!"
    assert connection.ask(b"set %b %d 0 33\r\n%b" % (FIRST_KEY, OWN_FLAGS, damaged)) == b"STORED"
    result = bench(server.port, reading).finish(1)
    assert (result["wrong_values"], result["errors"], result["operations"]) == (10, 10, 0)

    connection.set(FIRST_KEY, damaged)
    assert bench(server.port, reading).finish()["unchecked"] == 10


def test_a_fixed_rate_accounts_for_every_request_and_shows_a_stall(bench, server, connection):
    run = bench(server.port, "--rate 2000 --seconds 2 --no-preload --connections 2 --timeout 60")
    wait_for_load(connection)
    server.process.send_signal(signal.SIGSTOP)
    try:
        time.sleep(0.5)
    finally:
        server.process.send_signal(signal.SIGCONT)
    result = run.finish()
    assert result["operations"] + result["unsent"] == 4000
    # Only two requests were in flight, so a closed loop's p99 would have missed it.
    assert result["latency_us"]["p99"] > 300_000
    assert result["late"] + result["unsent"] > 500


@pytest.mark.parametrize("blow, message", [(signal.SIGKILL, "connection"), (signal.SIGSTOP, "not answered for 1 s")])
def test_a_dead_server_ends_the_run(bench, tmp_path, blow, message):
    with reserved_port() as port:
        server = Server(port, [], {}, tmp_path / "log")
        try:
            server.wait_until_listening()
            run = bench(port, "--seconds 600 --rate 1000 --threads 2 --no-preload --timeout 1")
            wait_for_load(server.connect())
            server.process.send_signal(blow)
            assert re.search(f"server {LOOPBACK}:{port} failed in round 1 of 1: .*{message}", run.finish(2))
        finally:
            server.process.kill()
            server.process.wait()


def test_an_absent_server_is_named(bench):
    with reserved_port() as port:
        assert f"{LOOPBACK}:{port} failed in the check for room" in bench(port, "").finish(2)
        assert f"{LOOPBACK}:{port} failed in the check for other items" in bench(port, "--evict").finish(2)


def test_servers_are_plotted_together_with_their_labels_escaped(bench, start, tmp_path):
    first, second, label = start(), start(), "<script>\x1b[2J"
    run = bench(first.port, "--keys 10 --requests 100 --server", f"{label}={LOOPBACK}:{second.port}",
                "--html", tmp_path / "report.html")
    result = run.finish()
    assert [(each["server"], len(each["rounds"]), each["operations"]) for each in result["servers"]] == [
        (f"{LOOPBACK}:{first.port}", 3, 300), (label, 3, 300)]
    assert first.connect().stats()["cmd_get"] == second.connect().stats()["cmd_get"] > 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (page.count('role="img"'), page.count("<polyline")) == (2, 4)
    assert r"&lt;script&gt;\x1b[2J" in page and not re.search("<script|src=|href=|nan|\x1b", page)
    assert r"<script>\x1b[2J" in run.output and "\x1b" not in run.output


@pytest.mark.parametrize("flags, message", [
    ("--threads 0", "from 1 to 256"),
    ("--threads 1 --threads 2", "--threads"),
    ("--seconds nan", "from 0.01 to 86400"),
    ("--value-size 9-3", "from 9 to 16777216"),
    ("--keys 1000 --key-size 10", "at least 11"),
    ("--mix get=0", "weight above 0"),
    ("--mix move=1 --protocol binary", "no move or claim"),
    ("--server nowhere", "HOST:PORT"),
    ("--server a.invalid,a.invalid", "in the pool twice"),
    ("--server a.invalid,b.invalid --mix move=1", "give --prefix a {tag}"),
    ("--server a.invalid,b.invalid --connections 5001", "at most 10000"),
    ("--html .", "cannot write ."),
    ("--trace .", "cannot read ."),
])
def test_a_mistake_is_explained_before_any_load(bench, flags, message):
    with reserved_port() as port:
        assert message in bench(port, flags).finish(64)


@pytest.mark.parametrize("flags", ["--protocol binary", "--mix set=1,move=1", "--no-preload --mix add=1 --threads 2"])
def test_it_deletes_its_keys_and_no_others(bench, server, connection, flags):
    connection.set(b"bench:mine", b"x")
    bench(server.port, f"--keys 1200 --requests 1000 --pipeline 16 {flags}").finish()
    assert connection.scan(b"bench:") == [b"bench:mine"]


@pytest.mark.parametrize("flags", [[], ["--prefix", "", "--no-preload"]])
def test_a_trace_leaves_the_items_that_it_names_alone(bench, server, connection, tmp_path, flags):
    connection.set(b"user:7", b"real")
    (tmp_path / "trace").write_text("get user:7\nadd user:7\nset user:8\n")
    bench(server.port, "--requests 6 --trace", tmp_path / "trace", *flags).finish()
    assert connection.get(b"user:7") == b"real" and connection.stats()["curr_items"] == 1


@pytest.mark.parametrize("key, line, flags", [
    (b"bench:7", "get 7", "--evict"),
    (b"bench:7", "7", "--no-preload --protocol binary"),
    (b"bench:7", "delete 7", "--no-preload --mix get=1"),
    (FIRST_KEY, None, ""),
    (FIRST_KEY.replace(b"a#", b"b#"), None, "--mix move=1"),
    (b"bench:a#job", None, "--mix claim=1"),
])
def test_it_refuses_to_change_an_item_that_it_did_not_store(bench, server, connection, tmp_path, key, line, flags):
    connection.set(key, b"real")
    (tmp_path / "trace").write_text(f"get 6\n{line}\n")
    run = bench(server.port, f"--keys 100 --requests 100 {flags}", *(["--trace", tmp_path / "trace"] if line else []))
    assert f"holds '{key.decode()}', which skerry-bench did not store" in run.finish(64)
    assert connection.get(key) == b"real" and connection.stats()["cmd_set"] == 1


@pytest.mark.parametrize("side, flags", [(b"a", "--mix set=1"), (b"b", "--mix move=1")])
def test_it_finds_a_stranger_s_item_among_any_number_of_keys(bench, server, connection, side, flags):
    flags += " --keys 90000000 --no-preload --requests 1"
    for key in b"bench:%b#000090000000", b"bench:%b#7", b"bench:%b#x":  # None of these is a key of the run.
        connection.set(key % side, b"real")
    bench(server.port, flags).finish()
    connection.set(b"bench:%b#000089999999" % side, b"real")
    assert "#000089999999', which skerry-bench did not store" in bench(server.port, flags).finish(64)


def test_an_item_stored_under_a_trace_s_key_during_the_run_is_not_deleted(bench, server, connection, tmp_path):
    (tmp_path / "trace").write_text("get 6\nget 7\n")
    run = bench(server.port, "--seconds 600 --rate 100 --trace", tmp_path / "trace")
    wait_for_load(connection)
    connection.set(b"bench:7", b"real")
    run.process.terminate()
    run.finish(-signal.SIGTERM)
    assert connection.get_many([b"bench:6", b"bench:7"]) == {b"bench:7": b"real"}


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_deletes_its_keys(bench, server, connection, blow):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    run = bench(server.port, "--seconds 600 --keys 500 --threads 2 --pipeline 64 --mix get=1,set=1")
    signal.signal(signal.SIGINT, inherited)
    wait_for_load(connection)
    run.process.send_signal(blow)
    assert "interrupted" in run.finish(-blow)
    assert connection.stats()["curr_items"] == 0


def test_it_evicts_other_items_only_when_told_to(bench, start):
    server = start("-m", 16, "--namespace", "own,memory=4m", "--namespace", "shares")
    connection, too_much = server.connect(), "--keys 2000 --value-size 10000 --requests 1"
    bench(server.port, f"{too_much} --keep").finish()
    bench(server.port, too_much).finish()  # What the first run left is its own.
    connection.set(b"shares:real", b"x")
    stores = connection.stats()["cmd_set"]
    assert "holds 1 other items that the run would evict" in bench(server.port, too_much).finish(64)
    assert connection.stats()["cmd_set"] == stores
    bench(server.port, f"{too_much} --prefix own:").finish()
    bench(server.port, f"{too_much} --no-preload --mix get=1").finish()
    assert connection.get(b"shares:real") == b"x"
    bench(server.port, f"{too_much} --evict").finish()


def test_it_stops_when_evictions_begin_after_all(bench, start):
    server = start("-m", 8)
    connection = server.connect()
    connection.set(b"real", b"x")
    run = bench(server.port, "--keys 10 --rate 100 --seconds 600")
    wait_for_load(connection)
    connection.set_many([b"real:%d" % number for number in range(1000)], size=10_000)
    assert "began to evict" in run.finish(64)


@pytest.mark.parametrize("text", [b"\xef\xbb\xbfa\nset b,c 3\n", b"a\rset b,c 3\r", b"a\r\n\r\nset\tb,c\t3"])
def test_a_trace_reads_the_same_from_any_editor(bench, server, connection, tmp_path, text):
    (tmp_path / "trace").write_bytes(text)
    bench(server.port, "--requests 2 --keep --trace", tmp_path / "trace").finish()
    assert sorted(connection.scan(b"bench:")) == [b"bench:a", b"bench:b,c"] and len(connection.get(b"bench:b,c")) == 3


@pytest.mark.parametrize("text, message", [
    (b"a\r\nget,b,3\r\n", ":2: this looks like columns with ','"),
    (b"op key size\n", "there is no header"),
    (b"set a 1 2 3\n", "too many columns"),
    ("get a\n".encode("utf-16"), "UTF-16"),
    (b"k" * 250, "over 250 bytes with --prefix"),
    (b"k" * 1024, "at most 1023 bytes"),
], ids=range(6))
def test_a_trace_in_another_layout_is_explained(bench, tmp_path, text, message):
    (tmp_path / "trace").write_bytes(text)
    with reserved_port() as port:
        assert message in bench(port, "--trace", tmp_path / "trace").finish(64)


@pytest.fixture
def queue_server(start, tmp_path):
    return start("-t", 2, "--data-dir", tmp_path / "data", "--namespace", "bench,queue,memory=16m,lease=3600")


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_queue_workload_does_its_own_jobs_and_no_others(bench, queue_server, protocol):
    connection = queue_server.connect()
    connection.set(b"bench:mail:todo:1", b"real")
    run = bench(queue_server.port, f"--workload queue --protocol {protocol} --requests 600 --seconds 600 --threads 2 "
                "--pipeline 4 --value-size 16-40000")
    result = run.finish()
    assert result["jobs"] == result["operations"] == connection.stats()["delete_hits"] == 600
    assert result["latency_us"]["p50"] > 0 and "jobs/s" in run.output
    assert connection.scan(b"bench:") == [b"bench:mail:todo:1"]


def test_a_stranger_s_job_in_the_run_s_queue_stops_the_run_and_is_given_back(bench, queue_server):
    connection = queue_server.connect()
    run = bench(queue_server.port, "--workload queue --seconds 600 --pipeline 16")
    keys = []
    eventually(lambda: keys.extend(connection.scan(b"bench:")) or keys, "the run has a job")
    key = b"bench:%b:todo:!" % keys[0].split(b":")[1]
    connection.set(key, b"real")
    assert "a job that skerry-bench did not submit" in run.finish(64)
    assert connection.scan(b"bench:") == [key] and connection.get(key) == b"real"


def test_an_interrupted_run_leaves_no_jobs(bench, queue_server):
    connection = queue_server.connect()
    run = bench(queue_server.port, "--workload queue --seconds 600 --pipeline 16")
    wait_for_load(connection)
    run.process.terminate()
    run.finish(-signal.SIGTERM)
    assert connection.scan(b"bench:") == []


def test_a_refused_job_is_an_error(bench, queue_server):
    result = bench(queue_server.port, "--workload queue --requests 2 --value-size 2000000").finish(1)
    assert (result["jobs"], result["errors"]) == (0, 2) and "a job was refused" in result["first_error"]


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_the_queue_workload_stores_nothing_outside_a_queue(bench, server, connection, protocol):
    assert "has no queue namespace 'bench'" in bench(server.port, f"--workload queue --protocol {protocol}").finish(64)
    assert connection.stats()["total_items"] == 0


@pytest.mark.parametrize("flags, message", [
    ("--keep", "rules out --keep"),
    ("--no-preload", "rules out --preload"),
    ("--value-size 15", "at least 16"),
    ("--prefix jobs:mail:", "a namespace's name and a colon"),
    ("--server 127.0.0.1:{port},localhost:{port}", "takes no pool"),
])
def test_a_flag_that_does_not_suit_a_queue_is_explained(bench, flags, message):
    with reserved_port() as port:
        assert message in bench(port, f"--workload queue {flags.format(port=port)}").finish(64)
