"""Floors on episodes, in real days and in real beats. docs/accuracy.md has the figures."""

import itertools

import numpy as np
import pytest

from benchmarks.accuracy.episodes import Change, burden_s, found_and_false, with_bursts, with_change
from benchmarks.fit.days import day_of
from benchmarks.fit.reference import score_of
from benchmarks.recordings import STEADY_EDB, read
from ecgflow.evaluation.episodes import EpisodeScore


def test_real_days(data):
    """Three with many episodes, and two whose measuring points are hard to keep steady."""
    names = [f"ltstdb-50hz/s{number}" for number in (20091, 20291, 20591, 20111, 20491)]
    scores, sure = zip(*(score_of(day_of(name)) for name in names), strict=True)
    total = sum(scores, EpisodeScore())
    assert total.n_large_found >= total.n_large - 2
    assert total.over_threshold_sensitivity > 0.75
    assert total.n_matching / total.n_detected > 0.87
    assert abs(total.peak_bias_uv) < 15
    assert np.mean(np.concatenate(sure)) > 0.95


@pytest.mark.parametrize("r_lift", [0.0, 1.0])
def test_sudden_changes_are_no_axis_shifts(data, r_lift):
    changes = [Change(300.0, 20.0, 0, r_lift), Change(-400.0, 20.0, 1, r_lift)]
    cases = itertools.product(map(read, STEADY_EDB), changes)
    found, false = np.sum([found_and_false(with_change(each, c), each.fs_hz, c) for each, c in cases], axis=0)
    assert found >= 13
    assert false <= 1


@pytest.mark.parametrize("name", ["mitdb/212", "mitdb/230"])
def test_a_conduction_that_comes_and_goes_adds_little_burden(data, name):
    # With no episode, and a level for under half of the time, the burden is null.
    assert np.nan_to_num(burden_s(read(name).signal_uv, 360)) < 60


@pytest.mark.parametrize("snr_db", [-3.0, 6.0])
def test_bursts_of_electrode_motion_add_little_burden(data, snr_db):
    recording = read("mitdb/118")
    noisy_s = [burden_s(with_bursts(recording, snr_db, seed), 360) for seed in range(4)]
    assert np.mean(noisy_s) - burden_s(recording.signal_uv, 360) < 60


@pytest.mark.parametrize(
    ("name", "change"), [("0121", Change(400, 20, 1)), ("0211", Change(-400, 20, 0, r_lift=2))]
)
def test_a_large_change_at_a_fast_rate_is_not_taken_for_a_tone(data, name, change):
    recording = read(f"edb/sele{name}")
    assert found_and_false(with_change(recording, change), recording.fs_hz, change) == (1, 0)
