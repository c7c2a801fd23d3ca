"""Runs memcached's real proxy on loopback. SKERRY_MEMCACHED_PROXY names a memcached built with --enable-proxy."""
import contextlib
import getpass
import os
import shutil
import subprocess

import pytest

from skerryd import LOOPBACK, reserved_port
from twemproxy import DEPLOY, serving
from wire import PATIENCE

MEMCACHED = os.environ.get("SKERRY_MEMCACHED_PROXY") or shutil.which("memcached")
ROUTES = DEPLOY / "helm" / "skerry" / "proxy"
MOUNT = "/etc/proxy"


def has_proxy():
    return MEMCACHED and "routelib" in subprocess.run([MEMCACHED, "-h"], text=True, capture_output=True).stdout


needs_proxy = pytest.mark.skipif(not has_proxy(), reason="SKERRY_MEMCACHED_PROXY names no memcached with a proxy")


def compose_service():
    yaml = pytest.importorskip("yaml")
    return yaml.safe_load((DEPLOY / "compose" / "compose.yaml").read_text())["services"]["replica-proxy"]


def command(port, arguments, routes=ROUTES):
    """A container's arguments, with its volume at `routes` and its address on loopback."""
    local = [word.replace(MOUNT, str(routes)) for word in arguments]
    return [MEMCACHED, *local, "-u", getpass.getuser(), "-l", LOOPBACK, "-p", str(port), "-c", "256"]


@contextlib.contextmanager
def replica_proxy(arguments, variables, routes=ROUTES):
    """Gives its port. Unless the variables say otherwise, it has a timeout that a busy machine does not reach."""
    with reserved_port() as port:
        process = subprocess.Popen(command(port, arguments, routes), env={"SKERRY_TIMEOUT": str(PATIENCE)} | variables)
        with serving(process, port, lambda: "see its standard error"):
            yield port
