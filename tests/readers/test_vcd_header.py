from fractions import Fraction

import pytest

from ledtrace.readers import open_capture
from ledtrace.readers.capture import Channel
from tests.readers.vcd_reading import read_text, write


def opened(folder, declarations):
    with open_capture(write(folder, declarations + "\n$enddefinitions $end\n")) as capture:
        return capture


@pytest.mark.parametrize(
    ("declaration", "tick_s"),
    [
        ("$timescale 1 fs $end", "1e-15"),
        ("$timescale\n\t10ps\n$end", "1e-11"),
        ("$timescale 100 ns $end", "1e-7"),
        ("$TIMESCALE 1 US $END", "1e-6"),
        ("$timescale 1 \u00b5s $end", "1e-6"),
        ("$timescale 2.5 ms $end", "0.0025"),
        ("$timescale 100 s $end", "100"),
    ],
)
def test_timescale(tmp_path, declaration, tick_s):
    assert opened(tmp_path, declaration).tick_s == Fraction(tick_s)


@pytest.mark.parametrize("declaration", ["$date today $end", "$timescale $end"])
def test_no_timescale(tmp_path, declaration):
    assert opened(tmp_path, declaration).tick_s is None


@pytest.mark.parametrize(
    ("rate", "period_s"),
    [
        ("24 MHz", Fraction(1, 24_000_000)),
        ("12.5 kHz", Fraction(1, 12_500)),
        ("200\u00a0Hz", Fraction(1, 200)),
        ("0 Hz", None),
    ],
)
def test_sample_rate_from_sigrok_comment(tmp_path, rate, period_s):
    text = f"META samplerate: 1\n$comment\n  Acquisition with 2/8 channels at {rate}\n$end"
    assert opened(tmp_path, text).sample_period_s == period_s


@pytest.mark.parametrize(
    ("declaration", "name", "bits", "logic"),
    [
        ("tri1 1 ! scl", "scl", (), True),
        ("wire 1 ! Channel 0", "Channel 0", (), True),
        ("wire 1 ! bus [3]", "bus[3]", (), True),
        ("wire 1 ! bus[3]", "bus[3]", (), True),
        ("wire 1 ! bus [3:3]", "bus[3]", (), True),
        ("logic 1 ! cs [0:0]", "cs", (), True),
        ("reg 3 ! bus [2:0]", "bus", (2, 1, 0), True),
        ("reg 3 ! bus[4:6]", "bus", (4, 5, 6), True),
        ("reg 3 ! bus [1 : -1]", "bus", (1, 0, -1), True),
        ("integer 2 ! n", "n", (1, 0), True),
        ("reg 2 ! memory [5]", "memory[5]", (1, 0), True),
        ("reg 2 ! memory [5] [2:1]", "memory[5]", (2, 1), True),
        ("reg 4 ! packed [1:0]", "packed", (3, 2, 1, 0), True),
        ("event 1 ! done", "done", (), True),
        ("wire 1 $end odd", "odd", (), True),
        ("wire 1 $var odd", "odd", (), True),
        ("real 64 ! volts", "volts", (), False),
        ("string 1 ! state", "state", (), False),
        ("wire 0 ! nothing", "nothing", (), False),
    ],
)
def test_variable(tmp_path, declaration, name, bits, logic):
    channels = opened(tmp_path, f"$var {declaration} $end").channels
    assert channels == [Channel(name, (), bits, 0, logic)]


def test_scopes_and_aliases(tmp_path):
    capture = opened(
        tmp_path,
        """$scope module $end $scope module tb $end $var wire 1 ! scl $end
        $attrbegin misc 02 STD_LOGIC 1030 $end
        $scope begin my dut $end $var wire 1 a sda $end $var wire 1 ! clock $end $upscope $end
        $var wire 1 b late $end $upscope $end $upscope $end $var wire 1 c top $end""",
    )
    assert [(channel.path, channel.signal) for channel in capture.channels] == [
        ("tb.scl", 0),
        ("tb.my dut.sda", 1),
        ("tb.my dut.clock", 0),
        ("tb.late", 2),
        ("top", 3),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_outside_ascii(tmp_path, encoding):
    text = "$var wire 1 ! Z\u00e4hler $end $enddefinitions $end".encode(encoding)
    with open_capture(write(tmp_path, text)) as capture:
        assert capture.channels[0].name == "Z\u00e4hler"


def test_long_header_after_other_text(tmp_path):
    variables = "".join(f"$var wire 1 s{number} s{number} $end\n" for number in range(5000))
    assert len(opened(tmp_path, "META samplerate: 1\n" + variables).channels) == 5000


@pytest.mark.parametrize("body", ["#0 1! #5 0!\n", "$dumpvars 1! $end #5 0!\n"])
def test_body_without_enddefinitions(tmp_path, body):
    assert read_text(tmp_path, "$var wire 1 ! a $end\n" + body).rows == [(0, "1"), (5, "0")]


@pytest.mark.parametrize(
    ("declaration", "error"),
    [
        ("$timescale 1 parsec $end", "2:1: expected a timescale such as '1 ns', found '1 parsec'"),
        ("$timescale 0 ns $end", "2:1: expected a timescale such as '1 ns', found '0 ns'"),
        (" $var wire one ! a $end", "2:2: expected a width in bits, found 'one'"),
        (
            "$var wire 1 ! $end",
            "2:1: expected a type, a width, an identifier and a name after $var",
        ),
        ("$var wire 1 ! a\n$var wire 1 # b $end", "2:1: $var has no $end"),
        ("$timescal 1 ns $end", "2:1: expected a declaration such as $var, found '$timescal'"),
        ("$var wire 1 ! a\0 $end", "2:16: binary data (byte 0x00) in a VCD file"),
        (
            "$var port 1 <0 a $end",
            "2:1: extended VCD ($dumpports) is not supported; dump with $dumpvars",
        ),
    ],
)
def test_bad_declaration(tmp_path, declaration, error):
    text = f"$date today $end\n{declaration}\n$enddefinitions $end\n"
    assert read_text(tmp_path, text).error == error


@pytest.mark.parametrize(("tail", "column"), [("$var wire 1", 12), ("$enddefin", 10), ("", 1)])
def test_cut_header(tmp_path, tail, column):
    assert read_text(tmp_path, "$date today $end\n" + tail).error == (
        f"2:{column}: the file breaks off in its header, before $enddefinitions"
    )
