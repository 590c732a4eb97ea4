import numpy as np
import pytest

from ecgflow.dsp.lifting import lift, unlift


@pytest.mark.parametrize("n", [0, 1, 2, 3, 7, 64, 1001])
def test_it_inverts_exactly(n):
    x = np.random.default_rng(n).integers(-(2**23), 2**23, n)
    bands = lift(x, 6)
    assert all(band.dtype == np.int64 for band in bands)
    assert sum(map(len, bands)) == n
    np.testing.assert_array_equal(unlift(bands), x)


def test_a_cubic_has_no_detail():
    detail, _ = lift(np.arange(200) ** 3, 1)
    assert not detail[2:-2].any()


@pytest.mark.parametrize("level", [0, 1, 2, 3])
def test_a_tone_lands_in_its_octave(level):
    tone = np.rint(1000 * np.sin(2 * np.pi * np.arange(4096) / 2 ** (level + 1.5))).astype(np.int64)
    assert np.argmax([band.std() for band in lift(tone, 5)]) == level
