"""The binary protocol, over a Connection."""
import struct
from collections import namedtuple

HEADER = struct.Struct("!BBHBxHIIQ")

GET, SET, ADD, REPLACE, DELETE, INCR, DECR, QUIT, FLUSH, GETQ, NOOP, VERSION, GETK, GETKQ, APPEND, PREPEND = range(16)
STAT, SETQ, ADDQ, REPLACEQ, DELETEQ, INCRQ, DECRQ, QUITQ, FLUSHQ, APPENDQ, PREPENDQ = range(0x10, 0x1b)
TOUCH, GAT, GATQ, SASL_LIST, SASL_AUTH, SASL_STEP, GATK, GATKQ = 0x1c, 0x1d, 0x1e, 0x20, 0x21, 0x22, 0x23, 0x24
OK, NOT_FOUND, AUTH_FAILURE, UNKNOWN_COMMAND = 0, 1, 0x20, 0x81

Reply = namedtuple("Reply", "opcode status opaque cas extras key value")


def packet(opcode, key=b"", value=b"", extras=b"", cas=0, opaque=0):
    body = extras + key + value
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, len(body), opaque, cas) + body


def read_reply(connection):
    magic, opcode, key_size, extras_size, status, size, opaque, cas = HEADER.unpack(connection.read(HEADER.size))
    assert magic == 0x81
    extras, key = connection.read(extras_size), connection.read(key_size)
    return Reply(opcode, status, opaque, cas, extras, key, connection.read(size - extras_size - key_size))


def call(connection, *parts, **named_parts):
    connection.send(packet(*parts, **named_parts))
    return read_reply(connection)
