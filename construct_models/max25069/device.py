"""The reference state model of one MAX25069: pointer, parity, commands and fault flags."""

from __future__ import annotations

from construct_models import labels
from construct_models.events import (
    COMMAND,
    FIELD,
    NOTE,
    POINTER,
    READ,
    WARNING,
    WRITE,
    Annotation,
    Transaction,
)
from construct_models.i2c import I2cDevice
from construct_models.layout import Access, Register
from construct_models.max25069 import framing, outputs, rules
from construct_models.max25069.otp import Otp
from construct_models.max25069.registers import (
    BL_DIAG,
    BURN,
    BURNED,
    BY_ADDRESS,
    COMMANDS,
    FIELDS,
    REBOOT,
    REG_CTRL,
    STATE_REGISTERS,
    TFT_FAULT2,
)
from construct_models.max25069.settings import SettingRules
from construct_models.model import Model
from construct_models.register_file import RegisterFile
from construct_models.rules import DEVICE_FAULT, NO_ACK, READ_ONLY_WRITE, UNKNOWN_REGISTER
from construct_models.transfers import I2C_CLOCKS_PER_BYTE, RESTART, I2cTransfer, Span, byte_span
from construct_models.units import Reading

_PAR_EN, _PAR_ERR, _TON_MASTER = FIELDS["par_en"], FIELDS["par_err"], FIELDS["ton_master"]
_NVFLT, _CLK_ERR, _HW_RST = FIELDS["nvflt"], FIELDS["clk_err"], FIELDS["hw_rst"]
_FAULT_MASKS = {r: r.mask_of(Access.READ_CLEARS) for r in STATE_REGISTERS}
_FAULT_MASKS[TFT_FAULT2] |= _CLK_ERR.mask
_BURNED = frozenset(BURNED)
_STRINGS_TIMED_BY = {
    register: [
        n for n, fields in outputs.ON_TIME_FIELDS.items() if set(fields) & set(register.fields)
    ]
    for register in STATE_REGISTERS
}
_PARITY_FLAG = DEVICE_FAULT._replace(fix="Mend that write; this read has cleared the flag.")
_RESET_FLAG = DEVICE_FAULT._replace(fix="Nothing, if a power-up was expected before this read.")
_FIRST_WRITE = byte_span(0, 2)


class Max25069(I2cDevice):
    def __init__(self, model: Model, address: int) -> None:
        from_reset = model.options["start"] == "reset"
        super().__init__(model, RegisterFile(STATE_REGISTERS, from_reset), address)
        self.otp = Otp(self)
        self._settings = SettingRules(self)
        self._pointer: int | None = None
        self._pointer_assumed = False
        self._set_in_burst: set[Register] = set()
        self._early_transfer_end: int | None = None
        self.parity_failed = False
        """A write was refused since `par_err` was last read."""
        self.reset_flag_read = False

    def output(self, name: str) -> Reading:
        return outputs.output(self.file, name)

    def forget(self) -> None:
        super().forget()
        self.otp.forget()
        self._settings.forget()
        self._pointer = None

    def finish(self) -> None:
        self.otp.finish()

    def handle(self, transfer: I2cTransfer) -> None:
        if self.otp.burning_since is not None and self._is_too_early(transfer):
            self._handle_during_burn(transfer)
        elif transfer.read:
            self._read(transfer)
        elif len(transfer.data) > 1 and transfer.acks[1]:
            self._write(transfer)
        else:
            self._select(transfer)

    def handle_empty(self, transfer: I2cTransfer) -> None:
        too_early = self._is_too_early(transfer)
        first_event = len(self.events)
        super().handle_empty(transfer)
        if too_early:
            self.model.drop_findings(first_event)

    def _is_too_early(self, transfer: I2cTransfer) -> bool:
        waited = self.otp.busy_text(transfer.start)
        if waited is None:
            return False
        # The two halves of a read are one access.
        if transfer.start != self._early_transfer_end:
            self.report(rules.OTP_BUSY, f"Access {waited} after the burn; expected 20 ms or more.")
        self._early_transfer_end = transfer.end
        return True

    def _handle_during_burn(self, transfer: I2cTransfer) -> None:
        """Show the access, but trust neither what it reads nor that it was applied."""
        if not transfer.read and len(transfer.data) == 1:
            first_event = len(self.events)
            self._select(transfer)
            self.model.drop_findings(first_event)
            return
        first = 1 if transfer.read else 2
        address = self._pointer if transfer.read else transfer.data[0] & framing.REGISTER_BITS
        for position, value in enumerate(transfer.data[first - 1 :], first):
            register = None if address is None else BY_ADDRESS.get(address)
            span = byte_span(0 if position == first else position, position)
            self._show(READ if transfer.read else WRITE, address, value, span, "during the burn")
            if not transfer.read and transfer.acks[position]:
                if register in (BURN, REBOOT):
                    self.forget()
                elif register in _FAULT_MASKS:
                    self.file.forget(register, register.writable_mask)
            elif register is TFT_FAULT2:
                self.otp.verify(failed=False)
            address = None if address is None else framing.next_in_burst(address)
        self._pointer = None

    def _select(self, transfer: I2cTransfer) -> None:
        address = transfer.data[0]
        if self.file.get(_PAR_EN) != 0:
            address &= framing.REGISTER_BITS
        register = BY_ADDRESS.get(address)
        name = register.name if register else f"0x{address:02X}"
        self._pointer, self._pointer_assumed = address, False
        self._show_register_byte(transfer.data[0], address)
        texts = (f"Select {name}", name, "S")
        if not transfer.acks[1]:
            self._pointer = None
            self.show_other(f"Select {name} (NACK)", f"{name}!", "S!")
            if register is None:
                self._report_unknown(address, "Access to", byte_span(1), None)
            else:
                self.report(
                    NO_ACK,
                    f"The register byte for {name} got a NACK, expected an ACK.",
                    byte_span(1),
                )
        elif transfer.ending != RESTART:
            self.show_other(*texts)
        elif self.annotate:
            self.events.append(Annotation(POINTER, texts))

    def _write(self, transfer: I2cTransfer) -> None:
        data, acks = transfer.data, transfer.acks
        address = data[0]
        par_en = self.file.get(_PAR_EN)
        odd = framing.has_odd_parity(self.address, address, data[1])
        if par_en or (par_en is None and not odd):
            address &= framing.REGISTER_BITS
        if self.annotate:
            self._show_register_byte(data[0], address)
        if par_en and odd:
            self._refuse_parity(transfer, address)
            return
        at_most, span = None, _FIRST_WRITE
        for position in range(2, len(data) + 1):
            if position > 2:
                at_most, span = WARNING, byte_span(position)
            value, register = data[position - 1], BY_ADDRESS.get(address)
            if register is None:
                self._write_unknown(address, value, span, at_most, not odd)
            elif register in COMMANDS:
                self._command(transfer, register, position, par_en != 0 and not odd, at_most)
            elif acks[position] and register.writable_mask:
                self._write_register(register, value, transfer.start, span, at_most)
            else:
                self._write_refused(register, value, acks[position], span, at_most)
            address = framing.next_in_burst(address)
        self._pointer = address if acks[-1] else None
        self._pointer_assumed = True

    def _write_register(
        self, register: Register, value: int, tick: int, span: Span, at_most: str | None
    ) -> None:
        self._show(WRITE, register.address, value, span)
        otp = self.otp
        was_refreshing = otp.refreshing
        writer = self._settings.writers.get(register)
        if writer is None:
            self.file.write(register, value, tick)
        else:
            writer(value, tick, span, at_most)
        if at_most:
            self._set_in_burst.add(register)
        else:
            self._set_in_burst.discard(register)
        if register in _BURNED:
            otp.accept(register, span)
            if was_refreshing and otp.refreshing:
                otp.check_write(register, value, span, at_most)
        elif register is REG_CTRL:
            otp.follow_refresh(span)
        elif self.annotate:
            strings = _STRINGS_TIMED_BY[register]
            for string in strings[:1] if self.file.get(_TON_MASTER) else strings:
                texts = outputs.on_time_texts(self.file, string)
                if texts:
                    self.show_state(*texts, span=span)

    def _write_refused(
        self, register: Register, value: int, acked: int, span: Span, at_most: str | None
    ) -> None:
        self._show(WRITE, register.address, value, span, "ignored" if acked else "NACK")
        over_limit = self._settings.over_limit_text(register, value)
        if not register.writable_mask:
            message = f"0x{value:02X} is written to {register.name}, which has no writable bit."
            self.report(READ_ONLY_WRITE, message, span)
        elif over_limit:
            self.report(rules.OVER_LIMIT, over_limit, span, at_most)
        else:
            self._report_nack(register, value, span)

    def _write_unknown(
        self, address: int, value: int, span: Span, at_most: str | None, even: bool
    ) -> None:
        self._show(WRITE, address, value, span)
        # A parity bit sent while parity is off: the chip may well ignore that bit.
        meant = BY_ADDRESS.get(address & framing.REGISTER_BITS) if even else None
        if meant in _FAULT_MASKS:
            self.file.forget(meant, meant.writable_mask)
        self._report_unknown(address, "Write to", span, WARNING if meant else at_most)

    def _refuse_parity(self, transfer: I2cTransfer, address: int) -> None:
        first, value = transfer.data[:2]
        self._show(WRITE, address, value, _FIRST_WRITE, "bad parity")
        if BY_ADDRESS.get(address) in COMMANDS and first == address:
            right = f"data byte 0x{value ^ 1:02X}"
        else:
            right = f"register byte 0x{first ^ framing.PARITY_BIT:02X}"
        self.report(
            rules.PARITY,
            f"0x{self.address << 1:02X} 0x{first:02X} 0x{value:02X} has odd parity with "
            f"par_en = 1, so the write is dropped; {right} would make it even.",
            _FIRST_WRITE,
        )
        self.parity_failed = True
        self._pointer = None

    def _command(
        self,
        transfer: I2cTransfer,
        register: Register,
        position: int,
        parity_possible: bool,
        at_most: str | None,
    ) -> None:
        name, key = COMMANDS[register]
        value = transfer.data[position - 1]
        span = byte_span(position) if at_most else _FIRST_WRITE
        if not framing.is_key(value, key, parity_possible):
            self._show(WRITE, register.address, value, span, "wrong key")
            message = f"{name} with 0x{value:02X}; expected the key 0x{key:02X}."
            self.report(rules.BAD_KEY, message, span, at_most)
            return
        if not transfer.acks[position]:
            self._show(WRITE, register.address, value, span, "NACK")
            self._report_nack(register, value, span)
            return
        self.transactions += 1
        if self.annotate:
            texts = (f"Command {name}", name, "C")
            self.events.append(Transaction(COMMAND, texts, span, 0, name, register.address, value))
            self.events.extend(labels.field_annotations(register, value, None, span[1] - 8))
        if register is BURN:
            self.otp.burn(transfer.start, transfer.end, span, at_most)
        elif register is REBOOT:
            self.otp.reboot(transfer.start, span, at_most)
            self._settings.forget()
        else:
            self.parity_failed = False
            self.show_state("Faults cleared, restarting", "Restart", span=span)

    def _read(self, transfer: I2cTransfer) -> None:
        for position, value in enumerate(transfer.data, 1):
            address = self._pointer
            span = byte_span(0 if position == 1 else position, position)
            at_most = WARNING if self._pointer_assumed else None
            if address is None:
                self._show(READ, None, value, span)
                # It may have been the read of nvflt.
                self.otp.verify(failed=False)
                continue
            register = BY_ADDRESS.get(address)
            self._show(READ, address, value, span)
            if register is None:
                self._report_unknown(address, "Read of", span, at_most)
            elif register not in COMMANDS:
                self._read_register(register, value, transfer.start, span, at_most)
            self._pointer, self._pointer_assumed = framing.next_in_burst(address), True

    def _read_register(
        self, register: Register, value: int, tick: int, span: Span, at_most: str | None
    ) -> None:
        hint = ""
        if register in self._set_in_burst:
            at_most = WARNING
        if register in _BURNED:
            if self.otp.explains(register, value):
                self.file.learn(register, value, tick)
            else:
                self.otp.restore_written(register)
                if self.otp.refresh_unknown:
                    at_most, hint = WARNING, " Auto-refresh, if it is on, would explain this."
        self.check_readback(register, value, tick, span, at_most, hint)
        if register in _BURNED:
            self.otp.accept(register, span)
        elif register is REG_CTRL:
            self.otp.follow_refresh(span)
        elif _FAULT_MASKS[register]:
            self._read_faults(register, value & _FAULT_MASKS[register], span)

    def _read_faults(self, register: Register, flags: int, span: Span) -> None:
        if flags & register.mask_of(Access.READ_CLEARS):
            self.show_state(f"{register.name} cleared by this read", "Cleared", span=span)
        if register is TFT_FAULT2:
            self.otp.verify(failed=bool(flags & _NVFLT.mask))
            if self.parity_failed and flags & _PAR_ERR.mask:
                self.report(_PARITY_FLAG, "par_err confirms the earlier parity error.", span, NOTE)
                flags &= ~_PAR_ERR.mask
            self.parity_failed = False
        elif register is BL_DIAG:
            if flags & _HW_RST.mask:
                flags &= ~_HW_RST.mask
                again = (
                    " again; its registers are unknown from here" if self.reset_flag_read else ""
                )
                self.report(_RESET_FLAG, f"hw_rst: the chip has powered up{again}.", span, NOTE)
                if self.reset_flag_read:
                    self.forget()
            self.reset_flag_read = True
        if flags:
            faults = " ".join(f"{f.name}: {f.meaning}" for f in register.fields if f.mask & flags)
            self.report(DEVICE_FAULT, f"{register.name} reports {faults}", span)

    def _report_nack(self, register: Register, value: int, span: Span) -> None:
        message = f"0x{value:02X} for {register.name} got a NACK, expected an ACK."
        self.report(NO_ACK, message, span)

    def _report_unknown(self, address: int, access: str, span: Span, at_most: str | None) -> None:
        message = f"{access} 0x{address:02X}; the map has 0x00, 0x02-0x15, 0x17-0x3A and 0x78-0x7A."
        self.report(UNKNOWN_REGISTER, message, span, at_most)

    def _show_register_byte(self, byte: int, address: int) -> None:
        if not self.annotate:
            return
        first = I2C_CLOCKS_PER_BYTE
        if byte != address or self.file.get(_PAR_EN):
            bit = framing.REGISTER_BYTE["parity"].code_in(byte)
            self.events.append(
                Annotation(FIELD, (f"Parity bit {bit}", f"P={bit}", "P"), (first, first))
            )
            first += 1
        register = BY_ADDRESS.get(address)
        name = register.name if register else ""
        self.events.append(
            labels.address_annotation(name, address, (first, I2C_CLOCKS_PER_BYTE + 7))
        )

    def _show(
        self, kind: str, address: int | None, value: int, span: Span, remark: str = ""
    ) -> None:
        """Count one register access, whose data is the last byte of `span`, and describe it."""
        self.transactions += 1
        if not self.annotate:
            return
        register = None if address is None else BY_ADDRESS.get(address)
        if register is None:
            self.events.append(labels.plain_transaction(kind, address, value, span))
            return
        switch = self.file.switch_for(register.switch)
        self.events.append(
            labels.register_transaction(kind, register, value, switch, span, 0, remark)
        )
        self.events.extend(
            labels.field_annotations(register, value, switch, span[1] - 8, FIELD, kind == WRITE)
        )
