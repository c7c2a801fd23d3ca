"""Each fuzz target's first inputs and its dictionary, made from the conformance cases, the manual and the source."""
import base64
import re
import struct
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "blackbox" / "conformance"
sys.path.insert(0, str(CASES))
import replay  # noqa: E402

UNIX_START = 1_700_000_000  # FakeClock's.
KEYS = "k", "t:k", "q:k"
PLAIN, LOGIN = b"\0", b"\x08"  # The first byte of an input to requests.cpp.


def cue(letter, number):
    return b"\xfe" + letter.encode() + bytes([number])


def filled_in(text, key):
    text = replay.NOW.sub(lambda match: str(UNIX_START + int(match[1])), text)
    text = text.replace("{k}", key).replace("{k64}", base64.b64encode(key.encode()).decode())
    return re.sub(r"\{\w+\}", "1", replay.WILDCARD.sub("1", text))


def reply_packet(text):
    status = re.search(r" status=(\d+)", text)
    packet = replay.packet(re.sub(r" status=\d+", "", text).replace("count=", "delta="))
    if " count=" in text:  # A counter is a value, not extras.
        packet = packet[:4] + b"\0" + packet[5:]
    return b"\x81" + packet[1:6] + int(status[1] if status else 0).to_bytes(2, "big") + packet[8:]


def line(text):
    return replay.literal(text) + b"\r\n"


SENT = {">": line, ">>": replay.literal, ">b": replay.packet, "sleep": lambda _: cue("t", 2)}
RECEIVED = {"<": line, "<b": reply_packet}


def from_cases(name, verbs):
    for number, (_, steps) in enumerate(replay.load(CASES / f"{name}.cases")):
        yield b"".join(verbs[verb](filled_in(text, KEYS[number % len(KEYS)])) for verb, text in steps if verb in verbs)


def blocks(language):
    for page in sorted(ROOT.glob("docs/**/*.md")):
        yield from re.findall(rf"^```{language}\n(.*?)^```$".encode(), page.read_bytes(), re.DOTALL | re.MULTILINE)


def from_transcripts(sent):
    for block in blocks("console"):
        lines = [each for each in block.splitlines()[1:] if each.startswith(b">") == sent]
        yield b"".join(each.removeprefix(b"> ") + b"\r\n" for each in lines)


def under_pressure(store, fetch):
    """`store(key, size)` is a request with that many thousand bytes of value."""
    for number, key in enumerate(KEYS):
        yield store(key, 60) + cue("t", 1) + store(key, 150) + cue("r", 2) + fetch(key)
        yield cue("f", 240 + number) + store(key, 150) + fetch(key) + cue("n", 0) + store(key, 250) + fetch(key)


def requests(name, others, login):
    return [PLAIN + each for each in [*from_cases(name, SENT), *others]] + [LOGIN + login]


TEXT_LOGIN = b"set a 0 0 10\r\nann secret\r\nget a\r\n"


def text():
    def store(key, size):
        return line(f"set {key} 0 0 {size * 1000}") + cue("v", size) + b"\r\n"

    listings = (b"stats detail on\nget t:1\nstats detail dump\nscan t: 2\nscan * 9 AA==\nlru_crawler metadump all\n"
                b"lru_crawler mgdump 1\nstats cachedump 1 0\nstats namespaces\nstats settings\ncache_memlimit 8\n")
    queue = b"move t:1 q:a\nclaim t: q: 5\nclaim q: *\ndelete_prefix t:2\nflush_namespace q\nflush_all 1\n"
    others = [cue("f", 1) + listings, cue("f", 1) + queue + cue("t", 2) + queue]
    pressure = under_pressure(store, lambda key: line(f"gets {key}"))
    return requests("text", [*from_transcripts(sent=True), *others, *pressure], TEXT_LOGIN)


def meta():
    def store(key, size):
        return line(f"ms {key} {size * 1000} MA N0") + cue("v", size) + b"\r\n"

    odd_key = b"ms dDphIGIK 1 b\r\nx\r\nscan t: 9\r\nclaim t: q:\r\nmv cTphIGIK dDph b k c T5 MS\r\n"
    return requests("meta", [odd_key, *under_pressure(store, lambda key: line(f"mg {key} s v"))], TEXT_LOGIN)


def binary():
    def store(key, size):
        return replay.packet(f"set flags=0 ttl=0 key={key} value={{{size * 1000}*1}}")[:-size * 1000] + cue("v", size)

    login = b"".join(map(replay.packet, ["0x20", r"0x21 key=PLAIN value=\x00ann\x00secret", "get key=k"]))
    queue = b"".join(map(replay.packet, [
        "set flags=0 ttl=0 key=k value=v", "set flags=0 ttl=0 key=move:k value=jobs:q:todo:1", "get key=jobs:q:take:a",
        "touch ttl=1 key=jobs:q:take:a", "getk key=jobs:q:about:a", "delete key=jobs:q:take:a"]))
    return requests("binary", [queue, *under_pressure(store, lambda key: replay.packet(f"getk key={key}"))], login)


def replies():
    cases = [each for name in ("text", "meta", "binary") for each in from_cases(name, RECEIVED)]
    return [*cases, *from_transcripts(sent=False), b"KEY YQ== b\r\nNEXT YQ==\r\nSTAT pid 1\r\nVERSION 1\r\n"]


def config():
    return [
        *blocks("toml"),
        b'port = 1\nlisten = ["[::1]:2", "notls:*"]\nenable-ssl = true\n[extended]\nssl_chain_cert = "c"\n',
        b'memory-limit = 64MB\nunix-mask = 0o770\n[namespace.q]\nindex = "bst"\nmemory = "8 MiB"\nevict = false\n',
        b"\xef\xbb\xbf# Debian's form\r\nlogfile '/a b'\r\n-m 64 MB\r\n",
        b'PORT="1"\nexport CACHESIZE=1.5Gi\nOPTIONS="-t 2.0 \\\n -vv >> /log 2>&1"\n',
        b"-vv -S -s /s -a 700 --pin 0,2-3 -o modern,idle_timeout=5\n",
        b"\0-m 64\0-I2m\0--namespace=q,index=bst,memory=8m,evict=no\0-Y\0users\0--conn=5",
        b"\0-u\0nobody\0-l\0a:1,b\0SKERRYD_PORT=-1\0SKERRYD_THREADS=2\0SKERRYD_EXTENDED=idle_timeout=1",
    ]


def sized(data, form="B"):
    return struct.pack("<" + form, len(data)) + data


def record(kind, key, source=None, expiry=0, annex=b"", value=None):
    """One part of an input to journal.cpp. docs/internals/journal.md has the fields."""
    marks = kind | (16 if expiry else 0) | (32 if annex else 0)
    fields = [bytes([marks]), sized(key), sized(source) if source else b"",
              struct.pack("<Q", 7) if kind in (1, 3, 4) else b"", struct.pack("<I", expiry) if expiry else b"",
              sized(annex, "H") if annex else b"", b"" if value is None else sized(value, "I")]
    return b"r" + sized(b"".join(fields))


def journal():
    batch, switch, sync, whole = b"b\0", b"f\0", b"s\0", b"w\0"
    catalog = record(7, b"", value=b"\1snapshot" + b"".join(map(sized, (b"table", b"tree", b"jobs", b"kept"))))
    annex = struct.pack("<qI", (UNIX_START + 5) * 1000, 1)
    items = (record(1, b"table:a", expiry=UNIX_START + 5, value=b"1") + record(3, b"tree:b", b"table:a", value=b"2")
             + record(4, b"tree:c", b"tree:b") + record(5, b"tree:c", expiry=UNIX_START + 50) + batch)
    states = b"todo", b"later", b"dead"
    jobs = (b"".join(record(1, b"jobs:q:%s:1" % state, annex=annex, value=b"job") for state in states)
            + record(4, b"jobs:q:take:t", b"jobs:q:todo:1", annex=annex + b"1") + batch)
    removals = record(1, b"kept:a", value=b"") + record(2, b"kept:a") + record(6, b"tree") + batch
    return [
        catalog + items, catalog + jobs, catalog + items + sync + removals + b"x\2\x40!",
        catalog + items + switch + catalog + jobs, catalog + jobs + switch + catalog + items + sync + whole,
        catalog + items + b"x\1\5" + switch + jobs, catalog + items + b"h\1\2" + b"b\1\1",
    ]


def flash():
    """Parts of an input to flash.cpp. Most flip bits of a header's field or of a stub's place."""
    def part(kind, number=0, data=b""):
        return kind + sized(bytes([number]) + data)

    def stub(number, serial=0, size=0, offset=0):
        return part(b"s", number, struct.pack("<QII", serial << 17, size, offset))

    cached, filled = part(b"c"), part(b"f")
    stubs = stub(0) + stub(1, size=1) + stub(2, offset=8) + stub(3, serial=1) + stub(4, size=2 ** 31) + stub(0, size=40)
    damage = part(b"x", 1, b"!") + part(b"x", 2, b"!" * 20)
    return [
        cached, stubs, stubs + filled, damage + cached, damage + filled, part(b"t", 40),
        part(b"h", 0, b"!"), part(b"h", 8, b"\2"), part(b"h", 50, b"!"), part(b"n", 1) + filled, part(b"n", 200),
        part(b"r", 5, b"\1" + b"\xff" * 15), part(b"z", 0, b"\0\0\2") + filled, part(b"Z", 0, b"\1"),
    ]


def literals(*patterns):
    """The words in the string literals of some source files, so that a new command or flag is tried unasked."""
    source = b"".join(path.read_bytes() for pattern in patterns for path in sorted(ROOT.glob(pattern)))
    return {word for literal in re.findall(rb'"([\w -]+)"', source) for word in literal.split() if len(word) <= 32}


EDGES = {b"%d" % (2 ** bits + step) for bits in (8, 16, 31, 32, 63, 64) for step in (-1, 0)} | {b"-1", b"\r\n"}
CUES = {cue(letter, number) for letter in "cvrtfn" for number in (0, 1, 50, 128, 255)} | {key.encode() for key in KEYS}
META_WORDS = {b"m%c " % name for name in b"gsdaevn"} | {b" %c" % flag for flag in b"bcfhklqstuvxCDEFIJMNORT"}
HEADERS = {replay.packet(name) for name in replay.OPCODES[:0x25]}

# The seeds and the dictionary of each.
TARGETS = {
    "text": (text, EDGES | CUES | literals("protocol/text_*.cpp", "server/monitoring/stats.cpp")),
    "meta": (meta, EDGES | CUES | META_WORDS),
    "binary": (binary, CUES | HEADERS | {b"PLAIN", b"settings", b"namespaces", b"reset", b"detail on", b"detail dump"}),
    "replies": (replies, EDGES | META_WORDS | literals("protocol/reply_parser.cpp")),
    "config": (config, EDGES | literals("config/*.cpp") | {b"\0--", b"\n-", b" = ", b'"""', b"\\u00e9", b"\xc2\xa0"}),
    "journal": (journal, set(b"table: tree: jobs:q: kept: todo: later: take: dead: about:".split())),
    "flash": (flash, {bytes([kind, size]) for kind in b"cfhnrzZtxs" for size in (1, 5, 17)}),
}
