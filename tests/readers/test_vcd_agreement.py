"""The reader against pyvcd, pywellen and random dumps whose content is known."""

import random

import pytest
from vcd.reader import TokenKind, tokenize

from ledtrace.readers import open_capture
from ledtrace.readers.capture import Line
from tests.paths import PUBLIC_CAPTURES, needs_public_captures
from tests.readers.vcd_reading import LEVEL_LETTERS, all_lines, read, write

LEVELS = str.maketrans("lhuw-", "01xxx")
FRACTIONAL = "vcd/migen-fractional_time_stamp.vcd"
END_TIMES = {
    "spi/chronovu_la8_spiflash_read16.vcd": 8_388_607,
    "vcd/aldec-SPI_Write.vcd": 309_938_000,
    "vcd/amaranth-up_counter.vcd": 58_000_000,
    "vcd/ghdl-alu.vcd": 500_000,
    "vcd/gtkwave-analyzer-vcd_extensions.vcd": 60,
    "vcd/icarus-counter_tb.vcd": 26,
    FRACTIONAL: 15_000_000,
    "vcd/model-sim-clkdiv2n_tb.vcd": 510,
    "vcd/nvc-manytypes2.vcd": 1_050_000_000,
    "vcd/quartus-wave_registradores.vcd": 600_000,
    "vcd/questa-sim-test.vcd": 196,
    "vcd/sigrok-libsigrok.vcd": 2_213_166_625,
    "vcd/vcs-Apb_slave_uvm_new.vcd": 405,
    "vcd/verilator-vlt_dump.vcd": 56,
    "vcd/vivado-iladata.vcd": 1014,
}


def history(changes, width, start):
    """The (time, bits) at which a signal takes a new value, from (time, value) in any spelling."""
    settled = {start: "x" * width}
    for time, value in changes:
        bits = f"{value:b}" if isinstance(value, int) else value.lower().translate(LEVELS)
        settled[time] = bits.rjust(width, bits[0].replace("1", "0"))
    steps = []
    for time, bits in settled.items():
        if not steps or steps[-1][1] != bits:
            steps.append((time, bits))
    return steps


def histories(path, block_bytes=1 << 20):
    """The history of each logic signal as ledtrace reads it, checked against its edge count."""
    with open_capture(path, block_bytes) as capture:
        lines, counts = all_lines(capture), {}
        changes = {line.signal: {} for line in lines}
        for times, levels in capture.count_edges(lines, counts):
            for line, level in zip(lines, levels, strict=True):
                values = changes[line.signal]
                for time, code in zip(times.tolist(), level.tolist(), strict=True):
                    values[time] = values.get(time, "") + LEVEL_LETTERS[code]
    found = {
        signal: history(values.items(), 0, capture.start) for signal, values in changes.items()
    }
    assert counts == {signal: len(steps) - 1 for signal, steps in found.items()}
    return found


@needs_public_captures
@pytest.mark.parametrize(("name", "end"), END_TIMES.items())
def test_public_dump_is_read_whole(name, end):
    reading = read(PUBLIC_CAPTURES / name, [Line(0)])
    assert (reading.span, reading.damage) == ((0, end), None)
    assert read(PUBLIC_CAPTURES / name, [Line(0)], 1000) == reading


@needs_public_captures
@pytest.mark.parametrize("name", sorted(END_TIMES.keys() - {FRACTIONAL}))
def test_agrees_with_pyvcd(name):
    widths, changes, time = {}, {}, 0
    with open(PUBLIC_CAPTURES / name, "rb") as stream:
        tokens = list(tokenize(stream))
    for token in tokens:
        if token.kind is TokenKind.VAR:
            is_logic = token.data.type_.value not in ("real", "string")
            widths.setdefault(token.data.id_code, token.data.size * is_logic)
        elif token.kind is TokenKind.CHANGE_TIME:
            time = token.data
        elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
            changes.setdefault(token.data.id_code, []).append((time, token.data.value))
    assert histories(PUBLIC_CAPTURES / name) == {
        signal: history(changes.get(code, []), width, 0)
        for signal, (code, width) in enumerate(widths.items())
        if width
    }


@needs_public_captures
@pytest.mark.parametrize("name", sorted(END_TIMES.keys() - {FRACTIONAL}))
def test_agrees_with_pywellen(name):
    pywellen = pytest.importorskip("pywellen")
    path = PUBLIC_CAPTURES / name
    variables = {
        variable.full_name.replace(".[", "["): variable
        for variable in pywellen.Waveform(str(path), multi_threaded=False).all_vars()
    }
    with open_capture(path) as capture:
        # pywellen merges the bits of a bus under one name, and gives events no value.
        shared = {
            channel.signal: variables[channel.path]
            for channel in capture.channels
            if channel.logic and channel.path in variables and variables[channel.path].bitwidth
        }
    assert len(shared) >= 4
    found = histories(path)
    for signal, variable in shared.items():
        assert found[signal] == history(variable.signal, variable.bitwidth, 0), variable.full_name


def random_dump(rng):
    """A dump in a mixture of dialects, and the history of each of its signals."""
    codes = list({"".join(rng.choices("#$b1r!", k=rng.choice([1, 1, 2, 9]))): 0 for _ in range(6)})
    widths = [rng.choice([1, 1, 3, 70]) for _ in codes]
    words = [f"$var wire {width} {code} s $end" for code, width in zip(codes, widths, strict=True)]
    words.append("$var real 64 R volts $end $enddefinitions $end")
    start = time = rng.choice([0, 95, 99_999_990, 10**16 - 20])
    words.append(f"#{time}")
    changes = [[] for _ in codes]
    for _ in range(60):
        signal = rng.randrange(len(codes))
        value = "".join(rng.choices("0011xzHLU-", k=rng.randint(1, widths[signal])))
        changes[signal].append((time, value))
        is_scalar = len(value) == 1 and rng.random() < 0.8
        words.append(value + codes[signal] if is_scalar else f"b{value} {codes[signal]}")
        if rng.random() < 0.5:
            time += rng.choice([0, 1, 7])
            words.append(f"#{time}")
        if rng.random() < 0.1:
            words.append(rng.choice(["r1.5 R", "$comment #3 b $end", "$dumpall $end"]))
    text = "".join(word + rng.choice(["\n", "\n", " ", "\r\n"]) for word in words)
    return text, {
        signal: history(changes[signal], width, start) for signal, width in enumerate(widths)
    }


@pytest.mark.parametrize("seed", range(20))
def test_random_dump(tmp_path, seed):
    rng = random.Random(seed)
    text, expected = random_dump(rng)
    path = write(tmp_path, text)
    assert histories(path) == expected
    assert histories(path, rng.randint(1, 90)) == expected


@pytest.mark.parametrize("seed", range(10))
def test_mutated_dump_is_read_or_refused_alike_at_any_block_size(tmp_path, seed):
    rng = random.Random(seed)
    original = random_dump(rng)[0].encode()
    pieces = [
        b"",
        b"\0",
        b"\xff",
        b" ",
        b"\r",
        b"#",
        b"b",
        b".5",
        b"9" * 20,
        b" $comment ",
        b"$end",
    ]
    for _ in range(30):
        text = bytearray(original[: rng.choice([None, rng.randrange(20, len(original))])])
        for _ in range(rng.randint(0, 3)):
            place = rng.randrange(1, max(2, len(text)))
            text[place : place + rng.randint(0, 3)] = rng.choice([*pieces, rng.randbytes(1)])
        path = write(tmp_path, bytes(text))
        with_lines = [Line(0)] if original[:40] == text[:40] else []
        whole = read(path, with_lines, count=True)
        assert read(path, with_lines, rng.randint(1, 200), count=True) == whole
