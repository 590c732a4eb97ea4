import numpy as np
import pytest

from ecgflow.evaluation.st_shift import st_shift_uv
from ecgflow.evaluation.stress import st_truth_of
from support.hearts import quiet_record


def test_a_known_shift_is_the_error_and_an_offset_is_none():
    record = quiet_record(250, 2)
    signal_uv = record.signal_uv + np.float32(400)
    signal_uv[1] += st_shift_uv(signal_uv.shape[1], 250, record.sample, np.full(len(record.sample), -150))
    error = st_truth_of(record.signal_uv, 250).error_of(signal_uv)
    assert error.beat_uv == pytest.approx([0, 150], abs=2)
    assert error.trend_uv == pytest.approx([0, 150], abs=2)


def test_the_recordings_own_wander_is_not_part_of_the_truth():
    clean_uv = quiet_record(250, 2).signal_uv
    wandering_uv = (clean_uv + 300 * np.sin(np.arange(clean_uv.shape[1]) / 250)).astype(np.float32)
    truth = st_truth_of(wandering_uv, 250)
    assert (truth.error_of(clean_uv).beat_uv < 3).all()
    assert (truth.error_of(wandering_uv).beat_uv > 25).all()


def test_without_beats_the_error_is_unknown():
    flat_uv = np.zeros((1, 5000), np.float32)
    assert np.isnan(st_truth_of(flat_uv, 250).error_of(flat_uv).beat_uv).all()
