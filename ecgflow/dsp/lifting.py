"""A wavelet transform from integers to integers, by lifting (Daubechies and Sweldens 1998).

The wavelet is the interpolating (4, 4): the odd samples are predicted by the cubic through four even
ones, and the even ones updated from four errors. Each step is rounded, and undone by the same rounding.
"""

import numpy as np

from ecgflow.model.arrays import Indices


def lift(x: Indices, levels: int) -> list[Indices]:
    """The details from the finest to the coarsest, then the approximation. Any length will do.

    Entry k of detail j (from 0) lies at sample (2k + 1) * 2**j. A short signal gets fewer levels.
    """
    bands: list[Indices] = []
    while len(bands) < levels and len(x) >= 2:
        even, odd = x[0::2], x[1::2]
        detail = odd - _predict(even, len(odd))
        x = even + _update(detail, len(even))
        bands.append(detail)
    return [*bands, x]


def unlift(bands: list[Indices]) -> Indices:
    """The exact inverse of `lift`."""
    x = bands[-1]
    for detail in reversed(bands[:-1]):
        even = x - _update(detail, len(x))
        x = np.empty(len(even) + len(detail), np.int64)
        x[0::2], x[1::2] = even, detail + _predict(even, len(detail))
    return x


def _predict(even: Indices, n: int) -> Indices:
    return (_cubic_times_16(np.pad(even, (1, 2), "edge"))[:n] + 8) >> 4


def _update(detail: Indices, n: int) -> Indices:
    return (_cubic_times_16(np.pad(detail, (2, 2), "edge"))[:n] + 16) >> 5


def _cubic_times_16(x: Indices) -> Indices:
    return 9 * (x[1:-2] + x[2:-1]) - (x[:-3] + x[3:])
