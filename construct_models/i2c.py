"""What the I2C chips share: addressing, acknowledges and unfinished transfers."""

from __future__ import annotations

from abc import abstractmethod
from functools import lru_cache
from typing import Any, Callable, Mapping, Sequence

from construct_models.chip import Chip
from construct_models.events import FIELD, NOTE, OTHER, Annotation, Transaction
from construct_models.model import Model, RegisterDevice
from construct_models.register_file import RegisterFile
from construct_models.rules import INCOMPLETE, NO_ACK
from construct_models.transfers import CUT, LOST, STALLED, I2cTransfer, Span, byte_span


class I2cDevice(RegisterDevice):
    """The chip at one address."""

    address: int

    def __init__(self, model: Model, file: RegisterFile, address: int) -> None:
        super().__init__(model, file, 0, address)
        self.answered = False
        """It has acknowledged its address at least once."""

    @abstractmethod
    def handle(self, transfer: I2cTransfer) -> None:
        """Apply a transfer whose address was acknowledged and that has a whole data byte."""

    def handle_empty(self, transfer: I2cTransfer) -> None:
        """The address was NACKed, or nothing followed it."""
        direction = "read" if transfer.read else "write"
        if transfer.acks[0] and transfer.spare_bits:
            self.show_other(f"Unfinished {direction}", "Unfinished", "?")
        elif transfer.acks[0]:
            self.show_other(f"Probe: address 0x{self.address:02X} answers", "Probe", "P")
        else:
            self.show_other(f"No answer to a {direction}", "No answer", "N")
            self.report(
                NO_ACK,
                f"Address 0x{self.address:02X} ({direction}) got a NACK, expected an ACK.",
                byte_span(0),
            )

    def show_other(self, *texts: str, span: Span | None = None) -> None:
        """Count and show a transaction that is no register access."""
        self.transactions += 1
        if self.annotate:
            self.events.append(Transaction(OTHER, texts, span))


class I2cModel(Model):
    """Routes transfers to one device for each address in use; other addresses are ignored."""

    def __init__(
        self,
        chip: Chip,
        options: Mapping[str, Any],
        tick_s: float | None,
        annotate: bool,
        device_type: Callable[[Model, int], I2cDevice],
    ) -> None:
        super().__init__(chip, options, tick_s, annotate)
        self.addresses: tuple[int, ...] = options.get("address", chip.addresses)
        self._device_type = device_type
        self._devices: dict[int, I2cDevice] = {}
        self._missed_traffic = False

    @property
    def devices(self) -> Sequence[I2cDevice]:
        return [self._devices[address] for address in sorted(self._devices)]

    def forget(self) -> None:
        super().forget()
        self._missed_traffic = True

    def first_device(self) -> I2cDevice:
        return self.device_at(self.addresses[0])

    def device_at(self, address: int) -> I2cDevice:
        if address not in self._devices:
            self._devices[address] = self._device_type(self, address)
            if self._missed_traffic:
                self._devices[address].forget()
        return self._devices[address]

    def feed(self, transfer: I2cTransfer) -> None:
        _, _, address, read, data, acks, ending, _, spare_bits, _ = transfer
        device = self._devices.get(address)
        if device is None:
            if address not in self.addresses:
                return
            device = self.device_at(address)
        first_event = len(self.events)
        if acks:
            if self.annotate:
                self.events.append(_address_annotation(self.chip.name, address, read))
            if acks[0]:
                device.answered = True
            if acks[0] and data:
                device.handle(transfer)
            else:
                device.handle_empty(transfer)
        if ending == CUT:
            self.drop_findings(first_event)
            device.report(INCOMPLETE, "The recording ends inside this transfer.", at_most=NOTE)
        elif ending == LOST:
            device.forget()
        elif ending == STALLED:
            device.report(INCOMPLETE, "The bus hangs: this transfer never gets its STOP.")
        elif spare_bits:
            place = f"byte {len(data) + 1} after the address" if acks else "the address byte"
            device.report(
                INCOMPLETE, f"The transfer stops after {spare_bits} of 8 bits of {place}."
            )


@lru_cache(maxsize=None)
def _address_annotation(name: str, address: int, read: bool) -> Annotation:
    direction = "read" if read else "write"
    texts = (f"{name} at 0x{address:02X}, {direction}", f"0x{address:02X} {direction}")
    return Annotation(FIELD, (*texts, direction[0].upper()), (0, 7))
