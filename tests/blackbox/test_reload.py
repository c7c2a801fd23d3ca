"""SIGHUP applies the settings that a running server can change, all or none of them."""

import os
import resource
import signal

import pytest

from wire import eventually

MIB = 1 << 20


@pytest.fixture
def settings(tmp_path):
    return tmp_path / "settings"


@pytest.fixture
def configured(start, settings):
    def start_configured(text, *flags):
        settings.write_text(text)
        server = start("--config", settings, "-t", 2, *flags)
        return server, server.connect()

    return start_configured


@pytest.fixture
def reload(settings):
    """reload(server, text) saves the file, sends SIGHUP, and gives what the log then gains."""
    def reload_with(server, text=None):
        if text is not None:
            settings.write_text(text)
        earlier = len(server.log())
        server.process.send_signal(signal.SIGHUP)
        eventually(lambda: any(end in server.log()[earlier:] for end in ("settings again:", "the old settings")),
                   "the reload is over")
        return server.log()[earlier:]

    return reload_with


def keys(prefix, count):
    return [b"%b%d" % (prefix, number) for number in range(count)]


@pytest.mark.parametrize("form", [
    "memory-limit = {}\nconn-limit = {}\n", "-m {}\n-c {}\n", 'CACHESIZE="{}"\nMAXCONN="{}"\n'])
def test_each_form_of_file_is_read_again(configured, reload, form):
    server, client = configured(form.format(16, 100))
    assert "changed conn-limit from 100 to 200" in reload(server, form.format(256, 200))
    stats, shown = client.stats(), client.stats(b"settings")
    assert stats["limit_maxbytes"] == shown["maxbytes"] == 256 * MIB
    assert stats["max_connections"] == shown["maxconns"] == 200
    assert stats["reload_failing"] == stats["restart_failing"] == 0


def test_a_quota_grows_far_and_gives_its_memory_back(configured, reload):
    server, client = configured("-m 128\n--namespace a,memory=1m\n")
    reload(server, "-m 128\n--namespace a,memory=100m\n")
    client.set_many(keys(b"a:", 4000), 10_000)
    spaces = client.stats(b"namespaces")
    assert (spaces["a:limit"], spaces["default:limit"], client.stats()["curr_items"]) == (100 * MIB, 28 * MIB, 4000)
    full = server.resident_bytes()

    reload(server, "-m 8\n--namespace a,memory=2m\n")
    eventually(lambda: client.stats()["bytes"] <= 2 * MIB, "the quota is met")
    eventually(lambda: server.is_sanitized() or server.resident_bytes() < full - 20 * MIB, "the memory is given back")


@pytest.mark.parametrize("text, cause", [
    ("-m 32\n--namespace k,memory=2m,evict=no\n", "namespace k does not evict"),
    ("-m 8\n", "stay until a restart"),
    ("-m lots\n", "lots")])
def test_a_refused_file_changes_nothing_and_is_counted(configured, reload, text, cause):
    good = "-m 64\n--namespace k,memory=16m,evict=no\n"
    server, client = configured(good)
    client.set_many(keys(b"k:", 400), 10_000)
    before = client.stats(b"settings"), client.stats(b"namespaces")["k:limit"]
    assert cause in reload(server, "-c 77\n" + text)
    eventually(lambda: client.stats()["reload_failures"] == 1, "the failure is counted")
    assert (client.stats(b"settings"), client.stats(b"namespaces")["k:limit"]) == before
    assert (client.stats()["reload_failing"], client.stats()["curr_items"]) == (1, 400)
    reload(server, good)
    eventually(lambda: client.stats()["reload_failing"] == 0, "the failure is over")


def test_what_needs_a_restart_is_named_each_time_and_the_rest_applied(configured, reload):
    server, client = configured("-m 64\n-I 8m\n")
    assert "stay until a restart" in reload(server, "-m 8\n-I 1m\n")
    for _ in range(2):
        log = reload(server, "-m 32\n-I 1m\n--namespace new\n")
        assert "a restart to change max-item-size" in log and "a restart to change namespace new from none" in log
    shown = client.stats(b"settings")
    assert (shown["maxbytes"], shown["item_size_max"]) == (32 * MIB, 8 * MIB)


def test_commands_are_undone_only_by_a_changed_setting(configured, reload):
    server, client = configured("-m 64\n")
    assert client.ask(b"cache_memlimit 20") == client.ask(b"verbosity 2") == b"OK"
    reload(server, "-m 64\n-c 50\n")
    assert [client.stats(b"settings")[name] for name in ("maxbytes", "verbosity")] == [20 * MIB, 2]
    reload(server, "-m 32\n-v\n")
    assert [client.stats(b"settings")[name] for name in ("maxbytes", "verbosity")] == [32 * MIB, 1]


def test_queue_settings_apply_to_the_next_take(configured, reload):
    server, client = configured("--namespace q,queue,memory=4m,durable=no,lease=3600\n")
    reload(server, "--namespace q,queue,memory=4m,durable=no,lease=1,tries=1,backoff=2,wait=1\n")
    spaces = client.stats(b"namespaces")
    assert [float(spaces["q:" + name]) for name in ("lease", "tries", "backoff", "wait")] == [1, 1, 2, 1]
    client.set(b"q:mail:todo:1", b"job")
    assert client.get(b"q:mail:take:ticket")
    eventually(lambda: client.scan(b"q:mail:dead:"), "the job is dead after one short lease")


def test_the_limit_on_connections_moves_with_that_on_open_files(configured, reload):
    server, client = configured("-c 1\n")
    assert client.is_in_step()
    assert b"Too many" in server.connect().line()
    hard = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)[1]
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (100, hard))
    reload(server, "-c 500\n")
    assert server.connect().is_in_step()
    assert resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)[0] > 500


def test_a_new_idle_timeout_closes_a_connection_that_is_open_already(configured, reload):
    server, client = configured("-m 64\n")
    reload(server, "-o idle_timeout=1\n")
    assert client.rest() == b""


def test_a_fifo_is_refused_without_waiting_for_a_writer(configured, reload, settings):
    server, _ = configured("-m 16\n")
    settings.unlink()
    os.mkfifo(settings)
    assert "not a regular file" in reload(server)
    assert server.connect().stats()["limit_maxbytes"] == 16 * MIB


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_a_file_that_the_user_cannot_read_is_warned_of_and_changes_nothing(configured, reload, settings):
    settings.touch(mode=0o600)
    server, client = configured("-m 16\n", "-u", "nobody")
    server.wait_for_log("SIGHUP will not be able to apply new settings")
    assert "Permission denied" in reload(server, "-m 32\n")
    assert client.stats()["limit_maxbytes"] == 16 * MIB


def test_a_removed_user_is_shut_out_though_the_settings_are_bad(configured, reload, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_text("ann:one\nbob:two\n")
    server, bob = configured("-m 16\n", "-Y", passwords)
    bob.send(b"set login 0 0 7\r\nbob two\r\n")
    assert bob.line() == b"STORED"
    passwords.write_text("ann:one\n")
    assert "keeping the old settings" in reload(server, "-m lots\n")
    assert bob.rest() == b""
