"""The guides for Django and for PHP sessions work as they are printed, directly and through twemproxy."""
import contextlib
import json
import re
import sys
from dataclasses import dataclass

import pytest

from manual import DOCS, blocks, flags_of
from skerryd import LOOPBACK
from test_client_programs import run
from test_nodes import lines_for
from twemproxy import configuration_for, proxy

DJANGO, PHP = DOCS / "django.md", DOCS / "php-sessions.md"

# The rest of a Django project: a URL for the guide's view, and visitors who keep their cookies.
DJANGO_PROJECT = """
import json
import django
from django.conf import settings
from django.test import Client
from django.urls import path
from pymemcache.exceptions import MemcacheUnexpectedCloseError

settings.configure(CACHES=CACHES, SESSION_ENGINE=SESSION_ENGINE, SESSION_CACHE_ALIAS=SESSION_CACHE_ALIAS,
                   SECRET_KEY="test", ALLOWED_HOSTS=["testserver"], ROOT_URLCONF=__name__,
                   MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"])
django.setup()
urlpatterns = [path("", visits)]

values = {f"{number}-page": ["x" * 6000, number] for number in range(20)}
assert cache.set_many(values) == [] and cache.get_many(values) == values
assert cache.touch("0-page", 1000) and cache.delete("0-page") and cache.get("0-page") is None

ann, bob = Client(), Client()
seen = [visitor.get("/").json() for visitor in (ann, ann, bob)]
try:
    cache.clear()
except MemcacheUnexpectedCloseError:
    seen.append("clear failed")
print(json.dumps([*seen, ann.get("/").json()]))
"""


@dataclass
class Deployment:
    nodes: list
    port: int

    def addressed(self, code):
        """The guide's code, with this deployment's port in place of the printed ones."""
        return re.sub(r"127\.0\.0\.1:\d+", f"{LOOPBACK}:{self.port}", code)

    def ask_all(self, command):
        return [line for node in self.nodes for line in node.connect().lines(command + b"\r\nmn", last=b"MN")]

    def sessions(self):
        return [line for line in self.ask_all(b"scan sessions: 100") if line.startswith(b"KEY")]


@contextlib.contextmanager
def deployed(page, proxied, start, folder):
    nodes = [start(*flags_of(blocks(page, "sh")[0])) for _ in range(2 if proxied else 1)]
    if proxied:
        with proxy(folder, configuration_for(lines_for(nodes))) as port:
            yield Deployment(nodes, port)
    else:
        yield Deployment(nodes, nodes[0].port)


both_ways = pytest.mark.parametrize("proxied", [False, True], ids=["direct", "twemproxy"])


@both_ways
def test_django_caches_values_and_keeps_sessions(start, tmp_path, proxied):
    pytest.importorskip("django")
    settings, view, proxy_settings = blocks(DJANGO, "python")
    with deployed(DJANGO, proxied, start, tmp_path) as deployment:
        project = settings + (proxy_settings if proxied else "") + view + DJANGO_PROJECT
        seen = json.loads(run(sys.executable, "-c", deployment.addressed(project)))

        assert seen[:3] == [{"yours": 1, "all": 1}, {"yours": 2, "all": 2}, {"yours": 1, "all": 3}]
        assert seen[3:] == (["clear failed", {"yours": 3, "all": 4}] if proxied else [{"yours": 3, "all": 1}])
        assert len(deployment.sessions()) == 2


@both_ways
def test_php_keeps_sessions(start, tmp_path, proxied):
    settings, proxy_settings = blocks(PHP, "ini")
    with deployed(PHP, proxied, start, tmp_path) as deployment:
        (tmp_path / "php.ini").write_text(deployment.addressed(settings + (proxy_settings if proxied else "")))
        (tmp_path / "cookie.php").write_text("<?php session_id($argv[1]);")
        (tmp_path / "page.php").write_text(blocks(PHP, "php")[0])

        def visit(visitor):
            return run("php", "-c", tmp_path / "php.ini", "-d", f"auto_prepend_file={tmp_path / 'cookie.php'}",
                       tmp_path / "page.php", visitor)

        assert [visit("ann"), visit("ann"), visit("bob")] == ["1", "2", "1"]
        assert sorted(deployment.sessions()) == [b"KEY sessions:ann", b"KEY sessions:bob"]
        deployment.ask_all(b"flush_all")
        assert visit("ann") == "3"
        deployment.ask_all(b"flush_namespace sessions")
        assert visit("ann") == "1"
