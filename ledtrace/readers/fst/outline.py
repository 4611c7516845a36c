"""The times and the variables of an FST file.

pywellen drops bit ranges and merges the bits of a bus, so the hierarchy is read here. That gives
the same channels as the VCD of the same simulation.
"""

from __future__ import annotations

import gzip
import io
import struct
import zlib
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from ledtrace.errors import LedtraceError
from ledtrace.readers.fst import lz4
from ledtrace.readers.text_source import decoded
from ledtrace.readers.vcd.limits import MAX_HEADER_BYTES, MAX_TIME
from ledtrace.readers.vcd.variables import Variables

MAX_UNWRAPPED_BYTES = 1 << 29

_BLOCK_START = struct.Struct(">BQ")
_HEADER = struct.Struct(">9xQQ48xb")
_WRAPPER = struct.Struct(">9xQ")
_HIERARCHY_GZIP, _HIERARCHY_LZ4, _HIERARCHY_LZ4_TWICE = 4, 6, 7
_LAST_KNOWN_BLOCK, _WRAPPER_BLOCK, _SKIPPED_BLOCK = 8, 254, 255
_LAST_VARIABLE_TYPE, _ATTRIBUTE, _ATTRIBUTE_END, _SCOPE, _SCOPE_END = 29, 252, 253, 254, 255
# real, real parameter, port, realtime, string, shortreal
_NOT_LOGIC_TYPES = {3, 4, 18, 20, 21, 29}
_EVENT_TYPE = 0
_UNFINISHED = "the file breaks off before its list of signals, which FST stores last"


class Outline(NamedTuple):
    tick_s: Fraction
    start: int
    end: int
    variables: Variables
    """Signal numbers are the file's handles, from 0."""


def read_outline(name: str, stream: BinaryIO) -> Outline:
    try:
        return _read(stream)
    except EOFError:
        raise LedtraceError(f"{name}: {_UNFINISHED}") from None
    except (IndexError, struct.error):
        raise LedtraceError(f"{name}: unusable FST file: its list of signals breaks off") from None
    except (ValueError, zlib.error, gzip.BadGzipFile) as error:
        raise LedtraceError(f"{name}: unusable FST file: {error}") from None


def _read(stream: BinaryIO) -> Outline:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    file: BinaryIO | gzip.GzipFile = stream
    if (wrapper := _exactly(stream, _WRAPPER.size))[0] == _WRAPPER_BLOCK:
        (size,) = _WRAPPER.unpack(wrapper)
        if size > MAX_UNWRAPPED_BYTES:
            raise ValueError(f"packed as a whole, and more than {MAX_UNWRAPPED_BYTES >> 20} MiB")
        # GzipFile rewinds to the start of the stream, so it must only ever seek forwards.
        file = gzip.GzipFile(fileobj=stream, mode="rb")
    else:
        stream.seek(0)

    header = _exactly(file, _HEADER.size)
    start, end, exponent = _HEADER.unpack(header)
    if not start <= end <= MAX_TIME:
        raise ValueError(f"its times run from {start} to {end}")
    variables = None
    position = 1 + _BLOCK_START.unpack_from(header)[1]
    if position < _HEADER.size:
        raise ValueError("bad header block")
    while position < size:
        file.seek(position)
        kind, length = _BLOCK_START.unpack(_exactly(file, _BLOCK_START.size))
        if position + 1 + length > size or (kind, length) == (_SKIPPED_BLOCK, 0):
            raise EOFError
        if length < 8 or _LAST_KNOWN_BLOCK < kind < _SKIPPED_BLOCK:
            raise ValueError(f"bad block at byte {position}")
        if kind in (_HIERARCHY_GZIP, _HIERARCHY_LZ4, _HIERARCHY_LZ4_TWICE):
            variables = _variables(_unpacked(kind, _exactly(file, _within_limit(length) - 8)))
        position += 1 + length
    if variables is None:
        raise EOFError
    return Outline(Fraction(10) ** exponent, start, end, variables)


def _exactly(file: BinaryIO | gzip.GzipFile, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise EOFError
    return data


def _within_limit(size: int) -> int:
    if size > MAX_HEADER_BYTES:
        raise ValueError(f"a list of signals of more than {MAX_HEADER_BYTES >> 20} MiB")
    return size


def _unpacked(kind: int, block: bytes) -> bytes:
    size, packed = _within_limit(int.from_bytes(block[:8], "big")), block[8:]
    if kind == _HIERARCHY_GZIP:
        return zlib.decompressobj(wbits=31).decompress(packed, size + 1)
    if kind == _HIERARCHY_LZ4_TWICE:
        middle_size, position = _varint(packed, 0)
        packed = lz4.decompress(packed[position:], _within_limit(middle_size))
    return lz4.decompress(packed, size)


def _variables(hierarchy: bytes) -> Variables:
    variables = Variables()
    position = 0
    while position < len(hierarchy):
        tag = hierarchy[position]
        if tag == _SCOPE:
            name, position = _string(hierarchy, position + 2)
            _, position = _string(hierarchy, position)
            variables.enter_scope(decoded(name))
        elif tag == _SCOPE_END:
            position += 1
            variables.leave_scope()
        elif tag == _ATTRIBUTE:
            _, position = _string(hierarchy, position + 3)
            _, position = _varint(hierarchy, position)
        elif tag == _ATTRIBUTE_END:
            position += 1
        elif tag <= _LAST_VARIABLE_TYPE:
            name, position = _string(hierarchy, position + 2)
            width, position = _varint(hierarchy, position)
            alias, position = _varint(hierarchy, position)
            if alias > len(variables.widths):
                raise ValueError(f"{decoded(name)!r} is an alias of no signal")
            handle = alias - 1 if alias else len(variables.widths)
            kind = b"real" if tag in _NOT_LOGIC_TYPES else b"wire"
            width = 1 if tag == _EVENT_TYPE else width
            variables.declare([kind, b"%d" % width, b"%d" % handle, name])
        else:
            raise ValueError(f"unknown entry type {tag} in its list of signals")
    return variables


def _string(data: bytes, position: int) -> tuple[bytes, int]:
    if (end := data.find(b"\0", position)) < 0:
        raise IndexError
    return data[position:end], end + 1


def _varint(data: bytes, position: int) -> tuple[int, int]:
    number = 0
    for index in range(10):
        byte = data[position + index]
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, position + index + 1
    raise ValueError("a number of more than 64 bits in its list of signals")
