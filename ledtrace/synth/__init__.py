"""Synthetic captures from short text scenarios. The state models answer the reads."""

from __future__ import annotations

from ledtrace.errors import located
from ledtrace.synth.bench import Bench
from ledtrace.synth.statements import parse_line
from ledtrace.text_file import read_text
from ledtrace.writers.output import PathLike
from ledtrace.writers.waveform import Waveform, format_of, write_capture


def play_scenario(text: str, name: str = "<scenario>") -> Bench:
    """Run a scenario; the bench that is returned holds its transfers and its waveform."""
    bench = Bench()
    for number, line in enumerate(text.split("\n"), 1):
        with located(f"{name}:{number}"):
            statement = parse_line(line)
            if statement is not None:
                bench.run(statement)
    return bench


def synthesize(text: str, name: str = "<scenario>") -> Waveform:
    bench = play_scenario(text, name)
    with located(name):
        return bench.waveform()


def synthesize_file(scenario: PathLike, output: PathLike) -> None:
    format_of(output)
    # A comment may be in any code page. Elsewhere, such a byte makes its word an error.
    text = read_text(scenario, errors="replace")
    write_capture(synthesize(text, str(scenario)), output, [scenario])
