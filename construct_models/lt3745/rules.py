"""The rules of the LT3745, LT3745-1 and LT3746."""

from __future__ import annotations

from construct_models import rules as shared
from construct_models.events import ERROR, NOTE, WARNING, Rule

_INTERFACE = "LVDS Serial Data Interface"

SHORT_FRAME = Rule(
    "short-frame",
    ERROR,
    "LDI latches after some, but fewer than 194 x N, clocks (386 x N for the LT3746). A note "
    "while the length of an inferred chain leaves that in doubt.",
    "The chips latch whatever their shift registers hold, with old status bits in front, so "
    "values land in the wrong channels.",
    "Send a whole frame for every chip before LDI; a byte-wide master pads in front.",
    _INTERFACE,
)
UNLATCHED = Rule(
    "unlatched",
    WARNING,
    "Whole frames are pushed out of the far end of a chain of given length.",
    "Only the last frame for each chip is in its shift register when LDI rises.",
    "Pulse LDI after each set of frames, or correct the chain option.",
    _INTERFACE,
)
WORD_SIZE = Rule(
    "word-size",
    WARNING,
    "In PulseView and sigrok-cli, the SPI decoder's word size does not divide the transfer.",
    "That decoder leaves a last partial word out, and the frame's last bits say what it is.",
    "Set the SPI decoder's word size to 2.",
    _INTERFACE,
)
SDO_SAMPLING = Rule(
    "sdo-sampling",
    NOTE,
    "SDO is probed, but may be sampled out of step: the status is not read, or a finding from it "
    "is in doubt. Said once.",
    "SCKO and SDO lag SCKI by up to 50 ns a chip, and SDO changes just after SCKO rises.",
    "Probe SCKO, and let its last edge pass before LDI. In PulseView, give SCKO and SDO an SPI "
    "decoder of their own, with clock phase 1.",
    "Timing Characteristics",
)
READBACK_MISMATCH = shared.READBACK_MISMATCH._replace(
    severity=WARNING,
    when="The dot correction in a status frame is neither that before the last latch nor that "
    "after it. A warning, since the layout of the status frame is assumed.",
    reason="Undervoltage and thermal shutdown reset every register; noise can also change a bit.",
    fix="Check the supplies and the temperature for a reset, then the signal quality. Send the "
    "dot correction again after a reset.",
    section="Power-On Reset",
)
DEVICE_FAULT = shared.DEVICE_FAULT._replace(
    when="A status frame newly flags an open or shorted LED, or overtemperature.",
    fix="Check that LED string, or the cooling and the TSET resistor. A channel that is tied to "
    "the LED supply to disable it also reads as shorted.",
    section="Open/Short LED Fault; Thermal Protection",
)
INCOMPLETE = shared.INCOMPLETE._replace(
    severity=NOTE,
    when="The start or the end of the recording cuts a transfer.",
    reason="The frames, or their latch, lie partly outside the capture.",
    fix="Record from an earlier LDI pulse to a later one, or from power-on with start=reset.",
    section=_INTERFACE,
)

RULES = (
    SHORT_FRAME,
    UNLATCHED,
    WORD_SIZE,
    SDO_SAMPLING,
    READBACK_MISMATCH,
    DEVICE_FAULT,
    INCOMPLETE,
    shared.TIMING.at("Timing Characteristics"),
    *shared.REPLAY_RULES,
)
