"""Running statistics of short series: one value a beat, or one a frame."""

import math
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Doubles, Indices

_STRIDE = 24


def quantiles_between(
    x: np.ndarray, firsts: Indices, stops: Indices, share: float, fewest: int = 1
) -> Doubles:
    """The value that `share` of the known values in each `x[..., firsts[k] : stops[k]]` lie below.

    It is NaN where fewer than `fewest` are known. Neither end of the windows may move backward.
    """
    rows = _rows(x)
    out = np.empty((len(rows), len(firsts)))
    _window_quantiles(out, rows, _places(firsts), _places(stops), float(share), fewest, np.empty(x.shape[-1]))
    return out.reshape(*x.shape[:-1], len(firsts))


@kernel
def _window_quantiles(
    out: Doubles, rows: Doubles, firsts: Indices, stops: Indices, share: float, fewest: int, ordered: Doubles
) -> None:
    """A window's values are kept sorted in `ordered` as it moves on."""
    for row in range(len(rows)):
        x, count, first, stop = rows[row], 0, 0, 0
        for k in range(len(firsts)):
            if firsts[k] >= stop:
                count, first, stop = 0, firsts[k], firsts[k]
            while first < firsts[k]:
                leaving, first = x[first], first + 1
                if leaving == leaving:
                    count -= 1
                    for j in range(_skipped(ordered, count, leaving), count):
                        held, following = ordered[j], ordered[j + 1]
                        ordered[j] = held if held < leaving else following
            while stop < stops[k]:
                entering, stop = x[stop], stop + 1
                if entering == entering:
                    ordered[count] = _insert(ordered, count, entering)
                    count += 1
            out[row, k] = _between(ordered, share * (count - 1)) if count >= fewest else np.nan


@kernel
def _insert(ordered: Doubles, count: int, value: float) -> float:
    """Sort `value` in among the first `count`, and return the largest, for which there is no room.

    Its loop does not stop early, which is slower since the processor cannot foresee where.
    """
    for j in range(_skipped(ordered, count, value), count):
        held = ordered[j]
        ordered[j], value = held if held < value else value, held if held > value else value
    return value


@kernel
def _skipped(ordered: Doubles, count: int, value: float) -> int:
    """How many of a long window's first values lie below `value`, rounded down to a whole stride."""
    n = 0
    while n + _STRIDE < count and ordered[n + _STRIDE] < value:
        n += _STRIDE
    return n if n > 0 else 0  # so the compiler knows that no index counts from the end


@kernel
def _between(ordered: Doubles, place: float) -> float:
    low = np.int64(place)
    return ordered[low] + ((place - low) * (ordered[low + 1] - ordered[low]) if place > low else 0.0)


@lru_cache(maxsize=32)
def windows_around(n: int, half: int) -> tuple[Indices, Indices]:
    """The first and the stop of the window within `half` of each of `n` values. Do not change them."""
    return np.maximum(np.arange(-half, n - half), 0), np.minimum(np.arange(half + 1, n + half + 1), n)


def sums_between(x: np.ndarray, firsts: Indices, stops: Indices) -> Doubles:
    """The sum of each `x[..., firsts[k] : stops[k]]`. `firsts` and `stops` may have several axes."""
    rows = _rows(x)
    out = np.empty((len(rows), firsts.size))
    _window_sums(out, rows, _places(firsts), _places(stops), np.zeros(x.shape[-1] + 1))
    return out.reshape(x.shape[:-1] + firsts.shape)


@kernel
def _window_sums(out: Doubles, rows: Doubles, firsts: Indices, stops: Indices, sums: Doubles) -> None:
    for row in range(len(rows)):
        total = 0.0
        for i in range(rows.shape[1]):
            total += rows[row, i]
            sums[i + 1] = total
        for k in range(len(firsts)):
            out[row, k] = sums[stops[k]] - sums[firsts[k]]


def _rows(x: np.ndarray) -> Doubles:
    return np.ascontiguousarray(x, np.float64).reshape(math.prod(x.shape[:-1]), x.shape[-1])


def _places(at: Indices) -> Indices:
    return np.ascontiguousarray(at, np.int64).ravel()


def running_mean(x: np.ndarray, half: int) -> Doubles:
    """The mean of the values within `half` of each, along the last axis; fewer of them at the ends."""
    n = x.shape[-1]
    return sums_between(x, *windows_around(n, half)) / _counts_around(n, half)


@lru_cache(maxsize=32)
def _counts_around(n: int, half: int) -> Doubles:
    firsts, stops = windows_around(n, half)
    return (stops - firsts).astype(np.float64)


def running_quantile(x: np.ndarray, half: int, share: float) -> Doubles:
    """`quantiles_between` of the values within `half` of each, along the last axis."""
    return quantiles_between(x, *windows_around(x.shape[-1], half), share)


def quantile(x: np.ndarray, share: float) -> float:
    """As `numpy.nanquantile`, for up to some hundred values."""
    return float(quantiles_between(x, np.array([0]), np.array([len(x)]), share)[0])


def known_median(values: Doubles) -> float:
    """The median of the values that are not NaN; NaN, and no warning, if there is none."""
    known = np.sort(values[np.isfinite(values)])  # On a few values, np.median takes ten times as long.
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan


@kernel
def low_quantile(x: Doubles, share: float, room: Doubles) -> float:
    """`quantile` for kernels, of values without NaN. It sorts into `room` only as many as it needs."""
    place = share * (len(x) - 1)
    count = int(place) + 2
    for j in range(count):
        room[j] = np.inf
    for i in range(len(x)):
        _insert(room, count, x[i])
    return _between(room, place)
