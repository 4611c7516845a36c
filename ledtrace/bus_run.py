"""One bus during a replay: its decoder, and the stations that listen to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from construct_models import rules
from construct_models.chip import I2C, Limit
from construct_models.events import ERROR, WARNING
from construct_models.i2c import I2cDevice
from construct_models.transfers import I2cTransfer, Transfer
from ledtrace.buses.base import BusDecoder, BusEvent, Upset
from ledtrace.buses.i2c import I2cDecoder
from ledtrace.buses.spi import SpiDecoder, SpiSettings
from ledtrace.buses.timing import Resolution, TimingMeter
from ledtrace.readers.capture import HIGH, LOW
from ledtrace.records import DeviceId, Finding, Record
from ledtrace.station import Station

Watcher = Callable[[Station, Transfer, Sequence[Record]], None]
"""Called after each transfer that a model has taken, with the records that it gave."""

# With this many addresses that never answer, the master is scanning the bus.
_SILENT_ADDRESSES_OF_A_SCAN = 8
_MOST_PROBES = 3


class BusRun:
    def __init__(self, stations: Sequence[Station], resolution: Resolution) -> None:
        self.stations = stations
        first = stations[0]
        self.lines = [wire.line for wire in first.wires.values()]
        chips = [station.protocol.chip for station in stations if station.protocol.chip]
        owners = {owner for station in stations for owner in station.addresses or (0,)}
        limits = [limit for chip in chips for limit in chip.limits]
        self.meter = TimingMeter(limits, owners, resolution)
        self.decoder: BusDecoder
        if first.protocol.bus == I2C:
            self.decoder = I2cDecoder(self.meter, first.bus_options["glitch"])
        else:
            self.decoder = SpiDecoder(self.meter, list(first.wires), _spi_settings(first))
        self._listeners = {
            address: [s for s in stations if s.addresses is None or address in s.addresses]
            for address in (None, *range(128))
        }

    def play(self, events: Sequence[BusEvent], watcher: Watcher | None) -> list[Record]:
        """Feed bus events to the stations."""
        records: list[Record] = []
        listeners = self._listeners
        for event in events:
            if type(event) is I2cTransfer:
                address: int | None = event.address
            elif isinstance(event, Upset):
                records += self._report_upset(event)
                continue
            else:
                address = None
            for station in listeners[address]:
                model = station.model
                if model is None:
                    records += station.raw_records(event) if station.annotate else ()
                    continue
                model.feed(event)
                if watcher or (model.events and not (station.shortcut and station.shortcut(model))):
                    new = station.take_records(station.moment_of(event), address)
                    records += new
                    if watcher:
                        watcher(station, event, new)
        return records

    def closing_findings(self, end: int) -> Iterator[Record]:
        """What only the whole capture shows: open procedures and timing."""
        for station in self.stations:
            if station.model is None:
                continue
            station.model.advance(end)
            station.model.finish()
            yield from station.take_records(station.moment(end, end), None)
            limits = _limits_in_force(station)
            for address in dict.fromkeys(device.address for device in station.devices):
                for tick, message in self.meter.breaches(limits, address or 0):
                    yield station.finding(rules.TIMING, WARNING, message, tick, address)

    def absent_devices(self) -> set[DeviceId]:
        """Addresses that were probed in vain: in a scan, or on the way to a chip's other one."""
        if not isinstance(self.decoder, I2cDecoder):
            return set()
        silent = np.count_nonzero((self.decoder.addressed > 0) & (self.decoder.acknowledged == 0))
        absent: set[DeviceId] = set()
        for station in self.stations:
            devices = [device for device in station.devices if isinstance(device, I2cDevice)]
            scanned = not station.protocol.asked and silent >= _SILENT_ADDRESSES_OF_A_SCAN
            if scanned or any(device.answered for device in devices):
                probed = (d for d in devices if not d.answered and d.transactions <= _MOST_PROBES)
                absent.update(map(station.id_of, probed))
        return absent

    def missing_traffic(self, start: int) -> Iterator[Finding]:
        absent = self.absent_devices()

        def has_traffic(station: Station) -> bool:
            if station.model is None:
                return self.decoder.transfers > 0
            present = [device for device in station.devices if station.id_of(device) not in absent]
            return bool(present) and (station.objected or any(d.transactions for d in present))

        for station in self.stations:
            if station.protocol.asked and not has_traffic(station):
                message = f"No traffic for {_described(station)}. {self.decoder.hint()}"
                yield station.finding(rules.NO_TRAFFIC, ERROR, message, start)
        if not any(station.protocol.asked or has_traffic(station) for station in self.stations):
            chips = ", ".join(_described(station) for station in self.stations)
            message = f"No traffic for {chips}. {self.decoder.hint()} An SPI chip needs -P."
            finding = self.stations[0].finding(rules.NO_TRAFFIC, ERROR, message, start)
            yield finding._replace(device=DeviceId(I2C))

    def _report_upset(self, upset: Upset) -> Iterator[Finding]:
        concerned = self.stations if upset.address is None else self._listeners[upset.address]
        if upset.missed_traffic:
            for station in concerned:
                if station.model:
                    station.model.forget()
        if concerned:
            station = concerned[0]
            finding = station.finding(
                upset.rule, upset.severity, upset.message, upset.start, upset.address
            )
            is_shared = len(concerned) > 1 and upset.address is None
            yield finding._replace(device=DeviceId(station.protocol.bus)) if is_shared else finding


def _spi_settings(station: Station) -> SpiSettings:
    options = station.bus_options
    return SpiSettings(
        sample_on_rise=options["cpol"] == options["cpha"],
        select_level=LOW if options["cs_polarity"] == "active-low" else HIGH,
        word_size=options["wordsize"],
        latch_pulse=station.latch_pulse,
        zero_hold=station.model is not None and not station.latch_pulse,
        miso_changes_on_edge=any(pin.changes_on_edge for pin in station.protocol.pins),
    )


def _limits_in_force(station: Station) -> list[Limit]:
    assert station.model is not None
    chained = any(device.index for device in station.devices)
    ordered = sorted(station.model.chip.limits, key=lambda limit: limit.chained)
    return list(
        {limit.parameter: limit for limit in ordered if chained or not limit.chained}.values()
    )


def _described(station: Station) -> str:
    chip = station.protocol.chip
    addresses = " or ".join(f"0x{address:02X}" for address in station.addresses or ())
    name = chip.name if chip else station.protocol.name.upper()
    return f"{name} at {addresses}" if addresses else name
