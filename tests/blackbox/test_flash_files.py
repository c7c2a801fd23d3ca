"""Flash files: starts, stops and restarts, and a file that is full, damaged or failing."""
import os
import stat

import pytest

from flash_items import SIZE, drop_page_cache, items_of, keys_on_flash, listing, push_out, put_on_flash, store
from skerryd import run_to_exit
from test_durability import disk, library  # noqa: F401 (fixtures)
from wire import KIB, MIB, eventually


@pytest.fixture
def items():
    return items_of(b"page", 50, SIZE) | items_of(b"large", 3, 200 * KIB)


def test_a_stop_with_a_snapshot_keeps_flash_without_copying_it(start_flash, file, items):
    server = start_flash("--snapshot", file)
    connection = server.connect()
    put_on_flash(connection, items)
    assert connection.ask(b"delete_prefix filler").startswith(b"DELETED")
    before = connection.ask(b"mg page0 c s")
    server.stop()
    assert file.stat().st_size < 100 * len(items) + KIB

    connection = start_flash("--snapshot", file).connect()
    assert connection.ask(b"mg page0 c s") == before and set(items) <= keys_on_flash(connection)
    later = put_on_flash(connection, items_of(b"later", 50, SIZE))
    assert connection.get_many(items | later) == items | later


@pytest.mark.parametrize("has_snapshot", [False, True])
def test_a_restart_in_place_keeps_flash(start_flash, file, items, has_snapshot):
    server = start_flash(*["--snapshot", file] * has_snapshot)
    connection = server.connect()
    put_on_flash(connection, items)
    assert server.restart_in_place()
    later = put_on_flash(connection, items_of(b"later", 50, SIZE))
    assert connection.get_many(items | later) == items | later


def test_a_stop_without_a_snapshot_keeps_nothing(start_flash, items):
    server = start_flash()
    put_on_flash(server.connect(), items)
    server.stop()
    connection = start_flash().connect()
    assert connection.get_many(items) == {} and connection.stats()["extstore_bytes_used"] == 0


def test_after_a_crash_items_on_flash_are_misses(start_flash, file, items):
    flags = "--snapshot", file, "--snapshot-restore-all"
    server = start_flash(*flags)
    connection = server.connect()
    put_on_flash(connection, items)
    assert connection.set(b"small", b"in memory") == b"STORED" and connection.ask(b"snapshot") == b"OK"
    server.crash()
    server = start_flash(*flags)
    assert server.connect().get_many([b"small", *items]) == {b"small": b"in memory"}
    assert "values are no longer on flash" in server.log()


@pytest.mark.parametrize("later", ["other:256m", "flash:128m", None])
def test_with_another_file_or_size_or_none_items_on_flash_are_misses(start, start_flash, file, tmp_path, items, later):
    server = start_flash("--snapshot", file)
    connection = server.connect()
    put_on_flash(connection, items)
    assert connection.set(b"small", b"in memory") == b"STORED"
    server.stop()
    server = start("-t", 1, "--snapshot", file, *["-o", f"ext_path={tmp_path}/{later}"] * bool(later))
    assert server.connect().get_many([b"small", *items]) == {b"small": b"in memory"}
    assert "values are no longer on flash" in server.log()


@pytest.mark.parametrize("flags", [["-p", -1], ["--check-config"]])
def test_a_foreign_file_stops_the_start_and_is_left_as_it_was(flash, flags):
    flash.write_bytes(b"somebody's data")
    flash.chmod(0o644)
    status, output = run_to_exit(*flags, "-o", f"ext_path={flash}:64m")
    assert status != 0 and "is neither empty nor Skerry's" in output and "remove it" in output
    assert flash.read_bytes() == b"somebody's data" and stat.S_IMODE(flash.stat().st_mode) == 0o644
    status, output = run_to_exit(*flags, "-o", f"ext_path={flash.parent}/missing/flash:64m")
    assert status != 0 and "No such file or directory" in output


def test_the_file_is_private_and_locked_and_a_check_leaves_it_alone(start_flash, flash, items):
    option = f"ext_path={flash}:64m"
    assert run_to_exit("--check-config", "-o", option)[0] == 0 and not flash.exists()
    flash.touch()
    flash.chmod(0o666)
    connection = start_flash().connect()
    put_on_flash(connection, items)
    assert stat.S_IMODE(flash.stat().st_mode) == 0o600
    status, output = run_to_exit("-p", -1, "-o", option)
    assert status != 0 and "another server is using it" in output
    assert run_to_exit("--check-config", "-o", option)[0] == 0
    assert flash.stat().st_size == 256 * MIB and connection.get_many(items) == items


def test_two_files_hold_more_than_either_and_may_change_places(start, file, tmp_path):
    first, second = f"ext_path={tmp_path}/first:12m", f"ext_path={tmp_path}/second:12m:compact"
    flags = "-t", 2, "-m", 5, "--snapshot", file
    server = start(*flags, "-o", f"{first},{second},ext_wbuf_size=8")
    connection, items = server.connect(), items_of(b"page", 900, 20 * KIB)
    store(connection, items)
    assert connection.stats()["extstore_limit_maxbytes"] == 24 * MIB
    assert "the bucket of -o ext_path, -o ext_wbuf_size\n" in server.log()
    on_flash = {key: items[key] for key in keys_on_flash(connection)}
    assert len(on_flash) * 20 * KIB > 12 * MIB and connection.stats()["evictions"] == 0
    server.stop()
    assert start(*flags, "-o", f"{second},{first}").connect().get_many(on_flash) == on_flash


@pytest.mark.parametrize("is_cold", [False, True])
def test_a_damaged_value_is_a_miss_for_every_command(start_flash, flash, items, is_cold):
    server = start_flash()
    connection = server.connect()
    put_on_flash(connection, items)
    damaged = [b"page0", b"page1", b"page2", b"large0"]
    with flash.open("r+b", buffering=0) as file:
        contents = file.read(32 * MIB)
        for key in damaged:
            middle = contents.index(items[key]) + SIZE // 2
            os.pwrite(file.fileno(), bytes([contents[middle] ^ 1]), middle)
    if is_cold:
        drop_page_cache(flash)
    assert connection.ask(b"mg page0 v") == b"EN" and connection.set(b"page1", b"!", verb=b"append") == b"NOT_STORED"
    assert connection.get_many(items) == {key: value for key, value in items.items() if key not in damaged}
    assert not set(damaged) & set(listing(connection))
    assert {"badcrc_from_extstore": 4, "miss_from_extstore": 4}.items() <= connection.stats().items()
    server.wait_for_log("a value fails its checksum")


def test_a_full_file_drops_its_oldest_items_and_is_written_again(start, flash):
    connection = start("-t", 2, "-m", 5, "-o", f"ext_path={flash}:8m").connect()
    items = items_of(b"page", 1500, 20 * KIB)
    store(connection, items)
    found = connection.get_many(items)
    assert found.items() <= items.items() and set(list(items)[-300:]) <= set(found) and b"page0" not in found
    stats = connection.stats()
    assert stats["extstore_bytes_written"] > 16 * MIB and flash.stat().st_size == 8 * MIB
    assert stats["extstore_page_allocs"] > stats["extstore_pages_used"] + stats["extstore_pages_free"]
    assert stats["extstore_page_evictions"] > 0 and stats["extstore_page_reclaims"] > 0
    eventually(lambda: (now := connection.stats())["extstore_objects_evicted"] + now["curr_items"] == len(items),
               "each item is either there or counted as evicted")


def test_a_failing_disk_leaves_a_cache_in_memory_until_it_works_again(start_flash, disk, items):  # noqa: F811
    server = start_flash(**disk.variables)
    connection = server.connect()
    put_on_flash(connection, items)
    assert connection.stats()["extstore_failing"] == 0
    with disk.failing("write"):
        store(connection, items_of(b"during", 200, 60 * KIB))
        eventually(lambda: connection.stats()["extstore_failing"] == 1, "the failure shows")
        assert connection.stats()["extstore_write_failures"] > 0 and connection.get(b"during199")
        assert connection.get_many(items) == items
    server.wait_for_log("it takes no items until that works again")
    eventually(lambda: connection.stats()["extstore_failing"] == 0, "it tries again")
    store(connection, later := items_of(b"later", 5, SIZE))
    push_out(connection, later)
    assert connection.get_many(later) == later
    server.wait_for_log("writing works again")
