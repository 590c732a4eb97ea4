"""Floors on the ST level and on cleaning, where the truth is known because we put it there."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from benchmarks.accuracy.shifts import shift_errors
from benchmarks.accuracy.simulated import HEARTS, RECORDERS, episodes_in, level_errors_uv
from benchmarks.recordings import STEADY_EDB, read
from ecgflow.beat.features.medians import window_medians
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.episodes import overlapping, score_episodes
from ecgflow.evaluation.noise import Noise, reference
from ecgflow.evaluation.st_error import StTruth
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.patients import draw_patient
from ecgflow.stages import block_of, run_stage

HOLTER = PRESETS["holter"]


@pytest.fixture(scope="module")
def steady(data):
    return [read(name) for name in STEADY_EDB]


def through(methods, signal_uv, fs_hz=250):
    block = block_of(signal_uv, fs_hz)
    for method in methods:
        block = run_stage(block, method)
    return block


@pytest.mark.parametrize(("noise", "limit_uv"), [("none", 4), ("bw", 6), ("ma", 9), ("em", 18)])
def test_known_shifts_are_measured_with_an_honest_uncertainty(steady, noise, limit_uv):
    errors = shift_errors(steady, noise)
    assert errors.mean_uv < limit_uv
    assert errors.kept > 0.95
    assert 0.58 < errors.within(1) < 0.92
    assert errors.within(2) > 0.85


def test_electrode_pops_leave_levels_that_are_right_or_unsure(steady):
    """Each beat between two pops is clean, but the baseline's spline is tilted under it."""
    errors = shift_errors(steady, "pops")
    assert errors.mean_uv < 6
    assert errors.kept > 0.9
    assert not (np.abs(errors.error_uv) > np.maximum(50, 4 * errors.uncertainty_uv)).any()


@pytest.mark.parametrize(("noise", "floor_db"), [("white", 9), ("ma", 11), ("bw", 13), ("em", 9)])
def test_snr_gain(data, steady, noise, floor_db):
    gains_db = []
    for seed, recording in enumerate(steady):
        clean_uv = reference(recording.signal_uv, 250)
        noisy_uv = Noise(noise, data / "nstdb").add_to(recording.signal_uv, 250, 5, seed)
        left_uv = through(HOLTER, noisy_uv).signal_uv - clean_uv
        gains_db.append(10 * np.log10(clean_uv.var(axis=1) / left_uv.var(axis=1)) - 5)
    assert np.mean(gains_db) > floor_db


def moved_uv(recording):
    plain = through((HOLTER[0], HOLTER[-1]), recording.signal_uv, recording.fs_hz)
    truth = StTruth.of(recording.signal_uv, recording.fs_hz, plain.beats, plain.features)
    return truth.error_of(through(HOLTER, recording.signal_uv, recording.fs_hz).signal_uv).beat_uv


def test_cleaning_leaves_a_clean_level_alone(steady):
    assert np.mean([moved_uv(recording) for recording in steady]) < 8


def test_cleaning_leaves_the_beats_of_an_irregular_rhythm_their_own_levels(data):
    names = (106, 119, 201, 208, 210, 221, 232, 233)
    assert np.mean([moved_uv(read(f"mitdb/{name}", 300)) for name in names]) < 8.5


@pytest.mark.parametrize("name", ["qtdb/sel302", "svdb/854", "mitdb/233"])
def test_with_the_same_beats_no_level_hangs_on_rounding(data, name):
    recording = read(name, 300)
    block = through(HOLTER[:1], recording.signal_uv, recording.fs_hz)
    firsts = np.searchsorted(block.beats.sample, recording.fs_hz * np.arange(0, 301, 10))
    levels_uv = []
    for size_uv in (0, 0.01):
        noise_uv = np.random.default_rng(0).normal(0, size_uv, block.signal_uv.shape).astype(np.float32)
        features = reduce(
            run_stage, HOLTER[1:], replace(block, signal_uv=block.signal_uv + noise_uv)
        ).features
        levels_uv.append(window_medians(features.st_level_uv, features.usable, firsts, 3))
    np.testing.assert_allclose(*levels_uv, atol=2)


@pytest.mark.parametrize("hr_bpm", [60, 100, 140])
@pytest.mark.parametrize(("fs_hz", "n_leads"), RECORDERS)
def test_the_level_of_simulated_beats(hr_bpm, fs_hz, n_leads):
    errors_uv = np.abs([level_errors_uv(hr_bpm, fs_hz, n_leads, heart, k) for k, heart in enumerate(HEARTS)])
    assert errors_uv.mean() < 10
    assert errors_uv.max() < (10 if fs_hz > 128 else 20)


def test_episodes_amid_drift_posture_ectopy_and_noise():
    record = simulate(draw_patient(100, duration_s=5 * 3600), 100)
    found = episodes_in(record)
    score = score_episodes(record.episodes, found)
    assert score.n_large_found == score.n_large > 0
    assert score.n_matching == score.n_detected
    assert {true.kind for true in record.episodes} == {"transient", "rate_related", "axis_shift"}
    assert all(other.kind == true.kind for true in record.episodes for other in overlapping(true, found))
