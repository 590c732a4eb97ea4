import numpy as np
import pytest

from ecgflow.errors import UsageError
from ecgflow.record.events import burden_s
from ecgflow.record.trends.rules import EpisodeRules
from support.trends import HOUR, find, hump


def levels(*runs):
    """Pairs of a level and a count of windows, with rest before and after."""
    return np.concatenate([np.zeros(60), *(np.full(count, level) for level, count in runs), np.zeros(60)])


def test_an_episode_starts_and_ends_at_50_microvolts():
    _, (episode,) = find(40 + hump(HOUR, 100, 30, -300))
    assert (episode.direction, episode.kind) == ("depression", "transient")
    assert (episode.onset_s, episode.end_s) == pytest.approx((1015, 1295), abs=1)
    assert episode.peak_deviation_uv == pytest.approx(-300, abs=1)


@pytest.mark.parametrize(
    ("runs", "count"),
    [
        ([(110, 3)], 1),
        ([(110, 2)], 0),
        ([(90, 20)], 0),
        ([(110, 1), (90, 1), (110, 1)], 0),
        ([(70, 8), (110, 1), (90, 1), (110, 1), (70, 8)], 1),
        ([(150, 1), (80, 1), (150, 1)], 0),
        ([(200, 5), (0, 2), (200, 5)], 1),
        ([(200, 5), (0, 4), (200, 5)], 2),
        ([(200, 5), (0, 2), (70, 5), (0, 2), (70, 2), (0, 2), (200, 5)], 1),
        ([(200, 5), (np.nan, 10), (200, 5)], 1),
        ([(200, 5), (np.nan, 15), (200, 5)], 2),
        ([(200, 1), (np.nan, 10), (200, 1)], 0),
    ],
)
def test_the_definition(runs, count):
    assert len(find(levels(*runs))[1]) == count


def test_thresholds_can_be_set():
    assert len(find(levels((90, 2)), threshold_uv=80, duration_s=20)[1]) == 1
    with pytest.raises(UsageError, match="border_uv"):
        EpisodeRules(threshold_uv=40)


@pytest.mark.parametrize(("first", "length"), [(-10, 70), (-10, 190), (3000, 180)])
def test_the_reference_follows_drift_and_no_episode(first, length):
    drift_uv = 150 * np.sin(np.arange(24 * HOUR) * 2 * np.pi / (24 * HOUR))
    (reference_uv,), (episode,) = find(drift_uv + hump(24 * HOUR, first, length, -200))
    assert np.abs(reference_uv - drift_uv)[HOUR:].max() < 30
    # Under an episode at the very start, the drift cannot be seen: it is 20 µV in half an hour.
    assert episode.peak_deviation_uv == pytest.approx(-200, abs=20 if first > 0 else 40)


def test_the_first_30_seconds_can_be_the_reference():
    (reference_uv,), (episode,) = find(np.linspace(20, 220, 24 * HOUR), reference="first-30-s")
    np.testing.assert_allclose(reference_uv, 20, atol=0.1)
    assert episode.end_s == 86_400


@pytest.mark.parametrize("first", [2 * HOUR, 5 * HOUR])
def test_a_step_is_an_axis_shift_only_if_the_qrs_steps_too(first):
    turned = hump(6 * HOUR, first, 270, 1, ramp=1)
    assert [e.kind for e in find(150 * turned, r_uv=1000 - 300 * turned)[1]] == ["axis_shift"]
    assert [e.kind for e in find(150 * turned)[1]] == ["sustained"]


def test_ischemia_is_found_in_another_posture_and_alone_makes_the_burden():
    turned = hump(6 * HOUR, 2 * HOUR, HOUR, 1, ramp=1)
    _, episodes = find(150 * turned + hump(6 * HOUR, 900, 30, -200), r_uv=1000 - 300 * turned)
    assert [(e.kind, e.direction) for e in episodes] == [
        ("axis_shift", "elevation"),
        ("transient", "depression"),
    ]
    assert burden_s(episodes) == pytest.approx(270, abs=2)


def test_a_gradual_change_of_qrs_and_st_is_no_axis_shift():
    swell = hump(HOUR, 100, 40, 1, ramp=8)
    assert [e.kind for e in find(300 * swell, r_uv=1000 + 400 * swell)[1]] == ["transient"]


def test_a_change_in_step_with_a_high_heart_rate_is_rate_related():
    swell = hump(HOUR, 100, 60, 1, ramp=20)
    _, (episode,) = find(-200 * swell, hr_bpm=70 + 50 * swell)
    assert episode.kind == "rate_related"


def test_the_burden_counts_overlapping_leads_once():
    _, episodes = find([hump(HOUR, 100, 30, -300), hump(HOUR, 110, 30, 300)])
    assert burden_s(episodes) == pytest.approx(380, abs=2)


def test_the_reference_is_the_level_at_a_resting_heart_rate():
    exercise = hump(8 * HOUR, 3 * HOUR, 2 * HOUR + HOUR // 2, 1, ramp=60)
    (reference_uv,), (episode,) = find(-130 * exercise, hr_bpm=70 + 45 * exercise)
    assert np.abs(reference_uv).max() < 15
    assert episode.end_s - episode.onset_s > 8000


def test_many_small_episodes_do_not_drag_the_reference():
    level_uv = sum(hump(4 * HOUR, first, 50, -120, ramp=20) for first in range(0, 4 * HOUR, 90))
    (reference_uv,), episodes = find(level_uv)
    assert np.abs(reference_uv).max() < 8
    assert len(episodes) == 16


def test_noise_alone_leaves_the_reference_in_the_middle():
    (reference_uv,), episodes = find(60 + np.random.default_rng(0).normal(0, 20, 12 * HOUR))
    assert np.abs(reference_uv - 60).max() < 10
    assert episodes == []


def test_hours_without_a_level_are_bridged():
    level_uv = 80 + hump(48 * HOUR, 40 * HOUR, 30, -200)
    level_uv[HOUR : 39 * HOUR] = np.nan
    (reference_uv,), (episode,) = find(level_uv)
    np.testing.assert_allclose(reference_uv, 80, atol=3)
    assert episode.peak_deviation_uv == pytest.approx(-200, abs=3)


@pytest.mark.parametrize("length", [24, 180])
@pytest.mark.parametrize("size_uv", [300, -400])
@pytest.mark.parametrize("r_lift", [0, 1, 2, -1])
def test_a_sudden_large_change_is_an_episode_though_the_r_wave_moves(length, size_uv, r_lift):
    change_uv = hump(3 * HOUR, HOUR, length, size_uv, ramp=2)
    assert [e.kind for e in find(change_uv, r_uv=1000 + r_lift * change_uv)[1]] == ["transient"]


def test_a_step_with_a_faster_heart_is_no_axis_shift():
    turned = hump(3 * HOUR, HOUR, 60, 1, ramp=1)
    _, (episode,) = find(-150 * turned, hr_bpm=70 + 30 * turned, r_uv=1000 + 400 * turned)
    assert not episode.is_axis_shift


@pytest.mark.parametrize(("length", "kind"), [(24, "transient"), (180, "axis_shift")])
def test_less_change_of_the_qrs_will_do_if_the_level_then_keeps_still(length, kind):
    turned = hump(3 * HOUR, HOUR, length, 1, ramp=1)
    assert [e.kind for e in find(150 * turned, r_uv=1000 - 110 * turned)[1]] == [kind]


def test_a_spasm_that_begins_in_a_gap_is_no_axis_shift_though_all_else_keeps_still():
    spasm = np.interp(np.arange(3 * HOUR) - HOUR, [-3, 4, 9, 16], [0, 1, 1, 0])
    spasm[HOUR - 10 : HOUR] = np.nan
    assert [e.kind for e in find(190 * spasm, r_uv=600 - 100 * spasm)[1]] == ["transient"]


def test_an_axis_shift_may_hide_in_the_noise_of_turning_over():
    turned = hump(3 * HOUR, HOUR, 120, 1, ramp=1)
    turned[HOUR - 5 : HOUR + 5] = turned[HOUR + 115 : HOUR + 125] = np.nan
    assert [e.kind for e in find(150 * turned, r_uv=1000 - 300 * turned)[1]] == ["axis_shift"]


@pytest.mark.parametrize(("size_uv", "count"), [(150, 0), (250, 0), (350, 1)])
def test_electrode_motion_takes_a_larger_change_to_believe(size_uv, count):
    burst = hump(HOUR, 100, 12, 1, ramp=1)
    assert len(find(size_uv * burst, uncertainty_uv=5 + 45 * burst)[1]) == count


def test_noisy_minutes_do_not_teach_the_reference():
    burst = hump(HOUR, 60, 240, 1, ramp=1)
    (reference_uv,), episodes = find(-140 * burst, uncertainty_uv=5 + 60 * burst)
    assert np.abs(reference_uv).max() < 5
    assert episodes == []


@pytest.mark.parametrize("seed", range(60))
def test_any_trend_gives_episodes_in_order_whose_peaks_are_its_deviation(seed):
    random = np.random.default_rng(seed)
    n = (1, 2, 5, 13, 40, 700)[seed % 6]

    def jumpy(size, rows=2):
        values = (random.normal(0, size, (rows, n)) * (random.random((rows, n)) < 0.05)).cumsum(axis=1)
        return np.where(random.random((rows, n)) < (0, 0.1, 0.7, 1)[seed // 6 % 4], np.nan, values)

    level_uv, atrial = jumpy(200 + 3000 * (seed > 50)), jumpy(1, 1)[0] > 0
    hr_bpm, uncertainty_uv = 100 + jumpy(30, 1)[0].clip(-60, 60), 3 + np.abs(jumpy(8))
    reference_uv, episodes = find(level_uv, hr_bpm, 900 + jumpy(300), uncertainty_uv, atrial)
    for each in episodes:
        assert 0 <= each.onset_s <= each.peak_s <= each.end_s <= 10 * n
        deviation_uv = (level_uv - reference_uv)[each.lead, int(each.peak_s // 10)]
        assert each.is_axis_shift or each.peak_deviation_uv == deviation_uv
    assert len({(each.lead, each.onset_s) for each in episodes}) == len(episodes)
