"""T episodes in drawn trends."""

import numpy as np
import pytest

from support.trends import HOUR, findings, hump

N = 4 * HOUR


def t_episodes(t_uv, st_uv=0.0, net_uv=None, **given):
    """Direction, onset, end and peak of each. The net amplitude is the amplitude unless given."""
    noise_uv = np.random.default_rng(0).normal(0, 6, (3, N))
    readings = {"t_uv": t_uv + noise_uv[0], "t_net_uv": (t_uv if net_uv is None else net_uv) + noise_uv[1]}
    found = findings(st_uv + noise_uv[2], readings=readings, **given).t_episodes
    return [(each.direction, each.onset_s, each.end_s, each.peak_deviation_uv) for each in found]


def like(*episodes):
    return [pytest.approx(each, abs=25) for each in episodes]


@pytest.mark.parametrize("rest_uv", [700, -300])
def test_it_lasts_while_the_amplitude_is_200_uv_from_a_drifting_rest(rest_uv):
    too_small_uv, too_brief_uv = hump(N, 300, 60, 170), hump(N, 500, 3, 500, ramp=1)
    t_uv = rest_uv + np.linspace(0, 300, N) + too_small_uv + too_brief_uv + hump(N, 900, 60, -400, ramp=20)
    assert t_episodes(t_uv) == like(("depression", 9105, 9505, -400))
    assert len(t_episodes(t_uv, t_threshold_uv=120)) == 2


def test_an_amplitude_that_only_jumps_to_the_other_phase_is_none():
    there = hump(N, 500, 60, 1, ramp=1)
    assert t_episodes(150 - 310 * there, net_uv=10 - 20 * there) == []
    assert len(t_episodes(150 - 310 * there, net_uv=np.nan)) == 1


def test_a_change_of_posture_is_none_and_hides_none():
    turned = hump(N, 400, 600, 1, ramp=1)
    t_uv = 300 + 280 * turned + hump(N, 700, 60, -400, ramp=20)
    assert t_episodes(t_uv, r_uv=1000 + 700 * turned) == like(("depression", 7105, 7505, -400))


def test_the_t_wave_rests_where_the_st_level_does():
    ischemia = hump(N, -20, 20 + 2 * HOUR, 1)
    t_uv = 300 - 400 * ischemia
    assert t_episodes(t_uv) == like(("elevation", 7175, 10 * N, 410))
    assert t_episodes(t_uv, st_uv=-450 * ischemia) == like(("depression", 0, 7175, -410))


def test_a_named_rest_anchors_it():
    t_uv = 300 + hump(N, N - 60, N, 400)
    assert [each[0] for each in t_episodes(t_uv)] == ["elevation"]
    assert [each[:2] for each in t_episodes(t_uv, rest_s=[(10 * N - 120, 10 * N)])] == [("depression", 0)]
