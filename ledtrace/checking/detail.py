"""What the HTML report shows beyond the verdict, collected within a fixed size."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from construct_models import events
from construct_models.transfers import Transfer
from ledtrace.checking.policy import EXPECTATION, Policy
from ledtrace.checking.report import SHOWN_PER_RULE, Reported
from ledtrace.checking.trends import HeatMap, Series, Trends
from ledtrace.checking.windows import Window, WindowRequest, cut_windows
from ledtrace.readers import open_capture
from ledtrace.readers.capture import Chunk
from ledtrace.records import Finding, Record
from ledtrace.replay import Replay
from ledtrace.reports.listing import record_text
from ledtrace.spool import Spool
from ledtrace.station import Station

_ROW_BYTES = 110
_POINT_BYTES = 150
_LISTING_SHARE, _TREND_SHARE = 0.4, 0.3


@dataclass(frozen=True)
class Detail:
    start: int
    end: int
    tick_s: float | None
    listing: Sequence[Record]
    """The first records, and later ones around findings."""
    records: int
    windows: dict[int, Window]
    """By position among the report's findings."""
    series: Sequence[Series]
    heat_maps: Sequence[HeatMap]
    devices_not_plotted: int


class Recorder:
    def __init__(self, replay: Replay, policy: Policy, budget_bytes: int) -> None:
        self._replay = replay
        self._ignored = policy.ignore
        self._listing: list[Record] = []
        self._listing_bytes = _LISTING_SHARE * budget_bytes
        self._records = 0
        self._trends = Trends(max(50, int(_TREND_SHARE * budget_bytes) // _POINT_BYTES // 8))
        self._drawn: Counter[tuple[str, str]] = Counter()
        self._requests: dict[tuple[int, str, str], WindowRequest] = {}
        # A file is read a second time for the waveforms; a pipe cannot be.
        self._spool = None if os.path.isfile(replay.capture.name) else Spool()

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self._replay.capture.chunks(self._replay.lines):
            if self._spool:
                self._spool.add(chunk)
            yield chunk

    def after_transfer(
        self, station: Station, transfer: Transfer, records: Sequence[Record]
    ) -> None:
        when = station.moment_of(transfer)
        self._trends.sample(station, when.end_tick)
        self._records += len(records)
        drawn = False
        for record in records:
            if isinstance(record, Finding) and record.rule not in self._ignored:
                self._drawn[record.rule, record.severity] += 1
                if self._drawn[record.rule, record.severity] <= SHOWN_PER_RULE:
                    drawn = True
                    own = (e for e in station.last_events if isinstance(e, events.Finding))
                    span = next(e.span for e in own if e.message == record.message)
                    request = WindowRequest(
                        station, when.start_tick, when.end_tick, station.last_events, span
                    )
                    self._requests[_key(record)] = request
        if drawn or self._listing_bytes > 0:
            self._listing += records
            self._listing_bytes -= sum(_ROW_BYTES + len(record_text(record)) for record in records)

    def finish(self, reported: Sequence[Reported]) -> Detail:
        replay, capture = self._replay, self._replay.capture
        seen: Counter[tuple[str, str]] = Counter()
        requests = {}
        for position, (finding, _, _) in enumerate(reported):
            seen[finding.rule, finding.severity] += 1
            if (
                seen[finding.rule, finding.severity] <= SHOWN_PER_RULE
                and finding.rule != EXPECTATION.name
            ):
                requests[position] = self._requests.get(_key(finding)) or self._plain_request(
                    finding
                )
        if self._spool:
            windows = cut_windows(self._spool, replay.lines, requests)
            self._spool.close()
        elif requests:
            with open_capture(capture.name) as again:
                windows = cut_windows(again.chunks(replay.lines), replay.lines, requests)
        else:
            windows = {}
        return Detail(
            capture.start,
            capture.end,
            replay.tick_s,
            sorted(self._listing, key=lambda record: record.when.start_tick),
            self._records,
            windows,
            self._trends.series(),
            self._trends.heat_maps(capture.start, capture.end),
            self._trends.devices_left_out,
        )

    def _plain_request(self, finding: Finding) -> WindowRequest:
        stations = self._replay.stations
        station = next((s for s in stations if s.protocol.name == finding.device.chip), stations[0])
        return WindowRequest(station, finding.when.start_tick, finding.when.end_tick, (), None)


def _key(finding: Finding) -> tuple[int, str, str]:
    return finding.when.start_tick, finding.rule, finding.message
