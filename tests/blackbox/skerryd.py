"""Runs the real program. SKERRY_BIN names the folder that holds it, which is build/bin unless set.

SKERRY_IO=epoll has every server use that, so that the same tests cover both ways of serving sockets.
"""
import contextlib
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

from wire import PATIENCE, Connection, eventually

PROGRAM = Path(os.environ.get("SKERRY_BIN", Path(__file__).parents[2] / "build" / "bin")) / "skerryd"
LOOPBACK = "127.0.0.1"
SANITIZER_REPORT = re.compile(r"Sanitizer|runtime error:")
TCP_LISTEN = "0A"


def environment(variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("SKERRYD_")} | variables


def run_to_exit(*flags, **variables):
    """For a command line that starts no server. Returns its exit status and all that it printed."""
    done = subprocess.run([PROGRAM, *map(str, flags)], env=environment(variables), timeout=PATIENCE, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert not SANITIZER_REPORT.search(done.stdout), done.stdout
    return done.returncode, done.stdout


@contextlib.contextmanager
def reserved_port():
    """Bound but not listening: the system gives the port to nobody else, yet a server may bind it by number."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, 0))
        yield holder.getsockname()[1]


class Server:
    def __init__(self, port, flags, variables, log_path, program=PROGRAM):
        self.port = port
        self._log_path = log_path
        self._connections = []
        self._expected_status = 0
        if "SKERRY_IO" in os.environ:
            variables = {"SKERRYD_IO": os.environ["SKERRY_IO"]} | variables
        with log_path.open("wb") as log:
            self.process = subprocess.Popen([program, "-p", str(port), *map(str, flags)], env=environment(variables),
                                            stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._proc = Path(f"/proc/{self.process.pid}")

    def wait_until_listening(self):
        """The sockets listen before the start is over, so it waits for the log to say so, if the log is at hand."""
        eventually(lambda: self.process.poll() is not None or "listening on" in self.log()
                   or (self._logs_elsewhere() and self.addresses()), "the server listens")
        assert self.process.poll() is None, self.log()

    def _logs_elsewhere(self):
        with contextlib.suppress(OSError):  # Even root may not see into a server that has become another user.
            return not (self._proc / "fd" / "2").samefile(self._log_path)

    def addresses(self):
        """The IPv4 addresses that this very process listens on. Asking /proc leaves its counters untouched."""
        descriptors = set()
        with contextlib.suppress(OSError):  # It may be exiting, or closing files.
            for descriptor in (self._proc / "fd").iterdir():
                descriptors.add(os.readlink(descriptor))
        addresses = set()
        for row in Path("/proc/net/tcp").read_text().splitlines()[1:]:
            _, local, _, state, _, _, _, _, _, inode, *_ = row.split()
            if state == TCP_LISTEN and f"socket:[{inode}]" in descriptors:
                host, port = (int(part, 16) for part in local.split(":"))
                addresses.add((socket.inet_ntoa(socket.ntohl(host).to_bytes(4, "big")), port))
        return addresses

    def affinities(self):
        """For each of its threads, the CPUs that it may run on."""
        return [os.sched_getaffinity(int(task.name)) for task in (self._proc / "task").iterdir()]

    def descriptors(self):
        return len(os.listdir(self._proc / "fd"))

    def resident_bytes(self):
        return int((self._proc / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    def is_sanitized(self):
        return re.search(rb"__[at]san_init", PROGRAM.read_bytes()) is not None

    def log(self):
        return self._log_path.read_text(errors="replace")

    def wait_for_log(self, text):
        """A thread of its own writes the log, so a line may come a moment after the reply that it belongs to."""
        eventually(lambda: text in self.log(), f"the log says {text!r}")

    def connect(self, host=LOOPBACK, tls=None, session=None):
        self._connections.append(Connection(host, self.port, tls, session))
        return self._connections[-1]

    def restart_in_place(self):
        """Sends SIGUSR2, and waits for the outcome. False if the program has refused, and serves on."""
        pattern = re.compile(r"after a pause|cannot restart")
        before = len(pattern.findall(self.log()))
        self.process.send_signal(signal.SIGUSR2)
        eventually(lambda: len(pattern.findall(self.log())) > before or self.process.poll() is not None, "it restarts")
        assert self.process.poll() is None, self.log()
        return pattern.findall(self.log())[-1] == "after a pause"

    def end(self, by):
        """Sends a signal that is not to end in a clean exit, and returns the status."""
        self.process.send_signal(by)
        self._expected_status = self.process.wait(PATIENCE)
        return self._expected_status

    def crash(self):
        self.end(signal.SIGKILL)

    def stop(self):
        """Sends SIGTERM, with connections still open, and insists on a clean exit."""
        self.process.terminate()
        try:
            status = self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            for connection in self._connections:
                connection.close()
        assert status == self._expected_status, f"exit status {status}\n{self.log()}"
        assert not SANITIZER_REPORT.search(self.log()), self.log()
