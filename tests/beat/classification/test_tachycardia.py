import numpy as np
import pytest

from ecgflow.beat.classification.tachycardia import sudden_tachycardia


def found(*rr_s):
    return np.flatnonzero(sudden_tachycardia(np.cumsum(np.concatenate(rr_s)))).tolist()


SINUS = np.full(30, 0.85)


@pytest.mark.parametrize("count", [10, 500])
def test_a_sudden_tachycardia_is_found_to_the_beat(count):
    assert found(SINUS, np.full(count, 0.4), SINUS) == list(range(30, 30 + count))


def test_one_end_is_enough_only_if_it_is_fast():
    assert found(SINUS, np.full(50, 0.4)) == list(range(30, 80))
    assert found(SINUS, np.full(50, 0.55)) == []


@pytest.mark.parametrize(
    "rr_s",
    [
        np.interp(np.arange(200), [0, 40, 160, 200], [0.85, 0.38, 0.38, 0.85]),
        np.random.default_rng(0).uniform(0.3, 0.6, 100),
        np.full(50, 0.62),
    ],
    ids=["exercise", "fibrillation", "under 100 bpm"],
)
def test_other_fast_rhythms_are_not(rr_s):
    assert found(SINUS, rr_s, SINUS) == []


@pytest.mark.parametrize("count", [0, 1, 2, 9])
def test_a_few_beats_are_not(count):
    assert found(np.full(count, 0.4)) == []
