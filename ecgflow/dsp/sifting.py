"""The compiled loops of empirical mode decomposition.

Maxima and minima alternate, so one list of knots holds both envelopes: the even entries are one and
the odd entries the other. Every loop then serves both at once, and their mean is a single cubic
between one knot and the next. The loops work in the precision of the signal.
"""

from typing import Any

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.extrema import find_extrema

LANES = 16  # samples in one vector store: most gaps between knots are shorter

_MIRRORED = 4  # knots added beyond each end, two an envelope
_TILE = 1024  # knots solved together, so that their equations stay in the fastest cache
_HALO = 64  # a knot's pull at least halves at each next knot of its envelope, so this far off it is nil
_REACH = 32  # the longest stride of the cyclic reduction


def sift_modes(x: np.ndarray, sifts: int, spent_range: float, modes: np.ndarray) -> int:
    """Fill the rows of `modes` with the IMFs of `x` and then its residue; return the number of IMFs.

    Each row needs `LANES` spare values at its end.
    """
    n = len(x)
    sifted, slopes = np.empty(n + LANES, x.dtype), np.empty(n, np.uint8)
    at, level = np.empty(n + 2 * _MIRRORED + LANES, np.int32), np.empty(n + 2 * _MIRRORED, x.dtype)
    work = np.zeros((8, _TILE + 2 * _HALO + 2 * _REACH), x.dtype)
    modes[0, :n] = x
    return _sift(modes, sifts, spent_range, sifted, slopes, at, level, work)


@kernel
def _sift(
    modes: np.ndarray,
    sifts: int,
    spent_range: float,
    sifted: np.ndarray,
    slopes: np.ndarray,
    at: np.ndarray,
    level: np.ndarray,
    work: np.ndarray,
) -> int:
    n = len(slopes)
    for order in range(len(modes) - 1):
        mode, rest = modes[order], modes[order + 1]
        now = mode
        for left in range(sifts, 0, -1):
            count, k = find_extrema(now[:n], slopes, at[_MIRRORED:], level[_MIRRORED:]), 1
            while k < count and abs(level[_MIRRORED + k] - level[_MIRRORED]) < spent_range:
                k += 1
            if count < 3 or k == count:
                return order
            first = last = 0
            for end in range(2):
                outer = _MIRRORED + end * (count - 1)
                first, last = last, _mirror(now, end * (n - 1), at, level, outer, 1 - 2 * end, count)
            then = sifted if left % 2 else rest
            for start in range(first + 1, last - 1, _TILE):
                stop = min(start + _TILE, last - 1)
                low, high = max(start - _HALO, first), min(stop + _HALO, last + 1)
                _solve_curvatures(at[low:high], level[low:high], work)
                _mean_cubics(at[start - 1 : stop + 2], level[start - 1 :], start - 1 - low, work)
                for k in range(
                    stop - start
                ):  # what a store writes past the next knot, the next one overwrites
                    knot, following, row = at[np.uint64(start + k)], at[np.uint64(start + k + 1)], _REACH + k
                    i = min(max(knot, 0), n)
                    while True:
                        subtract_cubic(
                            now, then, i, i - knot, work[0, row], work[1, row], work[2, row], work[3, row]
                        )
                        i += LANES
                        if i > following or i > n:
                            break
            now = then
        for i in range(n):
            rest[i] = mode[i] - sifted[i]
            mode[i] = sifted[i]
    return len(modes) - 1


@kernel
def _mirror(
    x: np.ndarray, edge: int, at: np.ndarray, level: np.ndarray, outer: int, inward: int, count: int
) -> int:
    """Reflect knots past the sample `edge`, by Rilling's rule, and return the index of the outermost."""
    second = outer + inward
    if (x[edge] - level[second]) * (level[outer] - level[second]) <= 0:
        # The edge lies beyond the other envelope, so it is an extremum itself.
        at[outer - inward], level[outer - inward] = edge, x[edge]
        for k in range(_MIRRORED - 1):
            source, target = outer + k * inward, outer - (k + 2) * inward
            at[target], level[target] = 2 * edge - at[source], level[source]
        return outer - _MIRRORED * inward
    added = min(_MIRRORED, count - 1)
    for k in range(1, added + 1):
        source, target = outer + k * inward, outer - k * inward
        at[target], level[target] = 2 * at[outer] - at[source], level[source]
    if (at[outer - (added - 1) * inward] - edge) * inward <= 0:
        return outer - added * inward
    # Reflected in the outer extremum, an envelope would stop short of the edge: reflect in the edge.
    for k in range(_MIRRORED):
        source, target = outer + k * inward, outer - ((k ^ 1) + 1) * inward
        if k < count:
            at[target], level[target] = 2 * edge - at[source], level[source]
        else:
            at[target], level[target] = at[target + 2 * inward] - inward * len(x), level[second]
    return outer - _MIRRORED * inward


@kernel
def _solve_curvatures(at: np.ndarray, level: np.ndarray, work: np.ndarray) -> None:
    """Leave in `work[5]` a sixth of both not-a-knot splines' second derivatives, in `work[7]` the chords.

    Equation k is `below[k] * m[k - 2] + m[k] + above[k] * m[k + 2] = right[k]`. Cyclic reduction
    solves them on whole vectors, where elimination would wait for one division after another.
    """
    real, n = level.dtype.type, len(at)
    for k in range(n - 2):
        work[7, k] = (level[k + 2] - level[k]) / real(np.int32(at[k + 2] - at[k]))
    for row in range(6):
        work[row, _REACH] = work[row, _REACH + 1] = 0
        beyond = work[row][_REACH + n - 2 :]
        for k in range(_REACH + 2):
            beyond[k] = 0
    for k in range(n - 4):
        scale = real(0.5) / real(np.int32(at[k + 4] - at[k]))
        work[0, _REACH + 2 + k] = below = real(np.int32(at[k + 2] - at[k])) * scale
        work[1, _REACH + 2 + k] = real(0.5) - below
        work[2, _REACH + 2 + k] = (work[7, k + 2] - work[7, k]) * scale
    for end in (0, 1, n - 2, n - 1):  # The two pieces next to each end are one cubic, if there are three.
        step, outward, inward = (2, 0, 1) if end < 2 else (-2, 1, 0)
        row = _REACH + end + step
        work[outward, row] = 0
        if 0 <= end + 3 * step < n:
            ratio = (at[end + step] - at[end]) / (at[end + 2 * step] - at[end + step])
            work[inward, row] = (1 - ratio) / (ratio + 2)
            work[2, row] *= 2 / (ratio + 2)
    # Each round squares the coupling, which starts at a half: 5e-5 after three, 1e-18 after five.
    for step in range(3 if level.itemsize == 4 else 5):
        _reduce(work, 3 * (step % 2), n, 2 << step)
    curvature = work[5][_REACH:]
    for end in (0, 1, n - 2, n - 1):
        step = 2 if end < 2 else -2
        if 0 <= end + 3 * step < n:
            near, far = end + step, end + 2 * step
            ratio = (at[near] - at[end]) / (at[far] - at[near])
            curvature[end] = curvature[near] + ratio * (curvature[near] - curvature[far])


@kernel
def _reduce(work: np.ndarray, source: int, n: int, stride: int) -> None:
    """Eliminate from each equation its neighbours `stride` away, into the other three rows of `work`."""
    one, target = work.dtype.type(1), 3 - source
    below, above, right = work[source], work[source + 1], work[source + 2]
    for k in range(_REACH, _REACH + n):
        i, back, on = np.uint64(k), np.uint64(k - stride), np.uint64(k + stride)
        left, ahead = below[i], above[i]
        scale = one / (one - left * above[back] - ahead * below[on])
        work[target, i] = -left * below[back] * scale
        work[target + 1, i] = -ahead * above[on] * scale
        work[target + 2, i] = (right[i] - left * right[back] - ahead * right[on]) * scale


@kernel
def _mean_cubics(at: np.ndarray, level: np.ndarray, offset: int, work: np.ndarray) -> None:
    """Leave in `work[:4]` the mean envelope's coefficients from each knot but the first and last two."""
    real = level.dtype.type
    half, two, three = real(0.5), real(2), real(3)
    m, chord, slope, cubic = work[5][_REACH + offset :], work[7][offset:], work[4][_REACH:], work[6]
    for k in range(len(at) - 2):
        width = real(np.int32(at[k + 2] - at[k]))
        slope[k] = chord[k] - width * (two * m[k] + m[k + 2])
        cubic[k] = (m[k + 2] - m[k]) / width
    for k in range(len(at) - 3):  # the other envelope's piece began one knot earlier: shift it here
        t, b, c, d = real(np.int32(at[k + 1] - at[k])), slope[k], three * m[k], cubic[k]
        work[0, _REACH + k] = half * (level[k + 1] + level[k] + t * (b + t * (c + t * d)))
        work[1, _REACH + k] = half * (slope[k + 1] + b + t * (two * c + three * t * d))
        work[2, _REACH + k] = half * (three * m[k + 1] + c + three * t * d)
        work[3, _REACH + k] = half * (cubic[k + 1] + d)


def subtract_cubic(
    x: np.ndarray, out: np.ndarray, i: int, t: int, c0: Any, c1: Any, c2: Any, c3: Any
) -> None:
    """`out[i + k] = x[i + k] - cubic(t + k)` for `LANES` values of k. Kernels use vector code for it."""
    times = np.arange(t, t + LANES, dtype=x.dtype)
    out[i : i + LANES] = x[i : i + LANES] - (c0 + times * (c1 + times * (c2 + times * c3)))
