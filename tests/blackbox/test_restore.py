"""--restore, and the guide to backups."""
import os
import shutil
import subprocess

import pytest

from manual import DOCS, blocks, flags_of
from skerryd import LOOPBACK, PROGRAM, environment, run_to_exit
from test_durable_starts import JOBS, RELEASE_1_ITEMS, RELEASE_1_SNAPSHOT, USERS, keys_in, leave, refusal
from wire import PATIENCE

NAMESPACES = JOBS, USERS + ",durable=no"


@pytest.fixture
def backup(start, tmp_path_factory):
    """It was saved while serving, and can only be read."""
    path = tmp_path_factory.mktemp("backup") / "backup"
    server = start("--snapshot", path, *NAMESPACES)
    connection = server.connect()
    connection.set_many([b"jobs:1", b"users:1", b"page"])
    assert connection.ask(b"snapshot") == b"OK"
    server.crash()
    path.chmod(0o400)
    before = path.stat().st_mtime_ns, path.read_bytes()
    yield path
    assert (path.stat().st_mtime_ns, path.read_bytes()) == before


@pytest.mark.parametrize("places", [["--data-dir"], ["--snapshot"], ["--data-dir", "--snapshot"]], ids=" ".join)
def test_it_restores_all_that_the_settings_can_keep(start, backup, tmp_path, places):
    flags = *(f"{place}={tmp_path / place[2:]}" for place in places), *NAMESPACES
    status, output = run_to_exit("--restore", backup, "-p", start().port, *flags)  # It needs no port.
    server = start(*flags)
    keys = keys_in((server, server.connect()))
    if "--snapshot" in places:
        assert status == 0 and "restored 3 items" in output and keys == [b"jobs:1", b"page", b"users:1"]
    else:
        assert status == 0 and "left out 2 items that are not durable" in output and keys == [b"jobs:1"]


def test_it_restores_a_snapshot_of_release_1_over_an_emptied_folder(durable, folder):
    leave(durable(JOBS), crashes=True)
    assert run_to_exit("--restore", RELEASE_1_SNAPSHOT, "--data-dir", folder, JOBS)[0] == 0
    connection = durable(JOBS)[1]
    assert connection.get_many(connection.scan(b"*")) == RELEASE_1_ITEMS


@pytest.mark.parametrize("key, place", [(b"jobs:9", "snapshot.journal"), (b"users:9", "snapshot"),
                                        (b"page", "snapshot")])
def test_it_refuses_a_place_that_has_items(warm, file, backup, key, place):
    server, connection = warm(*NAMESPACES)
    assert connection.set(key, b"v") == b"STORED" and connection.ask(b"snapshot") == b"OK"
    server.crash()
    assert f"{place}' has items already" in refusal(file.parent, "--restore", backup, "--snapshot", file, *NAMESPACES)


def test_it_refuses_a_snapshot_whose_items_the_journal_has_lost(warm, file, backup):
    """After a flush by mistake, that snapshot may be their only copy."""
    server, connection = warm(*NAMESPACES)
    connection.set_many([b"jobs:9"])
    assert connection.ask(b"snapshot") == connection.ask(b"flush_namespace jobs") == b"OK"
    server.crash()
    assert "has items already" in refusal(file.parent, "--restore", backup, "--snapshot", file, *NAMESPACES)


def test_it_refuses_a_folder_that_is_in_use(durable, folder, backup):
    durable(*NAMESPACES)
    status, output = run_to_exit("--restore", backup, "--data-dir", folder, *NAMESPACES)
    assert status > 0 and "another server is using it" in output


@pytest.mark.parametrize("suffix", ["", ".tmp"])
def test_it_refuses_a_backup_that_it_would_write_over(file, suffix):
    path = shutil.copy(RELEASE_1_SNAPSHOT, f"{file}{suffix}")
    assert "would write over it" in refusal(file.parent, "--restore", path, "--snapshot", file, JOBS)


def test_a_backup_that_cannot_be_loaded_leaves_nothing_behind(tmp_path, file, backup):
    (tmp_path / "cut").write_bytes(backup.read_bytes()[:-20])
    for path, flags, cause in [(tmp_path / "absent", NAMESPACES, "No such file"), (tmp_path, NAMESPACES, "directory"),
                               (tmp_path / "cut", NAMESPACES, "cut short"), (backup, [JOBS], "namespace users")]:
        output = refusal(tmp_path, "--restore", path, "--snapshot", file, *flags)
        assert "--restore" in output and cause in output


def test_the_guide_brings_back_what_was_lost(start, tmp_path):
    def local(block):
        return block.replace("/var/", f"{tmp_path}/")

    def run(block):
        variables = {"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}", "SKERRY_SERVER": f"{LOOPBACK}:{server.port}"}
        subprocess.run(["sh", "-ec", local(block)], env=environment(variables), check=True, timeout=PATIENCE)

    guide = DOCS / "backups.md"
    serve, save, restore, copy_folder, restore_folder = blocks(guide, "sh")
    for folder in "backups", "lib/skerry":
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "skerry.toml").write_text(local(blocks(guide, "toml")[0]))
    serve, restore = (block.replace("/etc/skerry/", f"{tmp_path}/") for block in (serve, restore))

    server = start(*flags_of(serve))
    connection = server.connect()
    connection.set_many([b"sessions:1"])
    run(save)
    assert connection.ask(b"flush_namespace sessions") == b"OK"
    leave((server, connection), b"sessions:2")
    run(restore)
    server = start(*flags_of(serve))
    assert keys_in((server, server.connect())) == [b"sessions:1"]

    run(copy_folder)
    server = start(*flags_of(serve))
    leave((server, server.connect()), b"sessions:3")
    run(restore_folder)
    assert start(*flags_of(serve)).connect().scan(b"*") == [b"sessions:1"]
