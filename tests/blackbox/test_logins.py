"""-Y for the text protocols, and SASL PLAIN for the binary one."""
import contextlib
import signal
import struct

import pytest

import packets as p
from skerryd import reserved_port, run_to_exit
from wire import MIB, eventually

PASSWORD = b"open sesame:7"
COMMANDS = b"""get k,gets k,gat 1 k,touch k -1,delete k,incr k 1,append k 0 0 1,cas k 0 0 1 1,flush_all,mg k v,ms k 1
md k,ma k,me k,mn,mv k j,move k j,claim k j,scan * 9,delete_prefix *,flush_namespace default,stats,stats reset
stats cachedump 1 0,lru_crawler metadump all,cache_memlimit 8,verbosity 1,refresh_certs,snapshot,shutdown,version
watch"""


class Text:
    @staticmethod
    def start(start, path, *flags):
        return start("-Y", path, *flags)

    @staticmethod
    def log_in(connection, user, password):
        return connection.set(b"any", user + b" " + password) == b"STORED"


class Sasl:
    @staticmethod
    def start(start, path, *flags):
        return start("-S", *flags, MEMCACHED_SASL_PWDB=str(path))

    @staticmethod
    def log_in(connection, user, password):
        return p.call(connection, p.SASL_AUTH, b"PLAIN", b"\0%b\0%b" % (user, password)).status == p.OK


either_way = pytest.mark.parametrize("way", [Text, Sasl])


@pytest.fixture
def passwords(tmp_path):
    path = tmp_path / "passwords"
    path.write_bytes(b"ann:%b\r\nbob:other\n" % PASSWORD)
    return path


def logged_in(way, server):
    connection = server.connect()
    assert way.log_in(connection, b"ann", PASSWORD)
    return connection


@either_way
def test_only_a_user_s_own_whole_password_will_do_and_none_is_logged(start, passwords, way):
    server = way.start(start, passwords, "-vvv")
    for user, password in [(b"ann", b"other"), (b"ann", PASSWORD[:-1]), (b"ann", PASSWORD + b"x"), (b"ann", b""),
                           (b"eve", PASSWORD), (b"", b""), (b"sesame", b"ann")]:
        assert not way.log_in(server.connect(), user, password)
    logged_in(way, server)
    assert way.log_in(server.connect(), b"bob", b"other")
    server.stop()
    server.wait_for_log("failed to authenticate")
    assert "sesame" not in server.log()


@either_way
def test_sighup_reads_the_file_again_unless_it_is_rubbish(start, passwords, way):
    server = way.start(start, passwords)
    passwords.write_text("ann:changed\n")
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: "passwords again" in server.log(), "the file is read")
    assert not way.log_in(server.connect(), b"ann", PASSWORD)

    passwords.write_text("sesame\n")
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: "keeping the old passwords" in server.log(), "the file is refused")
    assert way.log_in(server.connect(), b"ann", b"changed")
    assert "sesame" not in server.log()


def read_again(server, passwords, text):
    readings = server.log().count("passwords again")
    passwords.write_bytes(text)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: server.log().count("passwords again") > readings, "the file is read")


@either_way
@pytest.mark.parametrize("ann", [b"", b"#ann:%b\n" % PASSWORD, b"ann:changed\n"], ids=["gone", "comment", "changed"])
def test_only_the_connections_of_a_removed_or_changed_user_close(start, passwords, way, ann):
    server = way.start(start, passwords, "-t", 2)
    idle = [logged_in(way, server) for _ in range(4)]
    bob, stranger = server.connect(), server.connect()
    assert way.log_in(bob, b"bob", b"other")
    read_again(server, passwords, b"cat:new\nbob:other\n" + ann)
    assert all(connection.rest() == b"" for connection in idle)
    assert bob.is_in_step() if way is Text else p.call(bob, p.NOOP).status == p.OK
    assert not way.log_in(server.connect(), b"#ann", PASSWORD)
    assert way.log_in(stranger, b"cat", b"new")


@pytest.mark.parametrize("text, admitted", [
    (b"ann:a\nsesame\ncat:c\n", "ann cat"),
    (b"ann:a\nbob:\ncat:c\n", "ann cat"),
    (b"ann sesame\ncat:c\n", "cat"),
    (b"bob:b\n\0\0\0\ncat:c\n", "bob"),
], ids=["stray line", "no password", "no colon", "not text"])
def test_only_the_users_on_the_good_lines_of_a_bad_file_stay(start, passwords, text, admitted):
    logins = {"ann": b"a", "bob": b"b", "cat": b"c"}
    passwords.write_bytes(b"ann:a\nbob:b\ncat:c\n")
    server = Text.start(start, passwords)
    connections = {name: server.connect() for name in logins}
    assert all(Text.log_in(connections[name], name.encode(), logins[name]) for name in logins)
    read_again(server, passwords, text)
    assert "only the good lines" in server.log() and "sesame" not in server.log()
    assert [name for name in logins if Text.log_in(server.connect(), name.encode(), logins[name])] == admitted.split()
    assert all(connections[name].rest() == b"" for name in logins if name not in admitted)
    assert all(connections[name].is_in_step() for name in admitted.split())


@pytest.mark.parametrize("text", [None, b"rubbish\n", b"rubbish\nann:%b\n" % PASSWORD],
                         ids=["gone", "bad", "partly bad"])
def test_a_figure_shows_a_failed_reload_until_one_succeeds(start, passwords, text):
    server = Text.start(start, passwords)
    ann = logged_in(Text, server)
    assert ann.stats()["reload_failing"] == 0
    passwords.unlink()
    if text:
        passwords.write_bytes(text)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: ann.stats()["reload_failing"] == 1, "the failure shows")
    passwords.write_bytes(b"ann:%b\n" % PASSWORD)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: ann.stats()["reload_failing"] == 0, "the failure is over")


def test_the_last_user_can_be_removed(start, passwords):
    server = Text.start(start, passwords)
    ann = logged_in(Text, server)
    read_again(server, passwords, b"# Nobody.\n")
    assert ann.rest() == b""
    server.wait_for_log("nobody can log in")
    assert not Text.log_in(server.connect(), b"ann", PASSWORD)


def test_a_connection_belongs_to_the_user_who_logged_in_last(start, passwords):
    server = Sasl.start(start, passwords)
    connection = logged_in(Sasl, server)
    assert Sasl.log_in(connection, b"bob", b"other") and not Sasl.log_in(connection, b"ann", b"wrong")
    read_again(server, passwords, b"ann:%b\n" % PASSWORD)
    assert connection.rest() == b""


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_comments_blanks_and_a_byte_order_mark_are_passed_over(start, passwords, end):
    lines = [b"\xef\xbb\xbf# The users", b"", b"ann:%b \t" % PASSWORD, b"  ", b"  # eve:old", b" bob:a#b"]
    passwords.write_bytes(end.join(lines))
    server = Sasl.start(start, passwords)
    logged_in(Sasl, server)
    assert Sasl.log_in(server.connect(), b"bob", b"a#b")
    assert not Sasl.log_in(server.connect(), b"# eve", b"old")


@pytest.mark.parametrize("text, cause", [
    (b"ann:fine\r\nsesame\r\n", ":2: expected USER:PASSWORD"),
    (b"ann:fine\rsesame: \r", ":2: the password is empty"),
    ("ann:sesame\n".encode("utf-16"), ":1: this is UTF-16"),
    (b"ann:" + b"sesame" * 700, ":1: a line may have at most 4096 bytes"),
    (b"# ann:sesame\n", "names no user")], ids=["no colon", "empty", "utf-16", "long", "nobody"])
def test_a_bad_file_stops_the_start_without_being_shown(passwords, text, cause):
    passwords.write_bytes(text)
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, "-Y", passwords)
    assert status > 0 and cause in output and "sesame" not in output


def test_no_text_command_works_before_a_login(start, passwords):
    server = Text.start(start, passwords, "-A", "--index", "bst")
    member, stranger = logged_in(Text, server), server.connect()
    member.set(b"k", b"1")
    for command in COMMANDS.replace(b"\n", b",").split(b","):
        assert stranger.ask(command) == b"CLIENT_ERROR unauthenticated", command
    assert stranger.set(b"k", b"2").startswith(b"CLIENT_ERROR")
    assert stranger.set(b"k", b"ann wrong") == b"CLIENT_ERROR authentication failure"
    assert stranger.ask(p.packet(p.DELETE, b"k")) == b"CLIENT_ERROR unauthenticated"
    assert member.get(b"k") == b"1" and member.scan(b"*") == [b"k"]
    assert (member.stats()["auth_cmds"], member.stats()["auth_errors"]) == (2, 1)


def test_no_binary_command_works_before_a_login(start, passwords):
    server = Sasl.start(start, passwords)
    member = logged_in(Sasl, server)
    p.call(member, p.SET, b"k", b"1", bytes(8))
    shapes = [(), (b"k",), (b"k", b"", bytes(4)), (b"k", b"2"), (b"k", b"2", bytes(8)),
              (b"k", b"", struct.pack("!QQI", 1, 1, 0))]
    for opcode in set(range(0x28)) - {p.VERSION, p.SASL_LIST}:
        for shape in shapes:
            with contextlib.closing(server.connect()) as stranger:
                assert p.call(stranger, opcode, *shape).status == p.AUTH_FAILURE, (opcode, shape)
    stranger = server.connect()
    stranger.send(b"get k\r\n")
    assert stranger.rest() == b""
    assert p.call(member, p.GET, b"k").value == b"1"


def test_plain_is_the_only_mechanism(start, passwords):
    connection = Sasl.start(start, passwords).connect()
    assert p.call(connection, p.SASL_LIST).value == b"PLAIN"
    assert p.call(connection, p.SASL_AUTH, b"CRAM-MD5", b"\0ann\0" + PASSWORD).status == p.AUTH_FAILURE
    assert Sasl.log_in(connection, b"ann", PASSWORD)


def test_a_stranger_s_text_is_capped(start, passwords):
    connection = Text.start(start, passwords).connect()
    assert connection.ask(b"set any 0 0 %d" % MIB) == b"CLIENT_ERROR auth token too long"
    connection.send(b"x" * 2048)
    assert connection.rest() == b""


def test_a_stranger_s_packet_is_capped(start, passwords):
    connection = Sasl.start(start, passwords).connect()
    connection.send(p.packet(p.SASL_AUTH, b"PLAIN", bytes(MIB))[:-MIB])
    assert p.read_reply(connection).status == p.AUTH_FAILURE
    assert connection.rest() == b""
