"""The values around each one along an array's last axis, such as those of a beat's neighbours."""

import numpy as np

from ecgflow.dsp.compiled import bare_kernel
from ecgflow.model.arrays import Doubles, Floats


def around(values: np.ndarray, side: int) -> np.ndarray:
    """A view of `values` moved by each lag from `-side` to `side`, on a new first axis; 0 beyond the ends."""
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + 2 * side), values.dtype)
    padded[..., side : padded.shape[-1] - side] = values
    return np.ndarray(
        (2 * side + 1, *values.shape), values.dtype, padded, strides=(values.itemsize, *padded.strides)
    )


def neighbour_means(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of `values`, shaped (terms, leads, beats), around each beat; 0 where none has weight.

    `weights` is shaped (lags as in `around`, leads, beats).
    """
    out = np.zeros(values.shape, np.float32)
    _add_lagged(
        out, np.ascontiguousarray(values), np.ascontiguousarray(weights / (weights.sum(axis=0) + 1e-30))
    )
    return out


@bare_kernel
def _add_lagged(out: Floats, values: Floats, weights: Floats) -> None:
    for lead in range(out.shape[1]):
        for term in range(len(out)):
            for k in range(len(weights)):
                first = max(len(weights) // 2 - k, 0)
                total, shares = out[term, lead, first:], weights[k, lead, first:]
                source = values[term, lead, max(k - len(weights) // 2, 0) :]
                for i in range(min(len(total), len(source))):
                    total[i] += shares[i] * source[i]


def peaks(curves: Floats) -> tuple[Doubles, Doubles]:
    """The height and place of each curve's maximum along the first axis, between samples by a parabola."""
    flat = curves.reshape(len(curves), -1)
    at = flat[1:-1].argmax(axis=0) + 1
    before, top, after = flat[at + np.array([[-1], [0], [1]]), np.arange(len(at))].astype(np.float64)
    shift = np.clip(0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-9), -0.5, 0.5)
    return (top + shift * (after - before) / 4).reshape(curves.shape[1:]), (at + shift).reshape(
        curves.shape[1:]
    )
