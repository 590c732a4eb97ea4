"""Text as devices export it and as people save it."""

import datetime as dt
import gzip
import json
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgflow.errors import RecordError
from ecgflow.reading.archive.segment import segment_record
from ecgflow.reading.tabular import text as text_module
from support.exports import UV, opened
from support.recordings import PATIENT, START, whole

ONE = UV[:1]
N = UV.shape[1]
ROWS = list(enumerate(UV.T.astype(int).tolist()))


def stamp(i, fs_hz, form="%Y-%m-%dT%H:%M:%S.%f"):
    return (START + dt.timedelta(seconds=round(i / fs_hz, 3))).strftime(form)[:-3]


def lines(head, row):
    return head + "".join(row(i, *values) + "\n" for i, values in ROWS)


APPLE = (
    f'Name,{PATIENT}\nDate of Birth,"Jan 2, 1950"\nRecorded Date,2021-03-14 22:30:05 -0500\n'
    'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.90\nDevice,"Watch4,2"\n'
    "Sample Rate,513.625 hertz\n,\n,\nLead,Lead I\nUnit,µV\n,\n"
)
SIGNALS = {"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "column": ["nSeq", "I1", "A1", "A2"]}
OPENSIGNALS = json.dumps({"00:07": {"device name": PATIENT, "sampling rate": 1000, **SIGNALS}})
# The text, the flags that it needs, and then its rate, its leads and whether it says when it starts.
EXPORTS = {
    "apple": (lines(APPLE, lambda i, a, b: f"{a:.3f}"), {}, 513.625, ["Lead I"], True),
    "apple with decimal commas": (
        lines(APPLE.replace("513.625 hertz", '"513,625 Hertz"'), lambda i, a, b: f"{a},000"),
        {},
        513.625,
        ["Lead I"],
        True,
    ),
    "polar": (lines("", lambda i, a, b: f"{a}"), {"fs_hz": 130, "unit": "uV"}, 130, ["signal 0"], False),
    "polar logger": (
        lines(
            "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n",
            lambda i, a, b: (
                f"{stamp(i // 73 * 73, 130)};{599_616_000_000_000_000 + i * 10**9 // 130};{i / 0.13:.6f};{a}"
            ),
        ),
        {},
        130,
        ["ecg"],
        True,
    ),
    "movesense in seconds": (
        lines(
            f"ECG of {PATIENT}\nTimestamp,Sample\n",
            lambda i, a, b: f"{1_615_761_005 + i * 0.005 + i // 16 * 0.00042:.6f},{2 * a}",
        ),
        {"unit": "uV", "gain": 2},
        16 / 0.08042,
        ["Sample"],
        False,
    ),
    "movesense in ms": (
        lines("Timestamp,Sample\n", lambda i, a, b: f"{81_000 + 8 * i + (0, -1, 0, 1)[i % 4]},{a}"),
        {"unit": "uV"},
        125,
        ["Sample"],
        False,
    ),
    "shimmer": (
        lines(
            '"sep=\t"\nS_Timestamp_FormattedUnix_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LA-RA_24BIT_CAL\t'
            "S_ECG_LL-RA_24BIT_CAL\tS_ECG_RESP_24BIT_CAL\t\n"
            "yyyy/mm/dd hh:mm:ss.000\tno_units\tmV\tmV\tmV\t\n",
            lambda i, a, b: (
                f"{stamp(i - (i % 50 == 7), 512, '%Y/%m/%d %H:%M:%S.%f')}\t128.0\t"
                f"{a / 1000}\t{b / 1000}\t{b}\t"
            ),
        ),
        {},
        512,
        ["S_ECG_LA-RA_24BIT_CAL", "S_ECG_LL-RA_24BIT_CAL"],
        True,
    ),
    "opensignals": (
        lines(
            f"# OpenSignals Text File Format\n# {OPENSIGNALS}\n# EndOfHeader\n",
            lambda i, a, b: f"{i % 16}\t1\t{b}\t{a}\t",
        ),
        {"unit": "mV", "gain": 1000},
        1000,
        ["ECG A2"],
        False,
    ),
    "rdsamp": (
        lines(
            "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n",
            lambda i, a, b: f"'{i // 21_600}:{i / 360 % 60:06.3f}',{a / 1000:.3f},{b / 1000:.3f}",
        ),
        {},
        360,
        ["MLII", "V5"],
        False,
    ),
    "rdsamp with tabs": (
        lines(
            "   Elapsed time\t   MLII\t      V\n      (seconds)\t   (mV)\t   (mV)\n",
            lambda i, a, b: f"{i / 360:15.3f}\t{a / 1000:7.3f}\t{b / 1000:7.3f}",
        ),
        {},
        360,
        ["MLII", "V"],
        False,
    ),
    "matlab": (
        lines("", lambda i, a, b: f"{a:16.7e}"),
        {"fs_hz": 250, "unit": "uV"},
        250,
        ["signal 0"],
        False,
    ),
    "matlab with time": (
        lines("", lambda i, a, b: f"{i / 250:16.7e}{a:16.7e}{b:16.7e}"),
        {"unit": "uV"},
        250,
        ["signal 0", "signal 1"],
        False,
    ),
    "pandas": (
        lines(",0,1\n", lambda i, a, b: f"{i},{a}.0,{b}.0"),
        {"fs_hz": 250, "unit": "uV"},
        250,
        ["0", "1"],
        False,
    ),
    "over midnight, with labels": (
        lines(
            "ECG time,ecg_realtime_mv,heart rate,label\n",
            lambda i, a, b: f"{stamp(i + 250 * 5390, 250, '%H:%M:%S.%f')},{a / 1000},{60 + b % 9},N",
        ),
        {},
        250,
        ["ecg_realtime"],
        False,
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_real_layouts(tmp_path, name):
    text, flags, fs_hz, names, has_start = EXPORTS[name]
    record = opened(tmp_path / "r.txt", text, **flags)
    assert record.fs_hz == (fs_hz if fs_hz % 0.125 == 0 else pytest.approx(fs_hz, rel=1e-4))
    assert [lead.name for lead in record.leads] == names
    assert_array_equal(whole(record), UV[: len(names)])
    assert record.start_date == (START.date() if has_start else None)
    assert not has_start or record.start_time == START.time()
    assert not record.warnings
    assert not re.search(f"{PATIENT}|1950".encode(), pickle.dumps(record).replace(bytes(tmp_path), b""))


CLEAN = lines("time [s],II [mV],V5 [mV]\n", lambda i, a, b: f"{i / 250:.3f},{a / 1000:.3f},{b / 1000:.3f}")
SAVED = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r"),
    "excel's unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "a title": f"Holter, of {PATIENT}\n\n,,\n{CLEAN}",
    "empty rows": CLEAN.replace("00\n", "00\n\n,,\n \n") + ",,\nEnd of data",
    "a total": CLEAN + "Total,12345.6,789.1\n",
    "spaces": CLEAN.replace(",", "  "),
    "capitals": CLEAN.replace("time [s]", "TIME (S) ").replace("[mV]", "(MV)"),
}


@pytest.mark.parametrize("name", SAVED)
def test_as_people_save_it(tmp_path, name, monkeypatch):
    monkeypatch.setattr(text_module, "_PART_BYTES", 50_001)
    monkeypatch.setattr(text_module, "_HEAD_BYTES", 20_000)
    record = opened(tmp_path / "r.CSV", SAVED[name])
    assert (record.fs_hz, [lead.name for lead in record.leads], record.warnings) == (250, ["II", "V5"], ())
    assert_array_equal(whole(record), UV)
    for span in segment_record(record, 10):
        part = pickle.loads(pickle.dumps(span.record.samples)).read(span.read_start, span.read_stop)
        assert_array_equal(part, UV[:, span.read_start : span.read_stop])


def test_opening_parses_few_rows_and_a_read_only_its_own(tmp_path, monkeypatch):
    parse, parsed = text_module._parse, []
    monkeypatch.setattr(
        text_module, "_parse", lambda text, *rest: (parsed.append(text), parse(text, *rest))[1]
    )
    monkeypatch.setattr(text_module, "_PART_BYTES", 10_000)
    monkeypatch.setattr(text_module, "_HEAD_BYTES", 10_000)
    record = opened(tmp_path / "r.csv", CLEAN)
    assert sum(map(len, parsed)) < 0.15 * len(CLEAN)
    record.samples.read(5000, 5100)
    assert len(parsed[-1].split()) == 100


def test_gzipped(tmp_path):
    record = opened(tmp_path / "r.csv.gz", gzip.compress(CLEAN.encode()))
    assert record.record_id == "r"
    assert_array_equal(whole(record), UV)


@pytest.mark.parametrize(("n_leads", "empty"), [(2, ","), (2, "NaN,NA"), (1, '""'), (1, "nan")])
def test_empty_cells_keep_their_time_where_there_are_no_stamps(tmp_path, n_leads, empty):
    rows = [empty if 100 <= i < 400 else ",".join(map(str, values[:n_leads])) for i, values in ROWS]
    record = opened(
        tmp_path / "r.csv", "\n".join([",".join(["II", "V5"][:n_leads]), *rows]), fs_hz=250, unit="uV"
    )
    expected = UV[:n_leads].copy()
    expected[:, 100:400] = np.nan
    assert_array_equal(whole(record), expected)


@pytest.mark.parametrize("title", [PATIENT, f"{PATIENT} ECG", f"Name,{PATIENT}", f"ECG of,{PATIENT}"])
def test_a_line_about_the_patient_names_no_lead(tmp_path, title):
    text = lines(title + "\n", lambda i, a, b: f"{a},{b}" if "," in title else f"{a}")
    assert PATIENT not in repr(opened(tmp_path / "r.csv", text, fs_hz=250, unit="uV", leads=("0",)))
    with pytest.raises(RecordError, match="its signals are signal 0") as raised:
        opened(tmp_path / "r.csv", text, fs_hz=250, unit="uV", leads=("V5",))
    assert PATIENT not in str(raised.value)


def test_a_date_that_can_be_read_in_two_ways_is_not_guessed(tmp_path):
    def row(i, a, b):
        return (dt.datetime(2021, 3, 4, 23, 59, 50) + dt.timedelta(seconds=i / 250)).strftime(
            f"%d/%m/%Y %T.%f,{a}"
        )

    record = opened(tmp_path / "r.csv", lines("Time,ECG (uV)\n", row))
    assert (record.n_samples, record.start_date, record.start_time) == (N, None, dt.time(23, 59, 50))
    assert "day or the month first" in record.warnings[0]


def test_flags_fill_in_and_a_manifest_replaces(tmp_path):
    text = EXPORTS["apple"][0]
    record = opened(tmp_path / "r.csv", text, fs_hz=130, unit="mV", gain=200)
    assert record.fs_hz == 513.625
    assert_array_equal(whole(record), ONE)
    assert ["--unit" in each for each in record.warnings] == [True, False]
    record = opened(tmp_path / "r.csv", text, own={"fs_hz": 500, "unit": "mV", "gain": 500})
    assert (record.fs_hz, record.warnings) == (500, ())
    assert_array_equal(whole(record), 2 * ONE)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (EXPORTS["polar"][0], {"unit": "uV"}, "sampling rate: give it with --fs"),
        (EXPORTS["polar"][0], {"fs_hz": 130, "gain": 2}, "unit of signal 0: give it with --unit"),
        (lines("time,ecg\n", lambda i, a, b: f"{i},{a}"), {"unit": "uV"}, "give it with --fs"),
        (CLEAN.replace("[mV]", "[counts]"), {"unit": "mV"}, "II is in counts.*--gain"),
        (CLEAN.replace("II", "EEG").replace("V5", "Resp"), {}, "signals are EEG, Resp.*--leads"),
        (CLEAN.replace("\n8.000,", f"\n8.000,{PATIENT}"), {}, "line 2,002 has something other than a number"),
        (CLEAN.replace("\n0.000,", "\n0.000,about "), {}, "line 2 has"),
        (lines("II\n", lambda i, a, b: f'"{a + 5000:,}"'), {"fs_hz": 250, "unit": "uV"}, "thousands"),
        (CLEAN.replace("\n8.000,", '\n8.000,"'), {}, "a quote that is not closed"),
        (lines("II\tV5\n", lambda i, a, b: f"{a:,}\t{b:,}"), {"fs_hz": 250, "unit": "uV"}, "thousands"),
        (lines("t [s],II [mV]\n", lambda i, a, b: f"{i / 10},{a}"), {}, "rate is 10 Hz"),
        (lines("t [s],II [mV]\n", lambda i, a, b: f"{i / 250 + (i > 99) * 1e9},{a}"), {}, "limit is 90 days"),
        (lines("t,II [uV]\n", lambda i, a, b: f"{99 - i / 250},{a}"), {"fs_hz": 250}, "earliest first"),
        ("record,sex\na,f\nb,m\n", {}, "no column of plain numbers"),
        ("", {}, "no column of plain numbers"),
        (bytes(range(256)) * 99, {}, ""),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_missing_or_wrong_is_named(tmp_path, text, flags, cause):
    with pytest.raises(RecordError, match=rf"^r\.csv: .*{cause}") as raised:
        whole(opened(tmp_path / "r.csv", text, **flags))
    assert PATIENT not in str(raised.value)
