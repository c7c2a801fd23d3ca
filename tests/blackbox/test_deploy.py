"""The Compose file and the Helm chart: their tools accept them, and the programs accept what they render.

No container is started, so each address becomes one on loopback, and each volume a folder.
"""
import contextlib
import json
import re
import shutil
import subprocess
import types

import pytest

from skerryd import LOOPBACK, reserved_port
from test_cli import run
from test_durable_starts import RELEASE_1_ITEMS, RELEASE_1_SNAPSHOT
from test_metrics import Port
from test_nodes import KEYS, assert_placed_alike
from test_tls import pems  # noqa: F401 (a fixture)
from twemproxy import DEPLOY, proxy
from wire import MIB, PATIENCE

CHART = DEPLOY / "helm" / "skerry"
IMAGE_FOLDER = re.search(r"SKERRYD_DEFAULT_DATA_DIR=(\S+)", (DEPLOY.parent / "Dockerfile").read_text())[1]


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
        def start_local(name, arguments, volume, **variables):
            (tmp_path / name).mkdir(exist_ok=True)
            metrics = Port(cleanup.enter_context(reserved_port()))
            inner_port = dict(word.partition("=")[::2] for word in arguments)["--metrics"].rpartition(":")[2]
            local = [word.replace(f"={volume}", f"={tmp_path / name}") for word in arguments
                     if not word.startswith("--metrics=")]
            assert volume == IMAGE_FOLDER
            variables.setdefault("SKERRYD_DEFAULT_DATA_DIR", str(tmp_path / name))
            server = start(*local, f"--metrics={LOOPBACK}:{metrics.number}", **variables)
            return types.SimpleNamespace(server=server, metrics=metrics, inner_port=int(inner_port))

        yield start_local


def memory_of(node):
    return node.server.connect().stats()["limit_maxbytes"]


@pytest.fixture
def services():
    return json.loads(tool("docker-compose", "-f", DEPLOY / "compose" / "compose.yaml", "config", "--format", "json"))[
        "services"]


def test_composes_nodes_and_proxy_work_together(services, start_container, tmp_path):
    configuration = (DEPLOY / "compose" / "nutcracker.yml").read_text()
    pool = []
    for name in services["proxy"]["depends_on"]:
        node = start_container(name, services[name]["command"], services[name]["volumes"][0]["target"])
        assert 0 <= int(services[name]["mem_limit"]) - 1.2 * memory_of(node) < MIB
        assert f'"{name}:{node.inner_port}"' in (DEPLOY / "compose" / "prometheus.yml").read_text()
        assert node.metrics.scrape()["skerry_workers"] == 2
        assert "--metrics=*:9150" in services[name]["command"]
        configuration = configuration.replace(f"- {name}:11211:", f"- {LOOPBACK}:{node.server.port}:")
        pool.append(f"{LOOPBACK}:{node.server.port} {name}")
    assert configuration.count(f"- {LOOPBACK}:") == configuration.count("    - ") == 3
    with proxy(tmp_path, configuration, services["proxy"]["command"]) as port:
        assert_placed_alike(port, pool, KEYS[:100])


def assert_it_upgrades_and_outlasts_a_crash(start_container, folder, arguments, volume):
    folder.mkdir()
    shutil.copy(RELEASE_1_SNAPSHOT, folder / "snapshot")
    node = start_container(folder.name, arguments, volume)
    connection = node.server.connect()
    assert connection.get_many(connection.scan(b"*")) == RELEASE_1_ITEMS
    assert connection.set(b"jobs:new", b"job") == connection.set(b"page", b"cached") == b"STORED"
    node.server.crash()
    connection = start_container(folder.name, arguments, volume).server.connect()
    assert connection.get_many(connection.scan(b"*")) == RELEASE_1_ITEMS | {b"jobs:new": b"job"}


def test_a_compose_node_takes_over_a_volume_of_release_1(services, start_container, tmp_path):
    node = services["node-1"]
    assert_it_upgrades_and_outlasts_a_crash(start_container, tmp_path / "node", node["command"],
                                            node["volumes"][0]["target"])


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


def test_a_pod_answers_its_probes_and_restarts_with_only_its_kept_items(start_container):
    objects = render("memoryMiB=128", 'namespaces=["jobs,index=bst,memory=8m,evict=no"]', 'extraArgs=["-c", 77]')
    container, = objects["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    pod = "pod", container["args"], container["volumeMounts"][0]["mountPath"]

    node = start_container(*pod)
    assert (memory_of(node), container["resources"]["limits"]) == (128 * MIB, {"memory": "154Mi"})
    for probe in "startupProbe", "readinessProbe", "livenessProbe":
        request = container[probe]["httpGet"]
        assert ports[request["port"]] == node.inner_port and node.metrics.get(request["path"])[0] == 200
    connection = node.server.connect()
    assert connection.set(b"jobs:1", b"kept") == b"STORED" and connection.stats()["max_connections"] == 77
    assert connection.stats(b"namespaces")["jobs:items"] == 1
    assert connection.set(b"page", b"cached") == b"STORED"
    node.server.stop()
    assert start_container(*pod).server.connect().get_many([b"jobs:1", b"page"]) == {b"jobs:1": b"kept"}


@pytest.mark.parametrize("setting", ["snapshots.includeCache=true", 'extraArgs=["-c", 7, "-M"]',
                                     'extraArgs=["--snapshot-restore-all"]'])
def test_the_cache_is_saved_too_if_that_is_asked_for(setting):
    container, = pod_of(render(setting))["containers"]
    assert {"--data-dir=/var/lib/skerry", "--snapshot=/var/lib/skerry/snapshot"} <= set(container["args"])


def test_a_pod_takes_over_a_volume_of_release_1(start_container, tmp_path):
    container, = pod_of(render("memoryMiB=128", 'namespaces=["jobs,index=bst,memory=8m,evict=no"]'))["containers"]
    assert_it_upgrades_and_outlasts_a_crash(start_container, tmp_path / "pod", container["args"],
                                            container["volumeMounts"][0]["mountPath"])


def test_a_pod_without_a_volume_writes_nothing(start_container, tmp_path):
    container, = pod_of(render("snapshots.enabled=false", 'namespaces=["jobs,memory=8m,evict=no"]'))["containers"]
    variables = {each["name"]: each["value"] for each in container["env"]}
    node = start_container("pod", container["args"], IMAGE_FOLDER, **variables)
    assert node.server.connect().set(b"jobs:1", b"job") == b"STORED"
    assert not list((tmp_path / "pod").iterdir()) and "lost when the server stops" in node.server.log()


@pytest.mark.parametrize("has_snapshots", [False, True])
def test_a_pod_keeps_its_flash_file_on_a_volume_of_its_own(start_container, tmp_path, has_snapshots):
    objects = render("memoryMiB=128", f"snapshots.enabled={json.dumps(has_snapshots)}",
                     'flash={"enabled": true, "sizeGiB": 10, "storageClass": "ssd"}')
    container, = pod_of(objects)["containers"]
    claims = {each["metadata"]["name"]: each["spec"] for each in objects["StatefulSet"]["spec"]["volumeClaimTemplates"]}
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    assert list(claims) == list(mounts) == ["snapshots"] * has_snapshots + ["flash"]
    assert claims["flash"]["storageClassName"] == "ssd"
    assert claims["flash"]["resources"]["requests"]["storage"] == "10Gi"
    node = start_container("pod", [word.replace(mounts["flash"], str(tmp_path)) for word in container["args"]],
                           IMAGE_FOLDER)
    assert node.metrics.scrape()["skerry_flash_limit_bytes"] == 9 * 1024 * MIB and (tmp_path / "flash").exists()


@pytest.mark.parametrize("setting", ["flash.sizeGiB=0", "flash.sizeGiB=64Gi", "flash.size=64"])
def test_a_mistyped_flash_volume_is_refused(setting):
    assert "schema" in tool("helm", "template", CHART, "--set", setting, status=1)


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
    assert set(objects) == {"NetworkPolicy", "Service", "StatefulSet"} and "snapshot" not in json.dumps(objects)
    assert "--memory-limit=2000000" in json.dumps(objects)
    assert "memoryMiB" in tool("helm", "template", CHART, "--set", "memoryMiB=64", status=1)


def pod_of(objects):
    return objects["StatefulSet"]["spec"]["template"]["spec"]


def test_arguments_name_no_address_family_and_keep_their_digits():
    container, = pod_of(render('extraArgs=["-I", 10485760, "-c", "1e3"]'))["containers"]
    assert container["args"][-4:] == ["-I", "10485760", "-c", "1e3"]
    assert "--metrics=*:9150" in container["args"] and "0.0.0.0" not in json.dumps(container)


@pytest.mark.parametrize("sasl", [False, True])
def test_secrets_protect_the_cache_but_not_the_probes(start_container, tmp_path, pems, sasl):  # noqa: F811
    pod = pod_of(render("memoryMiB=128", "login=" + json.dumps({"secret": "people", "sasl": sasl}),
                        'tls={"secret": "identity", "clientCaSecret": "issuers"}'))
    container, = pod["containers"]
    identity = (pems / "server").read_text()
    secrets = {"people": {"users": "ann:sesame\n"}, "identity": {"tls.crt": identity, "tls.key": identity},
               "issuers": {"ca.crt": (pems / "client").read_text()}}
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}

    def local(text):
        return text.replace("/etc/skerry", str(tmp_path))

    for volume in pod["volumes"]:
        assert volume["secret"]["defaultMode"] == 0o440
        folder = tmp_path / mounts[volume["name"]].removeprefix("/etc/skerry/")
        folder.mkdir()
        for key, text in secrets[volume["secret"]["secretName"]].items():
            (folder / key).write_text(text)
    node = start_container("pod", list(map(local, container["args"])), mounts["snapshots"],
                           **{each["name"]: local(each["value"]) for each in container.get("env", [])})
    assert node.metrics.get(container["readinessProbe"]["httpGet"]["path"])[0] == 200

    def store(*flags):
        return run(node.server.port, *["--sasl"] * sasl, *flags, "set", "k", "v", SKERRY_PASSWORD="sesame").returncode

    trust, certificate = ["--tls-ca", pems / "server", "--tls-name", "localhost"], ["--tls-cert", pems / "client"]
    assert store(*trust, *certificate, "-u", "ann") == 0
    assert (store(*trust, *certificate), store(*trust, "-u", "ann"), store("-u", "ann")) == (4, 3, 3)


def test_a_secret_is_mounted_without_snapshots_too():
    objects = render("snapshots.enabled=false", 'tls.secret="identity"')
    assert "volumeClaimTemplates" not in objects["StatefulSet"]["spec"]
    pod = pod_of(objects)
    assert [each["name"] for each in pod["volumes"] + pod["containers"][0]["volumeMounts"]] == ["tls", "tls"]


@pytest.mark.parametrize("setting", ["login.secret=", "login.secrte=a", "logins.secret=a", "login.sasl=true",
                                     "tls.secret=", "tls.enabled=true", "tls.clientCaSecret=a"])
def test_a_mistyped_protection_is_refused(setting):
    assert "schema" in tool("helm", "template", CHART, "--set", setting, status=1)


def test_only_the_releases_namespace_and_the_scraper_are_admitted():
    objects = render()
    policy = objects["NetworkPolicy"]["spec"]
    assert policy["podSelector"] == objects["StatefulSet"]["spec"]["selector"]
    neighbours, scraper = policy["ingress"]
    assert neighbours == {"from": [{"podSelector": {}}]}
    assert scraper["ports"] == [{"port": "metrics"}] and "prometheus" in json.dumps(scraper["from"])

    web = [{"namespaceSelector": {"matchLabels": {"team": "web"}}}]
    policy = render("networkPolicy.scrapers=[]", f"networkPolicy.clients={json.dumps(web)}")["NetworkPolicy"]["spec"]
    assert policy["ingress"] == [neighbours, {"from": web, "ports": [{"port": "memcache"}]}]
    assert "NetworkPolicy" not in render("networkPolicy.enabled=false")
