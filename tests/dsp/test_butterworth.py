import numpy as np
from scipy.signal import butter, sosfiltfilt

from ecgflow.dsp.butterworth import low_pass


def test_it_matches_scipy_away_from_the_ends():
    x = np.random.default_rng(0).normal(size=4000)
    expected = sosfiltfilt(butter(2, 0.02, output="sos"), x)
    np.testing.assert_allclose(low_pass(x, 0.02)[500:-500], expected[500:-500], atol=1e-3)


def test_a_cutoff_far_below_the_window_leaves_the_mean():
    np.testing.assert_allclose(low_pass(np.arange(100.0), 1e-5), 49.5, atol=1e-6)
