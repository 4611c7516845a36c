import gzip
import zlib

import pytest

from ledtrace.readers.capture import Line
from tests.readers.vcd_reading import BUS_HEADER, Reading, read, read_text, write

HEADER = "$var wire 1 ! a $end $var wire 2 !! b $end $enddefinitions $end\n"
START = HEADER + "#100 1! b10 !!\n"


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("#99", "3:1: time runs backwards, from #100 to #99"),
        ("#200 0?", "3:7: no $var declares the identifier '?'"),
        ("b1 !!!", "3:4: no $var declares the identifier '!!!'"),
        ("0!!!!!!!!!!", "3:2: no $var declares the identifier '!!!!!!!!!!'"),
        ("  oops", "3:3: expected a timestamp or a value change, found 'oops'"),
        ("$var", "3:1: expected a timestamp or a value change, found '$var'"),
        ("#2o0", "3:1: expected a timestamp such as '#100', found '#2o0'"),
        ("#", "3:1: expected a timestamp such as '#100', found '#'"),
        ("#-5", "3:1: expected a timestamp such as '#100', found '#-5'"),
        ("b12 !!", "3:1: expected a vector of 0, 1, x and z, found 'b12'"),
        ("b !!", "3:1: expected a vector of 0, 1, x and z, found 'b'"),
        ("b101 !!", "3:1: the value 'b101' has more bits than its $var declares"),
        ("rubbish !", "3:1: expected a real, found 'rubbish'"),
        ("#2\x0000", "3:3: binary data (byte 0x00) in a VCD file"),
        ("$comment \x1b $end", "3:10: binary data (byte 0x1B) in a VCD file"),
        ("#5 b2 ! 0? oops \0", "3:1: time runs backwards, from #100 to #5"),
        (
            "#9223372036854775808",
            "3:1: the time '#9223372036854775808' is past the limit of 9223372036854775807",
        ),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_refusal_names_the_first_fault(tmp_path, body, error, line_end):
    assert read_text(tmp_path, f"{START}{body}\n".replace("\n", line_end)).error == error


def test_rows_before_a_fault_are_given(tmp_path):
    assert read_text(tmp_path, START + "#200 0! #300 1! oops\n").rows == [
        (100, "110"),
        (200, "010"),
    ]


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("#12", "at '#12'"),
        ("#", "at '#'"),
        ("#1001", "at '#1001'"),
        ("0", "at '0'"),
        ("0!", "at '0!'"),
        ("b0", "at 'b0'"),
        ("b01\n", "at 'b01'"),
        ("b1 !", "at 'b1 !'"),
        ("$dumpo", "at '$dumpo'"),
        ("$dumpall 1! ", "before the $end of $dumpall"),
        ("$comment #200 0! $en", "before the $end of $comment"),
    ],
)
def test_cut(tmp_path, tail, cause):
    assert read_text(tmp_path, START + tail) == Reading(
        [(100, "110")], (100, 100), f"line 3: the file breaks off {cause}"
    )


@pytest.mark.parametrize(
    "tail", ["#101", "#150", "#1000", "#200 0!!", "#200 b1 !!", "$dumpon $end", "$comment a $end"]
)
def test_whole_file_without_final_newline(tmp_path, tail):
    reading = read_text(tmp_path, START + tail)
    assert (reading.damage, reading.error) == (None, None)
    assert reading == read_text(tmp_path, START + tail + "\n")


def test_garbage_without_final_newline_is_refused(tmp_path):
    assert read_text(tmp_path, START + "1?").error == "3:2: no $var declares the identifier '?'"


def test_no_cut_inside_a_line_goes_unnoticed(tmp_path):
    lines = ["#1000", "0!!", "#1234", "b11 !!", "$comment a b $end", "#10000", "bz !!", "#10001"]
    whole = START
    for line in lines:
        expected = read(write(tmp_path, whole))
        for length in range(1, len(line)):
            reading = read(write(tmp_path, whole + line[:length]))
            assert reading.damage.startswith(f"line {whole.count(chr(10)) + 1}: ")
            assert reading._replace(damage=None) == expected
        whole += line + "\n"


@pytest.mark.parametrize(
    ("tail", "damage"),
    [
        ("", "line 4: the gzip data breaks off at byte {}"),
        ("#30", "line 4: the file breaks off at '#30' (the gzip data breaks off at byte {})"),
    ],
)
def test_cut_gzip(tmp_path, tail, damage):
    packer = zlib.compressobj(wbits=31)
    packed = packer.compress(f"{BUS_HEADER}#0 1!\n#20 0!\n{tail}".encode())
    packed += packer.flush(zlib.Z_SYNC_FLUSH)
    assert read_text(tmp_path, packed) == Reading(
        [(0, "1x"), (20, "0x")], (0, 20), damage.format(len(packed))
    )


@pytest.mark.parametrize(
    ("start", "unit", "count", "error"),
    [
        ("", "$scope module m $end\n", 129, "129:1: scopes nested more than 128 deep"),
        (
            "",
            "$scope module m $end $upscope $end\n",
            100_001,
            "100001:1: more than 100,000 scopes; dump fewer",
        ),
        (
            "",
            "$var wire 1 ! a $end\n",
            500_001,
            "500001:1: more than 500,000 variables; dump fewer scopes",
        ),
        ("$var wire 1000001 ! a $end", "", 0, "1:1: a vector of more than 1,000,000 bits"),
        (f"$var wire 1 {'!' * 129} a $end", "", 0, "1:1: an identifier of more than 128 bytes"),
        (
            "".join(f"$var wire {900_000 + extra} ! a $end\n" for extra in range(5)),
            "",
            0,
            "5:1: more than 4,000,000 bits in all different bit ranges",
        ),
        ("$comment ", "a", 65 << 20, "1:67108865: a header of more than 64 MiB"),
        ("$comment ", "a", 2 << 20, "1:1: a declaration of more than 1,048,576 bytes"),
        (START + "b", "1", 3 << 20, "3:1: a token of more than 1,048,576 bytes"),
        (START + "b1", " ", 3 << 20, "3:1: a value with no identifier after it"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_limits(tmp_path, start, unit, count, error):
    packed = gzip.compress(f"{start}{unit * count} $end\n".encode(), compresslevel=1)
    assert read(write(tmp_path, packed), []).error == error


def test_limit_on_declarations(tmp_path, monkeypatch):
    monkeypatch.setattr("ledtrace.readers.vcd.header.MAX_DECLARATIONS", 3)
    assert read(write(tmp_path, "$date $end\n" + START)).error is None
    assert read(write(tmp_path, "$date $end\n" * 4 + START)).error == (
        "4:1: more than 3 declarations; dump fewer scopes"
    )


def test_lines_have_no_limit(tmp_path):
    text = START + "#200 1! " * 400_000 + "0!\n"
    assert read(write(tmp_path, text), [Line(0)]) == Reading([(100, "1"), (200, "0")], (100, 200))
