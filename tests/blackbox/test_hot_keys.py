"""`stats hotkeys`, and what `skerry-cli top` makes of it."""
import pytest

from packets import GETQ, NOOP, call, packet
from test_cli import HOSTILE, SHOWN, run


def ask_often(connection, key, times):
    connection.send(packet(GETQ, key) * times)
    assert call(connection, NOOP).opcode == NOOP


def test_the_hottest_keys_of_all_workers_are_listed_until_a_reset(server):
    connection = server.connect()
    ask_often(server.connect(), b"50%|#", 20_000)
    ask_often(server.connect(), b"a b", 20_000)
    stats = connection.stats(b"hotkeys")
    assert len(stats) == 4 and stats["1:rate"] >= stats["2:rate"] > 0
    keys = {name[2:]: value for name, value in stats.items() if "key" in name}
    assert keys == {"key": "50%|#", "key_base64": "YSBi"}
    assert connection.ask(b"stats reset") == b"RESET" and connection.stats(b"hotkeys") == {}


def test_top_shows_a_hot_key_as_text(server):
    ask_often(server.connect(), HOSTILE.ljust(250, b"k"), 20_000)
    assert SHOWN + b"k" * (250 - len(HOSTILE)) + b"\n" in run(server.port, "top", "0.01", "1").stdout


@pytest.mark.parametrize("flags", [(), ("--binary",)])
def test_they_are_forbidden_with_the_dumps_and_top_does_without(start, flags):
    server = start("-X")
    assert server.connect().ask(b"stats hotkeys") == b"CLIENT_ERROR stats hotkeys not allowed"
    done = run(server.port, *flags, "top", "0.01", "1")
    assert done.returncode == 0 and b"NAMESPACE" in done.stdout


def test_the_command_line_lists_them_by_rank(server):
    for number in range(12):
        ask_often(server.connect(), b"key%d" % number, 20_000)
    ranks = [int(line.split(b":")[0]) for line in run(server.port, "stats", "hotkeys").stdout.splitlines()]
    assert ranks == sorted(ranks) and ranks[-1] > 9
