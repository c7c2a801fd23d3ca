"""The manual's transcripts and recipes, run as they are printed."""
import contextlib
import re
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pymemcache.client.base import Client

ROOT = Path(__file__).parents[2]
RECIPES = ROOT / "docs" / "namespaces.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def start_as_in(start, transcript):
    prompt, program, *flags = transcript.splitlines()[0].split()
    assert (prompt, program) == ("$", "skerryd")
    return start(*flags)


def without_cas(line):
    """CAS values begin at a random number."""
    return re.sub(rb"^(VALUE \S+ \d+ \d+) \d+", rb"\1 CAS", line)


@pytest.mark.parametrize("transcript", [
    pytest.param(block, id=page.name)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] for block in blocks(page, "console")])
def test_transcript(start, transcript):
    connection = start_as_in(start, transcript).connect()
    for line in transcript.encode().splitlines()[1:]:
        if line.startswith(b">"):
            connection.send(line[2:] + b"\r\n")
        else:
            assert without_cas(connection.line()) == without_cas(line)
    assert connection.is_in_step()


def raw_command(client, command, end_tokens="\r\n"):
    """Stands in for the method that came with pymemcache 4, as Debian 12 has version 3."""
    client.version()  # Connects.
    client.sock.sendall(command.encode() + b"\r\n")
    reply = b""
    while not reply.endswith(end_tokens.encode()):
        reply += (received := client.sock.recv(4096))
        assert received
    return reply[:-len(end_tokens)]


@pytest.fixture
def recipes(monkeypatch):
    if not hasattr(Client, "raw_command"):
        monkeypatch.setattr(Client, "raw_command", raw_command, raising=False)
    module = types.ModuleType("recipes")
    exec("\n".join(blocks(RECIPES, "python")), vars(module))
    return module


@pytest.fixture
def connect(start, recipes):
    server = start_as_in(start, blocks(RECIPES, "console")[0])
    with contextlib.ExitStack() as cleanup:
        yield lambda: cleanup.enter_context(contextlib.closing(recipes.connect(server.port)))


def test_the_queue_keeps_the_job_of_a_worker_that_crashed(recipes, connect):
    client = connect()
    jobs = ["first", "fatal", "END\r\n"]
    for job in jobs:
        recipes.submit(client, job)
    done = []

    def crash_on_fatal(job):
        if job == "fatal":
            raise RuntimeError
        done.append(job)

    with pytest.raises(RuntimeError):
        recipes.work(connect(), "w1", crash_on_fatal)
    recipes.work(client, "w2", done.append)
    assert len(done) == 2 and "fatal" not in done

    recipes.recover(client, "w1")
    recipes.work(client, "w2", done.append)
    assert sorted(done) == sorted(jobs)
    assert client.raw_command("scan jobs: 1") == b"END"


def test_racing_workers_do_each_job_once(recipes, connect):
    clients = [connect() for _ in range(4)]
    for job in range(400):
        recipes.submit(clients[0], job)
    done = []
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(lambda number: recipes.work(clients[number], number, done.append), range(len(clients))))
    assert sorted(done) == list(range(400))


def test_a_value_is_published_whole(recipes, connect):
    writer, reader = connect(), connect()
    writer.set("page", b"old")

    def parts():
        for part in b"new ", b"and ", b"whole":
            yield part
            assert reader.get("page") == b"old"

    assert recipes.publish(writer, "page", parts())
    assert reader.get("page") == b"new and whole"
    assert reader.raw_command("scan draft: 1") == b"END"


def test_a_draft_that_is_lost_is_not_published(recipes, connect):
    client = connect()
    client.set("page", b"old")

    def parts():
        yield b"new"
        assert client.raw_command("delete_prefix draft:") == b"DELETED 1"

    assert not recipes.publish(client, "page", parts())
    assert client.get("page") == b"old"


def test_invalidating_a_tenant_spares_the_others(recipes, connect):
    client = connect()
    keys = [f"tenants:{tenant}:{number}" for tenant in (4, 42) for number in range(300)]
    client.set_many(dict.fromkeys(keys, b"v"))
    assert recipes.invalidate(client, 4) == 300
    assert set(client.get_many(keys)) == set(keys[300:])
