import numpy as np
import pytest

from ecgflow.record.trends.conduction import conduction_changes

TIME_S = np.arange(1000.0)


def spans(loss, other, scatter=0.003):
    """`loss` is how much less like the usual beat each beat is than it would be."""
    noise = np.random.default_rng(0).exponential(scatter, len(TIME_S))
    return conduction_changes(TIME_S, 1 - loss - noise, other)


def between(first, stop):
    return (first <= TIME_S) & (stop > TIME_S)


def test_a_block_starts_and_ends_between_two_beats():
    assert spans(0.2 * between(300, 400), between(300, 400)) == [(299.5, 399.5)]


def test_a_block_in_every_other_beat_is_one_span():
    other = between(300, 400) & (TIME_S % 2 == 0)
    assert spans(0.5 * other, other) == [pytest.approx((300, 398), abs=1)]


@pytest.mark.parametrize(("most", "limit"), [(0.25, 0.1), (0.7, 0.6)])
def test_a_qrs_that_ischemia_changes_over_many_beats_is_none(most, limit):
    loss = np.interp(TIME_S, [300, 360, 500, 560], [0, most, most, 0])
    assert spans(loss, loss > limit) == []


def test_a_change_within_the_scatter_of_usual_beats_is_none():
    assert spans(0.02 * between(300, 400), between(300, 400), scatter=0.02) == []


def test_two_odd_beats_are_none():
    assert spans(0.5 * between(300, 302), between(300, 302)) == []
