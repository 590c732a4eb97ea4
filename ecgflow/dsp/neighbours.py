"""The values around each one along an array's last axis, such as those of a beat's neighbours."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.products import fill_sums
from ecgflow.dsp.vectors import copy, sum_products
from ecgflow.model.arrays import Doubles, Floats


def around(values: np.ndarray, side: int) -> np.ndarray:
    """A view of `values` moved by each lag from `-side` to `side`, on a new first axis; 0 beyond the ends."""
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + 2 * side), values.dtype)
    padded[..., side : padded.shape[-1] - side] = values
    return np.ndarray(
        (2 * side + 1, *values.shape), values.dtype, padded, strides=(values.itemsize, *padded.strides)
    )


def neighbour_products(values: Floats, side: int) -> Floats:
    """The sum over the terms of `values * around(values, side)`, of values shaped (terms, leads, beats)."""
    n_terms, n_leads, n = values.shape
    # The leads lie end to end, with zeros between them, and one more term of zeros ends the array.
    padded = np.zeros((n_terms + 1, n_leads, n + 2 * side), np.float32)
    padded[:-1, :, side : side + n] = values
    out, flat = np.empty((2 * side + 1, padded[0].size), np.float32), padded.ravel()
    fill_sums(out, flat, flat[side:], n_terms, 1, out.shape[1], 0)
    return out.reshape(len(out), n_leads, -1)[..., :n]


def neighbour_means(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of `values`, shaped (terms, leads, beats), around each beat; 0 where none has weight.

    `weights` is shaped (lags as in `around`, leads, beats).
    """
    out, shares = np.empty(values.shape, np.float32), weights / (weights.sum(axis=0) + 1e-30)
    _add_lagged(
        out,
        np.ascontiguousarray(values, np.float32),
        np.ascontiguousarray(shares, np.float32).ravel(),
        np.zeros(values.shape[2] + len(weights) - 1, np.float32),
    )
    return out


@kernel
def _add_lagged(out: Floats, values: Floats, shares: Floats, padded: Floats) -> None:
    _, n_leads, n = out.shape
    side = (len(padded) - n) // 2
    for lead in range(n_leads):
        for term in range(len(out)):
            copy(padded[side : side + n], values[term, lead])
            sum_products(out[term, lead], padded, shares[lead * n :], 2 * side + 1, 1, n_leads * n)


def peaks(curves: Floats) -> tuple[Doubles, Doubles]:
    """The height and place of each curve's maximum along the first axis, between samples by a parabola."""
    found = np.empty((2, *curves.shape[1:]))
    _fill_peaks(found.reshape(2, -1), np.ascontiguousarray(curves, np.float32).reshape(len(curves), -1))
    return found[0], found[1]


@kernel
def _fill_peaks(found: Doubles, curves: Floats) -> None:
    height, place = found[0], found[1]
    for k in range(1, len(curves) - 1):
        for i in range(len(height)):
            higher = (k == 1) | (curves[k, i] > height[i])
            height[i], place[i] = curves[k, i] if higher else height[i], k if higher else place[i]
    for i in range(len(height)):
        before, after = float(curves[int(place[i]) - 1, i]), float(curves[int(place[i]) + 1, i])
        shift = min(max(0.5 * (before - after) / min(before - 2 * height[i] + after, -1e-9), -0.5), 0.5)
        height[i], place[i] = height[i] + shift * (after - before) / 4, place[i] + shift
