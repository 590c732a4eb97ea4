import numpy as np
import pytest

from ecgflow.dsp.windows import map_windows


@pytest.mark.parametrize("n", [0, 1, 99, 100, 101, 1234])
def test_unchanged_windows_join_into_the_signal(n):
    signal = np.random.default_rng(n).normal(size=(2, n)).astype(np.float32)
    np.testing.assert_allclose(map_windows(signal, 100, lambda x, _: x), signal, atol=1e-6)


def test_windows_that_disagree_are_faded_without_a_jump():
    joined = map_windows(np.zeros((1, 1900), np.float32), 1000, lambda x, start: x + (start > 0))[0]
    assert (joined[0], joined[-1]) == (0, 1)
    assert np.diff(joined).max() < 0.02
