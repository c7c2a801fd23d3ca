"""skerry-cli du and info."""
import base64
import string
import uuid
from random import Random

import pytest

from skerryd import LOOPBACK, reserved_port
from test_cli import HOSTILE, SHOWN, run
from test_nodes import cli, lines_for

JOBS = "--namespace", "jobs,queue,memory=4m,lease=600,durable=no"
# Each makes a key from a source of chance, and is named for the row that such keys belong in.
STYLES = {
    ":1:views.decorators.cache.cache_page..GET.*":
        lambda r: f":1:views.decorators.cache.cache_page..GET.{r.randbytes(16).hex()}.{r.randbytes(16).hex()}.en-us",
    ":1:django.contrib.sessions.cache*":
        lambda r: ":1:django.contrib.sessions.cache" + "".join(r.choices(string.ascii_lowercase + string.digits, k=32)),
    ":1:user:*": lambda r: f":1:user:{r.randrange(100)}:{r.choice(['cart', 'profile'])}",
    ":1:* (the rest)": lambda r: ":1:" + r.randbytes(16).hex(),
    "views/users/*": lambda r: f"views/users/{r.randrange(10**6)}-2024/{r.randbytes(16).hex()}",
    "laravel_cache_*": lambda r: "laravel_cache_" + r.randbytes(20).hex(),
    "memc.sess.key.*": lambda r: "memc.sess.key." + base64.urlsafe_b64encode(r.randbytes(18)).decode(),
    "9f86d081:wp_2:posts:*": lambda r: f"9f86d081:wp_2:posts:{r.randrange(10**6)}",
    "item*": lambda r: f"item{r.randrange(10**6)}",
    "rate:*": lambda r: f"rate:2024-01-02:10.0.{r.randrange(256)}.{r.randrange(256)}",
    "* (the rest)": lambda r: r.choice([str(uuid.UUID(bytes=r.randbytes(16))), str(r.randrange(10**9))]),
}


@pytest.fixture(params=["start", "start_memcached"])
def either(request):
    return request.getfixturevalue(request.param)()


def tables(done):
    """The items of each row, and the largest keys."""
    groups, _, largest = done.stdout.decode().partition("\n\n")
    rows = [line.split(maxsplit=4) for line in groups.splitlines()[1:]]
    return {row[4]: int(row[2]) for row in rows}, [line.split(maxsplit=1)[1] for line in largest.splitlines()[1:]]


def test_keys_of_any_style_are_grouped_by_what_they_share(either):
    random = Random(1)
    keys = {label: {make(random).encode() for _ in range(400)} for label, make in STYLES.items()}
    for group in keys.values():
        either.connect().set_many(list(group))
    counts = {label: len(group) for label, group in keys.items()}
    assert tables(run(either.port, "du"))[0] == counts | {"total": sum(counts.values())}
    assert tables(run(either.port, "du", "views/"))[0] == {"views/users/*": 400, "total": 400}


def test_counts_hold_with_more_keys_than_are_tracked(server, connection):
    for batch in range(80):
        connection.set_many([b"%b:%d" % (b"common" if number % 100 else b"rare", batch * 1000 + number)
                             for number in range(1000)])
    assert tables(run(server.port, "du"))[0] == {"common:*": 79_200, "rare:*": 800, "total": 80_000}


def test_groups_beyond_the_limit_are_counted_as_the_rest(server, connection):
    connection.set_many([b"%c%cname:%d" % (a, b, n) for a in b"ghijklmn" for b in b"ghijklmn" for n in range(10)])
    rows = tables(run(server.port, "du"))[0]
    assert len(rows) == 31 and (rows["* (the rest)"], rows["total"]) == (350, 640)


def test_the_largest_keys_are_listed_as_text(server, connection):
    for size in range(1, 20):
        connection.set(b"k%d" % size, b"v" * 1000 * size)
    assert connection.ask(b"ms %b 50000 b\r\n%b" % (base64.b64encode(HOSTILE), b"v" * 50_000)) == b"HD"
    assert tables(run(server.port, "du"))[1] == [SHOWN.decode()] + [f"k{size}" for size in range(19, 10, -1)]


def test_a_pool_is_added_up_without_its_dead_node(start):
    nodes = start(), start()
    for node in nodes:
        node.connect().set_many([b"user:%d" % number for number in range(50)])
    with reserved_port() as dead:
        done = cli([*lines_for(nodes), f"{LOOPBACK}:{dead}:1 c"], "du", status=3)
    assert tables(done)[0] == {"user:*": 100, "total": 100} and b":%d: " % dead in done.stderr


def test_a_refusal_is_explained(start, tmp_path):
    done = run(start("-X").port, "du")
    assert (done.returncode, done.stdout) == (5, b"") and b"does not list its keys" in done.stderr
    (tmp_path / "users").write_text("ann:sesame\n")
    port = start("-Y", tmp_path / "users").port
    assert [run(port, *words).returncode for words in (["du"], ["info", "k"], ["watch"])] == [4, 4, 4]
    assert run(port, "-u", "ann", "du", SKERRY_PASSWORD="sesame").returncode == 0


def test_info_describes_an_item_and_neither_command_uses_it(either):
    connection = either.connect()
    assert connection.ask(b"ms k 5 F7 T5000\r\nhello") == b"HD" and connection.set(b"lasting", b"") == b"STORED"
    size, flags, ttl = run(either.port, "info", "k").stdout.splitlines()
    assert (size, flags) == (b"size 5", b"flags 7") and 4000 < int(ttl.removeprefix(b"ttl ")) <= 5001
    assert run(either.port, "info", "lasting").stdout == b"size 0\nflags 0\nttl never\n"
    assert run(either.port, "du").returncode == 0 and b"fetch=no" in connection.ask(b"me k")
    assert [run(either.port, "info", key).returncode for key in ("absent", "a\r\nflush_all", "", "k" * 251)] == [
        1, 1, 2, 2]


def test_info_leaves_a_stale_item_for_a_client_to_recompute(either):
    connection = either.connect()
    assert connection.set(b"k", b"v") == b"STORED" and connection.ask(b"md k I") == b"HD"
    assert run(either.port, "info", "k").returncode == 0
    assert b"W" in connection.ask(b"mg k").split()


def test_neither_takes_a_job(start):
    server = start(*JOBS)
    server.connect().set(b"jobs:q:todo:1", b"job")
    assert run(server.port, "info", "jobs:q:take:ticket").returncode == 1
    assert tables(run(server.port, "du"))[1] == ["jobs:q:todo:1"]
    assert server.connect().get(b"jobs:q:take:ticket") == b"job"
