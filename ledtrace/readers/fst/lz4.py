"""The LZ4 block format, in which most writers store the hierarchy."""

from __future__ import annotations

_SHORTEST_MATCH = 4
_LENGTH_CONTINUES = 15


def decompress(packed: bytes, size: int) -> bytes:
    """Raises ValueError or IndexError unless `packed` holds exactly `size` bytes."""
    plain = bytearray()
    position = 0
    while position < len(packed):
        literals, match = divmod(packed[position], 16)
        literals, position = _length(literals, packed, position + 1)
        plain += packed[position : position + literals]
        position += literals
        if position >= len(packed):
            break
        distance = packed[position] | packed[position + 1] << 8
        match, position = _length(match, packed, position + 2)
        match += _SHORTEST_MATCH
        if not 0 < distance <= len(plain) or len(plain) + match > size:
            raise ValueError("bad LZ4 data")
        start = len(plain) - distance
        plain += (plain[start : start + match] * (match // distance + 1))[:match]
    if len(plain) != size:
        raise ValueError("bad LZ4 data")
    return bytes(plain)


def _length(length: int, packed: bytes, position: int) -> tuple[int, int]:
    continues = length == _LENGTH_CONTINUES
    while continues:
        length += packed[position]
        continues = packed[position] == 0xFF
        position += 1
    return length, position
