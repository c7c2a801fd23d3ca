"""Runs the real twemproxy, on loopback."""
import contextlib
import re
import shutil
import subprocess
from pathlib import Path

from skerryd import LOOPBACK, reserved_port
from wire import PATIENCE, Connection, eventually

NUTCRACKER = shutil.which("nutcracker") or "/usr/sbin/nutcracker"
DEPLOY = Path(__file__).parents[2] / "deploy"
SHIPPED = (DEPLOY / "compose" / "nutcracker.yml").read_text()


def configuration_for(lines):
    """The one that is shipped, with these servers and a time-out that a busy machine does not reach."""
    settings = re.sub(r"timeout: \d+", f"timeout: {PATIENCE * 1000}", SHIPPED[:SHIPPED.index("    - ")])
    return settings + "".join(f"    - {line}\n" for line in lines)


@contextlib.contextmanager
def proxy(folder, configuration, flags=()):
    """Gives its port. Where it listens and keeps its files is decided here, whatever the caller says."""
    with reserved_port() as port, reserved_port() as stats_port, (folder / "proxy.log").open("wb") as log:
        (folder / "proxy.yml").write_text(re.sub(r"listen: .*", f"listen: {LOOPBACK}:{port}", configuration))
        process = subprocess.Popen([NUTCRACKER, *flags, "-c", folder / "proxy.yml", "-p", folder / "proxy.pid",
                                    "-o", "", "-a", LOOPBACK, "-s", str(stats_port)], stdout=log, stderr=log)
        with serving(process, port, (folder / "proxy.log").read_text):
            yield port


@contextlib.contextmanager
def serving(process, port, log):
    """Waits until a proxy listens, and kills it afterwards. If it exits instead, log() says why."""
    def listens():
        assert process.poll() is None, log()
        with contextlib.suppress(ConnectionRefusedError), connect(port):
            return True

    try:
        eventually(listens, "the proxy listens")
        yield
    finally:
        process.kill()
        process.wait()


def connect(port):
    return contextlib.closing(Connection(LOOPBACK, port))
