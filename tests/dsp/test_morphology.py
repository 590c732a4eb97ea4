import numpy as np
import pytest
from scipy import ndimage

from ecgflow.dsp.morphology import dilate, erode, largest_region, otsu_threshold


def random_masks():
    rng = np.random.default_rng(0)
    return [rng.random(rng.integers(1, 40, 2)) < rng.random() for _ in range(100)]


@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (1, 2), (5, 1)])
def test_dilation_and_erosion_match_scipy(rows, columns):
    element = np.ones((2 * rows + 1, 2 * columns + 1))
    for mask in random_masks():
        np.testing.assert_array_equal(dilate(mask, rows, columns), ndimage.binary_dilation(mask, element))
        np.testing.assert_array_equal(
            erode(mask, rows, columns), ndimage.binary_erosion(mask, element, border_value=1)
        )


def test_the_largest_region_is_the_largest_that_scipy_labels():
    for mask in random_masks():
        labels, _ = ndimage.label(mask)
        region = largest_region(mask)
        assert region.sum() == np.bincount(labels.ravel())[1:].max(initial=0)
        assert len(set(labels[region])) <= 1
        assert not (region & ~mask).any()


def test_otsu_splits_two_populations_where_they_meet():
    rng = np.random.default_rng(1)
    image = np.abs([rng.normal(20, 6, 20_000), rng.normal(60, 6, 20_000)]).astype(np.float32)
    assert otsu_threshold(image) == pytest.approx(40, abs=1)
    assert otsu_threshold(np.zeros((3, 3), np.float32)) == 0
