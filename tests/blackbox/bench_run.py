"""Runs skerry-bench."""
import json
import os
import subprocess

from skerryd import PROGRAM, SANITIZER_REPORT
from wire import PATIENCE

PROTOCOLS = ["text", "meta", "binary"]
FIRST_KEY = b"bench:a#000000000000"
OWN_FLAGS = 0x534b


class Run:
    def __init__(self, folder, server, flags, **variables):
        self._json = folder / "result.json"
        self._json.unlink(missing_ok=True)
        command = [PROGRAM.with_name("skerry-bench"), "--server", server, "--json", self._json, *flags]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("SKERRY_")}
        self.process = subprocess.Popen([str(word) for word in command], text=True, env=inherited | variables,
                                        stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def finish(self, status=0):
        self.output, _ = self.process.communicate(timeout=PATIENCE)
        assert self.process.returncode == status and not SANITIZER_REPORT.search(self.output), self.output
        return json.loads(self._json.read_text()) if status in (0, 1) else self.output
