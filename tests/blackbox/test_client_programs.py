"""PHP's memcached, Ruby's Dalli, libmemcached's tools and memcached-tool work unchanged."""
import json
import shutil
import subprocess

import pytest

from skerryd import LOOPBACK
from wire import PATIENCE

MEMCACHED_TOOL = "/usr/share/memcached/scripts/memcached-tool"


def run(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def address(server):
    return f"{LOOPBACK}:{server.port}"


@pytest.mark.parametrize("binary", [0, 1], ids=["text", "binary"])
def test_php(server, binary):
    assert json.loads(run("php", "-r", f"""
        $m = new Memcached();
        $m->setOption(Memcached::OPT_BINARY_PROTOCOL, {binary});
        $m->addServer('{LOOPBACK}', {server.port});
        $m->setMulti(['list' => [1, 2], 'n' => 5]);
        $cas = $m->get('list', null, Memcached::GET_EXTENDED)['cas'];
        echo json_encode([$m->cas($cas, 'list', [3]), $m->cas($cas, 'list', [4]), $m->increment('n', 2),
                          $m->getMulti(['list', 'absent']), current($m->getVersion())]);
    """)) == [True, False, 7, {"list": [3]}, "1.6.45"]


def test_php_lists_all_keys(server, connection):
    connection.set_many([b"a", b"b"])
    assert sorted(json.loads(run("php", "-r", f"""
        $m = new Memcached();
        $m->addServer('{LOOPBACK}', {server.port});
        echo json_encode($m->getAllKeys());
    """))) == ["a", "b"]


@pytest.mark.parametrize("binary", [0, 1], ids=["text", "binary"])
def test_php_sessions(address, binary):
    def visit():
        return run("php", "-d", "session.save_handler=memcached", "-d", f"session.save_path={address}",
                   "-d", f"memcached.sess_binary_protocol={binary}",
                   "-r", "session_id('s'); session_start(); echo $_SESSION['n'] = ($_SESSION['n'] ?? 0) + 1;")

    assert [visit(), visit()] == ["1", "2"]


def test_dalli(address):
    assert json.loads(run("ruby", "-rdalli", "-rjson", "-e", f"""
        c = Dalli::Client.new('{address}', socket_timeout: {PATIENCE})
        c.multi {{ c.set('a', [1]); c.set('b', 'x' * 100_000); c.delete('absent') }}
        c.cas('a') {{ |list| list + [2] }}
        puts JSON.generate([c.get_multi('a', 'absent'), c.get('b').size, c.incr('n', 1, 0, 5), c.incr('n', 2),
                            c.touch('a', 1000), c.add('a', 0), c.stats.values.first['curr_items']])
    """)) == [{"a": [1, 2]}, 100_000, 5, 7, True, False, "3"]


def test_memccapable_in_binary(server):
    """In text it expects errors from `delete` and `stats` that memcached 1.6.45 does not give either."""
    assert "All tests passed" in run("memccapable", "-h", LOOPBACK, "-p", server.port, "-t", PATIENCE, "-b")


@pytest.mark.parametrize("flags", [[], ["--binary"]], ids=["text", "binary"])
def test_libmemcached_s_tools(address, tmp_path, flags):
    servers = f"--servers={address}"
    (tmp_path / "note").write_text("hello")
    run("memccp", servers, *flags, tmp_path / "note")
    assert run("memccat", servers, *flags, "note").strip() == "hello"
    assert run("memcdump", servers).split() == ["note"]
    run("memcrm", servers, *flags, "note")
    assert "delete_hits: 1" in run("memcstat", servers, *flags)


def test_memcached_tool_copies_a_cache(start, address, connection):
    items = {b"plain": b"1", b"user:%41": b"two"}
    for key, value in items.items():
        connection.set(key, value)
    assert ["curr_items", "2"] in map(str.split, run(MEMCACHED_TOOL, address, "stats").splitlines())

    copy = start().connect()
    dump = run(MEMCACHED_TOOL, address, "dump").replace("\n", "\r\n").encode()
    assert copy.lines(dump + b"mn", last=b"MN") == [b"STORED"] * 2
    assert copy.get_many(items) == items
