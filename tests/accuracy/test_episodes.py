"""Floors on episodes, in real days and in real beats. docs/accuracy.md has the figures."""

import itertools
from functools import cache

import numpy as np
import pytest

import ecgflow
from benchmarks.accuracy import st_kinds
from benchmarks.accuracy.episodes import Change, burden_s, found_and_false, with_bursts, with_change
from benchmarks.detection.signals import Heart, beat_times, laid_out
from benchmarks.fit.days import day_of
from benchmarks.fit.reference import score_of
from benchmarks.recordings import STEADY_EDB, read
from ecgflow import WAVEFORM_MS
from ecgflow.evaluation.episodes import EpisodeScore
from ecgflow.evaluation.st_shift import episode_size_uv

GUECG_LEADS = ("I", "II", "III", "V1", "V2", "V3", "V4", "V5", "V6")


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


def test_nine_in_ten_of_the_changes_that_are_easily_misjudged_are_right(data):
    faults = [st_kinds.faults_of(kind, 3) for kind in st_kinds.KINDS]
    assert max(map(len, faults)) <= 1, faults
    assert sum(map(len, faults)) <= 2, faults


@pytest.mark.parametrize(
    ("name", "directions"),
    [("308", {"depression"}), ("319", {"depression"}), ("321", set()), ("322", {"depression"})],
)
def test_exercise_tests_are_measured_from_the_rest_before(data, name, directions):
    episodes = ecgflow.analyse(data / f"stdb/{name}.hea").episodes.to_pylist()
    assert {row["direction"] for row in episodes} == directions
    assert all(row["onset_s"] > 100 and row["kind"] != "axis_shift" for row in episodes)


def test_a_fall_to_the_isoelectric_line_does_not_meet_the_1x1x1_rule(data):
    assert set(ecgflow.analyse(data / "stdb/307.hea").episodes["meets_1x1x1"].to_pylist()) == {False}


def test_both_spasms_count_in_both_leads(data):
    episodes = ecgflow.analyse(data / "stdb/326.hea").episodes.to_pylist()
    assert [(row["lead"], row["kind"]) for row in episodes] == [(lead, "transient") for lead in (0, 0, 1, 1)]


@pytest.mark.parametrize("patient", ["gu17", "gu51", "gu58", "gu63"])
@pytest.mark.parametrize("n_leads", [2, 9])
def test_an_occlusion_counts_in_the_lead_that_moves_most(data, patient, n_leads):
    episodes = occlusion(patient, n_leads).episodes.to_pylist()
    assert [row["kind"] for row in episodes if row["lead"] == 0] == ["transient"]


@pytest.mark.parametrize(
    ("patient", "territory"),
    [("gu17", "anterior"), ("gu41", "anterior"), ("gu61", "inferior"), ("gu58", None)],
)
def test_an_occlusion_is_placed_by_its_elevations_and_not_by_their_mirror_images(data, patient, territory):
    (event,) = occlusion(patient, 9).events.to_pylist()
    assert (event["direction"], event["territory"]) == ("elevation", territory)
    # Chest leads magnify the vector. In gu41, V1 has no deviation of its own.
    assert 0.3 < event["peak_vector_uv"] / event["peak_deviation_uv"] < 1


@cache
def occlusion(patient, n_leads):
    """The tables of 12 minutes in which the beat turns into that under the balloon, largest change first."""
    before, during = (median_beat(f"guecg/{patient}{part}") for part in "ab")
    moved = np.argsort(-np.abs(during - before)[:, WAVEFORM_MS.searchsorted(120)])[:n_leads]
    beats_s, hearts = (
        beat_times(1, 719, 70),
        [Heart(each[moved], WAVEFORM_MS / 1000) for each in (before, during)],
    )
    free_uv, occluded_uv = (laid_out([(heart, beats_s)], 720, 250) for heart in hearts)
    share = episode_size_uv(np.arange(720 * 250) / 250, 1, 300, 30, 170)
    names = [GUECG_LEADS[lead] for lead in moved]
    return ecgflow.analyse(free_uv + share * (occluded_uv - free_uv), 250, lead_names=names)


def median_beat(name):
    """Of the last 10 s, at `WAVEFORM_MS`, with its ends faded."""
    recording = read(name)
    samples = ecgflow.detect_beats(recording.signal_uv, recording.fs_hz).sample[-13:-1]
    at = samples[:, None] + np.rint(WAVEFORM_MS * recording.fs_hz / 1000).astype(int)
    beats_uv = recording.signal_uv.take(at, axis=1, mode="clip")
    beat_uv = np.median(beats_uv - beats_uv[..., WAVEFORM_MS.searchsorted([-75])], axis=1)
    return beat_uv * np.interp(WAVEFORM_MS, [-250, -200, 400, 500], [0, 1, 1, 0])
