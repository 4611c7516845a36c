"""What every decoder owes its host."""

import random
import re
import shutil

import numpy as np
import pytest

from construct_models import CHIP_IDS, load_chip
from ledtrace.readers.capture import Chunk
from ledtrace.synth import synthesize
from ledtrace.writers.waveform import Waveform, write_capture
from tests.paths import CAPTURES
from tests.sigrok.host import annotations, sigrok_cli, texts

I2C = "i2c:scl=SCL:sda=SDA"
I2C_CHIPS = [chip for chip in CHIP_IDS if load_chip(chip).addresses]
TRANSACTIONS = ("write", "read", "command", "other", "state", "error", "warning", "note")

LISTENER = """
import sigrokdecode as srd

class Decoder(srd.Decoder):
    api_version = 3
    id = name = longname = desc = "listener"
    license = "mit"
    inputs, outputs, tags = ["max25069"], [], ["Util"]
    annotations = (("packet", "Packet"),)

    def reset(self):
        pass

    def start(self):
        self.out = self.register(srd.OUTPUT_ANN)

    def decode(self, start, end, packet):
        kind, content = packet
        keys = ("kind", "register", "value", "fields")
        keys = ("rule", "severity") if kind == "FINDING" else keys
        self.put(start, end, self.out, [0, [repr([kind] + [content[key] for key in keys])]])
"""


@pytest.mark.parametrize("chip", [*map(load_chip, CHIP_IDS)], ids=CHIP_IDS)
def test_the_declaration_matches_the_model_and_upstream_style(decoders, chip):
    shown = sigrok_cli(decoders, "-P", chip.id, "--show")
    options = re.findall(
        r"^- (\w+): (.*)$", shown.partition("Options:")[2].partition("Documentation")[0], re.M
    )
    expected = []
    for option in chip.options:
        choices = "".join(f"{choice!r}, " for choice in option.choices)
        expected.append((option.name, f"{option.meaning} ({choices}default {option.default!r})"))
    assert options == expected
    assert len(re.search("Description: (.*)", shown)[1]) <= 55
    classes, _, rows = shown.partition("Annotation classes:")[2].partition("Annotation rows:")
    row_ids = re.findall(r"^- ([\w-]+) \(", rows.partition("Binary")[0], re.M)
    assert row_ids
    assert not set(re.findall(r"^- ([\w-]+):", classes, re.M)) & set(row_ids)


@pytest.mark.parametrize("chip", I2C_CHIPS)
def test_either_address_format(decoders, chip):
    path = CAPTURES / "board/whole-board.vcd"
    shifted = annotations(decoders, path, f"{I2C},{chip}")
    assert texts(shifted, "write")
    assert annotations(decoders, path, f"{I2C}:address_format=unshifted,{chip}") == shifted


def test_fields_lie_over_their_bits(decoders, synth):
    shown = annotations(decoders, synth("chip max25069\nwrite ISET 100 mA"), f"{I2C},max25069")
    (field,) = [item for item in shown if item.texts[0].startswith("iset =")]
    # The clocks rise every 25 samples from 130; bits 6 to 0 of the third byte are clocks 19 to 25.
    assert (field.start, field.end) == (130 + 19 * 25, 130 + 26 * 25)
    assert field.texts[1:] == ["iset = 100 mA", "100 mA", "100mA"]


def test_without_a_sample_rate(decoders, tmp_path):
    waveform = synthesize("chip max25069\nburn\nread ISET")
    write_capture(waveform._replace(tick_s=None), tmp_path / "timeless.sr")
    shown = annotations(decoders, tmp_path / "timeless.sr", f"{I2C},max25069")
    assert texts(shown, "command", "read", "error") == ["Command BURN", "Read ISET = 23 mA"]


def test_a_bad_option_gives_one_annotation(decoders):
    shown = annotations(decoders, CAPTURES / "max25069/bring-up.vcd", f"{I2C},max25069:start=hot")
    (only,) = shown
    assert only.texts[0].startswith(
        "MAX25069 decoder stopped: max25069 option start: unknown value 'hot'"
    )


def test_transactions_are_passed_on_to_a_decoder_above(decoders, synth, tmp_path):
    folder = shutil.copytree(decoders, tmp_path / "decoders")
    (folder / "listener").mkdir()
    (folder / "listener/__init__.py").write_text(LISTENER)
    path = synth("chip max25069\nwrite ISET 100 mA\nwrite 0x50 1")
    assert texts(annotations(folder, path, f"{I2C},max25069,listener"), "packet") == [
        "['TRANSACTION', 'write', 10, 77, {'iset': '100 mA'}]",
        "['TRANSACTION', 'write', 80, 1, {}]",
        "['FINDING', 'unknown-register', 'error']",
    ]


@pytest.mark.parametrize("chip", [*map(load_chip, CHIP_IDS)], ids=CHIP_IDS)
def test_damaged_traffic_never_makes_a_decoder_raise(decoders, tmp_path, chip):
    rng = random.Random(chip.id)
    waveform = synthesize((CAPTURES / chip.id / "bring-up.scenario").read_text())
    ((_, levels),) = waveform.chunks
    noisy = [np.tile(level, 8) for level in levels]
    for level in noisy:
        level[rng.sample(range(len(level)), len(level) // 150)] ^= 1
    times = np.arange(len(noisy[0]))
    write_capture(
        Waveform(waveform.names, waveform.tick_s, [Chunk(times, noisy)], len(times)),
        tmp_path / "noise.sr",
    )
    pins = ":".join(f"{pin.role}={pin.name}" for pin in chip.pins if pin.name in waveform.names)
    for extra in ("",) if chip.addresses else (":wordsize=1", ":wordsize=5", ":wordsize=64"):
        shown = texts(
            annotations(decoders, tmp_path / "noise.sr", f"{chip.bus}:{pins}{extra},{chip.id}"),
            *TRANSACTIONS,
        )
        assert shown
        assert not [text for text in shown if "decoder stopped" in text]


@pytest.mark.parametrize(
    ("setting", "advice"),
    [("cpha=1", "phase to 0"), ("cpol=1", "phase to 0"), ("cs_polarity=active-high", "active-low")],
)
def test_a_wrong_spi_mode_gives_advice_and_no_values(decoders, setting, advice):
    stack = f"spi:clk=SCLK:mosi=DIN:cs=CS:{setting},max6966"
    (only,) = annotations(decoders, CAPTURES / "max6966/bring-up.vcd", stack)
    assert advice in only.texts[0]
