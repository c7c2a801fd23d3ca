"""--address-file and --probe, which make the container's health check."""
import os
import signal

import pytest

from skerryd import run_to_exit
from test_tls import pems  # noqa: F401 (a fixture)
from wire import eventually


@pytest.fixture
def file(tmp_path):
    return tmp_path / "addresses"


@pytest.fixture
def start_listed(start, file):
    def start_server(*flags, **variables):
        server = start("-t", 1, *flags, SKERRYD_ADDRESS_FILE=str(file), **variables)
        eventually(file.exists, "the addresses are listed")
        return server

    return start_server


@pytest.mark.parametrize("flags", ["", "-p -1", "-l localhost", "-s {folder}/socket", "-Y {folder}/users", "-S",
                                   "-Z -o ssl_chain_cert={pems}/server,ssl_ca_cert={pems}/client,ssl_verify_mode=2"])
def test_a_probe_needs_no_flags_or_secrets(start_listed, file, tmp_path, pems, flags):  # noqa: F811
    (tmp_path / "users").write_text("user:sesame\n")
    start_listed(*flags.format(folder=tmp_path, pems=pems).split(), MEMCACHED_SASL_PWDB=str(tmp_path / "users"))
    assert run_to_exit("--probe", file) == (0, "")


def test_a_probe_is_no_failed_handshake(start_listed, file, pems):  # noqa: F811
    server = start_listed("-Z", "-o", f"ssl_chain_cert={pems}/server", "-l", "127.0.0.1:0,notls:127.0.0.1")
    assert run_to_exit("--probe", file) == (0, "")
    stats = server.connect().stats()
    assert (stats["total_connections"], stats["ssl_handshake_errors"]) == (2, 0)


def test_a_server_at_its_connection_limit_is_alive(start_listed, file):
    assert start_listed("-c", 1).connect().is_in_step()
    assert run_to_exit("--probe", file) == (0, "")


def test_a_frozen_server_fails_though_the_kernel_accepts_for_it(start_listed, file):
    process = start_listed().process
    process.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(process.pid, os.WUNTRACED)
        status, output = run_to_exit("--probe", file)
    finally:
        process.send_signal(signal.SIGCONT)
    assert status == 1 and "timed out" in output


def test_a_server_that_has_stopped_fails(start_listed, file):
    server = start_listed()
    listed = file.read_text()
    assert listed == f"127.0.0.1:{server.port}\n"
    server.stop()
    status, output = run_to_exit("--probe", file)
    assert status == 1 and "no server is ready" in output

    file.write_text(listed)  # As a crash leaves it.
    status, output = run_to_exit("--probe", file)
    assert status == 1 and "refused" in output


def test_one_address_that_responds_is_enough(start_listed, file, tmp_path):
    start_listed()
    file.write_text(f"unix:{tmp_path}/none\n{file.read_text()}")
    assert run_to_exit("--probe", file) == (0, "")


@pytest.mark.parametrize("text", ["", "\n", ":", "[:", "[]:", "\x1b[2J", "unix:" + "x" * 200])
def test_a_damaged_file_fails(file, text):
    file.write_text(text)
    status, output = run_to_exit("--probe", file)
    assert status == 1 and output.strip().isprintable()


def test_a_file_that_cannot_be_written_does_not_stop_the_server(start, tmp_path):
    server = start("--address-file", tmp_path / "no" / "folder")
    assert server.connect().is_in_step()
    assert "cannot write the address file" in server.log()
