"""Reading a whole capture into plain values, for the VCD and FST tests."""

from typing import NamedTuple

from ledtrace.errors import LedtraceError
from ledtrace.readers import open_capture
from ledtrace.readers.capture import Line

LEVEL_LETTERS = "01xz"
BUS_HEADER = (
    '$timescale 1 us $end $var wire 1 ! scl $end $var wire 1 " sda $end $enddefinitions $end\n'
)


class Reading(NamedTuple):
    rows: list
    """(time, one letter for each line), without rows that change nothing."""
    span: tuple | None = None
    damage: str | None = None
    error: str | None = None
    """Without the file's name."""
    counts: dict | None = None


def all_lines(capture):
    """Every bit of every logic signal, leftmost first."""
    return list(
        dict.fromkeys(
            Line(channel.signal, offset)
            for channel in capture.channels
            if channel.logic
            for offset in reversed(range(len(channel.bits) or 1))
        )
    )


def read(path, lines=None, block_bytes=1 << 20, count=False):
    rows, counts, previous_time = [], {} if count else None, -1
    try:
        with open_capture(path, block_bytes) as capture:
            lines = all_lines(capture) if lines is None else lines
            chunks = capture.count_edges(lines, counts) if count else capture.chunks(lines)
            for times, levels in chunks:
                assert len(times) > 0
                assert [len(level) for level in levels] == [len(times)] * len(lines)
                columns = [level.tolist() for level in levels]
                for time, *row in zip(times.tolist(), *columns, strict=True):
                    assert time > previous_time
                    previous_time = time
                    letters = "".join(LEVEL_LETTERS[level] for level in row)
                    if not rows or rows[-1][1] != letters:
                        rows.append((time, letters))
            assert rows[0][0] == capture.start
            return Reading(rows, (capture.start, capture.end), capture.damage, counts=counts)
    except LedtraceError as error:
        assert str(error).startswith(f"{path}:")
        return Reading(rows, error=str(error).removeprefix(f"{path}:").lstrip())


def write(folder, content):
    path = folder / "capture"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_text(folder, content, lines=None, count=False):
    """Read `content`, and require the same result wherever its blocks are split."""
    path = write(folder, content)
    reading = read(path, lines, count=count)
    for block_bytes in (1, 2, 7, 64):
        assert read(path, lines, block_bytes, count) == reading
    return reading
