"""`stats sizing`, and the same figures in /metrics."""
from test_metrics import SIZING_METRICS, watch  # noqa: F401 (a fixture)
from wire import KIB, MIB, eventually

FLAGS = ("-m", 24, "--namespace", "pages,memory=8m", "--namespace", "jobs,memory=4m,evict=no", "--namespace", "other")


def loop(connection, keys, size):
    """One look-aside pass."""
    for start in range(0, len(keys), 20):
        batch = keys[start:start + 20]
        found = connection.get_many(batch)
        connection.set_many([key for key in batch if key not in found], size)


def test_a_new_server_names_its_budgets_and_estimates_nothing(start):
    assert start(*FLAGS).connect().stats(b"sizing") == {
        "default:memory_bytes": 12 * MIB, "default:reads": 0, "default:reads_per_second": "0.0",
        "pages:memory_bytes": 8 * MIB, "pages:reads": 0, "pages:reads_per_second": "0.0"}
    assert start("-M").connect().stats(b"sizing") == {}


def test_a_loop_over_more_than_the_quota_would_hit_in_twice_as_much(watch):  # noqa: F811
    server, port = watch(*FLAGS)
    connection = server.connect()
    keys = [b"pages:%d" % number for number in range(300)]

    def is_known():
        loop(connection, keys, 36 * KIB)
        return "pages:hit_ratio_at_400" in connection.stats(b"sizing")

    eventually(is_known, "every size has an estimate")
    stats, metrics = connection.stats(b"sizing"), port.scrape()
    ratios = {percent: float(stats[f"pages:hit_ratio_at_{percent}"]) for percent in (25, 50, 100, 200, 400)}
    assert ratios[25] < 0.2 and ratios[100] < 0.7 and ratios[200] > 0.9
    assert stats["pages:eviction_age_seconds"] >= 0 and "default:hit_ratio_at_100" not in stats

    assert SIZING_METRICS <= {series.partition("{")[0] for series in metrics}
    assert metrics['skerry_estimated_hit_ratio{ns="pages",memory_percent="200"}'] > 0.9
    assert metrics['skerry_eviction_age_seconds{ns="pages"}'] >= 0
