"""Parquet, NumPy, MATLAB and workbooks, each written by its own library."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ecgflow.errors import RecordError
from ecgflow.reading.archive.segment import segment_record
from support.exports import UV, frame_of, opened
from support.recordings import PATIENT, START, cut, whole

TIME_S = np.arange(UV.shape[1]) / 250
FLAGS = {"fs_hz": 250, "unit": "uV"}


def with_metadata(path):
    columns = {"II": UV[0].astype("int16"), "V5": UV[1].astype("int16"), "who": [PATIENT] * len(TIME_S)}
    pq.write_table(pa.table(columns, metadata={"sampling_rate": "250", "unit": "uV"}), path, 3000)


WRITERS = {
    "a.parquet": (lambda path: frame_of(UV).to_parquet(path, row_group_size=777), {}),
    "metadata.parquet": (with_metadata, {}),
    "by_sample.npy": (lambda path: np.save(path, UV.T.copy()), FLAGS),
    "by_lead.npy": (lambda path: np.save(path, UV.astype(">i2")), FLAGS),
    "fortran.npy": (lambda path: np.save(path, UV.T), FLAGS),
    "with_time.npy": (lambda path: np.save(path, np.column_stack([TIME_S, *UV])), {"unit": "uV"}),
    "val.mat": (lambda path: savemat(path, {"val": UV.astype("int16")}), FLAGS),
    "struct.mat": (
        lambda path: savemat(path, {"s": {"ecg": UV.T, "Fs": 250, "units": "uV", "name": PATIENT}}, True),
        {},
    ),
    "vectors.mat": (lambda path: savemat(path, {"t": TIME_S, "II": UV[0], "V5": UV[1]}), {"unit": "uV"}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_same_samples(tmp_path, name):
    write, flags = WRITERS[name]
    write(tmp_path / name)
    record = opened(tmp_path / name, **flags)
    assert (record.fs_hz, record.warnings) == (250, ())
    assert_array_equal(whole(record), UV)
    for span in segment_record(record, 10):
        part = span.record.samples.read(span.read_start, span.read_stop)
        assert_array_equal(part, UV[:, span.read_start : span.read_stop])
    with pytest.raises(RecordError, match=name):
        whole(opened(cut(tmp_path / name, -2000), **flags))


def test_a_parquet_file_with_times_for_its_index_and_a_gap(tmp_path):
    times = pd.date_range(START, periods=len(TIME_S), freq="4ms", tz="Europe/Paris")
    frame = frame_of(UV).set_index(times).drop(columns="time [s]")
    frame.drop(times[3000:4000]).to_parquet(tmp_path / "r.parquet")
    record, expected = opened(tmp_path / "r.parquet"), UV.copy()
    expected[:, 3000:4000] = np.nan
    assert dt.datetime.combine(record.start_date, record.start_time) == START
    assert_array_equal(whole(record), expected)


def test_a_workbook_with_a_title(tmp_path):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        pd.DataFrame([["Name", PATIENT]]).to_excel(book, index=False, header=False)
        frame_of(UV[:, :1500]).to_excel(book, index=False, startrow=2)
    record = opened(tmp_path / "r.xlsx")
    assert (record.fs_hz, [lead.name for lead in record.leads]) == (250, ["II", "V5"])
    assert_array_equal(whole(record), UV[:, :1500])


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "r.npy", np.array([{"ecg": UV}], object))
    with pytest.raises(RecordError, match="not of plain numbers"):
        opened(tmp_path / "r.npy", **FLAGS)


def test_matlab_in_hdf5_says_how_to_save_it(tmp_path):
    with pytest.raises(RecordError, match="-v7"):
        opened(tmp_path / "r.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + bytes(999), **FLAGS)
