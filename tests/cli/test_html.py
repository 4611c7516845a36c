"""The HTML report, in headless Chromium."""

import html
import json
import re
import subprocess
from pathlib import Path

import pytest

from ledtrace.reports.html import page
from scripts import benchmark_captures
from scripts.screenshots import chromium
from tests.paths import CAPTURES
from tests.tools import require

HOSTILE = '<img src=x onerror="document.title=1">'


def evaluate(path, expression):
    """The value of a JavaScript expression once the page has loaded."""
    probe = path.with_name("probe.html")
    script = f"document.body.dataset.result = JSON.stringify((() => {{ {expression} }})())"
    probe.write_text(
        f"{path.read_text()}<script>addEventListener('load', () => {{ {script} }})</script>"
    )
    require("chromium")
    command = [*chromium(path.parent / "profile"), "--dump-dom", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    return json.loads(html.unescape(re.search(r'<body data-result="(.*?)"', dom)[1]))


@pytest.fixture
def report(cli, tmp_path):
    def make(*arguments):
        cli("check", *arguments, "--html", "report.html")
        return tmp_path / "report.html"

    return make


def test_verdicts_come_first_and_a_finding_has_its_labelled_waveform(report):
    captures = [CAPTURES / "max25069" / name for name in ("bring-up.vcd", "parity-error.vcd")]
    shown = evaluate(
        report(*captures, "--no-project"),
        """const all = (query) => [...document.querySelectorAll(query)];
        return {
          verdicts: all("#verdicts .badge").map((badge) => badge.textContent),
          labels: all(".finding.error svg text").map((text) => text.lastChild?.textContent),
          widths: all(".finding.error .wire").map((path) => path.getBBox().width),
          legends: all("figcaption span").map((span) => span.textContent),
          fetched: performance.getEntriesByType("resource").length,
        }""",
    )
    assert shown["verdicts"] == ["fail", "pass"]
    assert {"SCL", "SDA", "iset = 100 mA", "Write ISET = 100 mA (bad parity)"} <= set(
        shown["labels"]
    )
    assert shown["widths"] == [895, 895]
    assert any(legend.endswith("avdd: ends at 6.8 V") for legend in shown["legends"])
    assert shown["fetched"] == 0


def test_the_filter_narrows_the_table(report):
    rows = evaluate(
        report(CAPTURES / "max25069/bring-up.vcd"),
        """const input = document.querySelector(".listing input");
        input.value = "iset 100";
        input.dispatchEvent(new Event("input"));
        return [...document.querySelectorAll(".listing tbody tr")]
          .filter((row) => row.offsetHeight).map((row) => row.cells[2].textContent)""",
    )
    assert rows == ["Write ISET = 100 mA", "Read ISET = 100 mA"]


def test_the_heat_map_has_a_row_for_each_channel(report, synth):
    path = report(synth("chip lt3745\ndc 63\ngs 0 led2=4095 en=1\nwait 5 ms"), "-P", "lt3745")
    source = re.search(r'<image href="(.*?)"', path.read_text())[1]
    path.write_text(f'{path.read_text()}<img id="map" src="{source}">')
    red_by_channel = evaluate(
        path,
        """const canvas = document.createElement("canvas").getContext("2d");
        const map = document.getElementById("map");
        canvas.drawImage(map, 1 - map.naturalWidth, 0);
        const pixels = canvas.getImageData(0, 0, 1, map.naturalHeight).data;
        return [...pixels].filter((_, n) => n % 4 == 0)""",
    )
    assert [red > 200 for red in red_by_channel] == [channel == 2 for channel in range(16)]


def test_file_and_channel_names_stay_text(report, synth):
    path = synth("chip max25069\nwrite ISET 1 !nack", f"{HOSTILE}.vcd")
    path.write_text(path.read_text().replace(" SCL ", " </svg><b>scl "))
    shown = evaluate(
        report(path.name),
        "return [document.querySelectorAll('img, p b, svg b').length, document.body.textContent]",
    )
    assert shown[0] == 0
    assert f"{HOSTILE}.vcd" in shown[1]
    assert "scl = </svg><b>scl" in shown[1]


def test_a_long_capture_stays_small_and_says_what_is_left_out(report):
    traffic = benchmark_captures.i2c_traffic(20_000, benchmark_captures.wild_writes)
    benchmark_captures.write_vcd(Path("long.vcd"), traffic, "1 us")
    text = report("long.vcd").read_text()
    assert len(text) < 2_000_000
    assert re.search(r"Left out: [\d,]+ of [\d,]+ rows", text)
    assert re.search(r"Left out: [\d,]+ more read-only-write", text)


def test_many_captures_stay_within_the_limit(report, monkeypatch):
    monkeypatch.setattr(page, "LARGEST_PAGE_BYTES", 150_000)
    text = report(CAPTURES).read_bytes()
    assert len(text) < 150_000
    assert b"To keep this page small, the details of" in text
