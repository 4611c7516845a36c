"""CSV as the real sigrok-cli writes it."""

import subprocess
import zipfile
from fractions import Fraction

import pytest

from tests.readers.edge_rows import read_rows
from tests.tools import require

ROWS = [(0, "11"), (2, "10"), (4, "00"), (6, "01"), (7, "11")]


@pytest.fixture
def export(tmp_path):
    def export(rate, options):
        session, csv = tmp_path / "a.sr", tmp_path / "a.csv"
        with zipfile.ZipFile(session, "w") as archive:
            archive.writestr("version", "2")
            archive.writestr(
                "metadata",
                "[device 1]\ncapturefile=logic-1\ntotal probes=8\n"
                + (f"samplerate={rate}\n" if rate else "")
                + "probe1=SCL\nprobe2=SDA\nunitsize=1\n",
            )
            archive.writestr("logic-1-1", bytes([3, 3, 1, 1, 0, 0, 2, 3, 3]))
        command = [require("sigrok-cli"), "-i", session, "-O", f"csv:{options}"]
        csv.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
        return csv

    return export


@pytest.mark.parametrize("rate", [1000, 200_000, 1_000_000, 24_000_000])
@pytest.mark.parametrize(
    "options",
    [
        "label=units",
        "label=channel",
        "label=off",
        "value=;",
        "trigger=true",
        "time=true",
        "time=true:dedup=true",
        "time=true:label=channel",
        "time=true:label=off",
    ],
)
def test_with_comments(export, rate, options):
    capture, rows = read_rows(export(rate, options), ["SCL", "SDA"])
    assert (capture.format, rows, capture.end) == ("sigrok CSV", ROWS, 8)
    assert capture.tick_s == capture.sample_period_s == Fraction(1, rate)


@pytest.mark.parametrize("options", ["time=false", "time=true", "time=true:label=channel"])
def test_without_a_sample_rate(export, options):
    capture, rows = read_rows(export(None, options), ["SCL", "SDA"])
    assert (capture.tick_s, rows) == (None, ROWS)


@pytest.mark.parametrize(
    ("options", "names", "tick_s", "times"),
    [
        ("label=units", ["D0", "D1"], None, [0, 2, 4, 6, 7]),
        ("label=off", ["D0", "D1"], None, [0, 2, 4, 6, 7]),
        ("label=channel:time=true", ["SCL", "SDA"], None, [1, 3, 5, 7, 8]),
        ("label=off:time=true", ["D0", "D1"], None, [1, 3, 5, 7, 8]),
        ("time=true", ["D0", "D1"], Fraction(1, 10**12), [1e6, 3e6, 5e6, 7e6, 8e6]),
    ],
)
def test_without_comments(export, options, names, tick_s, times):
    capture, rows = read_rows(export(1_000_000, f"header=false:{options}"), names)
    assert capture.tick_s == tick_s
    assert rows == list(zip(times, ["11", "10", "00", "01", "11"], strict=True))
