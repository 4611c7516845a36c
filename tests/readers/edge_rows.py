"""What the .sr and CSV tests share: a capture as plain rows, and seeded damage."""

import numpy as np

from ledtrace.errors import LedtraceError
from ledtrace.readers import open_capture
from ledtrace.readers.capture import Line


def read_rows(path, names=None, block_bytes=1 << 20):
    """The closed capture, and its changes as (time, one character of "01xz" for each channel)."""
    rows = []
    last_time = None
    with open_capture(path, block_bytes) as capture:
        by_name = {channel.name: channel for channel in capture.channels}
        chosen = (
            [c for c in capture.channels if c.logic] if names is None else map(by_name.get, names)
        )
        for times, levels in capture.chunks([Line(channel.signal) for channel in chosen]):
            assert times.dtype == np.int64
            assert all(level.dtype == np.uint8 for level in levels)
            for time, *row in zip(times.tolist(), *(v.tolist() for v in levels), strict=True):
                assert time == capture.start if last_time is None else time > last_time
                last_time = time
                text = "".join("01xz"[level] for level in row)
                if not rows or rows[-1][1] != text:
                    rows.append((time, text))
    assert capture.end >= last_time
    return capture, rows


def outcome(path, block_bytes=1 << 20):
    """Everything that a read gives, or its error message."""
    try:
        capture, rows = read_rows(path, block_bytes=block_bytes)
    except LedtraceError as error:
        return str(error)
    return capture.channels, capture.tick_s, capture.end, capture.damage, rows


def mutated(data, random, pieces):
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(data) + 1)
        kind = random.randrange(6)
        if kind == 0:
            del data[at:]
        elif kind == 1:
            del data[at : at + random.randint(1, 12)]
        elif kind == 2:
            data[at:at] = random.choice(pieces)
        elif kind == 3:
            data[at : at + 1] = random.randbytes(1)
        else:
            piece = random.choice(pieces)
            data[at : at + len(piece)] = piece
    return bytes(data)
