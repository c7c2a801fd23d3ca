"""skerry-cli as a shell and a terminal see it."""
import os
import pty
import select
import subprocess

import pytest

from skerryd import LOOPBACK, PROGRAM, reserved_port
from wire import PATIENCE

CLI = PROGRAM.with_name("skerry-cli")
HOSTILE = b"\x1b]0;title\x07\x9b\x00\r\n"
SHOWN = rb"\x1b]0;title\x07\x9b\x00\r\n"


def run(port, *words, stdin=b"", **variables):
    return subprocess.run([CLI, "-s", f"{LOOPBACK}:{port}", *words], input=stdin, env=variables, timeout=PATIENCE,
                          capture_output=True)


class Terminal:
    def __init__(self, port, *words, **variables):
        self.screen, self._device = pty.openpty()
        self.process = subprocess.Popen([CLI, "-s", f"{LOOPBACK}:{port}", *words], env=variables | {"TERM": "dumb"},
                                        stdin=self._device, stdout=self._device, stderr=self._device)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.screen)
        os.close(self._device)

    def type(self, keys, until):
        os.write(self.screen, keys)
        seen = b""
        while until not in seen:
            assert select.select([self.screen], [], [], PATIENCE)[0], seen
            seen += os.read(self.screen, 1)
        return seen

    def output(self):
        """What it has printed and nobody has read, without waiting."""
        return os.read(self.screen, 1 << 16) if select.select([self.screen], [], [], 0)[0] else b""


def test_a_value_passes_through_pipes_unchanged(server):
    value = bytes(range(256)) * 1000
    assert run(server.port, "set", "k", stdin=value).returncode == 0
    assert run(server.port, "get", "k").stdout == value


@pytest.mark.parametrize("value", ["--help", "-5", "[a,b]", "", "--", "--flag="])
def test_an_argument_is_never_taken_for_a_flag(server, connection, value):
    assert run(server.port, "set", "k", value).returncode == 0
    assert connection.get(b"k") == value.encode()


def test_exit_codes_tell_outcomes_apart(server):
    for code, *words in [(0, "set", "k", "v"), (1, "get", "absent"), (1, "add", "k", "v"), (1, "move", "k", "k"),
                         (2, "get"), (2, "nonsense"), (2, "get", "a\r\nflush_all"), (2, "touch", "k", "soon"),
                         (2, "delete_prefix", ""), (5, "incr", "k"), (0, "delete", "k")]:
        assert run(server.port, *words).returncode == code, words
    with reserved_port() as port:
        assert run(port, "version").returncode == 3


def test_a_password_comes_from_a_variable_or_a_file_and_is_never_shown(start, tmp_path):
    (tmp_path / "users").write_text("ann:sesame\n")
    (tmp_path / "password").write_text("sesame\n")
    port = start("-Y", tmp_path / "users").port
    runs = [run(port, "-u", "ann", "version", SKERRY_PASSWORD="sesame"),
            run(port, "-u", "ann", "--password-file", tmp_path / "password", "version"),
            run(port, "-u", "bob", "version", SKERRY_PASSWORD="sesame"),
            run(port, "--password=sesame", "version")]
    assert [done.returncode for done in runs] == [0, 0, 4, 2]
    assert not any(b"sesame" in done.stdout + done.stderr for done in runs)


def test_scan_follows_cursors(server, connection):
    keys = [b"k%d" % number for number in range(2500)]
    connection.set_many(keys)
    assert sorted(run(server.port, "scan", "k").stdout.split()) == sorted(keys)
    assert len(run(server.port, "scan", "k*", "1200").stdout.split()) == 1200


def test_control_codes_never_reach_a_terminal(server, connection):
    connection.set(b"k", HOSTILE)
    with Terminal(server.port, "get", "k") as terminal:
        assert terminal.type(b"", until=b"\n") == SHOWN + b"\r\n"
    assert run(server.port, "--binary", stdin=b"set x" + SHOWN + b" v\n").returncode == 0
    assert run(server.port, "scan", "x").stdout == b"x" + SHOWN + b"\n"


def test_a_script_goes_on_after_a_miss_and_stops_at_an_error(server):
    done = run(server.port, stdin=b"get k\nset k 'a b'\nget k\nincr k\ndelete k\n")
    assert (done.returncode, done.stdout) == (5, b"(not found)\nok\na b\n")


def test_a_command_may_be_in_either_case_but_keys_and_values_keep_theirs(server):
    done = run(server.port, stdin=b"SET Key Value\nGet Key\nget key\nHELP GET\nQUIT\nnonsense\n")
    assert done.returncode == 1 and done.stdout.startswith(b"ok\nValue\n(not found)\n  get KEY")
    assert b"curr_items 1\n" in run(server.port, "Stats").stdout


def test_the_prompt_completes_and_remembers(server, tmp_path):
    history = tmp_path / "history"
    with Terminal(server.port, SKERRY_HISTORY=str(history)) as terminal:
        terminal.type(b"", until=b"> ")
        terminal.type(b"vers\t\n", until=b"1.6.")
        terminal.type(b"", until=b"> ")
        terminal.type(b" set k private\n", until=b"ok")
    assert "version" in history.read_text() and "private" not in history.read_text()
    assert history.stat().st_mode & 0o077 == 0


def test_top_shows_each_namespace(start):
    server = start("--namespace", "jobs,index=bst")
    server.connect().set_many([b"jobs:1", b"jobs:2"])
    rows = [line.split()[:3] for line in run(server.port, "top", "0.01", "1").stdout.splitlines()]
    assert [b"jobs", b"bst", b"2"] in rows and [b"default", b"clht", b"0"] in rows


def test_the_manuals_example_runs(server):
    example = PROGRAM.parents[1] / "tests" / "client_example"
    assert subprocess.check_output([example, f"{LOOPBACK}:{server.port}"], timeout=PATIENCE) == b"hello\n1 miss\n"


@pytest.mark.parametrize("flags, variables", [
    *[([flag, ""], {}) for flag in ("-u", "--password-file", "--tls-ca", "--tls-cert", "--tls-name")],
    (["--tls-cert", "c", "--tls-key", ""], {}), (["--tls-insecure="], {}), (["--tls-name=", "--tls"], {}),
    ([], {"SKERRY_USER": ""}), (["-u", "ann"], {"SKERRY_PASSWORD": ""})])
def test_an_empty_setting_never_turns_a_protection_off(server, connection, flags, variables):
    done = run(server.port, *flags, "set", "k", "v", **variables)
    assert done.returncode == 2 and b"may not be empty" in done.stderr
    assert connection.get(b"k") is None


def test_a_password_file_reads_the_same_from_any_editor(start, tmp_path):
    (tmp_path / "users").write_text("ann:sesame\n")
    port = start("-Y", tmp_path / "users").port
    for code, text in [(0, b"\xef\xbb\xbfsesame\r\n"), (0, b"sesame\rmore\r"), (0, b"sesame"), (2, b"\n"), (2, b""),
                       (2, "sesame".encode("utf-16"))]:
        (tmp_path / "password").write_bytes(text)
        assert run(port, "-u", "ann", "--password-file", tmp_path / "password", "version").returncode == code, text


def test_stats_prints_the_dumps(server):
    assert run(server.port, stdin=b"stats detail on\nset user:7 ann\n").returncode == 0
    assert run(server.port, "stats", "cachedump", "1", "0").stdout == b"user:7 [3 b; 0 s]\n"
    assert run(server.port, "stats", "detail", "dump").stdout == b"user get 0 hit 0 set 1 del 0\n"


def test_history_goes_only_to_a_regular_file(server, tmp_path):
    fifo = tmp_path / "history"
    os.mkfifo(fifo)
    fifo.chmod(0o666)
    with Terminal(server.port, SKERRY_HISTORY=str(fifo)) as terminal:
        terminal.type(b"", until=b"> ")
        terminal.type(b"get k\n", until=b"not found")
    assert fifo.stat().st_mode & 0o777 == 0o666
