"""A VCD file as a capture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ledtrace.readers.capture import Chunk, Line
from ledtrace.readers.text_capture import TextCapture
from ledtrace.readers.text_source import TextSource
from ledtrace.readers.vcd.body import Body
from ledtrace.readers.vcd.edge_counts import EdgeCounts
from ledtrace.readers.vcd.header import Header
from ledtrace.readers.vcd.rows import Rows


class VcdCapture(TextCapture):
    format = "VCD"

    def __init__(self, source: TextSource) -> None:
        self.name = source.name
        self._source = source
        blocks = source.blocks()
        header = Header(source, blocks)
        self._body = Body(source, header, blocks)
        self._widths = header.variables.widths
        self.channels = header.variables.channels
        self.sample_period_s = header.sample_period_s
        self.period_is_certain = header.from_simulator
        if header.timescale_s is not None:
            self.tick_s = header.timescale_s / self._body.ticks_per_unit

    def chunks(self, lines: Sequence[Line]) -> Iterator[Chunk]:
        return self._stream(lines, None)

    def count_edges(self, lines: Sequence[Line], counts: dict[int, int]) -> Iterator[Chunk]:
        edges = EdgeCounts(len(self._widths))
        try:
            yield from self._stream(lines, edges)
        finally:
            for signal, count in enumerate(edges.counts.tolist()):
                if self._widths[signal]:
                    counts[signal] = counts.get(signal, 0) + count

    def _stream(self, lines: Sequence[Line], edges: EdgeCounts | None) -> Iterator[Chunk]:
        rows = Rows(lines, len(self._widths))
        for changes in self._body.changes():
            self.start, self.end = self._body.start, self._body.end
            if edges is not None:
                edges.add(changes, self.start)
            if (chunk := rows.add(changes)) is not None:
                yield chunk
        self.damage = self._body.damage
        yield rows.last(self.end)
