import datetime as dt

import numpy as np
import pyarrow as pa
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from ecgflow.model.record import Lead, Record
from ecgflow.reading.archive.open import open_path
from ecgflow.reading.formats.wfdb_annotations import EXTENSION, encode_annotations
from ecgflow.reading.formats.wfdb_writer import encode_samples, signal_urls, write_signals
from ecgflow.storage.files import Storage
from support.recordings import START, all_warnings, whole

SIGNAL_UV = np.random.default_rng(0).normal(0, 1000, (2, 3000)).astype(np.float32)
SIGNAL_UV[0, :3] = np.nan, 400_000.5, -400_000.5
SIGNAL_UV[1, 1000:2500] = np.nan
RECORD = Record("r", "r", 249.89, 3000, (Lead(1, "ECG II"), Lead(4, "V5")), None, START.date(), START.time())


@pytest.mark.parametrize("name", ["100", "pätient [1] v2.0"])
def test_wfdb_reads_back_what_was_written_in_blocks(tmp_path, name):
    parts = map(encode_samples, np.split(SIGNAL_UV, [0, 7, 2000], axis=1))
    write_signals(Storage(), str(tmp_path / name), RECORD, parts)
    saved = wfdb.rdrecord(str(tmp_path / name))
    assert_allclose(saved.p_signal.T * 1000, SIGNAL_UV, atol=0.0501, rtol=0)
    assert (saved.fs, saved.sig_name, saved.units) == (249.89, ["ECG II", "V5"], ["mV", "mV"])
    assert dt.datetime.combine(saved.base_date, saved.base_time) == START
    ours = open_path(tmp_path / name)
    assert_allclose(whole(ours), SIGNAL_UV, atol=0.06)
    assert all_warnings(ours) == ""


def test_names_that_differ_never_share_a_signal_file():
    assert len({signal_urls(f"out/{name}")[1] for name in ("a b", "a.b", "a_b")}) == 3


def test_a_missing_block_writes_nothing(tmp_path):
    with pytest.raises(ValueError, match="got 7 samples for a record of 3000"):
        write_signals(Storage(), str(tmp_path / "r"), RECORD, [encode_samples(SIGNAL_UV[:, :7])])
    assert not list(tmp_path.iterdir())


def read_back(folder, data):
    (folder / f"r{EXTENSION}").write_bytes(data)
    return wfdb.rdann(str(folder / "r"), EXTENSION[1:])


def test_beats_and_episodes_are_spelt_as_in_the_european_st_t_database(tmp_path):
    episodes = {
        "lead": [0, 1],
        "direction": ["depression", "elevation"],
        "kind": ["transient", "axis_shift"],
        "onset_s": [10.0, 20.0],
        "peak_s": [30.0, 40.0],
        "end_s": [50.0, 60.0],
        "peak_deviation_uv": [-199.6, 150.2],
    }
    samples = np.array([0, 2500, 9000, 12_000, 20_000_000])
    notes = read_back(tmp_path, encode_annotations(samples, list("NSV/Q"), pa.table(episodes), 250.0))
    assert_array_equal(notes.sample, [0, 2500, 2500, 5000, 7500, 9000, 10_000, 12_000, 12_500, 15_000, 2e7])
    assert "".join(notes.symbol) == "NSsssVs/ssQ"
    assert [*filter(None, notes.aux_note)] == ["(ST0-", "(st1+", "AST0-200", "ast1+150", "ST0-)", "st1+)"]
    assert notes.fs == 250


def test_no_beats_make_an_empty_annotation_file(tmp_path):
    assert (
        len(read_back(tmp_path, encode_annotations(np.array([], int), [], pa.table({}), 250.0)).sample) == 0
    )
