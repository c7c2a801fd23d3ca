"""Random requests on a few keys, in each protocol, whose replies do not depend on the time.

Each function gives a request as a function of `cas`, a key's current CAS value on the server that it is sent to.
`current` allows what memcached 1.6.45 does and 1.6.18 does not. Arithmetic never has a wrong CAS value, as the two
servers pick different errors when the item is empty as well.
"""
import struct
from base64 import b64encode

import packets as p

# Whether counting clears memcached's stale and won marks depends on the number's length, so counters get none.
COUNTERS = [b"a", b"b"]
KEYS = [*COUNTERS, b"c", b"user:1"]
COUNTS = [0, 1, 7, 100, 2**63, 2**64 - 1]
FLAGS = [0, 0, 5, 2**32 - 1]
EXPTIMES = [0, 0, 100_000, 200_000, -1]


def some_value(random):
    if random.random() < 0.03:
        return b"x" + random.randbytes(random.choice([3000, 70_000]))
    return random.choice([b"", b"0", b"9", b"41", b"word", b"x\r\ny", b"%d" % (2**64 - 1)])


def text(random, current):
    key, value, exptime = random.choice(KEYS), some_value(random), random.choice(EXPTIMES)
    keys = b" ".join(random.choices(KEYS, k=random.randint(1, 4)))
    quiet = random.choice([b"", b"", b" noreply"])
    verb = random.choice(b"set set add replace append prepend cas cas get gets gat gats incr decr touch delete".split())
    if random.random() < 0.01:
        verb = random.choice([b"flush_all", b"frobnicate"])
    store = b"%b %b %d %d %d" % (verb, key, random.choice(FLAGS), exptime, len(value))
    miss = random.choice([0, 0, 10**9])
    if verb == b"cas":
        return lambda cas: b"%b %d%b\r\n%b\r\n" % (store, cas(key) + miss, quiet, value)
    line = {
        b"get": b"get " + keys,
        b"gets": b"gets " + keys,
        b"gat": b"gat %d %b" % (exptime, keys),
        b"gats": b"gats %d %b" % (exptime, keys),
        b"incr": b"incr %b %d%b" % (random.choice(COUNTERS), random.choice(COUNTS), quiet),
        b"decr": b"decr %b %d%b" % (random.choice(COUNTERS), random.choice(COUNTS), quiet),
        b"touch": b"touch %b %d%b" % (key, exptime, quiet),
        b"delete": b"delete " + key + quiet,
        b"flush_all": b"flush_all" + quiet,
        b"frobnicate": b"frobnicate",
    }.get(verb, b"%b%b\r\n%b" % (store, quiet, value))
    return lambda cas: line + b"\r\n"


def meta(random, current):
    verb = random.choice([b"mg", b"mg", b"ms", b"ms", b"md", b"ma"])
    key, value = random.choice(COUNTERS if verb == b"ma" else KEYS), some_value(random)
    shared, newer = {
        b"mg": ("vcfstT", "kOqNRuEC"),
        b"ms": ("TFCM", "kOqcsNIE"),
        b"md": ("C", "kOqITxE"),
        b"ma": ("vDJCM", "kOqctN"),  # memcached loses T and E when the number gains a digit.
    }[verb]
    marking = "NRI" if key in COUNTERS and verb != b"ma" else ""
    letters = [letter for letter in shared + newer * current if letter not in marking]
    tokens = {
        "T": random.choice(EXPTIMES[:-1]), "N": random.choice(EXPTIMES[:-1]), "R": random.choice([50_000, 150_000]),
        "F": random.choice(FLAGS), "D": random.choice(COUNTS), "J": random.choice(COUNTS), "O": random.randrange(999),
        "M": random.choice("SERAP" if verb == b"ms" else "I+D-"), "E": 10**12 + random.randrange(10**12), "C": "%d",
    }
    flags = [f"{letter}{tokens.get(letter, '')}" for letter in random.sample(letters, len(letters))
             if random.random() < 0.35]
    # Skerry gives a new item one expiry, so a `t` cannot show the stages that memcached's goes through.
    if {"N", "T"} <= {flag[0] for flag in flags}:
        flags.sort(key=lambda flag: flag == "t")
    # memcached remembers that a key was stored in base64, and Skerry does not, so only lookups use it.
    encoded = verb == b"mg" and random.random() < 0.2 and not any(flag[0] in "kN" for flag in flags)
    words = [verb, b64encode(key) if encoded else key] + [b"%d" % len(value)] * (verb == b"ms") + [b"b"] * encoded
    line = b" ".join(words + [flag.encode() for flag in flags]) + b"\r\n"
    miss = random.choice([0, 0, 10**15]) if verb != b"ma" else 0
    return lambda cas: (line % (cas(key) + miss) if b"%d" in line else line) + (value + b"\r\n") * (verb == b"ms")


def binary(random, current):
    value, opaque = some_value(random), random.randrange(2**32)
    exptime = struct.pack("!I", random.choice(EXPTIMES[:-1]))
    counts = struct.pack("!QQ", random.choice(COUNTS), random.choice(COUNTS))
    any_cas = [None, None, 0, 10**9]  # None, the right one, or how far off it is.
    opcodes, value, extras, misses = random.choice([
        ([p.GET, p.GETQ, p.GETK, p.GETKQ], b"", b"", [None]),
        ([p.TOUCH, p.GAT, p.GATQ, p.GATK, p.GATKQ], b"", exptime, [None]),
        ([p.SET, p.SETQ, p.ADD, p.ADDQ, p.REPLACE, p.REPLACEQ], value,
         struct.pack("!I", random.choice(FLAGS)) + exptime, any_cas),
        ([p.APPEND, p.APPENDQ, p.PREPEND, p.PREPENDQ], value, b"", any_cas),
        ([p.INCR, p.INCRQ, p.DECR, p.DECRQ], b"", counts + random.choice([exptime, b"\xff" * 4]), [None, 0]),
        ([p.DELETE, p.DELETEQ], b"", b"", any_cas),
    ])
    opcode, key = random.choice(opcodes), random.choice(COUNTERS if p.INCR in opcodes else KEYS)
    miss = random.choice(misses)
    return lambda cas: p.packet(opcode, key, value, extras, 0 if miss is None else cas(key) + miss, opaque)
