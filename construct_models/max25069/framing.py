"""Parity and bursts of the MAX25069: the part of its protocol that is largely assumed."""

from __future__ import annotations

from typing import Set

from construct_models.events import WARNING
from construct_models.layout import Field, Layout, Register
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
    "and those that rest on a value known only from a burst, are warnings at most.",
    "Parity covers the first data byte of a burst only, so odd parity there is a warning.",
)

_ODD = bytes(count_ones(byte) & 1 for byte in range(256))


def has_odd_parity(address: int, register_byte: int, data: int) -> int:
    return _ODD[address << 1 ^ register_byte ^ data]


def is_key(byte: int, key: int, parity_possible: bool) -> bool:
    return byte == key or (parity_possible and count_ones(byte ^ key) == 1)


def next_in_burst(register: int) -> int:
    return (register + 1) & 0xFF


class BurstValues(Set[Register]):
    """The registers whose values are right only if the pointer increments."""

    def mark(self, register: Register, at_most: str | None) -> None:
        if at_most:
            self.add(register)
        else:
            self.discard(register)

    def cap(self, at_most: str | None, *registers: Register) -> str | None:
        """The highest severity for a finding that rests on the values of `registers`."""
        return at_most if self.isdisjoint(registers) else WARNING
