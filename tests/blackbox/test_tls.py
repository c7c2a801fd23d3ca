"""-Z, with certificates that are made afresh."""
import contextlib
import shutil
import signal
import ssl
import subprocess

import pytest

import packets as p
from skerryd import reserved_port, run_to_exit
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


def test_sighup_reads_the_certificates_again(start, pems, context, tmp_path):
    chain = shutil.copy(pems / "server", tmp_path)
    server = start("-Z", "-o", f"ssl_chain_cert={chain}")
    shutil.copy(pems / "renewed", chain)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: is_served(server, context(trusts="renewed")), "the new certificate is in use")


def test_the_wrong_key_stops_the_start(pems):
    with reserved_port() as port:
        status, output = run_to_exit("-p", port, "-Z", "-o", f"ssl_chain_cert={pems}/server,ssl_key={pems}/client")
    assert status > 0 and "cannot use ssl_key" in output
