import datetime as dt

import edfio
import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ecgflow.errors import RecordError
from ecgflow.reading.archive.open import open_path
from ecgflow.storage.files import Storage
from support.recordings import (
    START,
    cut,
    edf_signal,
    edit,
    patch,
    random_counts,
    whole,
    write_discontinuous,
    write_with_edfio,
    write_with_edflib,
)

COUNTS = random_counts(bits=11)
UV = 5.0 * COUNTS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "r.edf"


@pytest.fixture
def ranges_read(monkeypatch):
    sizes, read = [], Storage.read
    monkeypatch.setattr(Storage, "read", lambda *args: sizes.append(args[3] - args[2]) or read(*args))
    return sizes


@pytest.mark.parametrize("kind", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
@pytest.mark.parametrize(("unit", "sign"), [("uV", 1), ("mV", -1), ("V", 1)])
def test_files_that_edflib_writes(tmp_path, kind, unit, sign):
    path = tmp_path / f"r.{kind[:3]}"
    record = open_path(
        write_with_edflib(path, COUNTS, 250, unit, sign, getattr(pyedflib, f"FILETYPE_{kind}"))
    )
    assert_array_equal(whole(record), UV)
    assert_array_equal(record.samples.read(249, 1251), UV[:, 249:1251])
    assert [lead.name for lead in record.leads] == ["II", "V5"]
    assert (record.fs_hz, record.warnings) == (250, ())
    assert dt.datetime.combine(record.start_date, record.start_time) == START


@pytest.mark.parametrize("record_s", [0.5, 2, 40])
def test_a_sleep_study_that_edfio_writes_reads_as_edflib_reads_it(path, record_s):
    rng = np.random.default_rng(0)
    rates = {"EEG Fpz-Cz": 512, "ECG II": 256, "Resp": 8, "EKG slow": 100}
    signals = [
        edfio.EdfSignal(rng.normal(3, 1, 80 * fs_hz), fs_hz, label=label, physical_dimension="mV")
        for label, fs_hz in rates.items()
    ]
    start = dt.time(23, 59, 58, 250_000)
    record = open_path(write_with_edfio(path, signals, record_s, annotations=[], starttime=start))
    assert [(lead.index, lead.name) for lead in record.leads] == [(1, "ECG II"), (3, "EKG slow")]
    assert (record.fs_hz, record.duration_s, record.start_date, record.start_time) == (256, 80, None, start)
    with pyedflib.EdfReader(str(path)) as reference:
        slow_mv = np.interp(np.arange(80 * 256) / 256, np.arange(8000) / 100, reference.readSignal(3))
        expected_uv = 1000 * np.array([reference.readSignal(1), slow_mv])
    assert_allclose(whole(record), expected_uv, atol=0.01)
    assert_array_equal(record.samples.read(9999, 10_240), whole(record)[:, 9999:10_240])


def test_one_long_data_record_is_not_fetched_whole(path, ranges_read):
    record = open_path(write_with_edfio(path, [edf_signal(row, 250, "ECG") for row in COUNTS], record_s=20))
    ranges_read.clear()
    assert_array_equal(record.samples.read(1000, 1100), UV[:, 1000:1100])
    assert ranges_read == [200, 200]


def test_a_fractional_rate(path):
    record = open_path(write_with_edfio(path, [edf_signal(COUNTS[0, :2570], 128.5, "ECG")], record_s=2))
    assert (record.fs_hz, record.duration_s) == (128.5, 20)


def test_gaps_of_a_discontinuous_file_keep_their_length_and_are_found_in_few_reads(path, ranges_read):
    counts = random_counts(250_000, bits=11)
    onsets_s = np.arange(1000) + 0.5
    onsets_s[300:] += 60.2
    onsets_s[999:] += 2
    write_discontinuous(path, counts, onsets_s.round(3))
    assert not edfio.read_edf(path).is_continuous
    record = open_path(path)
    assert len(ranges_read) < 30
    expected_uv = np.full((2, 265_550), np.nan)
    for i, onset_s in enumerate(onsets_s):
        expected_uv[:, round((onset_s - 0.5) * 250) :][:, :250] = 5 * counts[:, 250 * i : 250 * i + 250]
    assert_array_equal(whole(record), expected_uv)
    assert record.start_time == START.time().replace(microsecond=500_000)


@pytest.mark.parametrize(
    ("last_s", "cause"), [(3, "data record 19 starts before"), (1e7, "90 days"), ("x", "does not say when")]
)
def test_impossible_onsets(path, last_s, cause):
    with pytest.raises(RecordError, match=cause):
        open_path(write_discontinuous(path, COUNTS, [*range(19), last_s]))


def test_a_file_cut_short_or_never_closed(path):
    record = open_path(cut(write_with_edflib(path, COUNTS), -10))
    assert_array_equal(whole(record), UV[:, :4750])
    assert "r.edf is shorter than its header says: it ends at 19 s of 20 s" in record.warnings[0]
    record = open_path(patch(path, 236, b"-1      "))
    assert (record.n_samples, record.warnings) == (4750, ())


@pytest.mark.parametrize("micro", [b"\xb5V ", b"\xc2\xb5V", b"\x83\xcaV", b"UV\0"])
def test_spellings_of_micro(path, micro):
    path.write_bytes(write_with_edflib(path, COUNTS).read_bytes().replace(b"uV ", micro, 2))
    assert_array_equal(whole(open_path(path)), UV)


@pytest.mark.parametrize("unit", ["V", "mV", "uV"])
def test_a_blank_unit_is_told_from_the_range_with_a_warning(path, unit):
    record = open_path(edit(write_with_edflib(path, COUNTS, unit=unit), unit.ljust(8) * 2, " " * 16))
    assert_array_equal(whole(record), UV)
    assert record.warnings[0] == f"II has no unit; by its range it is read as {unit}."


@pytest.mark.parametrize(
    ("offset", "data", "cause"),
    [
        (0, b"Zaphod  ", "not an EDF or BDF file"),
        (184, b"512     ", "size does not fit"),
        (236, b"99999999", "the limit is 90 days"),
        (244, b"Zaphod  ", "duration of a data record is not a number"),
        (244, b"0       ", "no duration"),
        (252, b"9999", "the limit is 1,024"),
        (256 + 3 * 104, b"10000   10000   ", "II has no gain"),
    ],
)
def test_a_failure_names_the_file_and_the_cause(path, offset, data, cause):
    with pytest.raises(RecordError, match=rf"^r\.edf: .*{cause}"):
        open_path(patch(write_with_edflib(path, COUNTS), offset, data))


@pytest.mark.parametrize(
    ("column", "data", "cause"),
    [(104, b"10000", "has no gain"), (120, b"2000 ", "has no gain"), (112, b"n/a  ", "has no range")],
)
def test_a_channel_without_a_range_is_left_out_unless_it_is_asked_for(path, column, data, cause):
    patch(write_with_edflib(path, COUNTS), 256 + 3 * column, data.ljust(8))
    record = open_path(path)
    assert_array_equal(whole(record), UV[1:])
    assert record.warnings[0].startswith(f"Left out a signal: II {cause}")
    assert not open_path(path, ["V5"]).warnings
    with pytest.raises(RecordError, match=f"II {cause}"):
        open_path(path, ["II", "V5"])


def test_a_file_of_annotations_alone_has_no_ecg(path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).write(path)
    with pytest.raises(RecordError, match="no ECG signal"):
        open_path(path)


@pytest.mark.parametrize(
    ("low", "high", "is_read"), [(0, 65535, False), (-32768, 32768, True), (0, 4095, True)]
)
def test_a_digital_range_that_signed_samples_cannot_fill_is_refused(path, low, high, is_read):
    write_with_edfio(path, [edf_signal(COUNTS[0], 250, "ECG")])
    patch(path, 256 + 120, f"{low:<8}{high:<8}".encode())
    if is_read:
        assert len(open_path(path).leads) == 1
    else:
        with pytest.raises(RecordError, match="digital maximum of 65535"):
            open_path(path)
