"""Several nodes, as the tools see them and as the real twemproxy does. skerry-cli stands for the library."""
import os
import platform
import random
import socket
import subprocess

import pytest

from bench_run import PROTOCOLS, Run
from skerryd import LOOPBACK, PROGRAM, reserved_port
from test_hot_keys import ask_often
from twemproxy import configuration_for, connect, proxy
from wire import PATIENCE, store_request

ODD_KEYS = [b"{}%d:x", b"{%d:x", b"}%d:x{", b"a{%d:x}b{c}", b"{{%d:x}}", b"{}{%d:x}", b"}{%d:x}",
            b"{%d:x}" + b"k" * 240]
if platform.machine() == "x86_64":  # Elsewhere twemproxy may hash such bytes otherwise.
    ODD_KEYS.append("é%d日".encode())
KEYS = [b"%d:key" % number for number in range(3000)] + [odd % number for odd in ODD_KEYS for number in range(20)]


def cli(pool, *words, stdin=b"", status=0):
    done = subprocess.run([PROGRAM.with_name("skerry-cli"), "-t", str(PATIENCE), "-s", ",".join(pool), *words],
                          input=stdin, env={}, timeout=PATIENCE, capture_output=True)
    assert done.returncode == status, done.stderr
    return done


def lines_for(nodes, endings=(":1 a", ":1 b", ":1 c")):
    return [f"{LOOPBACK}:{node.port}{ending}" for node, ending in zip(nodes, endings)]


def store(connection, keys, value):
    connection.send(b"".join(store_request(b"set", key, value) for key in keys))
    assert {connection.line() for _ in keys} == {b"STORED"}


def homes(pool, keys):
    """The name of each key's node."""
    return {key: line.split()[2].decode() for key, line in zip(keys, cli(pool, "locate", *keys).stdout.splitlines())}


def assert_placed_alike(port, pool, keys=KEYS):
    with connect(port) as through_proxy:
        store(through_proxy, keys, b"proxy")
        assert [line.split()[-1] for line in cli(pool, "gets", *keys).stdout.splitlines()] == [b"proxy"] * len(keys)
        cli(pool, stdin=b"".join(b"set %b library\n" % key for key in keys))
        assert through_proxy.get_many(keys) == dict.fromkeys(keys, b"library")


@pytest.fixture
def nodes(start):
    return [start("-t", 1, "--namespace", "jobs,index=bst") for _ in range(3)]


@pytest.mark.parametrize("endings", [
    pytest.param([":1", ":1", ":1"], id="unnamed"),
    pytest.param([":1 small", ":5 large", ":2 medium"], id="weighted"),
    pytest.param([":29 a", ":29 b", ":2 c"], id="weights that single precision rounds down"),
    pytest.param([":1 n2723", ":1 n524", ":1 third"], id="names with a point in common"),
])
def test_keys_are_placed_as_twemproxy_places_them(nodes, tmp_path, endings):
    pool = lines_for(nodes, endings)
    with proxy(tmp_path, configuration_for(pool)) as port:
        assert_placed_alike(port, pool)
    counts = [node.connect().stats()["curr_items"] for node in nodes]
    assert min(counts) > 0 and sum(counts) == len(KEYS)


def test_the_usual_port_is_no_part_of_a_name(start, tmp_path):
    hosts = [f"127.{random.randrange(1, 255)}.{os.getpid() % 256}.{number}" for number in (1, 2, 3)]
    for host in hosts:
        with socket.socket() as trial:
            try:
                trial.bind((host, 11211))
            except OSError:
                pytest.skip("something holds port 11211 on every address")
        start("-t", 1, "-l", host, port=11211)
    with proxy(tmp_path, configuration_for(f"{host}:11211:1" for host in hosts)) as port:
        assert_placed_alike(port, [hosts[0], f"{hosts[1]}:11211", f"{hosts[2]}:11211:1"])


def test_jobs_stored_through_the_proxy_are_claimed_on_their_node(nodes, tmp_path):
    pool = lines_for(nodes)
    queues = [b"jobs:{%d:queue}:" % number for number in range(12)]
    assert set(homes(pool, queues).values()) == {"a", "b", "c"}
    with proxy(tmp_path, configuration_for(pool)) as port, connect(port) as through_proxy:
        store(through_proxy, [queue + b"todo:1" for queue in queues], b"job")
        cli(pool, stdin=b"".join(b"claim %btodo: %bdoing:\nmove %bdoing:1 %bdone:1\n" % ((q,) * 4) for q in queues))
        assert len(through_proxy.get_many([queue + b"done:1" for queue in queues])) == len(queues)
    assert sorted(cli(pool, "scan", "jobs:").stdout.split()) == sorted(queue + b"done:1" for queue in queues)
    assert b"cannot cross nodes" in cli(pool, "claim", "jobs:todo:", "jobs:doing:", status=2).stderr
    assert cli(pool, "delete_prefix", "jobs:").stdout == b"12\n"


def test_the_cli_shows_what_the_living_nodes_have_and_names_the_dead_one(nodes):
    keys = KEYS[:60]
    with reserved_port() as dead:
        pool = [*lines_for(nodes[:2]), f"{LOOPBACK}:{dead}:1 c"]
        living = [key for key, name in homes(pool, keys).items() if name != "c"]
        cli(pool, stdin=b"".join(b"set %b v\n" % key for key in living))
        gets, stats = cli(pool, "gets", *keys, status=3), cli(pool, "stats", status=3)
    assert [line.split()[0] for line in gets.stdout.splitlines()] == living
    assert gets.stderr.count(b":%d: " % dead) == len(keys) - len(living) > 0
    figures = dict(line.split() for line in stats.stdout.splitlines())
    assert int(figures[b"a/curr_items"]) + int(figures[b"b/curr_items"]) == len(living)
    assert b"curr_items" not in figures and b":%d: " % dead in stats.stderr


def test_top_adds_up_the_nodes_and_goes_on_without_a_dead_one(nodes):
    for node, count in zip(nodes, (2, 5)):
        node.connect().set_many([b"jobs:%d" % number for number in range(count)])
    ask_often(nodes[1].connect(), b"popular", 20_000)
    with reserved_port() as dead:
        frame = cli([*lines_for(nodes[:2]), f"{LOOPBACK}:{dead}:1 c"], "top", "0.01", "1").stdout.decode()
    rows = {words[0]: words[1:] for words in map(str.split, frame.splitlines()) if words}
    assert frame.startswith("3 nodes   1 down") and " popular\n" in frame
    assert [rows[name][0] for name in ("a", "b", "c", "items")] == ["2", "5", "down:", "7"] and rows["jobs"][1] == "7"


def bench(folder, pool, flags, status=0):
    run = Run(folder, ",".join(pool), flags.split())
    try:
        return run.finish(status)
    finally:
        run.process.kill()


@pytest.mark.parametrize("multiget", [1, 7])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_bench_loads_a_pool_as_one_server(nodes, tmp_path, protocol, multiget):
    result = bench(tmp_path, lines_for(nodes), f"--protocol {protocol} --multiget {multiget} --requests 1000 "
                   "--keys 500 --threads 2 --pipeline 8 --key-size 12-60 --value-size 0-3000 --keep")
    hits = [node.connect().stats()["get_hits"] for node in nodes]
    assert (result["misses"], result["hits"], len(result["servers"])) == (0, sum(hits), 1) and min(hits) > 0
    keys = [key for node in nodes for key in node.connect().scan(b"bench:")]
    with proxy(tmp_path, configuration_for(lines_for(nodes))) as port, connect(port) as through_proxy:
        assert len(through_proxy.get_many(keys)) == len(keys) == 500


def test_the_bench_fills_every_nodes_socket_and_goes_on(nodes, tmp_path):
    result = bench(tmp_path, lines_for(nodes), "--mix get=1,set=1 --requests 200 --keys 30 --key-size 12-60 "
                   f"--pipeline 64 --connections 1 --value-size 900000 --timeout {PATIENCE} --seconds {PATIENCE}")
    assert (result["operations"], result["misses"]) == (200, 0)


def test_the_bench_moves_within_a_tag_and_names_a_node_that_is_down(nodes, tmp_path):
    result = bench(tmp_path, lines_for(nodes), "--prefix jobs:{q}: --mix move=1,claim=1 --requests 100 --keys 100")
    assert 100 - result["declined"] == sum(node.connect().stats()["moves"] for node in nodes) > 0
    with reserved_port() as dead:
        output = bench(tmp_path, [*lines_for(nodes[:2]), f"{LOOPBACK}:{dead}"], "--keys 10 --evict", status=2)
    # Which step meets the node first depends on its port, which decides whether it has any of the keys.
    assert f"{LOOPBACK}:{dead}: Connection refused" in output.replace("cannot connect: ", "")


def test_the_bench_spares_every_node_and_cleans_up_through_a_proxy(start, tmp_path):
    nodes = [start("-m", 64), start("-m", 8)]
    nodes[1].connect().set(b"real", b"x")
    flags = "--keys 2000 --key-size 12-60 --value-size 10000 --requests 1"
    assert f"{LOOPBACK}:{nodes[1].port} holds 1 other" in bench(tmp_path, lines_for(nodes), flags, status=64)
    assert nodes[0].connect().stats()["cmd_set"] == 0

    flags = "--keys 200 --key-size 12-60 --requests 1"
    bench(tmp_path, lines_for(nodes), flags)
    bench(tmp_path, lines_for(nodes[:1]), flags)
    with proxy(tmp_path, configuration_for(lines_for(nodes))) as port:
        assert "does not answer `stats`" in bench(tmp_path, [f"{LOOPBACK}:{port}"], flags, status=64)
        bench(tmp_path, [f"{LOOPBACK}:{port}"], f"{flags} --evict")
    assert [node.connect().stats()["curr_items"] for node in nodes] == [0, 1]


def test_both_tools_read_twemproxys_line_for_ipv6(server, tmp_path):
    # This address is IPv6 in form, but needs none on the machine's interfaces.
    line = f"::ffff:{LOOPBACK}:{server.port}:1 a"
    assert cli([line], "locate", "k").stdout.decode() == f"k [::ffff:{LOOPBACK}]:{server.port} a\n"
    assert bench(tmp_path, [line], "--keys 1 --requests 5")["operations"] == 5
