"""skerry-bench over TLS and Unix sockets, and with logins."""
import shutil
import subprocess
import tempfile

import pytest

from bench_run import PROTOCOLS
from skerryd import LOOPBACK, reserved_port
from twemproxy import serving

PASSWORD = "open sesame:7"
SHORT = "--keys 20 --requests 40 --seconds 600 --connections 2 --timeout 60"


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """`server` and `client` each hold a key and its self-signed certificate."""
    folder = tmp_path_factory.mktemp("secrets")
    for name in "server", "client":
        (folder / name).write_bytes(subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout",
             "-", "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"],
            check=True, capture_output=True).stdout)
    (folder / "users").write_text(f"ann:{PASSWORD}\n")
    (folder / "password").write_text(f"{PASSWORD}\n")
    return folder


@pytest.fixture
def start_tls(start, secrets):
    pems = f"ssl_chain_cert={secrets}/server,ssl_ca_cert={secrets}/client"
    return lambda *flags, **variables: start("-t", 2, "-Z", "-o", pems, *flags, **variables)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_connection_uses_tls_and_logs_in(bench, start_tls, secrets, tmp_path, protocol):
    login = ["-S"] if protocol == "binary" else ["-Y", secrets / "users"]
    server = start_tls(*login, "--data-dir", tmp_path / "data", "--namespace", "jobs,queue,memory=16m,lease=3600",
                       MEMCACHED_SASL_PWDB=str(secrets / "users"))
    flags = f"--protocol {protocol} --tls-ca {secrets}/server --timeout 60"
    run = bench(server.port, f"{flags} --look-aside --no-preload --warm-up 0 --keys 200 --distribution sequential "
                "--requests 40 --seconds 600 --multiget 5 --pipeline 4 --threads 2", "--html", tmp_path / "page",
                SKERRY_USER="ann", SKERRY_PASSWORD=PASSWORD)
    result = run.finish()
    assert result["fills"] == 200 and result["threads"] == 2 and "over TLS" in run.output
    assert PASSWORD not in run.output + str(result) + (tmp_path / "page").read_text(encoding="utf-8")
    result = bench(server.port, f"{flags} --workload queue --prefix jobs: --requests 20 --seconds 600 -u ann "
                   f"--password-file {secrets}/password").finish()
    assert result["jobs"] == 20


def test_values_larger_than_a_socket_s_buffer_pass_through_tls(bench, start_tls):
    result = bench(start_tls("-m", 256, "-I", "8m").port, "--tls-insecure --look-aside --no-preload --warm-up 0 "
                   "--requests 8 --seconds 600 --keys 4 --distribution sequential --connections 1 --pipeline 4 "
                   "--value-size 6000000 --timeout 60").finish()
    assert (result["fills"], result["hits"], result["unchecked"]) == (4, 4, 0)


@pytest.mark.skipif(not shutil.which("memcached"), reason="memcached is not installed")
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_long_batch_of_stores_does_not_stall_memcached_s_tls(bench, secrets, protocol):
    with reserved_port() as port:
        process = subprocess.Popen(["memcached", "-u", "root", "-l", LOOPBACK, "-p", str(port), "-Z", "-o",
                                    f"ssl_chain_cert={secrets}/server,ssl_key={secrets}/server"])
        with serving(process, port, lambda: "memcached did not start"):
            result = bench(port, f"--tls-insecure --protocol {protocol} --keys 500 --value-size 0-20000 --requests 200 "
                           "--seconds 600 --pipeline 32 --mix get=1,set=1 --multiget 3 --timeout 20").finish()
    assert result["misses"] == 0 and result["hits"] > 0


@pytest.mark.parametrize("flags, message", [
    ("--tls", "self-signed"),
    ("--tls --tls-insecure=false", "self-signed"),
    ("--tls-ca {0}/server --tls-name other.invalid", "mismatch"),
    ("--tls --evict --no-preload --mix get=1", "self-signed"),
])
def test_the_server_s_certificate_is_verified(bench, start_tls, secrets, flags, message):
    assert message in bench(start_tls().port, f"{SHORT} {flags.format(secrets)}").finish(2)


def test_it_shows_a_certificate_to_a_server_that_asks(bench, start_tls, secrets):
    server = start_tls("-o", "ssl_verify_mode=2")
    bench(server.port, f"{SHORT} --tls-ca {secrets}/server").finish(2)
    assert bench(server.port, f"{SHORT} --tls-ca {secrets}/server --tls-cert {secrets}/client").finish()["hits"] > 0


@pytest.mark.parametrize("flags", ["", "-u ann", "--evict --no-preload --mix get=1"])
def test_a_missing_or_wrong_login_is_named(bench, start, secrets, flags):
    output = bench(start("-Y", secrets / "users").port, f"{SHORT} {flags}", SKERRY_PASSWORD="mistaken").finish(2)
    assert "wants a valid user and password" in output and "mistaken" not in output


def test_a_server_that_wants_no_login_is_not_sent_the_password(bench, server, connection):
    bench(server.port, f"{SHORT} --no-preload --mix get=1 -u ann", SKERRY_PASSWORD=PASSWORD).finish()
    assert connection.stats()["cmd_set"] == 0


def test_it_loads_unix_sockets_alone_and_in_a_pool(bench, start):
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        start("-s", f"{folder}/a")
        start("-s", f"{folder}/b")
        result = bench(f"{folder}/a", SHORT, "--server", f"pool={folder}/a:1,{folder}/b:1").finish()
    assert [(each["nodes"], each["operations"]) for each in result["servers"]] == [(1, 120), (2, 120)]


@pytest.mark.parametrize("flags, variables, message", [
    *[([flag, ""], {}, "may not be empty")
      for flag in ("-u", "--password-file", "--tls-ca", "--tls-cert", "--tls-name")],
    (["--tls-cert", "c", "--tls-key", ""], {}, "--tls-key may not be empty"),
    (["--tls-name=", "--tls"], {}, "--tls-name may not be empty"),
    ([], {"SKERRY_USER": ""}, "SKERRY_USER may not be empty"),
    (["-u", "ann"], {"SKERRY_PASSWORD": ""}, "SKERRY_PASSWORD may not be empty"),
    (["-u", "ann"], {}, "--user needs --password-file"),
    (["-u", "ann", "--password-file", "/dev/null"], {}, "the password may not be empty"),
    (["--password-file", "p"], {}, "needs --user"),
    (["--tls-ca", "absent.pem"], {}, "cannot load absent.pem"),
    (["--sasl", "--protocol", "text"], {}, "excludes"),
])
def test_a_mistaken_setting_stops_the_start(bench, flags, variables, message):
    with reserved_port() as port:
        assert message in bench(port, "", *flags, **variables).finish(64)
