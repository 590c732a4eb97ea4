"""The compiled products against NumPy's, at lengths that fill each width of vector, and none."""

import numpy as np
import pytest

from ecgflow.dsp.neighbours import around, neighbour_means, neighbour_products, peaks
from ecgflow.dsp.products import lagged_product, matrix_product, pair_products, summed_products

LENGTHS = pytest.mark.parametrize("n", [0, 1, 15, 16, 63, 64, 150])


def drawn(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def assert_close(found, expected):
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(found, expected, atol=2e-5)


@LENGTHS
@pytest.mark.parametrize("n_rows", [1, 4, 11])
def test_a_matrix_product_with_zeros_at_the_ends_of_rows(n_rows, n):
    matrix, x = np.triu(np.tril(drawn(n_rows, 6), 2), -1), drawn(6, n)
    assert_close(matrix_product(matrix, x), matrix @ x)


def test_a_column_is_the_same_whatever_lies_beside_it():
    matrix, x = drawn(7, 30), drawn(30, 150)
    for n in (1, 20, 70):
        assert (matrix_product(matrix, x[:, 3 : 3 + n]) == matrix_product(matrix, x)[:, 3 : 3 + n]).all()


@LENGTHS
def test_sums_of_products(n):
    a, b = drawn(2, 5, n), drawn(5, n)
    assert_close(summed_products(a, b), (a * b).sum(axis=1))
    assert_close(summed_products(a, a[::-1]), (a * a[::-1]).sum(axis=1))
    assert_close(pair_products(a[0], b), np.array([a[0] * b, a[0] ** 2, b**2]).sum(axis=1))


@LENGTHS
def test_products_with_neighbours(n):
    values, weights, matrix = drawn(4, 2, n), np.abs(drawn(7, 2, n)), drawn(5, 12)
    near = around(values, 3)
    assert_close(neighbour_products(values, 3), (near * values).sum(axis=1))
    assert_close(
        neighbour_means(values, weights), (near * weights[:, None]).sum(axis=0) / weights.sum(axis=0)
    )
    assert_close(lagged_product(matrix, values[:, 0], 3), matrix @ np.concatenate(near[::3, :, 0]))


@pytest.mark.parametrize("product", [matrix_product, summed_products, pair_products])
def test_shapes_that_do_not_fit_never_reach_a_kernel(product):
    with pytest.raises(ValueError, match="cannot be multiplied"):
        product(drawn(3, 4), drawn(5, 4))


def test_a_peak_lies_between_samples():
    places = np.array([1.2, 2.5, 4.9])
    height, place = peaks(7 - np.square(np.arange(7)[:, None] - places))
    assert place == pytest.approx(places, abs=1e-5) and height == pytest.approx(7)
