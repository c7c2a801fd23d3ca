"""--snapshot: a start destroys nothing that it could not load, and one that fails changes no file."""
import contextlib
import os
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from skerryd import LOOPBACK, PROGRAM, environment, reserved_port
from wire import KIB, PATIENCE, Connection


def files_beside(file):
    return {path.name: path.read_bytes() for path in file.parent.iterdir() if path.is_file()}


def save_and_crash(warm, key):
    server, connection = warm()
    assert connection.set(key, b"value") == b"STORED" and connection.ask(b"snapshot") == b"OK"
    server.crash()


def run_through(launcher, *flags, variables=None, **options):
    with reserved_port() as port:
        return subprocess.run([*launcher, PROGRAM, "-p", str(port), *map(str, flags)], capture_output=True, text=True,
                              env=environment(variables or {}), timeout=PATIENCE, **options)


def with_mount(arguments, path):
    """A launcher whose program sees a mount of its own. In the arguments of `mount`, $0 is the path."""
    launcher = "unshare", "-rm", "sh", "-c", f'mount {arguments} && exec "$@"', path
    if not shutil.which("unshare") or subprocess.run([*launcher, "true"]).returncode != 0:
        pytest.skip("mounting is not allowed here")
    return launcher


def test_a_start_that_leaves_items_out_keeps_the_file(warm, file):
    server, connection = warm()
    connection.set(b"large", b"v" * 100 * KIB)
    server.stop()
    before = file.read_bytes()
    server, connection = warm("-I", "4k")
    assert connection.get(b"large") is None and ".previous" in server.log()
    server.stop()

    previous = file.with_suffix(".previous")
    assert previous.read_bytes() == before and previous.stat().st_mode == file.stat().st_mode
    previous.replace(file)
    assert warm()[1].get(b"large") == b"v" * 100 * KIB


def test_the_last_three_files_stay_however_often_one_is_started_from(warm, file):
    for number in range(4):
        save_and_crash(warm, b"key%d" % number)
    for _ in range(3):
        server, connection = warm()
        assert connection.is_in_step()
        server.crash()
    held = {name: [number for number in range(4) if b"key%d" % number in data]
            for name, data in files_beside(file).items() if "previous" in name}
    assert held == {"snapshot.previous": [3], "snapshot.previous.1": [2], "snapshot.previous.2": [1]}


def test_the_file_is_kept_without_room_for_a_copy(warm, file):
    server, connection = warm()
    connection.set(b"large", b"v" * 500 * KIB)
    assert connection.ask(b"snapshot") == b"OK"
    server.crash()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (400 * KIB, limits[1]))
    try:
        server, connection = warm()  # It inherits the limit.
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert connection.get(b"large") is None
    server.stop()
    file.with_suffix(".previous").replace(file)
    assert warm("--snapshot-restore-all")[1].get(b"large") == b"v" * 500 * KIB


@pytest.mark.parametrize("daemon", [(), ("-d",)], ids=["foreground", "daemon"])
@pytest.mark.parametrize("before", ["no file", "closed", "crashed"])
def test_a_start_that_fails_after_the_load_changes_no_file_and_says_why(warm, file, before, daemon):
    if before == "crashed":
        save_and_crash(warm, b"key")
    elif before == "closed":
        warm()[0].stop()
    file.with_name("pid").write_text("1\n")
    files = files_beside(file)
    done = run_through([], "--snapshot", file, "-P", file.with_name("pid"), *daemon,
                       variables={"MEMCACHED_PORT_FILENAME": str(file.with_name("absent") / "ports")})
    assert done.returncode > 0 and "absent/ports" in done.stderr and files_beside(file) == files


def test_a_start_that_runs_out_of_descriptors_at_any_point_changes_no_file(warm, file):
    save_and_crash(warm, b"key")
    files = files_beside(file)
    # The folder fails the very last step, so that the start fails under every limit.
    file.with_suffix(".previous.2").mkdir()
    for limit in range(4, 64):
        done = run_through([], "--snapshot", file, "-t", 2,
                           preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)))
        assert done.returncode != 0 and files_beside(file) == files, done.stderr
        if "is a folder" in done.stderr:
            return
    pytest.fail("the start never reached its last step")


def test_a_save_on_a_full_disk_takes_the_room_of_the_oldest_previous_file(file):
    launcher = with_mount('-t tmpfs -o size=1m none "$0"', file.parent)
    with reserved_port() as port, subprocess.Popen([*launcher, PROGRAM, "-p", str(port), "--snapshot", file],
                                                   stderr=subprocess.PIPE, env=environment({})) as process:
        try:
            assert any(b"listening on" in line for line in process.stderr)
            inside = Path(f"/proc/{process.pid}/root{file}")
            for suffix in ".previous", ".previous.1":
                inside.with_suffix(suffix).write_bytes(bytes(400 * KIB))
            with contextlib.closing(Connection(LOOPBACK, port)) as connection:
                assert connection.set(b"large", b"v" * 400 * KIB) == b"STORED" and connection.ask(b"snapshot") == b"OK"
            assert set(files_beside(inside)) == {"snapshot", "snapshot.lock", "snapshot.previous"}
        finally:
            process.terminate()
        assert b"the save removed 1 of the .previous files" in process.stderr.read() and process.wait(PATIENCE) == 0


def test_a_mounted_file_stops_the_start(warm, file):
    warm()[0].stop()
    files = files_beside(file)
    done = run_through(with_mount('--bind "$0" "$0"', file), "--snapshot", file)
    assert done.returncode > 0 and "mount its folder" in done.stderr and files_beside(file) == files


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_users_file_in_a_sticky_folder_stops_the_start(start):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o1777)
        file = Path(folder, "snapshot")
        start("--snapshot", file).stop()
        file.chmod(0o666)
        file.with_suffix(".lock").unlink()
        files = files_beside(file)
        # LeakSanitizer cannot inspect a process that has changed its user.
        done = run_through([], "--snapshot", file, "-u", "nobody", variables={"ASAN_OPTIONS": "detect_leaks=0"})
        assert done.returncode > 0 and "sticky folder" in done.stderr and files_beside(file) == files
