import numpy as np
import pytest
from scipy import ndimage

from ecgflow.dsp import filters, vectors
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.gaps import bridge_gaps, restore_gaps
from ecgflow.dsp.starlet import margin_for, split_bands


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("n", [1, 5, 2048, 5000])
@pytest.mark.parametrize("n_taps", [1, 7, 33])
def test_convolution_matches_scipy(n, n_taps):
    x, taps = noise(2, n), noise(n_taps)
    expected = ndimage.correlate1d(x, taps, mode="nearest")
    np.testing.assert_allclose(filters.convolve_leads(x, taps), expected, atol=1e-4)


@pytest.mark.parametrize("n", [9, 10, 41, 2052, 4999])
def test_decimation_is_a_half_band_filter_at_any_length(n):
    x, taps = noise(n), np.array([-1, 0, 9, 16, 9, 0, -1]) / 32
    inner = slice(2, (n - 2) // 2)
    expected = np.convolve(x, taps, "same")[::2]
    np.testing.assert_allclose(filters.decimate(x[None], 2)[0, inner], expected[inner], atol=1e-3)


def test_decimation_keeps_a_slow_wave_in_place_and_drops_a_fast_one():
    time_s = np.arange(8000) / 1000
    slow, fast = (np.sin(2 * np.pi * hz * time_s).astype(np.float32) for hz in (10, 240))
    out = filters.decimate(np.stack([slow, fast]), 4)
    np.testing.assert_allclose(out[0, 5:-5], slow[::4][5:-5], atol=1e-3)
    assert np.abs(out[1, 5:-5]).max() < 0.01


@pytest.mark.parametrize("n", [3, 20, 5000])
@pytest.mark.parametrize("levels", [(0, 1), (2, 5)])
def test_starlet_bands_match_scipy(n, levels):
    x, bands, margin = noise(n), np.empty((3, n), np.float32), margin_for(np.array(levels))
    smooths = [np.pad(x, margin)]
    split_bands(smooths[0], np.array(levels), bands)
    for level in range(levels[-1]):
        taps = np.zeros(4 * 2**level + 1)
        taps[:: 2**level] = np.array([1, 4, 6, 4, 1]) / 16
        smooths.append(ndimage.correlate1d(smooths[-1], taps))
    for k, level in enumerate((0, *levels)):
        np.testing.assert_allclose(bands[k:].sum(axis=0), smooths[level][margin:-margin], atol=1e-5)


@kernel
def dot_then_add_half(a, b):
    product = vectors.dot(a, b)
    vectors.add_scaled(a, b, 0.5)
    return product


@pytest.mark.parametrize("n", [0, 1, 15, 16, 17, 32, 100])
@pytest.mark.parametrize("stride", [1, 2])
def test_vector_loops_do_each_sample_once(n, stride):
    a, b = noise(2, 300)[:, ::stride]
    product, expected = a[:n] @ b[:n], a + 0.5 * b * (np.arange(len(a)) < n)
    assert dot_then_add_half(a[:n], b) == pytest.approx(product, abs=1e-4)
    np.testing.assert_allclose(a, expected, atol=1e-6)


def test_gaps_are_bridged_by_lines_and_put_back():
    x = np.array([[np.nan, 1, np.nan, np.inf, 4, np.nan], [np.nan] * 6], np.float32)
    bridged = bridge_gaps(x)
    assert bridged.tolist() == [[1, 1, 2, 3, 4, 4], [0] * 6]
    np.testing.assert_array_equal(np.isnan(restore_gaps(bridged, x)), ~np.isfinite(x))
