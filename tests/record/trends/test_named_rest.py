"""Spans that are named as rest for one record."""

import numpy as np
import pytest

import ecgflow
from ecgflow.model.record_settings import RecordSettings
from ecgflow.review.stage import reanalyse
from ecgflow.simulator.scenario import LeadOff, StEvent
from support.hearts import heart_at_rest
from support.trends import HOUR, find, findings, hump

N = 6 * HOUR
NOISE_UV = np.random.default_rng(0).normal(0, 6, N)


def spans_of(episodes):
    return [(each.direction, each.onset_s, each.end_s) for each in episodes]


def like(*spans):
    return [pytest.approx(span, abs=30) for span in spans]


@pytest.mark.parametrize("reference", ["tracking", "first-30-s"])
@pytest.mark.parametrize("rest_s", [(10_050, 10_075), (9990, 10_200)], ids=["inside", "reaching beyond"])
def test_three_minutes_of_rest_amid_hours_of_ischemia(rest_s, reference):
    level_uv = hump(N, 1000, 20, 180, ramp=1) + NOISE_UV
    (reference_uv,), episodes = find(level_uv, rest_s=[rest_s], reference=reference)
    assert np.abs(reference_uv - 180).max() < 10
    assert spans_of(episodes) == like(("depression", 0, 10_000), ("depression", 10_200, 10 * N))


def test_a_span_on_a_slope_has_its_median_for_a_reference():
    level_uv = np.interp(np.arange(N), [0, 12], [200, -100]) + NOISE_UV
    (reference_uv,), _ = find(level_uv, rest_s=[(0, 70)])
    assert reference_uv[[3, 100]] == pytest.approx([125, 125], abs=15)


@pytest.mark.parametrize("rest_s", [(3000, 7000), (5003, 5012)])
def test_no_episode_reaches_into_a_span_or_across(rest_s):
    level_uv = hump(N, 490, 24, -300, ramp=2) + hump(N, 680, 60, -300) + NOISE_UV
    level_uv[501] = 0
    episodes = find(level_uv, rest_s=[rest_s])[1]
    assert episodes and all(each.end_s <= rest_s[0] or each.onset_s >= rest_s[1] for each in episodes)


def test_from_the_span_the_reference_follows_drift_and_posture():
    turned = hump(N, 3 * HOUR, HOUR, 1, ramp=1)
    level_uv = np.linspace(0, 200, N) + 150 * turned + NOISE_UV
    (reference_uv,), episodes = find(level_uv, r_uv=1000 + 700 * turned, rest_s=[(0, 60)])
    assert np.nanmax(np.abs(reference_uv - level_uv)) < 30
    assert [each.kind for each in episodes] == ["axis_shift"]


def test_each_of_several_spans_anchors_the_level_around_it():
    level_uv = hump(N, 2 * HOUR, N, 200) + hump(N, HOUR, 60, -150) + hump(N, 5 * HOUR, 60, -150) + NOISE_UV
    (reference_uv,), episodes = find(level_uv, rest_s=[(14_000, 14_060), (0, 60)])
    assert reference_uv[[700, 740]] == pytest.approx([0, 200], abs=10)
    assert spans_of(episodes) == like(("depression", 3620, 4180), ("depression", 18_020, 18_580))


def test_a_records_own_span_replaces_that_of_the_rules():
    level_uv = hump(N, HOUR, N, 200)
    (reference_uv,), _ = find(level_uv, rest_s=[(7200, 7260)], rest_to_s=60)
    assert reference_uv[0] == pytest.approx(200, abs=3)


@pytest.mark.parametrize(
    ("rest_s", "cause"), [((1e5, 1e30), "outside the record"), ((5000, 5060), "unknown from")]
)
def test_a_span_without_levels_changes_nothing_but_the_warnings(rest_s, cause):
    level_uv = hump(N, 470, 60, -200) + NOISE_UV
    level_uv[500:506] = np.nan
    plain, named = findings(level_uv), findings(level_uv, rest_s=[rest_s])
    np.testing.assert_array_equal(named.reference_uv, plain.reference_uv)
    assert named.episodes == plain.episodes and len(plain.episodes) == 1
    assert [cause in each for each in named.warnings] == [True]


def test_the_settings_in_a_records_row_reach_each_lead_that_has_a_level_there():
    ischemia = StEvent(onset_s=-60, duration_s=600, ramp_s=40, size_uv=-150)
    record = heart_at_rest(
        660, n_leads=2, events=(ischemia,), leads_off=(LeadOff(onset_s=560, duration_s=100, lead=1),)
    )
    tables = ecgflow.analyse(record.signal_uv, record.fs_hz, lead_names=record.lead_names)
    stored = {name: tables.read(name) for name in ("records", "trend", "averaged_beats", "rhythms")}
    automatic = reanalyse(stored, ecgflow.EpisodeRules())
    settings = RecordSettings(rest_from_s=580, rest_to_s=640).to_json()
    named = ecgflow.find_episodes(automatic.summarised(settings=settings))
    assert automatic.episodes["direction"].to_pylist() == ["elevation"]
    (row,) = named.episodes.to_pylist()
    assert (row["direction"], row["onset_s"]) == ("depression", 0)
    assert row["end_s"] == pytest.approx(record.episodes[0].end_s, abs=15)
    assert [each[:38] for each in named.summary["warnings"]] == ["the ST level of aVF is unknown from 58"]
    assert ecgflow.find_episodes(named.summarised(settings=None)).summary["warnings"] == []
