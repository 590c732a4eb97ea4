import datetime as dt
from dataclasses import replace

import pytest

from ecgflow.errors import RecordError
from ecgflow.reading.formats.leads import microvolts_per
from ecgflow.reading.formats.text import parse_start
from ecgflow.reading.formats.wfdb_header import SignalLine, parse_header

TEXT = """100 2 360.5 650000 13:05:09 25/04/1989
100.dat 212 0.2(1024)/µV 11 1024 995 -22131 0 MLII
100.dat 212x2:3+24 -200 11 12 1011 20052 0 dérivation 2
# Zaphod Müller
"""
HEADER = parse_header(TEXT.encode(), "100")


def test_every_field():
    assert (HEADER.frame_hz, HEADER.n_frames, HEADER.warnings) == (360.5, 650000, ())
    assert (HEADER.start_date, HEADER.start_time) == (dt.date(1989, 4, 25), dt.time(13, 5, 9))
    assert HEADER.signals == (
        SignalLine("100.dat", "212", 1, 0, 0, 0.2, 1024, "µV", 995, -22131, "MLII"),
        SignalLine("100.dat", "212", 2, 3, 24, -200, 12, "mV", 1011, 20052, "dérivation 2"),
    )


def test_defaults():
    header = parse_header(b"x 2\nx.dat 16\nx.dat 16 0 12 V5", "x")
    assert (header.frame_hz, header.n_frames) == (250, None)
    assert "no sampling rate" in header.warnings[0]
    bare = SignalLine("x.dat", "16", 1, 0, 0, 200, 0, "mV", 0, None, "")
    assert header.signals == (bare, replace(bare, label="V5"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert parse_header(TEXT.replace("\n", line_end).encode(encoding), "100") == HEADER


@pytest.mark.parametrize("micro", ["\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
@pytest.mark.parametrize(
    "end", [b"", b"\x1a\0", bytes(500), b"# M\xfcller", "# 患者".encode("shift_jis")], ids=len
)
def test_microvolts_whatever_else_the_file_holds(micro, end):
    header = parse_header(f"x 1 250\nx.dat 16 1/{micro}V\n".encode() + end, "x")
    assert microvolts_per(header.signals[0].unit) == 1


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(" ", "\t"),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}"),
        TEXT.replace("\n", "  \n\n  "),
        TEXT.rstrip() + "\x1a\0\0",
        TEXT.replace("650000", "6.5e5"),
        TEXT.replace("MLII", "MLII # Zaphod"),
        TEXT.replace("0.2(1024)/µV", "2e-1/µV(1024)"),
        TEXT.replace("100 2", "mitdb/100 2"),
    ],
)
def test_other_spellings(text):
    assert parse_header(text.encode(), "100") == HEADER


@pytest.mark.parametrize(
    "comment", ["Zaphod", "Age: 80", "Patient 16 03 1950", "Z.Beeble 80", "69 M 1085 1629 x1"]
)
@pytest.mark.parametrize("position", range(4))
def test_a_comment_without_its_mark(comment, position):
    lines = TEXT.splitlines()
    lines.insert(position, comment)
    assert parse_header("\n".join(lines).encode(), "100") == HEADER


def test_a_comment_without_its_mark_among_segments():
    header = parse_header(b"m/2 1 250\nZaphod 42\nm_1 500\nAge: 80\n~ 9", "m")
    assert [(line.name, line.n_frames) for line in header.segments] == [("m_1", 500), ("~", 9)]


def test_a_name_with_spaces_or_a_hash():
    header = parse_header(TEXT.replace("100 ", "bed #1 a ").replace("100.", "bed #1 a.").encode(), "bed #1 a")
    assert [line.file_name for line in header.signals] == ["bed #1 a.dat"] * 2
    assert header.frame_hz == 360.5


@pytest.mark.parametrize(
    "text",
    [
        "5/4/1989",
        "05.04.1989",
        "05-04-89",
        "1989-04-05",
        "1989/4/5",
        "5-Apr-1989",
        "April 5, 1989",
        "19890405",
    ],
)
def test_dates(text):
    expected = (dt.date(1989, 4, 5), dt.time(8, 26, 4, 500_000), ())
    assert parse_start(f"8:26:04.5 {text}") == parse_start(f"{text} 08:26:04,5") == expected


@pytest.mark.parametrize(
    ("text", "date", "time", "n_warnings"),
    [
        ("1989-04-25T13:05:09Z", dt.date(1989, 4, 25), dt.time(13, 5, 9), 0),
        ("1:05:09 PM 04/25/1989", dt.date(1989, 4, 25), dt.time(13, 5, 9), 0),
        ("05:09", None, dt.time(0, 5, 9), 0),
        ("0:0:0 0/0/0", None, dt.time(0), 0),
        ("25:61:00 31/02/2020", None, None, 2),
        ("", None, None, 0),
        ("1.2.84", dt.date(2084, 2, 1), None, 0),
        *((part, None, None, 1) for part in ["25/04", "04/1989", "April 1989", "1989", "Monday", "32.01.05"]),
    ],
)
def test_odd_starts(text, date, time, n_warnings):
    found = parse_start(text)
    assert (*found[:2], len(found[2])) == (date, time, n_warnings)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("360.5", "360,5", "line 1 has a sampling rate"),
        ("360.5", "0", "line 1 has a sampling rate"),
        ("360.5", "nan", "line 1 has a sampling rate"),
        ("650000", "650,000", "line 1 has a length"),
        ("650000", "-1", "line 1 has a length"),
        ("0.2(", "0,2(", "line 2 has a gain"),
        ("0.2(", "1e999(", "line 2 has a gain"),
        ("11 1024", "11 1,024", "line 2 has something other than a whole number"),
        ("100 2", "100 3", "announces 3 signals, but describes 2"),
        ("100.dat 212 ", "Zaphod 80 ok\n#", r"describes 1 \(line 2 is not a signal line\)"),
        ("100 2", "100 999999999", "limit is 1,024"),
        ("100 2", "100/999999999 2", "limit is 50,000"),
        (TEXT, "Dear Zaphod", "not a WFDB header"),
    ],
)
def test_what_cannot_be_read_is_never_taken_for_a_default(old, new, cause):
    with pytest.raises(RecordError, match=cause) as caught:
        parse_header(TEXT.replace(old, new).encode(), "100")
    assert "Zaphod" not in str(caught.value)
