"""A capture made ready for PulseView: a `.sr`, and beside it a set-up with our decoders."""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from construct_models.events import NOTE
from construct_models.transfers import Transfer
from ledtrace.checking.job import Job
from ledtrace.convert import convert
from ledtrace.errors import LedtraceError
from ledtrace.protocol import Protocol
from ledtrace.pulseview import setup_text
from ledtrace.readers import open_capture
from ledtrace.readers.capture import Capture
from ledtrace.readers.sigrok_session import SessionCapture
from ledtrace.records import Finding, Moment, Record
from ledtrace.replay import Progress, Replay, apply_samplerate, damage_text
from ledtrace.station import Station
from ledtrace.writers.output import atomic_output, check_output
from ledtrace.writers.waveform import SESSION

# PulseView holds every sample in memory.
_COMFORTABLE_SAMPLES = 200_000_000
# The rows' titles cover the left edge.
_ROOM_BEFORE, _ROOM_AFTER = 0.45, 0.15


def prepare(
    job: Job, session: Path, at_s: float | None = None, progress: Progress | None = None
) -> tuple[list[Protocol], list[str]]:
    """Write `session` and its set-up, zoomed to the transfer at `at_s`.

    Without a time, it shows the first error or warning, or else the first transfer. Returns the
    protocols that are set up, and what the user should know.
    """
    if session.suffix.lower() != SESSION:
        raise LedtraceError(f"{session}: expected a name that ends in {SESSION}")
    setup = session.with_suffix(".pvs")
    for output in (session, setup):
        check_output(output, [job.path])
    focus, remarks = _Focus(at_s), []
    protocols = _copy_session(job, session, focus, progress)
    if protocols is None:
        with open_capture(job.path) as capture:
            apply_samplerate(capture, job.samplerate_hz)
            result = convert(capture, session, job.protocols, _COMFORTABLE_SAMPLES, progress)
            remarks = [f"{capture.name}: {remark}" for remark in result.remarks]
            remarks += filter(None, [damage_text(capture)])
        focus = _Focus(None if at_s is None else at_s - result.origin_s)
        with open_capture(session) as converted:
            protocols = _survey(converted, result.protocols, focus, None)
    if not protocols:
        remarks.append(f"{job.path}: no chip was found by address, so none is set up; use -P.")
    with atomic_output(setup) as stream:
        stream.write(setup_text(protocols, focus.shown_s).encode())
    return protocols, remarks


class _Focus:
    def __init__(self, at_s: float | None) -> None:
        self._at_s = at_s
        self._moment: Moment | None = None
        self._settled = False

    def after_transfer(
        self, station: Station, transfer: Transfer, records: Sequence[Record]
    ) -> None:
        if self._settled:
            return
        when = station.moment_of(transfer)
        if when.end_s is None or when.end_tick == when.start_tick:
            return
        if self._at_s is not None:
            self._settled = when.end_s >= self._at_s
        else:
            self._settled = any(isinstance(r, Finding) and r.severity != NOTE for r in records)
        if self._settled or self._moment is None:
            self._moment = when

    @property
    def shown_s(self) -> tuple[float, float] | None:
        if self._moment is None:
            return None
        start_s, end_s = self._moment.start_s or 0.0, self._moment.end_s or 0.0
        return start_s - _ROOM_BEFORE * (end_s - start_s), end_s + _ROOM_AFTER * (end_s - start_s)


def _copy_session(
    job: Job, session: Path, focus: _Focus, progress: Progress | None
) -> list[Protocol] | None:
    """Copy a sound `.sr` as it is, analog channels and all. None if it must be converted."""
    if not os.path.isfile(job.path):
        return None
    with open_capture(job.path) as capture:
        if not isinstance(capture, SessionCapture) or (job.samplerate_hz and not capture.tick_s):
            return None
        protocols = _survey(capture, job.protocols, focus, progress)
        if capture.damage:
            return None
    with open(job.path, "rb") as original, atomic_output(session) as copy:
        shutil.copyfileobj(original, copy)
    return protocols


def _survey(
    capture: Capture, protocols: Sequence[Protocol], focus: _Focus, progress: Progress | None
) -> list[Protocol]:
    """The protocols that are present, each with all its channels named."""
    try:
        replay = Replay(capture, protocols, annotate=False)
    except LedtraceError:
        if protocols:
            raise
        return []
    for _ in replay.records(focus.after_transfer, progress):
        pass
    return [
        station.protocol._replace(channels={role: w.name for role, w in station.wires.items()})
        for station in replay.stations
        if station.protocol.asked or station.devices
    ]
