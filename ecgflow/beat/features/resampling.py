"""Reading mean beats between their samples, by a matrix that is built once for each rate."""

import math

import numpy as np

from ecgflow.beat.features.mean_beats import beat_extent
from ecgflow.dsp.products import matrix_product
from ecgflow.model.arrays import Doubles, Floats

_REACH = 3  # of the interpolating kernel, in samples


def resampler(fs_hz: float, times_ms: Doubles, step_ms: float = 0.0) -> Doubles:
    """The matrix, shaped (times, samples), that gives a mean beat's values at `times_ms`.

    Where `step_ms` is longer than a sample, the beat is also low-passed for that spacing, so that
    pacing spikes and noise do not alias.
    """
    before, width = beat_extent(fs_hz)
    stretch = max(step_ms * fs_hz / 1000, 1.0)
    reach = math.ceil(_REACH * stretch)
    at = before + times_ms[:, None] * fs_hz / 1000
    taps = np.floor(at).astype(np.int64) + np.arange(1 - reach, reach + 1)
    weights = _cubic_kernel(np.abs(taps - at) / stretch)
    weights /= weights.sum(axis=1, keepdims=True)
    matrix = np.zeros((len(times_ms), width))
    np.add.at(matrix, (np.arange(len(times_ms))[:, None], taps.clip(0, width - 1)), weights)
    return matrix


def apply_to_beats(matrix: Floats, beat_uv: Floats) -> Floats:
    """`matrix` times each beat along the last axis of `beat_uv`."""
    product = matrix_product(matrix, beat_uv.reshape(-1, beat_uv.shape[-1]).T)
    return product.T.reshape(*beat_uv.shape[:-1], len(matrix))


def _cubic_kernel(distance: Doubles) -> Doubles:
    """Six-point cubic convolution. It is exact for cubics, so a sloping ST segment gets no ripple."""
    pieces = ([4 / 3, -7 / 3, 0, 1], [-7 / 12, 3, -59 / 12, 5 / 2], [1 / 12, -2 / 3, 7 / 4, -3 / 2])
    within = [distance < limit for limit in range(1, _REACH + 1)]
    return np.select(within, [np.polyval(piece, distance) for piece in pieces])
