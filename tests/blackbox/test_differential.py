"""Random requests in all three protocols get the same replies from Skerry as from a real memcached.

SKERRY_MEMCACHED names another memcached than the one on the path, and SKERRY_SEEDS says how many runs to make.
"""
import os
import re
from random import Random

import pytest

import packets
import random_requests
from memcached import MEMCACHED

SEEDS = int(os.environ.get("SKERRY_SEEDS", 6))
STEPS = 1000
NOBODY_S_CAS = 10**11

pytestmark = pytest.mark.skipif(not MEMCACHED, reason="memcached is not installed")


class Peer:
    """One server, whose replies are rid of what may rightly differ."""

    def __init__(self, connect):
        self.lines, self.packets = connect(), connect()
        self._names = {0: 0}

    def name_of(self, cas):
        """CAS values are numbered in the order that they are first seen, so they must change at the same times."""
        return self._names.setdefault(cas, len(self._names))

    def cas_of(self, key):
        words = self.lines.ask(b"me " + key).split()
        return next((int(word[4:]) for word in words if word.startswith(b"cas=")), NOBODY_S_CAS)

    def exchange(self, request):
        return list(self._exchange_packets(request) if request[0] == 0x80 else self._exchange_lines(request))

    def _exchange_packets(self, request):
        self.packets.send(request + packets.packet(packets.NOOP))
        while (reply := packets.read_reply(self.packets)).opcode != packets.NOOP:
            yield reply._replace(cas=self.name_of(reply.cas))

    def _exchange_lines(self, request):
        self.lines.send(request + b"mn\r\n")
        while (words := self.lines.line().split()) != [b"MN"]:
            if words[0] == b"VALUE":
                yield words[:4], [self.name_of(int(cas)) for cas in words[4:]], self.lines.read(int(words[3]) + 2)
            elif len(words[0]) == 2:
                yield [self._steady(word) for word in words], words[0] == b"VA" and self.lines.read(int(words[1]) + 2)
            else:
                yield words

    def _steady(self, flag):
        if re.fullmatch(rb"c\d+", flag):
            return "cas", self.name_of(int(flag[1:]))
        return ("ttl", round(int(flag[1:]), -4)) if re.fullmatch(rb"t\d+", flag) else flag

    def padded_keys(self):
        replies = self.exchange(b"".join(b"mg %b v u\r\n" % key for key in random_requests.COUNTERS))
        return [key for key, (_, value) in zip(random_requests.COUNTERS, replies)
                if value and re.fullmatch(rb"\d+ +\r\n", value)]


@pytest.fixture
def memcached(start_memcached):
    return Peer(start_memcached("-t", 1, "-o", "no_lru_crawler,no_lru_maintainer").connect)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_skerry_answers_as_memcached_does(start, memcached, seed):
    skerry = Peer(start("-t", 2, "--index", ["clht", "bst"][seed % 2]).connect)
    version = [int(number) for number in re.findall(rb"\d+", memcached.lines.ask(b"version"))]
    random = Random(seed)
    history = []

    def compare(request):
        history.append(request(memcached.cas_of))
        expected = memcached.exchange(history[-1])
        assert skerry.exchange(request(skerry.cas_of)) == expected, "\n".join(repr(r[:70]) for r in history[-12:])

    for _ in range(STEPS):
        protocol = random.choice([random_requests.text, random_requests.meta, random_requests.binary])
        compare(protocol(random, current=version >= [1, 6, 45]))
        # memcached pads a number that has shrunk with spaces, and Skerry does not.
        for key in memcached.padded_keys():
            compare(lambda cas: b"delete %b\r\n" % key)
