"""The code in docs/recipes.md runs as it is printed, with real clients. So does the queue in claim_queue.py."""
import contextlib
import types
from concurrent.futures import ThreadPoolExecutor

import pytest

import claim_queue
from manual import DOCS, blocks, flags_of
from skerryd import LOOPBACK
from wire import PATIENCE

pylibmc = pytest.importorskip("pylibmc")

PAGE = DOCS / "recipes.md"

recipes = types.ModuleType("recipes")
exec("\n".join(blocks(PAGE, "python")), vars(recipes))


class CompressingClient(pylibmc.Client):
    """Compresses values over 2,000 bytes, as PHP's client does by default."""

    def __init__(self, port):
        super().__init__([f"{LOOPBACK}:{port}"], {"connect_timeout": PATIENCE * 1000, "_poll_timeout": PATIENCE * 1000})

    def set(self, key, value):
        return super().set(key, value, min_compress_len=2000)


@pytest.fixture
def server(start):
    return start(*flags_of(blocks(PAGE, "sh")[0]), *claim_queue.FLAGS)


@pytest.fixture
def connect(server):
    with contextlib.ExitStack() as cleanup:
        yield lambda: [cleanup.enter_context(contextlib.closing(each))
                       for each in recipes.connect((LOOPBACK, server.port))]


def keys_under(prefix, connection):
    return [line.removeprefix(b"KEY ") for line in connection.lines(b"scan %b 100" % prefix, last=b"END")]


def test_the_queue_keeps_the_job_of_a_worker_that_crashed(connect, connection):
    cache, skerry = connect()
    for job in "first", "fatal", "last":
        claim_queue.submit(cache, job)
    done = []

    def crash_on_fatal(job):
        if job == "fatal":
            raise ZeroDivisionError
        done.append(job)

    with pytest.raises(ZeroDivisionError):
        claim_queue.work(*connect(), "w1", crash_on_fatal)
    claim_queue.work(cache, skerry, "w2", done.append)
    assert done == ["first", "last"]

    claim_queue.recover(skerry, "w1")
    claim_queue.work(cache, skerry, "w2", done.append)
    assert done == ["first", "last", "fatal"]
    assert not keys_under(b"jobs:", connection)


@pytest.mark.parametrize("compresses", [False, True], ids=["pymemcache", "pylibmc"])
def test_large_jobs_come_back_as_they_were_submitted(server, connect, connection, compresses):
    cache, skerry = connect()
    jobs = [{"body": "x" * 6000}, b"\r\nEND\r\n" * 1000, bytes(range(256)) * 2000]
    if compresses:
        cache = CompressingClient(server.port)
    for job in jobs:
        claim_queue.submit(cache, job)
    _, size, flags = skerry.command(f"mg {keys_under(b'jobs:', connection)[0].decode()} s f")
    assert flags != "f0" and (int(size[1:]) < 6000) == compresses

    done = []
    claim_queue.work(cache, skerry, "w1", done.append)
    assert done == jobs


def test_racing_workers_do_each_job_once(connect):
    workers = [connect() for _ in range(4)]
    for job in range(200):
        claim_queue.submit(workers[0][0], job)
    done = []
    with ThreadPoolExecutor(len(workers)) as pool:
        list(pool.map(lambda number: claim_queue.work(*workers[number], number, done.append), range(len(workers))))
    assert sorted(done) == list(range(200))


def test_a_refused_claim_raises_the_server_s_error(connect):
    with pytest.raises(RuntimeError, match="ordered index"):
        claim_queue.claim(connect()[1], "unordered:", "jobs:")


def test_a_value_is_published_whole_and_with_its_ttl(connect, connection):
    (cache, skerry), (reader, _) = connect(), connect()
    cache.set("page", b"old")

    def seconds_left(key):
        return int(skerry.command(f"mg {key} t")[1][1:])

    def parts():
        for part in b"new ", b"and ", b"whole":
            yield part
            assert reader.get("page") == b"old"
        (draft,) = keys_under(b"draft:", connection)
        assert seconds_left(draft.decode()) > 0

    assert recipes.publish(cache, skerry, "page", parts(), ttl=86_400)
    assert reader.get("page") == b"new and whole"
    assert 80_000 < seconds_left("page") <= 86_400
    assert not keys_under(b"draft:", connection)


def test_a_draft_that_is_lost_is_not_published(connect):
    cache, skerry = connect()
    cache.set("page", b"old")

    def parts():
        yield b"new"
        assert skerry.command("delete_prefix draft:") == ["DELETED", "1"]

    assert not recipes.publish(cache, skerry, "page", parts(), ttl=600)
    assert cache.get("page") == b"old"


def test_invalidating_a_tenant_spares_the_others(connect):
    cache, skerry = connect()
    keys = [f"tenants:{tenant}:{number}" for tenant in (4, 42) for number in range(300)]
    cache.set_many(dict.fromkeys(keys, b"v"))
    assert recipes.invalidate(skerry, 4) == 300
    assert set(cache.get_many(keys)) == set(keys[300:])
