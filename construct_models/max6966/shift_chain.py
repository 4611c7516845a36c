"""A chain of MAX6966 as one long shift register: what each chip latches and what DOUT returns."""

from __future__ import annotations

from itertools import groupby
from typing import Any, Mapping, Sequence

from construct_models.chain import ChainLength
from construct_models.chip import Chip
from construct_models.events import NOTE
from construct_models.max6966 import rules
from construct_models.max6966.device import Max6966
from construct_models.max6966.registers import WORD
from construct_models.model import Model
from construct_models.options import LONGEST_CHAIN
from construct_models.rules import INCOMPLETE
from construct_models.transfers import SpiTransfer, count_ones

ASSUMPTIONS = (
    "A CS pulse without clocks does not run the last word again; otherwise the word that shut "
    "the chip down would undo every CS run.",
    "After a read, DOUT returns the command byte before the answer.",
    "While configuration bit 7 is unknown, a chip is taken to pass data on to the next.",
)

_BITS = WORD.width
_WORD_MASK = (1 << _BITS) - 1
_READ, _DATA = WORD["read"], WORD["data"]
# Half of the 5 us that a level of the fastest PWM clock lasts.
_SHORTEST_CLOCK_LEVEL_S = 2.5e-6


class ShiftChain(Model):
    """Device 0 is nearest the master and holds the lowest 16 bits."""

    def __init__(
        self, chip: Chip, options: Mapping[str, Any], tick_s: float | None, annotate: bool
    ) -> None:
        super().__init__(chip, options, tick_s, annotate)
        self._chain = ChainLength(options["chain"])
        self._devices: list[Max6966] = []
        self._from_reset = options["start"] == "reset"
        self.content = 0
        self._known = 0
        self._answers = 0
        """Bits of `content` that hold an answer, which is checked as a read and not as an echo."""
        self._echo_matched = False
        self._resize()

    @property
    def devices(self) -> Sequence[Max6966]:
        return self._devices

    def forget(self) -> None:
        super().forget()
        self.content = self._known = 0
        self._echo_matched = False

    def feed(self, transfer: SpiTransfer) -> None:
        nearest, bits = self._devices[0], transfer.bits
        if transfer.cut_end:
            if bits:
                nearest.report(INCOMPLETE, "The recording ends before CS rises.", at_most=NOTE)
            return
        if transfer.mosi is None:
            return
        first_event = len(self.events)
        if bits:
            self._infer_length(transfer)
            if transfer.cut_start:
                self._known = 0
            self._shift(transfer)
        for device in self._devices:
            device.power.check_select_pulse(transfer)
        if not bits:
            return
        whole = bits >= _BITS * len(self._devices)
        if not whole and not transfer.cut_start:
            self._report_short(transfer)
        self._latch(transfer)
        if transfer.cut_start and (bits % _BITS or not whole):
            self.drop_findings(first_event)
            nearest.report(INCOMPLETE, "The recording starts inside this transfer.", at_most=NOTE)

    def _resize(self) -> None:
        length = self._chain.length
        del self._devices[length:]
        while len(self._devices) < length:
            self._devices.append(Max6966(self, len(self._devices), self._from_reset))
        self._known &= (1 << _BITS * length) - 1
        self.content &= self._known

    def _infer_length(self, transfer: SpiTransfer) -> None:
        chain, mosi = self._chain, transfer.mosi or 0
        if chain.given:
            return
        words = min(transfer.bits // _BITS, LONGEST_CHAIN)
        # All ones is no valid word, so it is padding; so are zeros before a length seen earlier.
        padding = (_WORD_MASK, 0) if self._known else (_WORD_MASK,)
        while words > chain.length and mosi >> _BITS * (words - 1) & _WORD_MASK in padding:
            words -= 1
        before = chain.length
        if words >= before or not transfer.bits % _BITS:
            chain.observe(words, transfer.cut_start)
        if transfer.miso is not None and not self._echo_matched and not transfer.cut_start:
            self._fit_length_to_echo(transfer, words)
        if chain.length != len(self._devices):
            self._resize()
            self._devices[0].show_state(f"Chain of {chain.length}, inferred", f"x{chain.length}")
        self._from_reset = False

    def _fit_length_to_echo(self, transfer: SpiTransfer, words: int) -> None:
        """A padded transfer looks like a longer chain, until its own bits come back on DOUT."""
        if self._echo_errors(transfer, self._chain.length):
            for length in range(1, words + 1):
                _, known = self._echo(transfer, length)
                if known >> transfer.bits - 1 and not self._echo_errors(transfer, length):
                    self._chain.settle(length)
                    return

    def _stream(self, transfer: SpiTransfer, length: int) -> tuple[int, int]:
        """The old content followed by the new bits, and which of them are known."""
        mask, bits = (1 << _BITS * length) - 1, transfer.bits
        sent_known = ((1 << bits) - 1) & ~transfer.mosi_unknown
        stream = (self.content & mask) << bits | (transfer.mosi or 0) & sent_known
        return stream, (self._known & mask) << bits | sent_known

    def _echo(self, transfer: SpiTransfer, length: int) -> tuple[int, int]:
        stream, known = self._stream(transfer, length)
        known &= ~(self._answers << transfer.bits)
        return stream >> _BITS * length, known >> _BITS * length & ~transfer.miso_unknown

    def _echo_errors(self, transfer: SpiTransfer, length: int) -> int:
        expected, known = self._echo(transfer, length)
        return (expected ^ (transfer.miso or 0)) & known

    def _shift(self, transfer: SpiTransfer) -> None:
        devices = self._devices
        length = len(devices)
        cut_after = next((device for device in devices if device.osc == 1), None)
        if transfer.miso is not None and cut_after is None and not transfer.cut_start:
            self._check_dout(transfer, transfer.miso)
        for device in devices:
            device.request = None
        stream, known = self._stream(transfer, length)
        reached = length if cut_after is None else cut_after.index + 1
        if cut_after is not None and reached < length:
            message = f"osc = 1 cuts the chain here: chips from {reached} on receive no data."
            cut_after.report(rules.DOUT_DISABLED, message, at_most=NOTE)
        self._known = known & (1 << _BITS * reached) - 1
        self.content, self._answers = stream & self._known, 0

    def _check_dout(self, transfer: SpiTransfer, miso: int) -> None:
        devices, bits = self._devices, transfer.bits
        expected, known = self._echo(transfer, len(devices))
        wrong = (expected ^ miso) & known
        if wrong:
            self._report_echo(transfer, miso, miso ^ wrong)
        elif not self._echo_matched:
            # Four edges in the right places are no accident of a clock or a stuck line.
            self._echo_matched = count_ones((miso ^ miso >> 1) & known & known >> 1) >= 4
        for device in reversed(devices):
            # The farthest chip's word comes out first.
            first_clock = _BITS * (len(devices) - device.index) - _DATA.width
            shift = bits - first_clock - _DATA.width
            if device.request and shift >= 0 and not transfer.miso_unknown >> shift & _DATA.mask:
                device.answer(device.request, miso >> shift & _DATA.mask, first_clock, not wrong)

    def _report_echo(self, transfer: SpiTransfer, miso: int, expected: int) -> None:
        devices, bits = self._devices, transfer.bits
        first_wrong = bits - (miso ^ expected).bit_length()
        word_number = first_wrong // _BITS
        first = word_number * _BITS
        last = min(first + _BITS, bits) - 1
        shift, mask = bits - 1 - last, (1 << last - first + 1) - 1
        message = (
            f"DOUT returned 0x{miso >> shift & mask:04X} in clocks {first + 1}-{last + 1}; "
            f"expected 0x{expected >> shift & mask:04X}."
        )
        at_most = None
        dout_shown = self._echo_matched or all(device.osc == 0 for device in devices)
        if not dout_shown and self._may_be_clock(transfer, miso):
            message, at_most = f"{message} That is fine if the pin is the clock input.", NOTE
        device = devices[max(0, len(devices) - 1 - word_number)]
        device.report(rules.ECHO_MISMATCH, message, (first, last), at_most)

    def _may_be_clock(self, transfer: SpiTransfer, miso: int) -> bool:
        """Whether DOUT could be carrying a PWM clock: a square wave of 100 kHz at most."""
        if any(device.request for device in self._devices):
            return False
        clock_s = transfer.period * (self.tick_s or 0)
        levels = format(miso, f"0{transfer.bits}b")
        # Byte by byte, since a master may pause between bytes.
        for first in range(0, len(levels), 8):
            runs = [len(list(run)) for _, run in groupby(levels[first : first + 8])]
            if clock_s and len(runs) > 2 and min(runs[1:-1]) * clock_s < _SHORTEST_CLOCK_LEVEL_S:
                return False
        return True

    def _report_short(self, transfer: SpiTransfer) -> None:
        devices, bits = self._devices, transfer.bits
        first_short = devices[bits // _BITS]
        shift = _BITS * first_short.index
        word, known = self.content >> shift & _WORD_MASK, self._known >> shift & _WORD_MASK
        ran = f"0x{word:04X}" if known == _WORD_MASK else "a word with unknown bits"
        who = "The chip" if len(devices) == 1 else f"Chip {first_short.index}"
        message = f"{bits} clocks, expected {_BITS * len(devices)}. {who} runs {ran}."
        in_doubt = not self._chain.settled and bits % _BITS == 0
        if in_doubt or (len(devices) > 1 and not self._chain.given):
            message += f" A chain of {len(devices)} was inferred; option chain sets it."
        if transfer.dropped is None and transfer.word_size not in (1, 2, 4, 8, _BITS):
            message += f" The SPI decoder's word size of {transfer.word_size} may hide clocks."
            in_doubt, self._known, self.content = True, 0, 0
        first_short.report(rules.SHORT_FRAME, message, at_most=NOTE if in_doubt else None)

    def _latch(self, transfer: SpiTransfer) -> None:
        devices, content, known = self._devices, self.content, self._known
        for device in reversed(devices):
            shift = _BITS * device.index
            word, word_known = content >> shift & _WORD_MASK, known >> shift & _WORD_MASK
            first_clock = transfer.bits - _BITS - shift
            if word_known == _WORD_MASK:
                device.run(
                    word, transfer.start, transfer.end, first_clock if first_clock >= 0 else None
                )
            else:
                device.run_unknown(word, word_known)
            if word & _READ.mask or not word_known & _READ.mask:
                self._load_answer(device, first_clock)

    def _load_answer(self, device: Max6966, first_clock: int) -> None:
        shift = _BITS * device.index
        value, known = device.expected_answer(device.request) if device.request else (0, 0)
        place = _DATA.mask << shift
        self.content = self.content & ~place | value << shift
        self._known = self._known & ~place | known << shift
        self._answers |= place
        blocking = next((d for d in self._devices[device.index :] if d.osc == 1), None)
        if device.request and blocking:
            whose = "" if blocking is device else f" in chip {blocking.index}"
            message = f"Read of {device.request.register.name} with osc = 1{whose}; expected 0."
            span = (first_clock, first_clock + _BITS - 1) if first_clock >= 0 else None
            device.report(rules.DOUT_DISABLED, message, span)
