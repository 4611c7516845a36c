"""What is in a capture file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from construct_models import CHIP_IDS, load_chip
from ledtrace.buses.i2c import I2cDecoder
from ledtrace.errors import LedtraceError
from ledtrace.readers.capture import Capture, Channel
from ledtrace.replay import Progress, Protocols, Replay, as_protocols, damage_text


class AddressUse(NamedTuple):
    address: int
    transfers: int
    acknowledged: int
    chip: str | None
    """The chip that uses this address, if it is one of ours."""


class CaptureInfo(NamedTuple):
    path: str
    format: str
    length_ticks: int
    tick_s: float | None
    sample_period_s: float | None
    """As the file states it or, for an I2C bus, as the spacing of its edges shows."""
    channels: Sequence[Channel]
    edges: Mapping[int, int]
    """By `Channel.signal`."""
    addresses: Sequence[AddressUse] | None
    """None if no I2C lines were found."""
    damage: str | None

    @property
    def length_s(self) -> float | None:
        return None if self.tick_s is None else self.length_ticks * self.tick_s


def survey(
    capture: Capture, protocols: Protocols = (), progress: Progress | None = None
) -> CaptureInfo:
    given = as_protocols(protocols)
    counts: dict[int, int] = {}
    period_s = float(capture.sample_period_s) if capture.sample_period_s else None
    addresses = None
    try:
        replay = Replay(capture, given or "i2c", annotate=False)
    except LedtraceError:
        if given:
            raise
        for _ in capture.count_edges([], counts):
            if progress:
                progress(capture.progress())
    else:
        for _ in replay.records(None, progress, chunks=capture.count_edges(replay.lines, counts)):
            pass
        period_s = period_s or replay.buses[0].meter.sample_period_s()
        decoders = [bus.decoder for bus in replay.buses if isinstance(bus.decoder, I2cDecoder)]
        addresses = [use for decoder in decoders for use in _uses(decoder)] if decoders else None
    return CaptureInfo(
        capture.name,
        capture.format,
        capture.end - capture.start,
        float(capture.tick_s) if capture.tick_s else None,
        period_s,
        capture.channels,
        counts,
        addresses,
        damage_text(capture),
    )


def _uses(decoder: I2cDecoder) -> list[AddressUse]:
    chips = {address: name for name in CHIP_IDS for address in load_chip(name).addresses}
    return [
        AddressUse(
            address,
            int(decoder.addressed[address]),
            int(decoder.acknowledged[address]),
            chips.get(address),
        )
        for address in np.flatnonzero(decoder.addressed).tolist()
    ]
