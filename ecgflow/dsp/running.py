"""Running statistics of short series: one value a beat, or one a frame."""

import math

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.model.arrays import Doubles, Indices


@bare_kernel
def window_quantiles(
    out: Doubles, x: Doubles, firsts: Indices, stops: Indices, share: float, fewest: int, ordered: Doubles
) -> None:
    """The value that `share` of the known values in each `x[firsts[k] : stops[k]]` lie below.

    It is NaN where fewer than `fewest` are known. Neither end of the windows may move backward. `ordered` is
    room for the longest window, whose values are kept sorted as it moves on.
    """
    count = first = stop = 0
    for k in range(len(out)):
        if firsts[k] >= stop:
            count, first, stop = 0, firsts[k], firsts[k]
        while first < firsts[k]:
            leaving, first = x[first], first + 1
            if leaving == leaving:
                count -= 1
                at, carried = count, ordered[count]
                while carried != leaving:
                    at -= 1
                    ordered[at], carried = carried, ordered[at]
        while stop < stops[k]:
            entering, stop, at = x[stop], stop + 1, count
            if entering == entering:
                while at > 0 and ordered[at - 1] > entering:
                    ordered[at], at = ordered[at - 1], at - 1
                ordered[at], count = entering, count + 1
        out[k] = np.nan
        if count >= fewest:
            low = np.int64(share * (count - 1))
            beyond = share * (count - 1) - low
            out[k] = ordered[low] + (beyond * (ordered[low + 1] - ordered[low]) if beyond else 0.0)


def quantiles_between(
    x: np.ndarray, firsts: Indices, stops: Indices, share: float, fewest: int = 1
) -> Doubles:
    """`window_quantiles` along the last axis of `x`."""
    n, n_rows = x.shape[-1], math.prod(x.shape[:-1])
    out, rows = np.empty(n_rows * len(firsts)), n * np.arange(n_rows)[:, None]
    values = np.ascontiguousarray(x, np.float64).reshape(-1)
    window_quantiles(out, values, (rows + firsts).ravel(), (rows + stops).ravel(), share, fewest, np.empty(n))
    return out.reshape(*x.shape[:-1], len(firsts))


def windows_around(n: int, half: int) -> tuple[Indices, Indices]:
    """The first and the stop of the window within `half` of each of `n` values."""
    return np.maximum(np.arange(-half, n - half), 0), np.minimum(np.arange(half + 1, n + half + 1), n)


def sums_between(x: np.ndarray, firsts: Indices, stops: Indices) -> Doubles:
    """The sum of each `x[..., firsts[k] : stops[k]]`."""
    sums = np.zeros((*x.shape[:-1], x.shape[-1] + 1))
    np.cumsum(x, axis=-1, dtype=np.float64, out=sums[..., 1:])
    return sums.take(stops, axis=-1) - sums.take(firsts, axis=-1)


def running_mean(x: np.ndarray, half: int) -> Doubles:
    """The mean of the values within `half` of each, along the last axis; fewer of them at the ends."""
    firsts, stops = windows_around(x.shape[-1], half)
    return sums_between(x, firsts, stops) / (stops - firsts)


def running_quantile(x: np.ndarray, half: int, share: float) -> Doubles:
    """`window_quantiles` of the values within `half` of each, along the last axis."""
    return quantiles_between(x, *windows_around(x.shape[-1], half), share)


@kernel
def quantile(x: Doubles, share: float) -> float:
    """As `numpy.nanquantile`, for up to some hundred values."""
    room, ends = np.empty(len(x) + 1), np.empty(2, np.int64)
    ends[0], ends[1] = 0, len(x)
    window_quantiles(room[:1], x, ends[:1], ends[1:], share, 1, room[1:])
    return room[0]
