import numpy as np
import pytest

from ecgflow.record.rhythms.spans import as_spans, covered_s, joined, runs, without

SECONDS = np.arange(60) + 0.5


def random_spans(rng):
    onsets = rng.integers(0, 50, rng.integers(0, 7))
    return as_spans(np.column_stack([onsets, onsets + rng.integers(1, 10, len(onsets))]))


def seconds_in(spans):
    return ((spans[:, :1] < SECONDS) & (spans[:, 1:] > SECONDS)).any(axis=0)


@pytest.mark.parametrize("seed", range(20))
def test_spans_behave_as_sets_of_seconds(seed):
    rng = np.random.default_rng(seed)
    drawn, holes = random_spans(rng), joined(random_spans(rng))
    spans = joined(drawn)
    assert (seconds_in(spans) == seconds_in(drawn)).all()
    assert (np.diff(spans.ravel()) > 0).all()
    assert (seconds_in(without(spans, holes)) == seconds_in(spans) & ~seconds_in(holes)).all()
    assert covered_s(spans, holes).sum() == pytest.approx((seconds_in(spans) & seconds_in(holes)).sum())


def test_a_run_breaks_where_two_members_are_not_linked():
    first, last = runs(np.array([1, 1, 0, 1, 1, 1], bool), np.array([0, 1, 1, 1, 1, 0], bool))
    assert (first.tolist(), last.tolist()) == ([0, 3, 5], [1, 4, 5])
