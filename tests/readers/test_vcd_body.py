from fractions import Fraction

import pytest

from ledtrace.readers import open_capture
from ledtrace.readers.capture import Line
from tests.readers.vcd_reading import BUS_HEADER, Reading, read, read_text, write

MIXED_HEADER = (
    "$var wire 4 v bus $end $var real 64 r volts $end $var string 1 s state $end "
    "$enddefinitions $end\n"
)


@pytest.mark.parametrize("space", ["\n", "\r\n", "\r", " ", " \t\n\n  "])
def test_any_white_space(tmp_path, space):
    text = BUS_HEADER + '#3 $dumpvars 1! 1" $end #10 0" #15 0! 1" #20 '
    assert read_text(tmp_path, space.join(text.split()) + space) == Reading(
        [(3, "11"), (10, "10"), (15, "01")], (3, 20)
    )


@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ('#0 1! #5 0"', [(0, "1x"), (5, "10")]),
        ("#4 #5 1!", [(4, "xx"), (5, "1x")]),
        ("", [(0, "xx")]),
        ('1! 1" #7 0!', [(0, "11"), (7, "01")]),
        ('1! 1" #0 0!', [(0, "01")]),
        ('#0 1! 1" #5 0! 1! #6 0" #6 0! #6 1"', [(0, "11"), (6, "01")]),
        ('#0 1 ! b0 " #1 0 !', [(0, "10"), (1, "00")]),
        ('#0 1! 1" #1 r0.5 ! s0 "', [(0, "11"), (1, "xx")]),
        (
            '#0 $dumpvars 1! 0" $end #1 $dumpoff x! x" $end #2 $dumpon 0! 0" $end '
            '#3 $dumpall 0! 0" $end',
            [(0, "10"), (1, "xx"), (2, "00")],
        ),
        ('$dumpvars 1! 1" #5 0!', [(0, "11"), (5, "01")]),
        ('#0 1! 1" $comment #9 0! $var bus $end #5 0"', [(0, "11"), (5, "10")]),
        ("#0 $comment $end 1! $comment a b $comment $end #5 0!", [(0, "1x"), (5, "0x")]),
    ],
)
def test_rows(tmp_path, body, rows):
    reading = read_text(tmp_path, f"{BUS_HEADER}{body}\n")
    assert (reading.rows, reading.damage, reading.error) == (rows, None, None)


@pytest.mark.parametrize(
    ("digits", "level"), [("0lL", "0"), ("1hH", "1"), ("zZ", "z"), ("xXuUwW-", "x")]
)
def test_levels(tmp_path, digits, level):
    for digit in digits:
        text = f'{BUS_HEADER}#0 1! 0" {digit}! b{digit} "\n'
        assert read_text(tmp_path, text).rows == [(0, level + level)]


@pytest.mark.parametrize(
    ("change", "bits"),
    [
        ("b1010 v", "1010"),
        ("B1 v", "0001"),
        ("b0x v", "000x"),
        ("bx1 v", "xxx1"),
        ("bZ0 v", "zzz0"),
        ("bHL v", "0010"),
        ("bU1 v", "xxx1"),
        ("b0b110 v", "0110"),
        ("b0b1001 v", "1001"),
        ("1v", "0001"),
        ("zv", "zzzz"),
    ],
)
def test_vectors(tmp_path, change, bits):
    text = f"{MIXED_HEADER}#0 b1111 v r-1.5e-3 r sidle s #1 {change} rNaN r s s\n"
    assert read_text(tmp_path, text).rows == [(0, "1111"), (1, bits)]


def test_chosen_lines_in_the_order_given(tmp_path):
    text = f"{MIXED_HEADER}#0 b1000 v #1 b1110 v #2 b1 v\n"
    assert read_text(tmp_path, text, [Line(0, 0), Line(0, 3)]).rows == [(0, "01"), (2, "10")]


@pytest.mark.parametrize(
    "code", ["#", "$", "b", "1", "#1", "#1.5", "r", "b1", "$end", "$comment", "eightchr", "x" * 30]
)
def test_identifiers_that_look_like_something_else(tmp_path, code):
    header = f"$var wire 1 {code} a $end $var wire 1 {code}! c $end $enddefinitions $end\n"
    body = f"#0 0{code} 0{code}! #2 b1 {code} b0 {code} b1 {code} #3 b1 {code}! 0 {code}\n"
    assert read_text(tmp_path, header + body) == Reading([(0, "00"), (2, "10"), (3, "01")], (0, 3))


def test_thousands_of_identifiers(tmp_path):
    header = "".join(f"$var wire 1 {number} s $end\n" for number in range(9000))
    body = "".join(f"#{number} 1{number}\n" for number in range(9000))
    path = write(tmp_path, f"{header}$enddefinitions $end\n{body}")
    reading = read(path, [Line(17), Line(8999)], count=True)
    assert reading.rows == [(0, "xx"), (17, "1x"), (8999, "11")]
    assert list(reading.counts.values()) == [0] + [1] * 8999


def test_timestamps_of_every_length(tmp_path):
    times = [int("9223372036854775807"[:digits]) for digits in range(1, 20)]
    body = "".join(f"#{time}\n{index % 2}!\n" for index, time in enumerate(times))
    assert [time for time, _ in read_text(tmp_path, BUS_HEADER + body).rows] == times


def test_other_spellings_of_whole_times(tmp_path):
    body = f"#007 0! #8.0 1! #{'0' * 25}9 0! #1e+3 1!\n"
    assert [time for time, _ in read_text(tmp_path, BUS_HEADER + body).rows] == [7, 8, 9, 1000]


def test_fractional_times_get_a_finer_tick(tmp_path):
    text = BUS_HEADER + "#0 0! #3.2 1! #3.25 0! #9.600000000000001 1! #10\n"
    assert read_text(tmp_path, text) == Reading(
        [(0, "0x"), (3_200_000, "1x"), (3_250_000, "0x"), (9_600_000, "1x")], (0, 10_000_000)
    )
    with open_capture(write(tmp_path, text)) as capture:
        assert capture.tick_s == Fraction("1e-12")


def test_fraction_in_a_comment_leaves_the_tick(tmp_path):
    assert read_text(tmp_path, BUS_HEADER + "$comment #1.5 $end #2 1!\n").rows == [(2, "1x")]


def test_late_fractional_times_never_merge(tmp_path):
    path = write(tmp_path, BUS_HEADER + "#0 0!" + " " * 70_000 + "\n#4.9 1!\n#5 0!\n")
    for block_bytes in (5, 1 << 20):
        assert read(path, [Line(0)], block_bytes).error == (
            "4:1: the times #4.9 and #5 are too close to keep apart; dump with a finer timescale"
        )


def test_level_is_held_across_many_other_changes(tmp_path):
    clock = "".join(f"#{time}\n{time % 2}!\n" for time in range(1, 120_000))
    path = write(tmp_path, f'{BUS_HEADER}#0 z"\n{clock}#120000 0"\n')
    assert read(path, [Line(1)]).rows == [(0, "z"), (120_000, "0")]
    assert read(path).rows[-2:] == [(119_999, "1z"), (120_000, "10")]


@pytest.mark.parametrize(
    ("body", "counts"),
    [
        ('#0 0! 1! 1" #1 0! #2 1! #3 1! H"', {0: 2, 1: 0}),
        ("#0 0! #1 1! 0! #2 1! #2 0! #3 1! #3 0! 1!", {0: 1, 1: 0}),
        ('#0 #1 0! x" #2 U" #3 z"', {0: 1, 1: 1}),
    ],
)
def test_edge_counts(tmp_path, body, counts):
    assert read_text(tmp_path, f"{BUS_HEADER}{body}\n", [], count=True).counts == counts


def test_vector_counts_as_one_signal(tmp_path):
    body = "#0 b1 v #1 b0001 v r1 r #2 1v #3 b1110 v #4 bx1 v #5 bXXUH v #6 b0x1 v sa s\n"
    assert read_text(tmp_path, MIXED_HEADER + body, [], count=True).counts == {0: 3}
