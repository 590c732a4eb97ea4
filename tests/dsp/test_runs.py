import numpy as np

from ecgflow.dsp.runs import covered, runs


def test_runs_and_covered_undo_each_other():
    mask = np.array([1, 1, 0, 0, 1, 0, 1], bool)
    first, stop = runs(mask)
    assert (first.tolist(), stop.tolist()) == ([0, 4, 6], [2, 5, 7])
    assert covered(first, stop, len(mask)).tolist() == mask.tolist()
    assert covered(np.array([0, 1]), np.array([3, 2]), 4).tolist() == [True, True, True, False]
