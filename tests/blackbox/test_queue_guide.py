"""The code in docs/queues.md runs as it is printed, and each client does what that page says."""
import json
import sys

import pytest

from manual import DOCS, blocks
from skerryd import LOOPBACK
from test_client_programs import run
from test_guides import deployed
from twemproxy import connect

pytest.importorskip("pylibmc")
pytest.importorskip("pymemcache")

PAGE = DOCS / "queues.md"
PYMEMCACHE, PYLIBMC, PYTHON = blocks(PAGE, "python")
(PHP,), (RUBY,) = blocks(PAGE, "php"), blocks(PAGE, "ruby")

# The guide's code for each client, with the helpers that the programs below need. `outcome` names what was raised.
PYTHON_REST = PYTHON + """
import json

def outcome(call):
    try:
        return call()
    except Exception as error:
        return type(error).__name__
"""
RUBY_REST = """
require "json"
Dalli.logger.level = Logger::FATAL
def outcome = (yield rescue $!.class.name)
"""
CLIENTS = {
    "pymemcache": ("python", PYMEMCACHE + PYTHON_REST),
    "pylibmc-text": ("python", PYLIBMC.replace("binary=True", "binary=False") + PYTHON_REST),
    "pylibmc-binary": ("python", PYLIBMC + PYTHON_REST),
    "php-text": ("php", PHP),
    "php-binary": ("php", PHP + "$client->setOption(Memcached::OPT_BINARY_PROTOCOL, true);"),
    "dalli": ("ruby", RUBY + RUBY_REST)}
INTERPRETERS = {"python": sys.executable, "php": "php", "ruby": "ruby"}


@pytest.fixture
def play(tmp_path):
    """play(client, port, programs) runs the guide's code and then the program in its language, which prints JSON."""
    def run_program(client, port, programs):
        language, code = CLIENTS[client]
        (tmp_path / "program").write_text(code.replace("11211", str(port)) + programs[language])
        return json.loads(run(INTERPRETERS[language], tmp_path / "program"))

    return run_program


@pytest.fixture
def start_node(start, tmp_path_factory):
    """Gives each server a folder of its own, in place of the printed one."""
    return lambda *flags: start(*(tmp_path_factory.mktemp("data") if flag == "data" else flag for flag in flags))


# The bad job fails until it is dead, and is then retried. The large one is compressed by the clients that compress.
LIFE = {
    "python": """
bad, *_ = [submit(job) for job in ("bad", ["x" * 6000], 0)] + [submit("delayed", 3600)]
seen = []

def handle(job):
    seen.append(job)
    assert job != "bad"

while outcome(lambda: work_once(handle)):
    pass
print(json.dumps([retry_dead(bad), retry_dead(bad), work_once(seen.append), work_once(seen.append), seen]))
""",
    "php": """
[$bad] = array_map(fn($job) => submit($client, $job), ['bad', [str_repeat('x', 6000)], 0]);
submit($client, 'delayed', 3600);
$seen = [];
$note = function ($job) use (&$seen) { $seen[] = $job; };
for ($more = true; $more;) {
    try {
        $more = work_once($client, function ($job) use ($note) { $note($job); if ($job === 'bad') throw new Error(); });
    } catch (Error) {}
}
echo json_encode([retry_dead($client, $bad), retry_dead($client, $bad), work_once($client, $note),
                  work_once($client, $note), $seen]);
""",
    "ruby": """
bad, = ["bad", ["x" * 6000], 0].map { submit(_1) }
submit("delayed", 3600)
seen = []
nil while outcome { work_once { |job| seen << job; raise if job == "bad" } }
puts JSON.generate([!!retry_dead(bad), retry_dead(bad), work_once { seen << _1 }, work_once { seen << _1 }, seen])
"""}


@pytest.mark.parametrize("client, proxied", [*((client, False) for client in CLIENTS), ("pymemcache", True),
                                             ("pylibmc-text", True), ("php-text", True)])
def test_jobs_are_done_fail_die_and_are_retried(start_node, tmp_path, play, client, proxied):
    with deployed(PAGE, proxied, start_node, tmp_path) as deployment:
        assert play(client, deployment.port, LIFE) == [
            True, False, True, False, ["bad", "bad", "bad", ["x" * 6000], 0, "bad"]]
        (left,) = [line for line in deployment.ask_all(b"scan * 100") if line != b"END"]
        assert left.startswith(b"KEY jobs:{mail}:later:")


def test_twemproxy_forwards_no_gat_meta_binary_or_move(start_node, tmp_path):
    with deployed(PAGE, True, start_node, tmp_path) as deployment:
        for request in b"gat 5 k", b"mg k v", b"move a b", b"\x80\x0a" + bytes(22):
            with connect(deployment.port) as connection, pytest.raises(ConnectionError):
                connection.ask(request)


# A used ticket, a job that there is no room for, a move to a serialised key, and whether the client still works.
REFUSALS = {
    "python": """
print(json.dumps([outcome(lambda: client.get("jobs:q:take:used")),
                  outcome(lambda: client.set("jobs:q:todo:2", bytes(1_000_000))),
                  outcome(lambda: client.set("move:plain", ["key"])), client.get("plain").decode()]))
""",
    "php": """
echo json_encode([$client->get('jobs:q:take:used'), $client->getResultMessage(),
                  $client->set('jobs:q:todo:2', random_bytes(1000000)), $client->get('plain')]);
""",
    "ruby": """
puts JSON.generate([outcome { CLIENT.get("jobs:q:take:used") },
                    outcome { CLIENT.set("jobs:q:todo:2", Random.bytes(1_000_000)) },
                    outcome { CLIENT.set("move:plain", "key") }, CLIENT.get("plain")])
"""}


@pytest.mark.parametrize("client, expected", [
    ("pymemcache", ["MemcacheClientError", "MemcacheServerError", "MemcacheClientError"]),
    ("pylibmc-text", [None, "Error", "ClientError"]),
    ("pylibmc-binary", [None, False, "UnknownReadFailure"]),
    ("php-text", [False, "NOT FOUND", False]),
    ("php-binary", [False, "NOT FOUND", False]),
    ("dalli", ["Dalli::DalliError"] * 3)])
def test_what_each_client_makes_of_a_refusal(start, play, client, expected):
    server = start("--namespace", "jobs,queue,memory=1m,durable=no", "--move-prefix", "move:")
    connection = server.connect()
    connection.set_many([b"plain", b"jobs:q:todo:1"])
    assert connection.get(b"jobs:q:take:used") and connection.ask(b"delete jobs:q:take:used") == b"DELETED"
    assert play(client, server.port, REFUSALS) == [*expected, "p"]


# Dalli's job comes from another thread, after it has timed out a few times.
IMPATIENCE = {
    "pymemcache": "client.timeout = 0.1",
    "pylibmc-text": "client.behaviors['_poll_timeout'] = 100",
    "pylibmc-binary": "client.behaviors['_poll_timeout'] = 100",
    "php-text": "$client->setOption(Memcached::OPT_POLL_TIMEOUT, 100);",
    "php-binary": "",
    "dalli": "Thread.new { sleep 0.7; submit('late') }; impatient = Dalli::Client.new(ADDRESS, socket_timeout: 0.2)"}
TAKE = {"python": "print(json.dumps(outcome(lambda: client.get(QUEUE + ':take:a'))))",
        "php": "$client->get(QUEUE . ':take:a'); echo json_encode($client->getResultMessage());",
        "ruby": "puts JSON.generate(impatient.get(QUEUE + ':take:a'))"}


@pytest.mark.parametrize("client, expected", [
    ("pymemcache", "TimeoutError"), ("pylibmc-text", "Error"), ("pylibmc-binary", "Error"),
    ("php-text", "A TIMEOUT OCCURRED"), ("php-binary", "NOT FOUND"), ("dalli", "late")])
def test_what_each_client_does_when_the_wait_outlasts_its_timeout(start, play, client, expected):
    server = start("--namespace", "jobs,queue,memory=1m,durable=no,wait=3600")
    setting = IMPATIENCE[client].replace("ADDRESS", f"'{LOOPBACK}:{server.port}'")
    assert play(client, server.port, {language: f"{setting}\n{take}" for language, take in TAKE.items()}) == expected
