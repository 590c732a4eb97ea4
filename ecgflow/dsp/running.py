"""Running statistics of short series: one value a beat, or one a frame."""

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.model.arrays import Doubles


@kernel
def running_quantile(x: Doubles, half: int, share: float) -> Doubles:
    """The value that `share` of the known values within `half` lie below; NaN where none is known."""
    out = np.full(len(x), np.nan)
    ordered = np.empty(2 * half + 2)
    count = 0
    for i in range(-half, len(x)):
        if i + half < len(x) and not np.isnan(x[i + half]):
            _insert(ordered, count, x[i + half])
            count += 1
        if i > half and not np.isnan(x[i - half - 1]):
            count -= 1
            for k in range(count):
                if ordered[k] >= x[i - half - 1]:
                    ordered[k] = ordered[k + 1]
        if i >= 0 and count:
            out[i] = _pick(ordered, count, share)
    return out


@kernel
def quantile(x: Doubles, share: float) -> float:
    """As `numpy.nanquantile`, for up to some hundred values."""
    return quantile_in_place(x.copy(), share)


@bare_kernel
def quantile_in_place(x: Doubles, share: float) -> float:
    """`quantile`, which spoils `x`."""
    count = 0
    for i in range(len(x)):
        if not np.isnan(x[i]):
            _insert(x, count, x[i])
            count += 1
    return _pick(x, count, share) if count else np.nan


@bare_kernel
def _insert(ordered: Doubles, count: int, value: float) -> None:
    while count > 0 and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value


@bare_kernel
def _pick(ordered: Doubles, count: int, share: float) -> float:
    rank = share * (count - 1)
    low = int(rank)
    return ordered[low] + (rank - low) * (ordered[min(low + 1, count - 1)] - ordered[low])


@kernel
def running_mean(x: Doubles, half: int) -> Doubles:
    """The mean of the values within `half`; fewer of them at the ends."""
    sums = np.zeros(len(x) + 1)
    total = 0.0
    for i in range(len(x)):
        total += x[i]
        sums[i + 1] = total
    out, edge = np.empty(len(x)), min(half, len(x))
    inner, ahead = out[edge : max(len(x) - half, edge)], sums[2 * half + 1 :]
    for i in range(len(inner)):
        inner[i] = (ahead[i] - sums[i]) / (2 * half + 1)
    for k in range(edge):
        for i in (k, len(x) - 1 - k):
            low, high = max(i - half, 0), min(i + half + 1, len(x))
            out[i] = (sums[high] - sums[low]) / (high - low)
    return out


@bare_kernel
def value_at(x: Doubles, position: float) -> float:
    """`x` between its samples, by a straight line; its end values beyond its ends."""
    position = min(max(position, 0.0), len(x) - 1.0)
    low = int(position)
    return x[low] + (position - low) * (x[min(low + 1, len(x) - 1)] - x[low])


@bare_kernel
def vertex(before: float, at: float, after: float) -> float:
    """How far from the middle one of three samples the parabola through them peaks, within one sample."""
    curvature = before - 2 * at + after
    return min(max(0.5 * (before - after) / curvature, -1.0), 1.0) if curvature < 0 else 0.0
