"""The MAX25069's one-time programmable memory: burn, reboot and auto-refresh."""

from __future__ import annotations

from construct_models.events import NOTE
from construct_models.labels import describe
from construct_models.layout import Register
from construct_models.max25069 import rules
from construct_models.max25069.registers import (
    BURNED,
    BY_ADDRESS,
    FIELDS,
    MOST_BURNS,
    NV_OFFSET,
    OTP,
    REG_CTRL,
    TFT_CONFIG,
)
from construct_models.model import RegisterDevice
from construct_models.transfers import Span
from construct_models.units import format_value

BURN_TIME_S = 0.020

ASSUMPTIONS = (
    "What a blank part loads at a REBOOT or a refresh is not given; the registers become unknown.",
)

_NV_COUNT, _REFRESH, _DIS_REFR = FIELDS["nv_count"], FIELDS["refresh"], FIELDS["dis_refr"]


class Otp:
    """Moves values between the working registers and their copies, and checks the procedure."""

    def __init__(self, device: RegisterDevice) -> None:
        self._device = device
        self._file = device.file
        self.burning_since: int | None = None
        self._unverified_burn: int | None = None
        self.refreshing = False
        """Auto-refresh is known to have run, and is not known to have stopped."""
        self._last_written: dict[int, tuple[int, int]] = {}
        """Value and known bits of each register that a refresh may or may not have replaced."""

    def forget(self) -> None:
        self._unverified_burn = None
        self.refreshing = False
        self._last_written.clear()

    def busy_text(self, tick: int) -> str | None:
        """How early an access at `tick` is, if a burn is still running."""
        tick_s = self._device.model.tick_s
        if self.burning_since is not None and tick_s is not None:
            # One tick of grace, since both ends of the wait were rounded to a tick.
            waited = tick - self.burning_since
            if (waited + 1) * tick_s < BURN_TIME_S * (1 - 1e-9):
                return format_value(waited * tick_s, "s")
        self.burning_since = None
        return None

    def burn(self, start: int, end: int, span: Span, at_most: str | None) -> None:
        device, file = self._device, self._file
        self._require_verified("another burn", span, at_most)
        used = file.get(_NV_COUNT)
        if used is not None and used >= MOST_BURNS:
            message = f"Burn with nv_count = {used}; expected at most {MOST_BURNS - 1}."
            device.report(rules.OTP_EXHAUSTED, message, span, at_most)
            return
        if self.refreshing:
            message = "Burn with refresh = 1 and dis_refr = 0; expected dis_refr = 1."
            device.report(rules.OTP_REFRESH_ACTIVE, message, span, at_most)
        for working, stored in zip(BURNED, OTP):
            file.value[stored.address] = file.value[working.address]
            file.known[stored.address] = file.known[working.address]
            file.origin[stored.address] = ("burned", start)
        if used is None:
            title, left = "OTP burn", "burns left unknown"
        else:
            file.put(_NV_COUNT, used + 1)
            file.origin[REG_CTRL.address] = ("counted at the burn", start)
            title, left = f"OTP burn {used + 1} of {MOST_BURNS}", f"{MOST_BURNS - used - 1} left"
        values = "; ".join(self._value_text(register) for register in BURNED)
        device.report(rules.OTP_BURN, f"{title}, {left}. Stored: {values}.", span)
        device.show_state(title, "Burn", "B", span=span)
        self.burning_since, self._unverified_burn = end, start

    def verify(self, failed: bool) -> None:
        """`nvflt` was read."""
        if failed and self._unverified_burn is not None:
            for register in OTP:
                self._file.forget(register)
            self._file.put(_NV_COUNT, None)
        self._unverified_burn = None

    def reboot(self, tick: int, span: Span, at_most: str | None) -> None:
        self._require_verified("REBOOT", span, at_most)
        for register in BURNED:
            address = register.address
            self._file.value[address], self._file.known[address] = self._loaded(register)
            self._file.origin[address] = ("loaded from OTP", tick)
        self._last_written.clear()
        self._device.show_state(
            "Registers 0x07-0x15 loaded from OTP", "Loaded from OTP", "Load", span=span
        )
        self.refreshing = False
        self.follow_refresh(span)

    def finish(self) -> None:
        if self._unverified_burn is not None:
            message = "The capture ends before nvflt is read after this burn."
            self._device.report(rules.OTP_UNVERIFIED, message, None, NOTE, self._unverified_burn)

    def follow_refresh(self, span: Span) -> None:
        """Note whether refresh runs, after a change of `refresh` or `dis_refr`."""
        refresh, suspended = self._file.get(_REFRESH), self._file.get(_DIS_REFR)
        if self.refreshing and (refresh == 0 or suspended == 1):
            self.refreshing = False
            self._device.show_state("Auto-refresh stops", "Refresh off", span=span)
        elif refresh == 1 and suspended == 0 and not self.refreshing:
            self.refreshing = True
            self._device.show_state("Auto-refresh runs every second", "Refresh on", span=span)
            for register in BURNED:
                self._blend(register)

    def accept(self, register: Register, span: Span) -> None:
        """One of the burned registers was written or read, so its value is certain for now."""
        self._last_written.pop(register.address, None)
        if register is TFT_CONFIG:
            self.follow_refresh(span)
        if self.refreshing:
            self._blend(register)

    def check_write(self, register: Register, value: int, span: Span, at_most: str | None) -> None:
        """Report a write, made while refresh runs, that it will undo."""
        stored = register.address + NV_OFFSET
        known = self._file.known[stored] & register.writable_mask
        written = f"{register.name} = {describe(register, value, self._switch(register)).short}"
        if (self._file.value[stored] ^ value) & known:
            held = self._value_text(BY_ADDRESS[stored])
            message = f"{written} will be undone within a second: refresh is on and {held}."
        elif known != register.writable_mask:
            message = f"{written} will be undone within a second, unless OTP holds the same value."
            at_most = NOTE
        else:
            return
        self._device.report(rules.REFRESH_OVERWRITE, message, span, at_most)

    def explains(self, register: Register, value: int) -> bool:
        """Whether a refresh accounts for a read of `value` from one of the burned registers."""
        refresh, suspended = self._file.get(_REFRESH), self._file.get(_DIS_REFR)
        if register.address not in self._last_written and (refresh == 0 or suspended == 1):
            return False
        loaded, known = self._loaded(register)
        if (
            refresh is None
            and register.address not in self._last_written
            and known != register.writable_mask
        ):
            return False
        return not (loaded ^ value) & known

    def restore_written(self, register: Register) -> None:
        """Expect the value last written again, after a read that no refresh explains."""
        address = register.address
        if address in self._last_written:
            self._file.value[address], self._file.known[address] = self._last_written[address]

    def last_value(self, address: int) -> int:
        """A register's value if no refresh has replaced it."""
        return self._last_written.get(address, (self._file.value[address], 0))[0]

    @property
    def refresh_unknown(self) -> bool:
        return (
            not self.refreshing
            and self._file.get(_REFRESH) is None
            and self._file.get(_DIS_REFR) != 1
        )

    def _blend(self, register: Register) -> None:
        """Keep only the bits that are the same before and after a refresh."""
        file, address = self._file, register.address
        self._last_written.setdefault(address, (file.value[address], file.known[address]))
        loaded, known = self._loaded(register)
        file.forget(register, ~known | (loaded ^ file.value[address]))

    def _loaded(self, register: Register) -> tuple[int, int]:
        """The value and the known bits that OTP would give a working register."""
        file = self._file
        used = file.get(_NV_COUNT)
        has_zero = any(file.known[r.address] & ~file.value[r.address] for r in OTP)
        if used == 0 or (used is None and not has_zero):
            return 0, 0
        known = file.known[register.address + NV_OFFSET] & register.writable_mask
        return file.value[register.address + NV_OFFSET] & known, known

    def _require_verified(self, action: str, span: Span, at_most: str | None) -> None:
        if self._unverified_burn is not None:
            when = self._device.model.time_text(self._unverified_burn)
            message = f"Expected a read of nvflt between the burn at {when} and {action}; saw none."
            self._device.report(rules.OTP_UNVERIFIED, message, span, at_most)
            self._unverified_burn = None

    def _switch(self, register: Register) -> int | None:
        return self._file.switch_for(register.switch)

    def _value_text(self, register: Register) -> str:
        file = self._file
        if any(file.get(field) is None for field in register.shown_fields):
            return f"{register.name} = unknown"
        value = file.value[register.address]
        return f"{register.name} = {describe(register, value, self._switch(register)).long}"
