"""The shipped routes for memcached's proxy keep what docs/replicas.md promises."""
import base64
import contextlib
import json
import signal
import subprocess
import sys

import pytest

from replica_proxy import MOUNT, ROUTES, command, compose_service, needs_proxy, replica_proxy
from skerryd import LOOPBACK, PROGRAM, reserved_port
from test_deploy import CHART, tool
from twemproxy import DEPLOY, connect
from wire import PATIENCE, eventually, store_request

NAMESPACES = ["jobs,queue,memory=8m,durable=no", "kept,memory=8m,evict=no,durable=no", "sessions,memory=8m"]
FLAGS = ["-t", 1, "--move-prefix=move:", *(f"--namespace={each}" for each in NAMESPACES)]
KEYS = [b"%d-key" % number for number in range(60)]


class Pool:
    """Three nodes, and a client of the proxy in front of them."""

    def __init__(self, start, cleanup):
        self._start, self._cleanup = start, cleanup
        self.nodes = [start(*FLAGS) for _ in range(3)]
        self.listing = ",".join(f"{LOOPBACK}:{node.port}:1 node-{number}" for number, node in enumerate(self.nodes))

    def start_proxy(self, **variables):
        variables = {"SKERRY_NODES": self.listing, "SKERRY_NAMESPACES": " ".join(NAMESPACES),
                     "SKERRY_MOVE_PREFIX": "move:"} | variables
        self.port = self._cleanup.enter_context(replica_proxy(compose_service()["command"], variables))
        self.client = self._cleanup.enter_context(connect(self.port))
        return self.client

    def copies(self, key):
        """By the number of the node."""
        return {number: value for number, node in enumerate(self.nodes) if (value := ask_directly(node, key))}

    def first_of(self, key):
        return first_nodes(self.listing, [key])[0]

    def restart_cold(self, number):
        self.nodes[number] = self._start(*FLAGS, port=self.nodes[number].port)
        self.wait_until_used(number)

    def wait_until_used(self, number):
        probes = [b"%d-probe" % each for each in range(20)]
        direct = self.nodes[number].connect()
        eventually(lambda: [self.client.set(key, b"1") for key in probes] and direct.get_many(probes),
                   "the proxy uses the node")


def ask_directly(node, key):
    with connect(node.port) as connection:
        return connection.get(key)


def first_nodes(listing, keys):
    lines = subprocess.check_output([PROGRAM.with_name("skerry-cli"), "-s", listing, "locate", *keys], timeout=PATIENCE)
    return [int(line.rpartition(b"-")[2]) for line in lines.splitlines()]


@pytest.fixture
def pool(start):
    with contextlib.ExitStack() as cleanup:
        yield Pool(start, cleanup)


@pytest.fixture
def client(pool):
    return pool.start_proxy()


@needs_proxy
def test_each_key_is_on_two_nodes_of_which_skerrys_clients_use_the_first(pool):
    pool.listing = pool.listing.replace(":1 node-2", ":3 node-2")
    client = pool.start_proxy()
    keys = KEYS + ["é-ü".encode(), b"a{tag}", b"b{tag}", b"{}x", b"{open"]
    client.set_many(keys)
    for key, first in zip(keys, first_nodes(pool.listing, keys), strict=True):
        assert len(pool.copies(key)) == 2
        assert pool.nodes[first].connect().set(key, b"first") == b"STORED"
    assert client.get_many(keys + [b"absent"]) == dict.fromkeys(keys, b"first")


@needs_proxy
@pytest.mark.parametrize("cold", [False, True])
def test_writes_reach_every_copy(pool, client, cold):
    first = pool.first_of(b"k")
    for request, reply, value in [
        (b"replace k 0 0 1\r\n7", b"STORED", b"7"), (b"append k 0 0 1\r\n7", b"STORED", b"57"),
        (b"prepend k 0 0 1\r\n7", b"STORED", b"75"), (b"incr k 2", b"7", b"7"), (b"decr k 2", b"3", b"3"),
        (b"touch k -1", b"TOUCHED", None), (b"delete k", b"DELETED", None), (b"delete k noreply\r\nmn", b"MN", None),
        (b"ma k", b"HD", b"6"), (b"md k q\r\nmn", b"MN", None), (b"mg k T-1", b"HD", None),
        (b"md %b b" % base64.b64encode(b"k"), b"HD", None), (b"ms k 1 MA q\r\n7\r\nmn", b"MN", b"57"),
        (b"add k 0 0 1\r\n7", b"NOT_STORED", b"5"), (b"ms k 1 ME\r\n7", b"NS", b"5"), (b"mg k s", b"HD s1", b"5"),
    ]:
        assert client.set(b"k", b"5") == b"STORED"
        if cold:
            assert pool.nodes[first].connect().ask(b"delete k") == b"DELETED"
        assert client.ask(request) == reply
        assert list(pool.copies(b"k").values()) == ([value] * (2 - cold) if value else []), request
    client.send(b"gat -1 k absent\r\n")
    assert client.values() == {b"k": b"5"} and not pool.copies(b"k")


@needs_proxy
def test_a_pipelined_delete_is_not_overtaken(pool, client):
    client.send(b"".join(store_request(b"add", key, b"v", noreply=True) + b"delete %b noreply\r\n" % key
                         for key in KEYS))
    assert client.get_many(KEYS) == {} and not any(map(pool.copies, KEYS))


@needs_proxy
@pytest.mark.parametrize("cold", [False, True])
def test_a_cas_succeeds_once_and_leaves_no_old_copy(pool, client, cold):
    assert client.set(b"k", b"old") == b"STORED"
    if cold:
        assert pool.nodes[pool.first_of(b"k")].connect().ask(b"delete k") == b"DELETED"
    request = b"cas k 0 0 3 %b\r\nnew" % client.lines(b"gets k")[0].split()[-1]
    assert (client.ask(request), client.ask(request)) == (b"STORED", b"EXISTS")
    assert list(pool.copies(b"k").values()) == [b"new"]


@needs_proxy
def test_errors_reach_the_client(pool, client):
    assert client.set(b"k", b"text") == b"STORED"
    assert client.ask(b"incr k 1").startswith(b"CLIENT_ERROR") and client.get(b"k") == b"text"
    with connect(pool.port) as other, pytest.raises(ConnectionError):
        other.ask(b"flush_all")
    for node in pool.nodes:
        node.crash()
    assert client.ask(b"get k") == client.ask(b"delete k") == b"SERVER_ERROR backend failure"


@needs_proxy
def test_a_frozen_node_does_not_bring_back_what_changed_meanwhile(pool):
    client = pool.start_proxy(SKERRY_TIMEOUT="1")
    keys = [key for key, first in zip(KEYS, first_nodes(pool.listing, KEYS)) if first == 0]
    deleted, changed = keys[::2], keys[1::2]
    for key in keys:
        eventually(lambda: client.set(key, b"old") == b"STORED" and len(pool.copies(key)) == 2, "both have the key")
    pool.nodes[0].process.send_signal(signal.SIGSTOP)
    try:
        for key in deleted:
            eventually(lambda: client.ask(b"delete " + key) in (b"DELETED", b"NOT_FOUND"), "the key is deleted")
        for key in changed:
            eventually(lambda: client.set(key, b"new") == b"STORED", "the key has changed")
    finally:
        pool.nodes[0].process.send_signal(signal.SIGCONT)
    direct = pool.nodes[0].connect()
    assert b"old" in direct.get_many(keys).values()

    def is_clean():
        # Half of the keys are never read, so their copies must go by themselves.
        assert b"old" not in client.get_many(keys[:len(keys) // 2]).values()
        return b"old" not in direct.get_many(keys).values()

    eventually(is_clean, "the outdated copies are gone")


@needs_proxy
@pytest.mark.parametrize("queue", [b"mail", b"{mail}"])
def test_a_queue_is_on_one_node_and_does_not_fail_over(pool, client, queue):
    prefix = b"jobs:%b:" % queue
    home = pool.first_of(prefix[:-1])
    jobs = [prefix + b"todo:%02d{%d-x}" % (number, number) for number in range(10)]
    client.set_many(jobs)
    assert all(list(pool.copies(job)) == [home] for job in jobs)
    assert client.set(b"move:" + jobs[0], prefix + b"dead:0") == b"STORED"
    assert [bool(client.get(prefix + b"take:%d-t" % number)) for number in range(10)] == [True] * 9 + [False]
    assert client.ask(b"delete %btake:0-t" % prefix) == b"DELETED"
    pool.nodes[home].crash()
    assert client.set(jobs[0], b"job") == client.ask(b"get %btake:new" % prefix) == b"SERVER_ERROR backend failure"


@needs_proxy
def test_kept_keys_have_one_copy_and_only_they_move(pool, client):
    client.set_many([b"kept:{a}1", b"{a}1"])
    assert list(pool.copies(b"kept:{a}1")) == [pool.first_of(b"a")]
    for source, target in (b"{a}1", b"{a}2"), (b"kept:{a}1", b"{a}2"), (b"kept:{a}1", b"kept:{b}1"):
        assert client.set(b"move:" + source, target).startswith(b"CLIENT_ERROR a move through this proxy")
    assert client.set(b"move:kept:{a}1", b"kept:{a}2") == b"STORED" and client.get(b"kept:{a}2")


# Reads lines of [action, users], and prints how many of those users were logged in before the action.
DJANGO_SITE = """
import json, sys
import django
from django.conf import settings
from django.http import JsonResponse
from django.test import Client
from django.urls import path

settings.configure(
    CACHES={"default": {"BACKEND": "django.core.cache.backends.memcached.PyMemcacheCache",
                        "LOCATION": sys.argv[1], "KEY_PREFIX": "sessions"}},
    SESSION_ENGINE="django.contrib.sessions.backends.cache", SECRET_KEY="test", ALLOWED_HOSTS=["testserver"],
    ROOT_URLCONF=__name__, MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"])
django.setup()

def view(request, action, user):
    known = request.session.get("user") == user
    if action == "login":
        request.session.cycle_key()
    if action == "login" or action == "save" and known:
        request.session["user"] = user
    if action == "logout":
        request.session.flush()
    return JsonResponse(known, safe=False)

urlpatterns = [path("<action>/<int:user>", view)]
browser, cookies = Client(), {}
for action, users in map(json.loads, sys.stdin):
    count = 0
    for user in users:
        browser.cookies["sessionid"] = cookies.get(user, "")  # It keeps the cookie after a logout, as a thief would.
        count += browser.get(f"/{action}/{user}").json()
        if action == "login":
            cookies[user] = browser.cookies["sessionid"].value
    print(count, flush=True)
"""


@needs_proxy
def test_django_sessions_outlast_a_node_and_no_logout_is_undone(pool, client):
    pytest.importorskip("django")
    with subprocess.Popen([sys.executable, "-c", DJANGO_SITE, f"{LOOPBACK}:{pool.port}"], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as site:
        def logged_in(users, action="look"):
            print(json.dumps([action, list(users)]), file=site.stdin, flush=True)
            return int(site.stdout.readline())

        logged_in(range(300), "login")
        assert logged_in(range(50), "logout") == 50
        assert pool.nodes[0].connect().stats(b"namespaces")["sessions:items"] > 100
        pool.nodes[0].crash()
        assert logged_in(range(50, 300)) == 250
        assert logged_in(range(50, 150), "logout") == 100 and logged_in(range(150, 200), "save") == 50
        logged_in(range(300, 350), "login")
        pool.restart_cold(0)
        assert (logged_in(range(150)), logged_in(range(150, 350))) == (0, 200)
        assert logged_in(range(150, 350), "save") == 200 and logged_in(range(150, 200), "logout") == 50
        pool.nodes[1].crash()
        assert (logged_in(range(200)), logged_in(range(200, 350))) == (0, 150)


@needs_proxy
@pytest.mark.parametrize("nodes, message", [("127.0.0.1:1:1 a", "2 to 64"), ("a,b", "HOST:PORT:WEIGHT NAME"),
                                            ("127.0.0.1:1:1 a,127.0.0.1:2:1 a", "repeats a name")])
def test_a_bad_list_of_nodes_stops_the_start(nodes, message):
    with reserved_port() as port:
        done = subprocess.run(command(port, compose_service()["command"]), text=True, capture_output=True,
                              env={"SKERRY_NODES": nodes, "SKERRY_NAMESPACES": ""}, timeout=PATIENCE)
    assert done.returncode != 0 and message in done.stderr


def test_compose_mounts_the_routes_and_describes_its_nodes():
    services = json.loads(tool("docker-compose", "-f", DEPLOY / "compose" / "compose.yaml", "--profile", "replicas",
                               "config", "--format", "json"))["services"]
    proxy = services["replica-proxy"]
    assert [(each["source"], each["target"]) for each in proxy["volumes"]] == [(str(ROUTES.resolve()), MOUNT)]
    assert proxy["environment"]["SKERRY_NODES"] == ",".join(f"{name}:11211:1 {name}" for name in proxy["depends_on"])
    assert [f"--namespace={each}" for each in proxy["environment"]["SKERRY_NAMESPACES"].split()] == [
        word for word in services["node-1"]["command"] if word.startswith("--namespace")]
    assert [port["host_ip"] for port in proxy["ports"]] == [LOOPBACK]


def render_proxy(*settings):
    """The proxy's objects, by kind."""
    flags = [f"--set-json={setting}" for setting in ("proxy.enabled=true", *settings)]
    tool("helm", "lint", "--strict", CHART, *flags)
    documents = pytest.importorskip("yaml").safe_load_all(tool("helm", "template", "cache", CHART, *flags))
    return {each["kind"]: each for each in documents if each["metadata"]["name"] == "cache-skerry-proxy"}


@needs_proxy
def test_the_proxy_runs_as_the_chart_renders_it(pool, tmp_path):
    objects = render_proxy(f"namespaces={json.dumps(NAMESPACES)}", 'extraArgs=["--move-prefix", "move:"]',
                           f"proxy.timeoutSeconds={PATIENCE}")
    for name, text in objects["ConfigMap"]["data"].items():
        (tmp_path / name).write_text(text)
    container, = objects["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert container["volumeMounts"][0]["mountPath"] == MOUNT
    variables = {each["name"]: each["value"] for each in container["env"]}
    for number, node in enumerate(pool.nodes):
        variables["SKERRY_NODES"] = variables["SKERRY_NODES"].replace(
            f"cache-skerry-{number}.cache-skerry.default:11211", f"{LOOPBACK}:{node.port}")
    assert variables["SKERRY_NODES"] == pool.listing
    with replica_proxy(container["args"], variables, tmp_path) as port, connect(port) as client:
        assert client.set(b"page", b"v") == client.set(b"kept:{a}1", b"v") == b"STORED"
        assert client.set(b"move:kept:{a}1", b"kept:{a}2") == b"STORED"
    assert (len(pool.copies(b"page")), len(pool.copies(b"kept:{a}2"))) == (2, 1)


def test_the_charts_clients_reach_the_proxy():
    web = {"namespaceSelector": {"matchLabels": {"team": "web"}}}
    objects = render_proxy(f"networkPolicy.clients={json.dumps([web])}")
    labels, policy = objects["Deployment"]["spec"]["template"]["metadata"]["labels"], objects["NetworkPolicy"]["spec"]
    assert labels == objects["Service"]["spec"]["selector"] == policy["podSelector"]["matchLabels"]
    assert labels["app.kubernetes.io/name"] != "skerry"
    assert policy["ingress"] == [{"from": [{"podSelector": {}}, web], "ports": [{"port": "memcache"}]}]


@pytest.mark.parametrize("setting", ["login.secret=a", "tls.secret=a", "replicas=1", "snapshots.includeCache=true",
                                     "extraArgs={-M}", "extraArgs={--namespace=a}"])
def test_the_chart_refuses_a_proxy_that_could_not_work(setting):
    assert "proxy.enabled" in tool("helm", "template", CHART, "--set=proxy.enabled=true", "--set", setting, status=1)
