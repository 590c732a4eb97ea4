import pytest

from ecgflow.evaluation.episodes import EpisodeScore, score_episodes
from ecgflow.model.episode import Episode


def episode(onset_s, peak_s, end_s, lead=0, size_uv=-200, kind="transient"):
    return Episode(lead, "depression" if size_uv < 0 else "elevation", kind, onset_s, peak_s, end_s, size_uv)


LABELLED = episode(100, 190, 200)


@pytest.mark.parametrize(
    ("detected", "found", "matching"),
    [
        ([episode(100, 120, 150)], 1, 1),
        ([episode(100, 120, 149)], 0, 1),
        ([episode(185, 400, 500)], 1, 0),
        ([episode(100, 110, 125), episode(140, 150, 165)], 1, 2),
        ([episode(100, 110, 130), episode(105, 110, 135)], 0, 2),
        ([episode(100, 190, 200, lead=1)], 0, 0),
        ([episode(100, 190, 200, size_uv=200)], 0, 0),
        ([episode(100, 190, 200, kind="rate_related")], 1, 1),
    ],
    ids=["half", "under half", "extremum", "two add up", "overlap once", "lead", "direction", "any kind"],
)
def test_an_episode_is_found_by_half_or_by_its_extremum(detected, found, matching):
    assert score_episodes([LABELLED], detected) == EpisodeScore(1, found, 1, found, len(detected), matching)


def test_axis_shifts_are_not_episodes_on_either_side():
    shift = episode(100, 190, 200, kind="axis_shift")
    assert score_episodes([shift], [shift]) == EpisodeScore()
    assert score_episodes([shift], [LABELLED]).predictivity == 0
    assert score_episodes([LABELLED], [shift]).sensitivity == 0


def test_large_episodes_start_at_150_uv():
    labelled = [episode(0, 20, 40, size_uv=-100), episode(100, 120, 140, size_uv=150)]
    score = score_episodes(labelled, labelled[1:])
    assert (score.sensitivity, score.large_sensitivity) == (0.5, 1.0)
