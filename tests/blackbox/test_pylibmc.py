"""libmemcached, through pylibmc, in both its protocols."""
import pytest

from skerryd import LOOPBACK
from wire import PATIENCE

pylibmc = pytest.importorskip("pylibmc")


def client_of(server, **options):
    waits = {"connect_timeout": PATIENCE * 1000, "_poll_timeout": PATIENCE * 1000}
    behaviors = {"cas": True, "tcp_nodelay": True} | waits
    return pylibmc.Client([f"{LOOPBACK}:{server.port}"], behaviors=behaviors, **options)


@pytest.fixture(params=[False, True], ids=["text", "binary"])
def client(request, server):
    return client_of(server, binary=request.param)


def test_values_keep_their_types_alone_and_in_bulk(client):
    items = {"number": 7, "text": "sk\u00e4r", "object": {"a": [1]}, "large": bytes(500_000)}
    assert client.set_multi(items) == []
    assert client.get_multi([*items, "absent"]) == items
    assert client.delete("text") and client.get("text") is None


def test_conditional_changes(client):
    assert client.add("k", b"1") and not client.add("k", b"2") and client.append("k", b"0")
    assert client.incr("k", 5) == 15
    _, token = client.gets("k")
    assert client.cas("k", b"new", token) and not client.cas("k", b"newer", token)
    assert client.touch("k", 1000) and not client.touch("absent", 1000)


def test_housekeeping(client):
    client.set("k", b"v")
    (_, stats), = client.get_stats()
    assert int(stats["curr_items"]) == 1
    assert client.flush_all() and client.get("k") is None


def test_sasl(start, tmp_path):
    (tmp_path / "passwords").write_text("ann:secret\n")
    server = start("-S", MEMCACHED_SASL_PWDB=str(tmp_path / "passwords"))
    assert client_of(server, binary=True, username="ann", password="secret").set("k", b"v")
    with pytest.raises(pylibmc.Error):
        client_of(server, binary=True, username="ann", password="wrong").get("k")
