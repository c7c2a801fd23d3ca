"""-Z, with certificates that are made afresh."""
import contextlib
import shutil
import signal
import socket
import ssl
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import packets as p
from skerryd import reserved_port, run_to_exit
from test_process import needs_root
from wire import eventually, store_request, value_for


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    """Each file holds a key and its self-signed certificate."""
    folder = tmp_path_factory.mktemp("pems")
    for name in "server", "renewed", "client", "stranger":
        (folder / name).write_bytes(subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout",
             "-", "-subj", f"/CN={name}", "-addext", "subjectAltName=DNS:localhost"],
            check=True, capture_output=True).stdout)
    return folder


@pytest.fixture
def start_tls(start, pems):
    return lambda *flags: start("-t", 2, "-Z", "-o", f"ssl_chain_cert={pems}/server,ssl_ca_cert={pems}/client", *flags)


@pytest.fixture
def context(pems):
    def make(identity=None, trusts="server"):
        context = ssl.create_default_context(cafile=pems / trusts)
        if identity:
            context.load_cert_chain(pems / identity)
        return context

    return make


def is_open(connection):
    try:
        return connection.is_in_step()
    except (ssl.SSLError, ConnectionError):
        return False


def is_served(server, tls, host="127.0.0.1"):
    try:
        return server.connect(host, tls).is_in_step()
    except (ssl.SSLError, ConnectionError):
        return False


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_large_values_reach_a_client_that_reads_late(start_tls, context, version):
    tls = context()
    tls.maximum_version = version
    connection = start_tls().connect(tls=tls)
    value = value_for(b"big", 1_000_000)
    assert connection.set(b"big", value) == b"STORED"
    connection.send(b"get big\r\n" * 12)
    assert all(connection.values() == {b"big": value} for _ in range(12))


def test_a_burst_of_handshakes_is_served_though_some_clients_leave_halfway(start_tls, context):
    server, tls = start_tls(), context()
    established = server.connect(tls=tls)
    outgoing = ssl.MemoryBIO()
    with pytest.raises(ssl.SSLWantReadError):
        tls.wrap_bio(ssl.MemoryBIO(), outgoing, server_hostname="localhost").do_handshake()
    hello = outgoing.read()

    def visit(_number):
        with socket.create_connection(("127.0.0.1", server.port)) as leaver:
            leaver.sendall(hello)
        return is_served(server, tls)

    with ThreadPoolExecutor(16) as threads:
        assert all(threads.map(visit, range(100)))
    assert established.is_in_step()


def test_a_pipeline_of_many_records_is_answered_whole(start_tls, context):
    server = start_tls()
    connection = server.connect(tls=context())
    items = {b"key%d" % n: value_for(b"key%d" % n, n) for n in range(1000)}
    connection.send(b"".join(store_request(b"set", key, value) for key, value in items.items()))
    assert all(connection.line() == b"STORED" for _ in items)
    assert connection.get_many(items) == items
    assert p.call(server.connect(tls=context()), p.GET, b"key999").value == items[b"key999"]


@pytest.mark.parametrize("mode, served", [
    (0, [True, True, True]), (1, [True, True, False]), (2, [True, False, False]), (3, [True, False, False])])
def test_the_verify_mode_says_which_clients_are_served(start_tls, context, mode, served):
    server = start_tls("-o", f"ssl_verify_mode={mode}")
    assert [is_served(server, context(identity)) for identity in ("client", None, "stranger")] == served


def test_a_prefix_sets_an_address_s_security(start_tls, context):
    server = start_tls("-l", "notls:127.0.0.1,btls:127.0.0.2,mtls:127.0.0.3")
    eventually(lambda: len(server.addresses()) == 3, "all listen")
    assert is_served(server, None, "127.0.0.1")
    assert is_served(server, context(), "127.0.0.2")
    assert is_served(server, context("client"), "127.0.0.3") and not is_served(server, context(), "127.0.0.3")


@pytest.mark.parametrize("mode, need", [
    (0, "no certificate"), (1, "no certificate, but any is checked"), (2, "a certificate")])
def test_the_log_says_whether_clients_need_a_certificate(start_tls, mode, need):
    server = start_tls("-l", "127.0.0.1,btls:127.0.0.2,mtls:127.0.0.3", "-o", f"ssl_verify_mode={mode}")
    eventually(lambda: server.log().count("listening on") == 3, "all are announced")
    for host, words in (1, need), (2, "no certificate"), (3, "a certificate"):
        assert f"127.0.0.{host}:{server.port} with TLS (clients need {words})" in server.log()


@pytest.mark.parametrize("flags, warns", [([], True), (["-o", "ssl_verify_mode=2"], False),
                                          (["-l", "mtls:127.0.0.1"], False)])
def test_the_start_warns_of_authorities_that_keep_nobody_out(start_tls, flags, warns):
    assert ("ssl_ca_cert keeps nobody out" in start_tls(*flags).log()) == warns


class Returner:
    """A client that offers the session of its last connection."""
    WAYS = ["id", "TLS 1.2 ticket", "TLS 1.3 ticket"]

    def __init__(self, server, tls, way):
        if way != "TLS 1.3 ticket":
            tls.maximum_version = ssl.TLSVersion.TLSv1_2
        if way == "id":
            tls.options |= ssl.OP_NO_TICKET
        self._server, self._tls, self._session = server, tls, None
        self.connections = []

    def visit(self):
        try:
            connection = self._server.connect(tls=self._tls, session=self._session)
            assert connection.is_in_step()
        except (ssl.SSLError, ConnectionError):
            return "refused"
        self._session = connection.socket.session
        self.connections.append(connection)
        return "resumed" if connection.socket.session_reused else "new"


@pytest.mark.parametrize("way", Returner.WAYS)
@pytest.mark.parametrize("identity", [None, "client"])
@pytest.mark.parametrize("flags, later", [([], "new"), (["-o", "ssl_session_cache"], "resumed")])
def test_sessions_are_resumed_only_with_the_cache(start_tls, context, way, identity, flags, later):
    client = Returner(start_tls("-o", "ssl_verify_mode=1", *flags), context(identity), way)
    assert [client.visit() for _ in range(3)] == ["new", later, later]


def issue(pems, folder, expiry):
    """Has `client` sign a certificate for the key of `stranger`. Only `openssl ca` takes an expiry in seconds."""
    (folder / "index").write_text("")
    (folder / "config").write_text("[ca]\ndefault_ca=own\n[own]\ndatabase=index\nserial=serial\npolicy=any\n"
                                   "[any]\ncommonName=supplied\n")
    for command in (["req", "-new", "-key", pems / "stranger", "-subj", "/CN=brief", "-out", "request"],
                    ["ca", "-batch", "-config", "config", "-cert", pems / "client", "-keyfile", pems / "client",
                     "-md", "sha256", "-rand_serial", "-outdir", ".", "-in", "request", "-out", "brief",
                     "-enddate", time.strftime("%y%m%d%H%M%SZ", time.gmtime(expiry))]):
        subprocess.run(["openssl", *command], cwd=folder, check=True, capture_output=True)
    return folder / "brief"


@pytest.mark.parametrize("option, later", [("", "new"), (",ssl_session_cache", "resumed")])
def test_no_session_or_connection_outlives_its_client_s_certificate(start_tls, context, pems, tmp_path, option, later):
    server = start_tls("-o", f"ssl_verify_mode=2{option}")
    for lifetime in 3, 10, 60:  # A slow machine needs a later one.
        expiry = int(time.time()) + lifetime
        certificate = issue(pems, tmp_path, expiry)
        clients = []
        for way in Returner.WAYS:
            tls = context()
            tls.load_cert_chain(certificate, pems / "stranger")
            clients.append(Returner(server, tls, way))
        if all([client.visit(), client.visit()] == ["new", later] for client in clients):
            break
    else:
        pytest.fail("a client could not come back")
    # In TLS 1.3 each visit earns a fresh ticket. The server's clock may be a tick behind this one.
    while time.time() < expiry + 0.1:
        for client in clients:
            client.visit()
        time.sleep(0.2)
    assert [client.visit() for client in clients] == ["refused"] * 3
    assert not any(is_open(connection) for client in clients for connection in client.connections)
    server.wait_for_log("its certificate has expired")


def test_only_the_connections_whose_authority_is_removed_close(start_tls, context, pems, tmp_path):
    authorities = tmp_path / "authorities"
    authorities.write_bytes((pems / "client").read_bytes() + (pems / "stranger").read_bytes())
    server = start_tls("-o", f"ssl_ca_cert={authorities},ssl_verify_mode=1")
    connections = [server.connect(tls=context(identity)) for identity in (None, "client", "stranger")]
    assert all(is_open(connection) for connection in connections)
    shutil.copyfile(pems / "client", authorities)
    assert connections[0].ask(b"refresh_certs") == b"OK"
    assert [is_open(connection) for connection in connections] == [True, True, False]


def test_an_old_version_can_be_refused(start_tls, context):
    server, old = start_tls("-o", "ssl_min_version=3"), context()
    old.maximum_version = ssl.TLSVersion.TLSv1_2
    assert is_served(server, context()) and not is_served(server, old)


def test_plain_text_is_not_obeyed(start_tls, context):
    server = start_tls()
    plain = server.connect()
    plain.send(store_request(b"set", b"k", b"v"))
    with contextlib.suppress(ConnectionError):
        assert b"STORED" not in plain.rest()
    connection = server.connect(tls=context())
    assert connection.get(b"k") is None
    assert connection.stats()["ssl_handshake_errors"] == 1


def test_refresh_certs_takes_good_files_and_keeps_the_old_over_bad(start, pems, context, tmp_path):
    chain = tmp_path / "chain"
    shutil.copy(pems / "server", chain)
    server = start("-Z", "-o", f"ssl_chain_cert={chain}")
    connection = server.connect(tls=context())

    chain.write_text("rubbish")
    assert connection.ask(b"refresh_certs").startswith(b"SERVER_ERROR cannot use ssl_chain_cert")
    assert is_served(server, context())

    shutil.copy(pems / "renewed", chain)
    assert connection.ask(b"refresh_certs") == b"OK"
    assert is_served(server, context(trusts="renewed")) and not is_served(server, context())
    assert connection.is_in_step()


def test_refresh_certs_with_a_trusted_certificate_closes_no_connection(start, pems, context, tmp_path):
    subprocess.run(["openssl", "x509", "-in", pems / "client", "-addtrust", "clientAuth", "-out", tmp_path / "ca"],
                   check=True)
    server = start("-t", 1, "-Z", "-o", f"ssl_chain_cert={pems}/server,ssl_ca_cert={tmp_path}/ca,ssl_verify_mode=2")
    connections = [server.connect(tls=context("client")) for _ in range(2)]
    assert all(connection.is_in_step() for connection in connections)
    assert connections[0].ask(b"refresh_certs") == b"OK"
    assert all(connection.is_in_step() for connection in connections * 2)


def test_sighup_reads_the_certificates_again(start, pems, context, tmp_path):
    chain = shutil.copy(pems / "server", tmp_path)
    server = start("-Z", "-o", f"ssl_chain_cert={chain}")
    shutil.copy(pems / "renewed", chain)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: is_served(server, context(trusts="renewed")), "the new certificate is in use")


@needs_root
def test_an_authority_can_be_removed_though_only_root_can_read_the_key(start, pems, context):
    with tempfile.NamedTemporaryFile() as public:
        authorities = Path(public.name)
        authorities.chmod(0o644)
        shutil.copyfile(pems / "client", authorities)
        # Only root can enter the folder of `pems`. LeakSanitizer cannot inspect a process that has changed its user.
        server = start("-u", "nobody", "-Z", "-o", f"ssl_chain_cert={pems}/server,ssl_ca_cert={authorities}",
                       "-o", "ssl_verify_mode=2", ASAN_OPTIONS="detect_leaks=0")
        connection = server.connect(tls=context("client"))
        assert connection.is_in_step()
        shutil.copyfile(pems / "stranger", authorities)
        assert b"Permission denied" in connection.ask(b"refresh_certs")
    assert is_served(server, context("stranger")) and not is_served(server, context("client"))
    assert not is_open(connection) and "will take a restart" in server.log()


def test_the_wrong_key_stops_the_start(pems):
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, "-Z", "-o", f"ssl_chain_cert={pems}/server,ssl_key={pems}/client")
    assert status > 0 and "cannot use ssl_key" in output
