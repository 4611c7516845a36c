"""Streaming a capture through bus decoders and chip models."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

from construct_models.chip import I2C
from construct_models.errors import UsageError
from ledtrace.bus_run import BusRun, Watcher
from ledtrace.buses.base import BusEvent, Upset
from ledtrace.buses.timing import Resolution
from ledtrace.channels import Wire, assign_channels
from ledtrace.errors import LedtraceError, located
from ledtrace.protocol import Protocol, i2c_chips, parse_protocol
from ledtrace.readers.capture import Capture, Chunk
from ledtrace.records import DeviceId, Record
from ledtrace.snapshot import DeviceState, snapshot
from ledtrace.station import Station

Protocols = str | Protocol | Iterable[str | Protocol]
Progress = Callable[[float | None], None]
"""Called now and then with the share of the file read, or None if its size is unknown."""

NO_SAMPLE_RATE = (
    "The file has no sample rate, so rules about time were skipped; --samplerate gives one."
)
# Beyond this, a transfer that stays open on one bus no longer holds back the others' records.
_MOST_RECORDS_WAITING = 100_000


def as_protocols(protocols: Protocols) -> list[Protocol]:
    parsed = []
    for item in [protocols] if isinstance(protocols, str | Protocol) else protocols:
        with located(f"-P {item}"):
            parsed.append(parse_protocol(item) if isinstance(item, str) else item)
    return parsed


def apply_samplerate(capture: Capture, samplerate_hz: float | None) -> None:
    """Give a file without times its tick, and any file its real sample period."""
    if samplerate_hz is None:
        return
    if not 1e-3 <= samplerate_hz <= 1e15:
        raise LedtraceError(f"expected a sample rate above 0 Hz, found {samplerate_hz:g}")
    period_s = 1 / Fraction(samplerate_hz)
    stated = capture.sample_period_s
    if stated is not None and abs(stated / period_s - 1) > 1e-6:
        raise LedtraceError(
            f"{capture.name}: the file states a sample rate of {float(1 / stated):g} Hz, "
            f"but {samplerate_hz:g} Hz was given"
        )
    capture.sample_period_s, capture.period_is_certain = period_s, True
    capture.tick_s = capture.tick_s or period_s


def damage_text(capture: Capture) -> str | None:
    if capture.damage is None:
        return None
    return f"{capture.name}: damaged, so only decoded up to the cut: {capture.damage}"


class Replay:
    """One pass over a capture. Without `annotate` it gives findings only, which is much faster."""

    def __init__(self, capture: Capture, protocols: Protocols = (), annotate: bool = True) -> None:
        self.capture = capture
        self.tick_s = float(capture.tick_s) if capture.tick_s else None
        self.stations = [
            Station(protocol, self._wires(protocol), self.tick_s, annotate)
            for protocol in as_protocols(protocols) or i2c_chips()
        ]
        stated_s = float(capture.sample_period_s) if capture.sample_period_s else None
        resolution = Resolution(self.tick_s, stated_s, capture.period_is_certain)
        self.buses = [BusRun(group, resolution) for group in self._grouped()]
        self.lines = list(dict.fromkeys(line for bus in self.buses for line in bus.lines))

    def records(
        self,
        watcher: Watcher | None = None,
        progress: Progress | None = None,
        until: int | None = None,
        chunks: Iterable[Chunk] | None = None,
    ) -> Iterator[Record]:
        """Everything in time order, and then the findings that sum up the whole capture.

        With `until`, only transfers that are over by that tick are applied.
        """
        capture = self.capture
        waiting: list[Record] = []
        for times, levels in capture.chunks(self.lines) if chunks is None else chunks:
            by_line = dict(zip(self.lines, levels, strict=True))
            for bus in self.buses:
                with located(capture.name):
                    events = bus.decoder.feed(Chunk(times, [by_line[line] for line in bus.lines]))
                waiting += bus.play(_up_to(events, until), watcher)
            yield from self._take_ready(waiting)
            if progress:
                progress(capture.progress())
        for bus in self.buses:
            with located(capture.name):
                events = bus.decoder.finish(capture.end)
            # Either alone is ordinary. Together they show a cut that happened to leave valid text.
            if capture.ends_inside_line() and bus.decoder.cut_off:
                capture.damage = capture.damage or "it ends inside a line and inside a transfer"
            waiting += bus.play(_up_to(events, until), watcher)
        yield from sorted(waiting, key=_start) if len(self.buses) > 1 else waiting
        for bus in self.buses:
            yield from bus.closing_findings(
                capture.end if until is None else min(until, capture.end)
            )
            yield from bus.missing_traffic(capture.start)

    def channel_names(self) -> dict[str, dict[str, str]]:
        """For each protocol in use, the channel of each pin."""
        names: dict[str, dict[str, str]] = {}
        for station in self.stations:
            if station.in_use:
                name = station.protocol.name
                key = f"{name} ({len(names) + 1})" if name in names else name
                names[key] = station.channel_names
        return names

    def remarks(self) -> list[str]:
        """What was not checked."""
        remarks = [
            f"No channel was found for {station.protocol.name}'s {pin.name}, so nothing that it "
            "returns is checked; give miso=NAME, or miso=none."
            for station in self.stations
            for pin in station.protocol.pins
            if station.model
            and pin.role == "miso"
            and pin.role not in {*station.wires, *station.protocol.channels}
        ]
        if self.tick_s is None:
            remarks.append(NO_SAMPLE_RATE)
        return remarks

    def absent_devices(self) -> set[DeviceId]:
        return {device for bus in self.buses for device in bus.absent_devices()}

    def device_states(self) -> list[DeviceState]:
        """Each chip that was asked for or found, as it is now."""
        absent = self.absent_devices()
        states: list[DeviceState] = []
        for station in self.stations:
            devices = [d for d in station.devices if station.id_of(d) not in absent]
            if not devices and station.protocol.asked and station.model:
                devices = [station.unused_device()]
            states += map(snapshot, devices)
        return states

    def _take_ready(self, waiting: list[Record]) -> list[Record]:
        """Remove and return the records that no open transfer on another bus can precede."""
        count = len(waiting)
        if len(self.buses) > 1:
            waiting.sort(key=_start)
            horizon = min(bus.decoder.open_since for bus in self.buses)
            count = max(bisect_left(waiting, horizon, key=_start), count - _MOST_RECORDS_WAITING)
        ready = waiting[:count]
        del waiting[:count]
        return ready

    def _wires(self, protocol: Protocol) -> dict[str, Wire]:
        try:
            return assign_channels(protocol, self.capture.channels)
        except UsageError as error:
            spi_hint = "" if protocol.asked else "; an SPI chip must be named with -P"
            raise LedtraceError(f"{self.capture.name}: {error}{spi_hint}") from None

    def _grouped(self) -> Iterable[Sequence[Station]]:
        """The stations by bus. I2C chips on the same lines share one decoder."""
        groups: dict[object, list[Station]] = {}
        for station in self.stations:
            lines = tuple(wire.line for wire in station.wires.values())
            shared = station.protocol.bus == I2C
            key = (lines, station.bus_options["glitch"]) if shared else station
            groups.setdefault(key, []).append(station)
        return groups.values()


def _start(record: Record) -> int:
    return record.when.start_tick


def _up_to(events: list[BusEvent], until: int | None) -> list[BusEvent]:
    if until is None:
        return events
    return [e for e in events if (e.start if isinstance(e, Upset) else e.end) <= until]
