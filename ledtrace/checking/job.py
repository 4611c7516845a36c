"""Checking one capture."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from construct_models.transfers import Transfer
from ledtrace.bus_run import Watcher
from ledtrace.checking.policy import Policy
from ledtrace.checking.report import CaptureReport
from ledtrace.checking.tally import Tally
from ledtrace.errors import LedtraceError
from ledtrace.protocol import Protocol
from ledtrace.readers import STANDARD_INPUT, open_capture
from ledtrace.readers.text_source import BLOCK_BYTES
from ledtrace.records import Finding, Record
from ledtrace.replay import Progress, Replay, apply_samplerate, damage_text
from ledtrace.station import Station

if TYPE_CHECKING:
    from ledtrace.checking.assertions import Watch


@dataclass(frozen=True)
class Job:
    """Everything needed to check one capture, in any process."""

    path: str
    protocols: Sequence[Protocol] = ()
    policy: Policy = field(default_factory=Policy)
    samplerate_hz: float | None = None
    detail_bytes: int = 0
    """About how much to keep for the HTML report; 0 for nothing."""
    remarks: Sequence[str] = ()
    problem: str | None = None
    """Why there is nothing to check, which is then the report's error."""
    block_bytes: int = BLOCK_BYTES
    folder: str = field(default_factory=os.getcwd)
    """What `path` is relative to, since a worker may have another working folder."""


def run_job(job: Job, progress: Progress | None = None) -> CaptureReport:
    """The report. A file that cannot be read gives one, too."""
    if job.problem:
        return CaptureReport(job.path, job.policy.fail_on, job.problem)
    elsewhere = job.path != STANDARD_INPUT and job.folder != os.getcwd()
    location = os.path.join(job.folder, job.path) if elsewhere else job.path
    try:
        with open_capture(location, job.block_bytes) as capture:
            apply_samplerate(capture, job.samplerate_hz)
            report = _check(job, Replay(capture, job.protocols, job.detail_bytes > 0), progress)
    except LedtraceError as error:
        report = CaptureReport(job.path, job.policy.fail_on, str(error))
    if report.error and elsewhere:
        return replace(report, error=report.error.replace(location, job.path))
    return report


def _check(job: Job, replay: Replay, progress: Progress | None) -> CaptureReport:
    capture, policy, tally = replay.capture, job.policy, Tally()
    watches = _watches(policy, replay)
    watchers: list[Watcher] = [watch.after_transfer for watch in watches]
    recorder = chunks = None
    if job.detail_bytes:
        from ledtrace.checking.detail import Recorder

        recorder = Recorder(replay, policy, job.detail_bytes)
        watchers.append(recorder.after_transfer)
        chunks = recorder.chunks()

    for station in replay.stations:
        station.shortcut = tally.count_repeat

    def watcher(station: Station, transfer: Transfer, records: Sequence[Record]) -> None:
        for each in watchers:
            each(station, transfer, records)

    for record in replay.records(watcher if watchers else None, progress, chunks=chunks):
        if isinstance(record, Finding):
            tally.add(record)

    moment = replay.stations[0].moment
    held = []
    failures = [
        watch.failure(replay.stations, tally, moment(capture.end, capture.end)) for watch in watches
    ]
    for watch, failure in zip(watches, failures, strict=True):
        if failure:
            tally.add(failure)
        else:
            held.append(str(watch))
    reported = tally.judge(policy, replay.absent_devices(), moment(capture.start, capture.start))
    return CaptureReport(
        job.path,
        policy.fail_on,
        damage_text(capture),
        replay.device_states(),
        reported,
        replay.channel_names(),
        [*job.remarks, *replay.remarks()],
        held,
        recorder.finish(reported) if recorder else None,
    )


def _watches(policy: Policy, replay: Replay) -> list[Watch]:
    if not policy.assertions:
        return []
    from ledtrace.checking.assertions import Watch

    chips = [station.protocol.chip for station in replay.stations if station.protocol.chip]
    return [Watch(assertion, chips) for assertion in policy.assertions]
