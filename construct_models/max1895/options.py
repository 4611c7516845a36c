"""The two pins that change what the registers mean, and that the bus does not show."""

from __future__ import annotations

from construct_models.errors import UsageError
from construct_models.options import UNKNOWN_QUANTITY, Option, choice_option
from construct_models.units import parse_quantity

VCC_V = 5.3
DPWM_DISABLED_FROM_V = 4.0
_HIGHEST_REF_V = 2.04
_HIGHEST_VCC_V = 5.5


def _parse_mindac(text: str) -> float | None:
    if text.lower() == UNKNOWN_QUANTITY:
        return None
    if text.lower() == "vcc":
        return VCC_V
    error = UsageError(f"expected 0 V to 2 V, vcc (4 V to 5.5 V) or unknown, found {text!r}")
    try:
        mindac_v = parse_quantity(text, "V", bare=True)
    except UsageError:
        raise error from None
    # Between REF and the threshold that disables DPWM the datasheet promises nothing.
    if 0 <= mindac_v <= _HIGHEST_REF_V or DPWM_DISABLED_FROM_V <= mindac_v <= _HIGHEST_VCC_V:
        return mindac_v
    raise error


SUS = choice_option("sus", ("unknown", "low", "high"), "Level of the SH/SUS pin")
MINDAC = Option("mindac", UNKNOWN_QUANTITY, "MINDAC pin: 0 to 2 V, or vcc", _parse_mindac)
