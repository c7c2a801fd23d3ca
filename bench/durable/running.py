"""A skerryd that a script starts and kills, and connections to it."""

import contextlib
import os
import socket
import subprocess
import time
from pathlib import Path

PATIENCE = 300  # In seconds. A large recovery in a debug build needs much of it.


class Wrong(Exception):
    """The server broke a promise."""


class Connection:
    """Its calls raise ConnectionError if the server has gone."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = self._socket.makefile("rb")

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self._input.close()
        self._socket.close()

    def send(self, request: str, value: bytes | None = None) -> None:
        self._socket.sendall(request.encode() + (b"\r\n" if value is None else b"\r\n" + value + b"\r\n"))

    def line(self) -> str:
        line = self._input.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        return line[:-2].decode()

    def reply(self) -> tuple[str, bytes]:
        """A line, and the value that follows it if it is a meta command's VA."""
        line = self.line()
        if not line.startswith("VA "):
            return line, b""
        size = int(line.split()[1]) + 2
        value = self._input.read(size)
        if len(value) < size:
            raise ConnectionError("the server closed the connection")
        return line, value[:-2]

    def ask(self, request: str, value: bytes | None = None) -> tuple[str, bytes]:
        self.send(request, value)
        return self.reply()

    def keys(self, prefix: str) -> list[str]:
        keys: list[str] = []
        line = "NEXT"
        while line.startswith("NEXT"):
            self.send(f"scan {prefix} 10000{line.removeprefix('NEXT')}")
            while (line := self.line()).startswith("KEY "):
                keys.append(line.removeprefix("KEY "))
        expect(line, "END", f"scan {prefix}")
        return keys

    def stats(self) -> dict[str, str]:
        self.send("stats")
        return {name: figure for _, name, figure in (line.split(" ", 2) for line in iter(self.line, "END"))}


def expect(reply: str, first_word: str, request: str) -> None:
    if reply.split(" ")[0] != first_word:
        raise Wrong(f"'{request}' got '{reply}', not {first_word}")


class Server:
    """It is started at once, and killed when its `with` ends."""

    def __init__(self, command: list[str], data: Path, log: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self._log = log
        command = [*command, "-l", "127.0.0.1", "-p", str(self.port), "--data-dir", str(data)]
        with log.open("wb") as output:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def check_running(self) -> None:
        if self._process.poll() is not None:
            raise Wrong(f"the server ended by itself, with status {self._process.returncode}:\n{self.log()}")

    def connect(self) -> Connection:
        """Waits until the server listens, which may be before it has recovered and can answer."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            self.check_running()
            with contextlib.suppress(ConnectionError):
                return Connection(self.port)
            time.sleep(0.002)
        raise Wrong(f"the server did not start:\n{self.log()}")

    def wait_until_serving(self) -> None:
        try:
            with self.connect() as connection:
                connection.ask("mn")
        except ConnectionError:
            self._process.wait(PATIENCE)
            self.check_running()

    def crash(self) -> None:
        self.check_running()
        self.__exit__()

    def cpu_seconds(self) -> float:
        """Of all its threads."""
        return time.clock_gettime((~self._process.pid << 3) | 2)  # The clock that clock_getcpuclockid() would give.

    def resident_bytes(self) -> int:
        return int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
