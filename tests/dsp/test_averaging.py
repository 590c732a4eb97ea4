import numpy as np

from ecgflow.dsp.averaging import like_neighbours, mean_windows, weighted_means


def test_each_mean_takes_its_windows_beats_as_far_as_they_reach():
    """Weights of very different sizes pass through the running sums, and the windows move both ways."""
    rng, n = np.random.default_rng(0), 200
    borders = np.append(0, rng.integers(40, 90, n).cumsum())
    beats = np.column_stack([borders[:-1], borders[:-1] + rng.integers(10, 20, n), borders[1:]])
    x, weights = rng.normal(3000, 500, borders[-1]).astype(np.float32), rng.uniform(0.1, 1, n)
    reach = rng.uniform(0, 8, n)
    weights[::17], reach[::17] = 1e-9, 0
    windows = np.column_stack([np.arange(n) - reach, np.arange(n) + 1 + reach]).clip(0, n)
    out = np.empty_like(x)
    weighted_means(out, beats, x, beats, weights, windows)
    for (start, fiducial, stop), (low, high) in zip(beats, windows, strict=True):
        at = beats[:, 1:2] + np.arange(start, stop) - fiducial
        shares = (np.minimum(np.arange(n) + 1, high) - np.maximum(np.arange(n), low)).clip(min=0) * weights
        each = shares[:, None] * ((at >= beats[:, :1]) & (at < beats[:, 2:]))
        np.testing.assert_allclose(out[start:stop], np.average(x.take(at, mode="clip"), 0, each), atol=0.5)


def test_a_mean_is_held_level_beyond_the_signal_and_is_zero_without_weight():
    signal = np.tile(np.arange(1, 5, dtype=np.float32), (2, 1))
    (out,) = mean_windows(signal, np.array([1]), np.array([[2.0], [0.0]]), np.array([[0, 1]]), 3, 7)
    assert out.tolist() == [[1, 1, 1, 2, 3, 4, 4], [0] * 7]


def test_like_neighbours_have_one_shape_and_are_near():
    order, firsts, stops = like_neighbours(np.array([0, 10, 20, 30, 90]), np.array([1, 0, 1, 0, 0]), 25)
    windows = {order[k]: order[firsts[k] : stops[k]].tolist() for k in range(5)}
    assert windows == {0: [0, 2], 2: [0, 2], 1: [1, 3], 3: [1, 3], 4: [4]}
