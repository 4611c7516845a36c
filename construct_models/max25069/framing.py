"""Parity and bursts of the MAX25069: the part of its protocol that is largely assumed."""

from __future__ import annotations

from construct_models.layout import Field, Layout
from construct_models.transfers import count_ones

REGISTER_BYTE = Layout(
    Field("parity", 1, "Makes the ones in the three bytes even."),
    Field("register", 7, "Register address."),
)
PARITY_BIT = REGISTER_BYTE["parity"].mask
REGISTER_BITS = REGISTER_BYTE["register"].mask

ASSUMPTIONS = (
    "In an ordinary write the parity bit is bit 7 of the register byte, which no register uses.",
    "The chip may ACK or NACK a write that fails the parity check.",
    "The two-byte pointer write before a read is not checked for parity.",
    "With parity on, a command whose key gives odd parity takes the key with any one bit flipped.",
    "The register pointer increments after each byte. Findings about the later bytes of a burst, "
    "and about a read that relies on the increment, are warnings at most.",
    "Parity covers the first data byte of a burst only.",
)

_ODD = bytes(count_ones(byte) & 1 for byte in range(256))


def has_odd_parity(address: int, register_byte: int, data: int) -> int:
    return _ODD[address << 1 ^ register_byte ^ data]


def is_key(byte: int, key: int, parity_possible: bool) -> bool:
    return byte == key or (parity_possible and count_ones(byte ^ key) == 1)


def next_in_burst(register: int) -> int:
    return (register + 1) & 0xFF
