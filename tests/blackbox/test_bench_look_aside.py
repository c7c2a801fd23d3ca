"""skerry-bench --look-aside and --warm-up."""
import random

import pytest
from pymemcache.client.base import Client

from bench_run import FIRST_KEY, PROTOCOLS
from skerryd import LOOPBACK, reserved_port

COLD = "--look-aside --no-preload --warm-up 0 --seconds 600"


@pytest.mark.parametrize("multiget", [1, 7])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_exactly_the_keys_that_miss_are_set_on_their_own_nodes(bench, start, protocol, multiget):
    nodes = [start(), start()]
    pool = ",".join(f"{LOOPBACK}:{node.port}" for node in nodes)
    flags = f"{COLD} --protocol {protocol} --multiget {multiget} --distribution sequential --pipeline 8 --threads 2"
    bench(pool, f"{flags} --keys 300 --requests {280 // multiget // 2} --keep").finish()
    result = bench(pool, f"{flags} --keys 280 --requests {280 // multiget} --value-size 1-3000").finish()
    assert (result["hits"], result["misses"], result["fills"], result["operations"]) == (140, 140, 140, 420)
    stats = [node.connect().stats() for node in nodes]
    assert sum(each["cmd_set"] for each in stats) == 280
    assert sum(each["curr_items"] for each in stats) == 140  # The second run deleted what it had set.


def test_the_hit_ratio_is_an_application_s(bench, start, tmp_path):
    choose = random.Random(1)
    keys = [str(int(3000 ** choose.random())) for _ in range(3000)]
    (tmp_path / "trace").write_text("\n".join(keys))
    server = start("-m", 8, "-t", 1)
    result = bench(start("-m", 8, "-t", 1).port, "--look-aside --connections 1 --requests 2400 --seconds 600 "
                   "--value-size 20000 --trace", tmp_path / "trace").finish()

    cache, hits = Client((LOOPBACK, server.port), default_noreply=False, no_delay=True), []
    for key in keys:
        hits.append(cache.get(f"bench:{key}") is not None)
        if not hits[-1]:
            cache.set(f"bench:{key}", b"x" * 20000)
    cache.close()
    assert result["warm_up_requests"] == 600 and result["evictions"] > 0
    assert result["hit_ratio"] == pytest.approx(sum(hits[600:]) / 2400, abs=0.03)
    assert not any("repeated" in warning for warning in result["warnings"])


def test_the_warm_up_fills_the_cache_and_does_not_count(bench, server, connection):
    result = bench(server.port, "--look-aside --no-preload --keys 100 --distribution sequential --requests 50 "
                   "--seconds 600").finish()
    assert (result["hits"], result["operations"], result["warm_up_requests"]) == (50, 50, 500)
    assert (connection.stats()["cmd_get"], connection.stats()["curr_items"]) == (550, 0)
    assert not any("other clients" in warning for warning in result["warnings"])


def test_a_rate_counts_gets_and_not_their_fills(bench, server):
    result = bench(server.port, f"{COLD} --rate 1000 --requests 100 --distribution sequential").finish()
    assert (result["misses"], result["fills"]) == (100, 100) and result["seconds"] >= 0.1


def test_a_trace_s_get_gives_the_size_and_ttl_of_its_fill(bench, server, connection, tmp_path):
    (tmp_path / "trace").write_text("get a 7 500\n")
    run = bench(server.port, "--look-aside --connections 1 --requests 3 --keep --trace", tmp_path / "trace")
    assert run.finish()["hits"] == 2 and "trace of 1 lines was repeated" in run.output
    assert len(connection.get(b"bench:a")) == 7 and 400 < int(connection.ask(b"mg bench:a t")[4:]) <= 501


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_refused_fill_is_an_error_and_its_miss_still_counts(bench, server, protocol):
    result = bench(server.port, f"{COLD} --protocol {protocol} --requests 2 --multiget 2 "
                   "--value-size 1100000").finish(1)
    assert (result["misses"], result["errors"], result["fills"], result["hit_ratio"]) == (4, 4, 0, 0)


def test_fills_neither_evict_nor_replace_other_items(bench, start):
    server = start("-m", 16)
    connection = server.connect()
    connection.set(FIRST_KEY, b"real")
    large = "--look-aside --no-preload --keys 2000 --value-size 10000 --prefix other:"
    for many in "--warm-up 2000 --requests 1", "--warm-up 0 --requests 20 --multiget 100":
        assert "that the run would evict" in bench(server.port, f"{large} {many}").finish(64)
    assert "which skerry-bench did not store" in bench(server.port, f"{COLD} --keys 10").finish(64)
    assert connection.stats()["cmd_set"] == 1


def test_other_runs_point_to_the_mode(bench, server):
    assert any("--look-aside" in note for note in bench(server.port, "--keys 10 --requests 20").finish()["notes"])


@pytest.mark.parametrize("flags, message", [
    ("--mix set=1", "needs gets"),
    ("--workload queue", "rules out --look-aside"),
    ("--pipeline 4096 --value-size 1000000", "at most 4 GiB"),
])
def test_a_flag_that_does_not_suit_it_is_explained(bench, flags, message):
    with reserved_port() as port:
        assert message in bench(port, f"--look-aside {flags}").finish(64)
