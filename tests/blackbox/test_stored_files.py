"""Files in each stored format. Every release must read them, so never make them again."""
import gzip
import shutil
from pathlib import Path

import pytest

from wire import eventually, value_for

HERE = Path(__file__).parent
NAMESPACES = "--namespace", "kept,memory=2m,evict=no", "--namespace", "jobs,queue,memory=2m"


@pytest.mark.parametrize("name", ["version-1.journal", "version-3.snapshot"])
def test_a_stored_file_opens_with_its_items_and_jobs(start, tmp_path, name):
    is_journal = name.endswith(".journal")
    copy = shutil.copytree if is_journal else shutil.copy
    connection = start("--data-dir" if is_journal else "--snapshot", copy(HERE / name, tmp_path / name),
                       *NAMESPACES).connect()

    eventually(lambda: connection.get(b"jobs:q:todo:2") == b"second", "the lease that has run out ends")
    assert sorted(connection.scan(b"jobs:")) == [
        b"jobs:q:dead:3", b"jobs:q:later:paused", b"jobs:q:take:held", b"jobs:q:todo:2"]
    assert connection.get_many([b"jobs:q:take:held", b"jobs:q:about:held"]) == {
        b"jobs:q:take:held": b"first", b"jobs:q:about:held": b"1 1"}
    assert connection.get(b"jobs:q:take:new") == b"second" and connection.get(b"jobs:q:about:new") == b"2 2"

    names = [b"kept:" + name for name in b"plain touched flushed removed expired source".split()]
    assert connection.get_many(names) == {b"kept:plain": b"hello", b"kept:touched": b"t"}
    assert connection.ask(b"mg kept:plain f c t") == b"HD f4000000000 c11 t-1"
    assert b"X" in connection.ask(b"mg kept:stale").split()


def test_a_stored_flash_file_opens_with_its_snapshot(start, flash, file):
    flash.write_bytes(gzip.decompress((HERE / "version-1.flash.gz").read_bytes()))
    shutil.copy(HERE / "version-1.flash.snapshot", file)
    connection = start("--snapshot", file, "-o", f"ext_path={flash}:4m").connect()
    items = {key: value_for(key, size) for key, size in [(b"small", 10), (b"page", 3000), (b"large", 100_000)]}
    assert connection.stats()["extstore_objects_used"] == 2 and connection.get_many(items) == items
    assert connection.ask(b"mg page f c t") == b"HD f4000000000 c11 t-1"
