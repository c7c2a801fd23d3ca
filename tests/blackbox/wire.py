"""A plain connection that speaks the text protocol, and waiting that does not depend on the machine's speed."""
import socket
import time

KIB = 1024
MIB = 1024 * KIB
PATIENCE = 60  # Seconds. Only a failing test waits this long.


def eventually(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.01)
    return result


def value_for(key, size):
    """A value that shows which key it belongs to."""
    return ((key + b".") * (size // len(key) + 1))[:size]


def store_request(verb, key, value, exptime=0, noreply=False):
    return b"%b %b 0 %d %d%b\r\n%b\r\n" % (verb, key, exptime, len(value), b" noreply" * noreply, value)


class Connection:
    def __init__(self, host, port=None, tls=None, session=None):
        """With no port, `host` is the path of a Unix socket. `tls` is an SSLContext, to resume `session`."""
        if port is None:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(PATIENCE)
            self.socket.connect(str(host))
        else:
            self.socket = socket.create_connection((host, port), PATIENCE)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost", session=session)
        self._replies = self.socket.makefile("rb")

    def close(self):
        self._replies.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(data)

    def line(self):
        line = self._replies.readline()
        if not line:
            raise ConnectionError("the server closed the connection")
        assert line.endswith(b"\r\n")
        return line[:-2]

    def raw_line(self):
        """With its ending. It is empty at the end of the connection."""
        return self._replies.readline()

    def read(self, size):
        if len(data := self._replies.read(size)) < size:
            raise ConnectionError("the server closed the connection")
        return data

    def lines(self, request, last=b"END"):
        """The reply's lines before the last, whichever way they end."""
        self.send(request + b"\r\n")
        lines = []
        while (line := self._replies.readline()) != last + b"\r\n":
            assert line and b"ERROR" not in line
            lines.append(line.rstrip())
        return lines

    def rest(self):
        """Everything up to the end of the connection."""
        return self._replies.read()

    def ask(self, request):
        self.send(request + b"\r\n")
        return self.line()

    def set(self, key, value, exptime=0, verb=b"set"):
        self.send(store_request(verb, key, value, exptime))
        return self.line()

    def set_many(self, keys, size=1):
        self.send(b"".join(store_request(b"set", key, value_for(key, size), noreply=True) for key in keys))
        assert self.is_in_step()

    def values(self):
        """Reads the reply to one get."""
        values = {}
        while (line := self.line()) != b"END":
            assert line.startswith(b"VALUE ")
            _, key, _, size, *_ = line.split()
            values[key] = self._replies.read(int(size))
            assert self.line() == b""
        return values

    def get_many(self, keys):
        self.send(b"get %b\r\n" % b" ".join(keys))
        return self.values()

    def get(self, key):
        return self.get_many([key]).get(key)

    def claim(self, *arguments):
        self.send(b"claim %b\r\n" % b" ".join(arguments))
        return self.values()

    def scan_page(self, prefix, limit, cursor=b""):
        """One call's keys, and the next cursor or None."""
        self.send(b"scan %b %d %b\r\n" % (prefix, limit, cursor))
        keys = []
        while (words := self.line().split())[0] == b"KEY":
            keys.append(words[1])
        assert len(keys) <= limit and words[0] in (b"END", b"NEXT")
        return keys, words[1] if words[0] == b"NEXT" else None

    def scan(self, prefix, limit=1000, cursor=b""):
        keys = []
        while cursor is not None:
            page, cursor = self.scan_page(prefix, limit, cursor)
            keys += page
        return keys

    def stats(self, group=b""):
        self.send(b"stats %b\r\n" % group if group else b"stats\r\n")
        stats = {}
        while (line := self.line()) != b"END":
            word, name, value = line.decode().split(" ")
            assert word == "STAT" and name not in stats
            stats[name] = int(value) if value.isdigit() else value
        return stats

    def is_in_step(self):
        """Whether the connection is usable, with no stray reply on its way."""
        return self.ask(b"version").startswith(b"VERSION ")
