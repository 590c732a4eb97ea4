"""Products of arrays whose last axis is long, as those of a block's beats or frames are.

They are faster than BLAS and `numpy.einsum` on such shapes. And a column's result does not depend on how many
others there are, so it is the same wherever a record is cut into blocks.

BLAS splits a large product over threads, and rounds differently for each number of them. So that tables do
not depend on that, `@` is only for products of a small, fixed size. Others are taken here or by `einsum`.
"""

import math
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.vectors import ROWS, borrowed, multiply_rows, sum_products
from ecgflow.model.arrays import Floats, Indices


def matrix_product(matrix: Floats, x: Floats, out: Floats | None = None) -> Floats:
    """`matrix @ x` as float32, each of two dimensions. Zeros at the ends of a matrix's rows cost nothing."""
    if matrix.shape[1] != len(x):
        raise ValueError(f"shapes {matrix.shape} and {x.shape} cannot be multiplied")
    out = np.empty((len(matrix), x.shape[1]), np.float32) if out is None else out
    multiply(out, np.ascontiguousarray(matrix, np.float32), _flat(x), _row_starts(*x.shape))
    return out


def lagged_product(matrix: Floats, x: Floats, lag: int) -> Floats:
    """`matrix` times three copies of `x`: as it was `lag` columns before, as it is, and as it is after.

    Beyond its ends `x` is 0.
    """
    n_rows, n = x.shape
    padded, out = np.empty((n_rows, n + 2 * lag), np.float32), np.empty((len(matrix), n), np.float32)
    padded[:, :lag], padded[:, lag : lag + n], padded[:, lag + n :] = 0, x, 0
    starts = _row_starts(*padded.shape, (0, lag, 2 * lag))
    multiply(out, np.ascontiguousarray(matrix, np.float32), padded.ravel(), starts)
    return out


@lru_cache(maxsize=64)
def _row_starts(n_rows: int, width: int, lags: tuple[int, ...] = (0,)) -> Indices:
    return np.add.outer(lags, width * np.arange(n_rows)).ravel()


@kernel
def multiply(out: Floats, matrix: Floats, x: Floats, starts: Indices) -> None:
    """Fill `out` with `matrix` times the rows that begin at `starts` in the flat array `x`."""
    out, matrix, x, starts = borrowed(out), borrowed(matrix), borrowed(x), borrowed(starts)
    for row in range(0, len(out), ROWS):
        first, stop = len(starts), 0
        for each in range(row, row + ROWS if row + ROWS < len(out) else len(out)):
            low, high = 0, len(starts)
            while low < first and matrix[each, low] == 0:
                low += 1
            while high > stop and matrix[each, high - 1] == 0:
                high -= 1
            first, stop = low, high
        multiply_rows(out, matrix, x, starts, row, first, stop)


def summed_products(a: Floats, b: Floats) -> Floats:
    """The sum of `a * b` over the last axis but one. `b` has the shape of `a`, or of its last two axes."""
    *rows, count, n = a.shape
    if b.shape not in (a.shape, (count, n)):
        raise ValueError(f"shapes {a.shape} and {b.shape} cannot be multiplied")
    out = np.empty((math.prod(rows), n), np.float32)
    fill_sums(out, _flat(a), _flat(b), count, count * n, n, count * n * (b.ndim > 2))
    return out.reshape(*rows, n)


def pair_products(a: Floats, b: Floats) -> Floats:
    """The sums over the first axis of `a * b`, of `a * a` and of `b * b`, along a new first axis."""
    if a.shape != b.shape:
        raise ValueError(f"shapes {a.shape} and {b.shape} cannot be multiplied")
    out, one, other = np.empty((3, 1, a[0].size), np.float32), _flat(a), _flat(b)
    for sums, pair in zip(out, ((one, other), (one, one), (other, other)), strict=True):
        fill_sums(sums, *pair, len(a), 0, out.shape[2], 0)
    return out.reshape(3, *a.shape[1:])


@kernel
def fill_sums(out: Floats, a: Floats, b: Floats, count: int, a_row: int, a_term: int, b_row: int) -> None:
    """out[r, i] = the sum over `count` terms k of a[r * a_row + k * a_term + i] * b[r * b_row + k * n + i].

    `a` and `b` are flat, and n is the length of a row of `out`.
    """
    for row in range(len(out)):
        sum_products(out[row], a[row * a_row :], b[row * b_row :], count, a_term, out.shape[1])


def _flat(x: Floats) -> Floats:
    return np.ascontiguousarray(x, np.float32).ravel()
