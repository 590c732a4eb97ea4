import numpy as np
import pytest

from ecgflow.beat.features.medians import window_medians


@pytest.mark.parametrize("fewest", [1, 3])
def test_each_window_has_the_median_of_its_usable_known_values(fewest):
    random = np.random.default_rng(0)
    values = random.normal(size=(2, 3, 90)).astype(np.float32)
    values[random.random(values.shape) < 0.2] = np.nan
    usable, firsts = random.random((3, 90)) < 0.7, np.array([2, 2, 3, 6, 11, 30, 85])
    found = window_medians(values, usable, firsts, fewest)
    for measurement, lead, k in np.ndindex(2, 3, 6):
        inside = slice(firsts[k], firsts[k + 1])
        known = [value for value in values[measurement, lead, inside][usable[lead, inside]] if value == value]
        expected = np.median(known) if len(known) >= fewest else np.nan
        assert found[measurement, lead, k] == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_without_beats_every_window_is_unknown():
    found = window_medians(np.empty((2, 0), np.float32), np.empty((2, 0), bool), np.zeros(4, np.int64))
    np.testing.assert_equal(found, np.full((2, 3), np.nan))
