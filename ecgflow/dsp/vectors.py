"""The innermost loops of kernels.

These plain functions say what the loops do, and run with `NUMBA_DISABLE_JIT=1`. In a compiled kernel the
vector code of intrinsics.py stands for them. Where an array is not contiguous float32, they are compiled
as they are.
"""

import numpy as np

from ecgflow.model.arrays import Floats, Indices

ROWS = 4
"""So many rows of a matrix product are summed at once, so that each value that is read serves several."""


def borrowed(x: np.ndarray) -> np.ndarray:
    """`x`, whose slices numba then counts no references to. It must be an argument of the kernel.

    A count is two atomic operations a slice, which in a hot loop can cost more than the arithmetic. The
    caller keeps an argument alive, but an array that the kernel made would be freed too early.
    """
    return x


def copy(out: Floats, x: Floats) -> None:
    """out = x, over the length of `out`, which must not overlap it."""
    out[:] = x[: len(out)]


def every_second(out: Floats, x: Floats) -> None:
    """out[i] = x[2 * i]. They must not overlap."""
    out[:] = x[::2][: len(out)]


def add_scaled(total: Floats, x: Floats, scale: float) -> None:
    """total += scale * x, over the length of `total`."""
    total += np.float32(scale) * x[: len(total)]


def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    return float((a * b[: len(a)]).astype(np.float64).sum())


def correlate(out: Floats, x: Floats, taps: Floats, spacing: int) -> None:
    """out[i] = sum of taps[k] * x[i + k * spacing]. `out` and `x` must not overlap."""
    out[:] = 0
    for k in range(len(taps)):
        out += taps[k] * x[k * spacing :][: len(out)]


def divide(out: Floats, a: Floats, b: Floats) -> None:
    """out = a / b, over the length of `out`, which must not overlap them."""
    out[:] = a[: len(out)] / b[: len(out)]


def rectify(out: Floats, x: Floats, bias: np.float32, floor: np.float32) -> None:
    """out = max(x + bias, floor), over the length of `out`, which must not overlap `x`."""
    out[:] = np.maximum(x[: len(out)] + bias, floor)


def sum_products(out: Floats, a: Floats, b: Floats, count: int, a_step: int, b_step: int) -> None:
    """out[i] = sum of a[i + k * a_step] * b[i + k * b_step], for `count` values of k. No overlap."""
    out[:] = 0
    for k in range(count):
        out += a[k * a_step :][: len(out)] * b[k * b_step :][: len(out)]


def multiply_rows(
    out: Floats, matrix: Floats, x: Floats, starts: Indices, row: int, first: int, stop: int
) -> None:
    """out[r, i] = sum of matrix[r, k] * x[starts[k] + i] for k from `first` to `stop`, in `ROWS` rows r."""
    out[row : row + ROWS] = 0
    for k in range(first, stop):
        out[row : row + ROWS] += matrix[row : row + ROWS, k : k + 1] * x[starts[k] :][: out.shape[1]]
