"""The program that writes chosen signals of an FST file to standard output as VCD.

Corrupt data can make pywellen abort, which nothing inside the same process survives.
Standard input holds the request as JSON. This file imports nothing of ledtrace, to start quickly.
"""

from __future__ import annotations

import json
import sys

import pywellen

_BATCH_LINES = 1 << 14


def main() -> None:
    request = json.load(sys.stdin)
    handles: list[int] = request["handles"]
    lines = [
        f"$var wire {width} {handle} s $end\n"
        for handle, width in zip(handles, request["widths"], strict=True)
    ]
    now = request["start"]
    lines.append(f"$enddefinitions $end\n#{now}\n")
    # pywellen's signal ids can be told apart only by their text.
    codes = {f"SignalId({handle})": handle for handle in handles}

    def write_change(time: int, signal: object, value: int | str) -> None:
        nonlocal now
        if (code := codes.get(str(signal))) is None:
            return
        if time != now:
            now = time
            lines.append(f"#{time}\n")
        if isinstance(value, int):
            lines.append(f"b{value:b} {code}\n")
        else:
            # An event has no value; VCD writes 1.
            lines.append(f"b{value or 1} {code}\n")
        if len(lines) > _BATCH_LINES:
            sys.stdout.buffer.write("".join(lines).encode())
            lines.clear()

    waveform = pywellen.Waveform(request["path"], multi_threaded=False, stream_only=True)
    variables = {str(variable.signal_id): variable for variable in waveform.all_vars()}
    if codes.keys() <= variables.keys():
        waveform.stream_changes(write_change, [variables[signal] for signal in codes])
    else:
        # Bits that pywellen merged into a bus are reported singly only in a stream of everything.
        waveform.stream_changes(write_change, None)
    lines.append(f"#{request['end']}\n")
    sys.stdout.buffer.write("".join(lines).encode())


if __name__ == "__main__":
    main()
