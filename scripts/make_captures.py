"""Write the example captures again from their scenarios: `python scripts/make_captures.py`."""

from __future__ import annotations

import sys
from pathlib import Path

from ledtrace.synth import synthesize_file

CAPTURES = Path(__file__).resolve().parent.parent / "captures"


def main(folders: list[str]) -> None:
    for folder in map(Path, folders) if folders else [CAPTURES]:
        for scenario in sorted(folder.rglob("*.scenario")):
            synthesize_file(scenario, scenario.with_suffix(".vcd"))


if __name__ == "__main__":
    main(sys.argv[1:])
