"""The Compose file and the Helm chart: their tools accept them, and the programs accept what they render.

No container is started, so each address becomes one on loopback, and each volume a folder.
"""
import contextlib
import json
import shutil
import subprocess
import types

import pytest

from skerryd import LOOPBACK, reserved_port
from test_metrics import Port
from test_nodes import KEYS, assert_placed_alike
from twemproxy import DEPLOY, proxy
from wire import MIB, PATIENCE

CHART = DEPLOY / "helm" / "skerry"


def tool(name, *words, status=0):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([name, *words], timeout=PATIENCE, text=True, capture_output=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr if status else done.stdout


@pytest.fixture
def start_container(start, tmp_path):
    """start_container(name, arguments, volume) gives the server, its metrics port, and which that stands for."""
    with contextlib.ExitStack() as cleanup:
        def start_local(name, arguments, volume):
            (tmp_path / name).mkdir(exist_ok=True)
            metrics = Port(cleanup.enter_context(reserved_port()))
            inner_port = dict(word.partition("=")[::2] for word in arguments)["--metrics"].removeprefix("0.0.0.0:")
            local = [word.replace(f"={volume}/", f"={tmp_path / name}/") for word in arguments
                     if not word.startswith("--metrics=")]
            assert f"--snapshot={tmp_path / name}/snapshot" in local
            server = start(*local, f"--metrics={LOOPBACK}:{metrics.number}")
            limit = server.connect().stats()["limit_maxbytes"]
            return types.SimpleNamespace(server=server, metrics=metrics, inner_port=int(inner_port), memory=limit)

        yield start_local


@pytest.fixture
def services():
    return json.loads(tool("docker-compose", "-f", DEPLOY / "compose" / "compose.yaml", "config", "--format", "json"))[
        "services"]


def test_composes_nodes_and_proxy_work_together(services, start_container, tmp_path):
    configuration = (DEPLOY / "compose" / "nutcracker.yml").read_text()
    pool = []
    for name in services["proxy"]["depends_on"]:
        node = start_container(name, services[name]["command"], services[name]["volumes"][0]["target"])
        assert 0 <= int(services[name]["mem_limit"]) - 1.2 * node.memory < MIB
        assert f'"{name}:{node.inner_port}"' in (DEPLOY / "compose" / "prometheus.yml").read_text()
        assert node.metrics.scrape()["skerry_workers"] == 2
        configuration = configuration.replace(f"- {name}:11211:", f"- {LOOPBACK}:{node.server.port}:")
        pool.append(f"{LOOPBACK}:{node.server.port} {name}")
    assert configuration.count(f"- {LOOPBACK}:") == configuration.count("    - ") == 3
    with proxy(tmp_path, configuration, services["proxy"]["command"]) as port:
        assert_placed_alike(port, pool, KEYS[:100])


def test_compose_publishes_on_loopback_alone_and_shares_no_volume(services):
    assert {port["host_ip"] for service in services.values() for port in service["ports"]} == {LOOPBACK}
    sources = [volume["source"] for service in services.values() for volume in service["volumes"]]
    assert len(set(sources)) == len(sources)


def test_prometheus_accepts_the_files_that_compose_mounts(services, tmp_path):
    for volume in services["prometheus"]["volumes"]:
        if volume["type"] == "bind":
            shutil.copy(volume["source"], tmp_path / volume["target"].removeprefix("/etc/prometheus/"))
    assert "1 rule files found" in tool("promtool", "check", "config", tmp_path / "prometheus.yml")


def render(*settings):
    """The chart's objects, by kind."""
    flags = [f"--set-json={setting}" for setting in settings]
    tool("helm", "lint", "--strict", CHART, *flags)
    documents = pytest.importorskip("yaml").safe_load_all(tool("helm", "template", "cache", CHART, *flags))
    return {document["kind"]: document for document in documents}


def test_a_pod_answers_its_probes_and_restarts_warm(start_container):
    objects = render("memoryMiB=128", 'namespaces=["jobs,index=bst,memory=8m,evict=no"]', 'extraArgs=["-c", 77]')
    container, = objects["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    pod = "pod", container["args"], container["volumeMounts"][0]["mountPath"]

    node = start_container(*pod)
    assert (node.memory, container["resources"]["limits"]) == (128 * MIB, {"memory": "154Mi"})
    for probe in "startupProbe", "readinessProbe", "livenessProbe":
        request = container[probe]["httpGet"]
        assert ports[request["port"]] == node.inner_port and node.metrics.get(request["path"])[0] == 200
    connection = node.server.connect()
    assert connection.set(b"jobs:1", b"kept") == b"STORED" and connection.stats()["max_connections"] == 77
    assert connection.stats(b"namespaces")["jobs:items"] == 1
    node.server.stop()
    assert start_container(*pod).server.connect().get(b"jobs:1") == b"kept"


def test_the_charts_objects_find_each_other():
    objects = render("serviceMonitor.enabled=true")
    service, pods, monitor = objects["Service"], objects["StatefulSet"]["spec"], objects["ServiceMonitor"]["spec"]
    assert (pods["serviceName"], service["spec"]["clusterIP"]) == (service["metadata"]["name"], "None")
    assert service["spec"]["selector"].items() <= pods["template"]["metadata"]["labels"].items()
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["port"] in [port["name"] for port in service["spec"]["ports"]]
    assert pods["template"]["spec"]["securityContext"]["runAsUser"] == 11211
    assert pods["volumeClaimTemplates"][0]["spec"]["resources"]["requests"] == {"storage": "2560Mi"}


def test_the_chart_does_without_snapshots_but_not_without_memory():
    objects = render("snapshots.enabled=false", "memoryMiB=2000000")
    assert set(objects) == {"Service", "StatefulSet"} and "snapshot" not in json.dumps(objects)
    assert "--memory-limit=2000000" in json.dumps(objects)
    assert "memoryMiB" in tool("helm", "template", CHART, "--set", "memoryMiB=64", status=1)
