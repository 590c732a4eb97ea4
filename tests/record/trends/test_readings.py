"""Changes of the ST level that are none of the ST segment."""

import numpy as np
import pytest

from ecgflow.record.trends.readings import uncertainty_with_scatter
from support.trends import HOUR, find, hump

EPISODES_UV = np.interp(np.arange(720) % 240, [100, 102, 130, 132], [0, -300, -300, 0])
SWELL, SUDDEN = hump(HOUR, 100, 60, 1, ramp=20), hump(HOUR, 100, 30, 1, ramp=1)


def test_the_corners_of_episodes_are_no_scatter():
    uncertainty_uv, useless = uncertainty_with_scatter(EPISODES_UV, np.zeros(720))
    assert uncertainty_uv.max() == 0
    assert not useless.any()


def test_a_trend_that_hops_between_two_levels_has_only_its_true_episodes():
    hops_uv = -110 * (np.random.default_rng(0).random(720) < 0.3)
    assert "111" in "".join(str(int(hop < 0)) for hop in hops_uv[:90])  # 30 s at 110 µV, before any episode
    _, episodes = find(2 * EPISODES_UV + hops_uv, uncertainty_uv=5)
    assert [round(episode.peak_s // 2400) for episode in episodes] == [0, 1, 2]


def test_steps_in_time_with_the_heart_swing_the_level_and_leave_no_reference():
    (reference_uv,), episodes = find(450 * SUDDEN * np.sin(np.arange(HOUR)), uncertainty_uv=3)
    assert episodes == []
    assert np.isnan(reference_uv[103:127]).all()


@pytest.mark.parametrize(
    ("tp_share", "doubts"), [(0, []), (0.6, [("atrial_wave",)]), (1, [()]), (np.nan, [()])]
)
def test_a_change_must_show_against_the_tp_segment_too(tp_share, doubts):
    _, episodes = find(-200 * SWELL, readings={"level_tp_uv": 40 - 200 * tp_share * SWELL})
    assert [episode.doubts for episode in episodes] == doubts


@pytest.mark.parametrize(("j_uv", "rise_bpm", "count"), [(-60, 45, 0), (300, 45, 1), (0, 0, 1)])
def test_a_t_wave_that_comes_up_to_the_st_point_is_no_elevation(j_uv, rise_bpm, count):
    _, episodes = find(500 * SWELL, 70 + rise_bpm * SWELL, readings={"j_uv": j_uv * SWELL})
    assert len(episodes) == count


@pytest.mark.parametrize(("change_uv", "peaks_uv"), [(0, []), (-150, [-150])])
def test_a_level_read_at_j_plus_60_is_compared_with_the_rest_there(change_uv, peaks_uv):
    hr_bpm, st_60_uv = 80 + 60 * SWELL, 30 + change_uv * SWELL
    level_uv = st_60_uv + 120 * (hr_bpm <= 120)
    _, episodes = find(level_uv, hr_bpm, readings={"st_60_uv": st_60_uv, "j_uv": st_60_uv - 100})
    assert [episode.peak_deviation_uv for episode in episodes] == pytest.approx(peaks_uv, abs=3)


@pytest.mark.parametrize(("ischemia_uv", "peaks_uv"), [(0, []), (-200, [-200])])
def test_what_comes_and_goes_with_flutter_is_no_episode_but_what_builds_up_in_it_is(ischemia_uv, peaks_uv):
    level_uv = -150 * SUDDEN + hump(HOUR, 104, 22, ischemia_uv)
    _, episodes = find(level_uv, 70 + 80 * SUDDEN, atrial=SUDDEN > 0)
    assert [episode.peak_deviation_uv for episode in episodes] == pytest.approx(peaks_uv, abs=3)
    assert all("atrial_wave" in episode.doubts for episode in episodes)
