"""skerry-cli watch."""
import contextlib
import signal
import subprocess

import pytest

from skerryd import LOOPBACK, reserved_port
from test_cli import CLI, Terminal, run
from test_nodes import lines_for
from wire import PATIENCE, eventually


@pytest.fixture(params=["start", "start_memcached"])
def start_either(request):
    return request.getfixturevalue(request.param)


@contextlib.contextmanager
def watching(pool, output, *words):
    with output.open("wb") as file, subprocess.Popen([CLI, "-t", str(PATIENCE), "-s", ",".join(pool), "watch", *words],
                                                     env={}, stdout=file, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def set_until_seen(connection, key, output):
    """The watcher may not have connected yet."""
    eventually(lambda: connection.set(key, b"v") and key.split(b":")[-1] in output.read_bytes(), "the set is seen")


def test_only_the_chosen_kind_and_prefix_are_printed_until_an_interrupt(start_either, tmp_path):
    server, output = start_either(), tmp_path / "output"
    connection = server.connect()
    with watching(lines_for([server]), output, "Mutations", "prefix=User:") as process:
        set_until_seen(connection, b"User:first", output)
        connection.set(b"user:other", b"v")
        connection.get(b"User:read")
        connection.set(b"User:\x1b[2J", b"v")
        set_until_seen(connection, b"User:final", output)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
    lines = [line.split() for line in output.read_bytes().splitlines()]
    assert {(words[2], words[3]) for words in lines} == {
        (b"type=item_store", b"key=User%3A" + end) for end in (b"first", b"%1B%5B2J", b"final")}


def test_a_pool_names_each_line_s_node_and_goes_on_without_a_dead_one(start_either, tmp_path):
    nodes, output = (start_either(), start_either()), tmp_path / "output"
    with reserved_port() as dead:
        with watching([*lines_for(nodes), f"{LOOPBACK}:{dead}:1 c"], output, "mutations") as process:
            assert b":%d: " % dead in process.stderr.readline()
            for node, key in zip(nodes, (b"first", b"second")):
                set_until_seen(node.connect(), key, output)
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 3
    lines = [line.split() for line in output.read_bytes().splitlines()]
    assert {(words[0], words[4]) for words in lines} == {(b"a", b"key=first"), (b"b", b"key=second")}


def test_it_ends_with_its_server(start_either, tmp_path):
    server, output = start_either(), tmp_path / "output"
    with watching(lines_for([server]), output, "mutations") as process:
        set_until_seen(server.connect(), b"first", output)
        server.process.terminate()
        server.process.wait(PATIENCE)
        assert process.wait(PATIENCE) == 3


def test_an_interrupt_returns_to_the_prompt(start_either):
    server = start_either()
    connection = server.connect()
    with Terminal(server.port, SKERRY_HISTORY="") as terminal:
        terminal.type(b"", until=b"> ")
        terminal.type(b"watch\n", until=b"\n")
        eventually(lambda: connection.get(b"k") or b"item_get" in terminal.output(), "the get is seen")
        terminal.process.send_signal(signal.SIGINT)
        terminal.type(b"", until=b"> ")
        terminal.type(b"set k v\n", until=b"ok")


def test_a_refusal_is_explained(start_either):
    done = run(start_either("-W").port, "watch")
    assert done.returncode == 5 and b"not allowed" in done.stderr


@pytest.mark.parametrize("words", [["everything"], ["prefix="], ["prefix=a", "prefix=b"], ["prefix=" + "k" * 251]],
                         ids=range(4))
def test_bad_words_are_refused_before_connecting(words):
    with reserved_port() as port:
        assert run(port, "watch", *words).returncode == 2
