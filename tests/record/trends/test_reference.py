"""Which level is the patient's rest."""

import numpy as np
import pytest

from ecgflow.errors import UsageError
from ecgflow.record.trends.rules import EpisodeRules
from support.trends import HOUR, find, hump


def noise_uv(n):
    return np.random.default_rng(0).normal(0, 6, n)


@pytest.mark.parametrize(("hours", "first"), [(1, 60), (6, 2 * HOUR), (24, 60), (24, 23 * HOUR), (72, HOUR)])
@pytest.mark.parametrize(("rest_uv", "change_uv"), [(0, 300), (-150, 300), (120, -200)])
@pytest.mark.parametrize("ramp", [2, 60])
def test_a_change_that_does_not_come_back_is_sustained(hours, first, rest_uv, change_uv, ramp):
    n = hours * HOUR
    (reference_uv,), (episode,) = find(rest_uv + hump(n, first, 2 * n, change_uv, ramp) + noise_uv(n))
    assert np.abs(reference_uv - rest_uv).max() < 15
    assert (episode.kind, episode.end_s) == ("sustained", 10 * n)
    assert episode.onset_s == pytest.approx(10 * (first + ramp * 50 / abs(change_uv)), abs=45)
    assert episode.peak_deviation_uv == pytest.approx(change_uv, abs=35)


def test_a_change_that_fills_most_of_a_day_and_comes_back_is_measured_from_both_sides():
    n = 24 * HOUR
    (reference_uv,), (episode,) = find(np.linspace(0, 60, n) + hump(n, HOUR, 20 * HOUR, -250) + noise_uv(n))
    assert (episode.onset_s, episode.end_s) == pytest.approx((3600, 21 * 3600), abs=60)
    assert reference_uv[[0, -1]] == pytest.approx([0, 60], abs=8)


@pytest.mark.parametrize(("length", "kind"), [(50, "transient"), (70, "sustained")])
def test_an_unended_episode_is_sustained_from_ten_minutes(length, kind):
    assert [e.kind for e in find(hump(2 * HOUR, 2 * HOUR - length, HOUR, 200))[1]] == [kind]


def test_an_exercise_test_is_measured_from_the_minute_before_it():
    hr_bpm = np.interp(np.arange(120), [6, 50, 70, 120], [85, 160, 120, 105])
    (reference_uv,), (episode,) = find(np.interp(np.arange(120), [6, 50, 70], [0, -300, -250]), hr_bpm)
    assert np.abs(reference_uv).max() < 10
    assert episode.direction == "depression"


def test_a_record_that_begins_in_recovery_rests_where_the_heart_is_slow():
    recovery = hump(HOUR, -30, 60, 1, ramp=25)
    (reference_uv,), (episode,) = find(100 - 180 * recovery, 65 + 45 * recovery)
    assert np.abs(reference_uv - 100).max() < 5
    assert (episode.direction, episode.onset_s) == ("depression", 0)


def test_a_long_shallow_episode_is_not_followed():
    (reference_uv,), (episode,) = find(hump(8 * HOUR, 3 * HOUR, HOUR, -120, ramp=120) + noise_uv(8 * HOUR))
    assert np.abs(reference_uv).max() < 10
    assert episode.kind == "sustained"


def test_a_named_rest_overrules_the_evidence():
    level_uv = hump(4 * HOUR, HOUR, 8 * HOUR, 200)
    (reference_uv,), (episode,) = find(level_uv, rest_from_s=7200, rest_to_s=7260)
    np.testing.assert_allclose(reference_uv, 200, atol=3)
    assert (episode.direction, episode.onset_s) == ("depression", 0)


@pytest.mark.parametrize(
    "rules",
    [{"rest_from_s": 60}, {"rest_from_s": 60, "rest_to_s": 30}, {"rest_to_s": 9, "reference": "first-30-s"}],
)
def test_a_rest_that_is_no_span_is_refused(rules):
    with pytest.raises(UsageError, match="rest_to_s"):
        EpisodeRules(**rules)
