"""A dump by a real simulator: open drain, a 1 ps timescale, vectors, aliases and reals."""

import subprocess
from pathlib import Path

import pytest

from tests.sigrok.host import annotations, texts
from tests.tools import require

PROTOCOLS = (
    "-P",
    "max25069",
    "-P",
    "max6966:clk=bench.gpio[0]:mosi=bench.gpio[1]:cs=bench.gpio[2]",
)


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("icarus")
    source = Path(__file__).with_name("masters.v")
    subprocess.run([require("iverilog"), "-o", "masters", source], cwd=folder, check=True)
    subprocess.run([require("vvp"), "masters"], cwd=folder, check=True, capture_output=True)
    return folder / "masters.vcd"


def test_it_decodes_in_time_order(cli, dump):
    lines = cli("decode", dump, *PROTOCOLS, "--format", "jsonl").json_lines
    assert [line["text"] for line in lines if line["type"] == "transaction"] == [
        "Write ISET = 100 mA",
        "Write P0 = 50 %",
        "Write VGOFF = -8 V",
        "Write CONFIG = 0x01 (run)",
    ]


def test_it_passes_without_a_finding(cli, dump):
    (report,) = cli("check", dump, *PROTOCOLS, "--format", "json").json["captures"]
    assert (report["verdict"], report["findings"]) == ("pass", [])
    assert report["devices"][0]["registers"]["0x0A"] == 0x4D
    assert report["devices"][1]["registers"]["0x00"] == 0x80


@pytest.mark.parametrize("name", ["plain.sr", "plain.vcd"])
def test_converted_it_decodes_in_stock_sigrok(cli, decoders, dump, name):
    assert cli("convert", dump, name, *PROTOCOLS).status == 0
    shown = annotations(decoders, name, "i2c:scl=scl:sda=sda,max25069")
    assert texts(shown, "write") == ["Write ISET = 100 mA", "Write VGOFF = -8 V"]
    shown = annotations(decoders, name, "spi:clk=gpio[0]:mosi=gpio[1]:cs=gpio[2],max6966")
    assert texts(shown, "write", "error") == ["Write P0 = 50 %", "Write CONFIG = 0x01 (run)"]
