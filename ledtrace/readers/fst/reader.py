"""An FST file as a capture."""

from __future__ import annotations

import importlib.util
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO, cast

from ledtrace.errors import LedtraceError
from ledtrace.readers.capture import Capture, Chunk, Line
from ledtrace.readers.fst.outline import read_outline
from ledtrace.readers.text_source import TextSource
from ledtrace.readers.vcd import VcdCapture

_CONVERTER = os.path.join(os.path.dirname(__file__), "to_vcd.py")
# The converter finds its modules where this process does, not beside itself or the capture.
_LAUNCHER = (
    "import sys; sys.path[:] = sys.argv[2:]; import runpy; "
    "runpy.run_path(sys.argv[1], run_name='__main__')"
)


class FstCapture(Capture):
    format = "FST"

    def __init__(self, name: str, stream: BinaryIO, block_bytes: int) -> None:
        if importlib.util.find_spec("pywellen") is None:
            raise LedtraceError(f"{name}: reading FST needs pywellen: pip install 'ledtrace[fst]'")
        self.name = name
        self.tick_s, self.start, self.end, variables = read_outline(name, stream)
        stream.close()
        self.channels = variables.channels
        self._widths = variables.widths
        self._path = os.path.realpath(name)
        self._block_bytes = block_bytes
        self._time = self.start
        self._converter: subprocess.Popen[bytes] | None = None

    def chunks(self, lines: Sequence[Line]) -> Iterator[Chunk]:
        return self._stream(lines, None)

    def count_edges(self, lines: Sequence[Line], counts: dict[int, int]) -> Iterator[Chunk]:
        return self._stream(lines, counts)

    def progress(self) -> float | None:
        return (self._time - self.start) / (self.end - self.start) if self.end > self.start else 1.0

    def close(self) -> None:
        if self._converter is not None:
            with suppress(BrokenPipeError), self._converter as converter:
                converter.kill()
            self._converter = None

    def _stream(self, lines: Sequence[Line], counts: dict[int, int] | None) -> Iterator[Chunk]:
        wanted = {line.signal for line in lines}
        if counts is not None:
            wanted.update(signal for signal, width in enumerate(self._widths) if width)
        handles = sorted(wanted)
        ranks = {handle: rank for rank, handle in enumerate(handles)}
        lines = [Line(ranks[line.signal], line.offset) for line in lines]
        ranked_counts: dict[int, int] = {}
        converter = self._converter = self._start_converter(handles)
        try:
            text = TextSource(self.name, cast(BinaryIO, converter.stdout), b"", self._block_bytes)
            vcd = VcdCapture(text)
            chunks = vcd.chunks(lines) if counts is None else vcd.count_edges(lines, ranked_counts)
            for chunk in chunks:
                self._time = int(chunk.times[-1])
                yield chunk
            failed = converter.wait() != 0
        except LedtraceError:
            # Its place is in the converter's output, which means nothing to the user.
            failed = True
        finally:
            self.close()
        if failed:
            raise LedtraceError(f"{self.name}: corrupt FST data: pywellen cannot read its values")
        if counts is not None:
            for rank, count in ranked_counts.items():
                counts[handles[rank]] = counts.get(handles[rank], 0) + count

    def _start_converter(self, handles: list[int]) -> subprocess.Popen[bytes]:
        request = {
            "path": self._path,
            "start": self.start,
            "end": self.end,
            "handles": handles,
            "widths": [self._widths[handle] for handle in handles],
        }
        try:
            converter = subprocess.Popen(
                [sys.executable, "-c", _LAUNCHER, _CONVERTER, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        except OSError as error:
            raise LedtraceError(f"{self.name}: cannot start the FST converter: {error}") from None
        # A converter that has already died is reported once its output is read.
        with suppress(BrokenPipeError), cast(BinaryIO, converter.stdin) as pipe:
            pipe.write(json.dumps(request).encode())
        return converter
