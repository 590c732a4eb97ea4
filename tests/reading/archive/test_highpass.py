import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.accuracy.highpass import filtered, trend_uv
from benchmarks.recordings import read
from ecgflow.config.config import Config
from ecgflow.reading.archive.highpass import undo_highpass
from ecgflow.reading.archive.open import open_path
from ecgflow.reading.archive.read import read_block, read_neighbours
from ecgflow.reading.archive.segment import segment_record
from ecgflow.record.prepare import prepare_spans
from support.recordings import all_warnings, patch, whole, write_wfdb, write_with_edflib

FS_HZ = 250
# Each second has a QRS complex of 40 µV·s, and an ST segment at the isoelectric level.
BEAT_UV = np.interp(np.arange(FS_HZ), [100, 110, 120], [0, 1000, 0])
TRUE_UV = np.tile(BEAT_UV, (2, 100))


def st_levels_uv(signal_uv):
    beats = signal_uv.reshape(len(signal_uv), -1, FS_HZ)
    return beats[:, :, 140] - beats[:, :, 95]


def counts_of(signal_uv):
    return np.rint(signal_uv / 5).astype(np.int64)


def edf_with(path, filters, corners_hz=(0.5, 0.5)):
    leads = [filtered(TRUE_UV[:1], FS_HZ, hz)[0] if hz else TRUE_UV[0] for hz in corners_hz]
    write_with_edflib(path / "r.edf", counts_of(np.array(leads)))
    return open_path(patch(path / "r.edf", 256 + 3 * 136, b"".join(t.encode().ljust(80) for t in filters)))


@pytest.mark.parametrize(
    ("filters", "highpass_hz", "n_warnings"),
    [
        (["", ""], None, 0),
        (["HP:DC", ""], 0, 0),
        (["HP:0.1Hz"] * 2, 0.1, 0),
        (["HP:0.05Hz", "HP:0.5Hz"], 0.5, 1),
    ],
)
def test_the_header_gives_the_filter_and_a_warning(tmp_path, filters, highpass_hz, n_warnings):
    record = edf_with(tmp_path, filters)
    assert record.highpass_hz == highpass_hz
    assert ["high-pass" in warning for warning in record.warnings] == [True] * n_warnings
    assert undo_highpass(record, None) is undo_highpass(record, 0.0) is record


@pytest.mark.parametrize("corners_hz", [(0.5, 0.5), (0, 0.67)])
def test_each_lead_has_its_own_filter_undone(tmp_path, corners_hz):
    record = edf_with(tmp_path, [f"HP:{hz}Hz" for hz in corners_hz], corners_hz)
    assert st_levels_uv(whole(record))[1].max() < -60
    span = prepare_spans(record, Config(undo_highpass="header"))[0]
    assert (span.record.warnings, span.record.highpass_hz) == ((), max(corners_hz))
    block = read_block(span)
    assert_allclose(st_levels_uv(block.signal_uv)[:, 5:-5], 0, atol=6)
    assert_array_equal(block.raw_uv, whole(record))


@pytest.mark.parametrize(
    ("filters", "asked", "warning"),
    [
        ("", "header", "declares no filter"),
        ("HP:0.05Hz", 0.5, "declares 0.05 Hz"),
        ("HP:10Hz", "header", "10 Hz distorts"),
    ],
)
def test_undoing_that_does_not_fit_the_header_is_warned_of(tmp_path, filters, asked, warning):
    [found] = undo_highpass(edf_with(tmp_path, [filters] * 2), asked).warnings
    assert warning in found


@pytest.fixture(scope="module")
def with_gap(tmp_path_factory):
    """An offset of 5 mV, missing samples, and a gap of 10 s between two segments."""
    folder, counts = tmp_path_factory.mktemp("gap"), counts_of(filtered(TRUE_UV, FS_HZ, 0.5) + 5000)
    counts[0, 20 * FS_HZ + 5 : 30 * FS_HZ : FS_HZ] = -32768
    write_wfdb(folder / "a", counts[:, : 45 * FS_HZ])
    write_wfdb(folder / "b", counts[:, 55 * FS_HZ :])
    (folder / "m.hea").write_text("m/3 2 250\na 11250\n~ 2500\nb 11250\n")
    return open_path(folder / "m")


def test_an_offset_and_gaps_do_not_disturb_the_levels(with_gap):
    restored_uv = whole(undo_highpass(with_gap, 0.5))
    assert_array_equal(np.isnan(restored_uv), np.isnan(whole(with_gap)))
    assert np.nanmax(np.abs(st_levels_uv(restored_uv)[:, 2:])) < 15


def test_a_sample_is_the_same_in_any_block(with_gap):
    record = undo_highpass(with_gap, 0.5)
    spans, expected_uv = pickle.loads(pickle.dumps(segment_record(record, 10))), whole(record)
    for block in [*map(read_block, spans), *read_neighbours(spans[2:6])]:
        assert_allclose(
            block.signal_uv, expected_uv[:, block.span.read_start : block.span.read_stop], atol=0.01
        )
    assert_allclose(record.samples.read(11_000, 11_500), expected_uv[:, 11_000:11_500], atol=0.01)
    assert all_warnings(record) == ""


def test_a_record_that_states_one_filter_for_all_its_leads(with_gap):
    declared = replace(with_gap, highpass_hz=0.5)
    assert_array_equal(whole(undo_highpass(declared, "header")), whole(undo_highpass(with_gap, 0.5)))


def test_a_real_record_gets_its_st_levels_back(data):
    signal_uv = read("edb/sele0170", 120).signal_uv
    expected_uv, recorded_uv = trend_uv(signal_uv, FS_HZ), filtered(signal_uv, FS_HZ, 0.5)
    assert np.nanmedian(np.abs(trend_uv(recorded_uv, FS_HZ) - expected_uv)[0]) > 60
    assert np.abs(trend_uv(recorded_uv, FS_HZ, 0.5) - expected_uv).max() < 15
