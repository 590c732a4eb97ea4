"""The isoelectric point: the flattest place in the PQ segment."""

import numpy as np

from ecgflow.dsp.stacks import values_at
from ecgflow.model.arrays import Doubles, Floats, Signal

LEVEL_HALF_S = 0.008
"""A level is the mean of the samples this near to its point."""

_NEAREST_S, _FURTHEST_S = 0.01, 0.04  # before the QRS onset; further back is the P wave
_SHARPNESS = 6
_PULL_UV_PER_S = 400.0  # of two flat places, the one nearer the QRS
_OFF_LEVEL_SHARE = 0.6  # the top of a P wave is flat too, but lies far from the level at which the QRS starts


def isoelectric_point(beat_uv: Signal, weights: Doubles, fs_hz: float, onset: float) -> float:
    """`isoelectric_points` of one beat."""
    return float(isoelectric_points(beat_uv[None], weights[None], fs_hz, np.array([onset]))[0])


def isoelectric_points(beats_uv: Floats, weights: Doubles, fs_hz: float, onset: Doubles) -> Doubles:
    """Of beats shaped (beats, leads, samples), in samples, with `weights` shaped (beats, leads).

    Each is a mean of the places, weighted by flatness: the flattest alone would hop between two that tie.
    """
    half, onset = max(round(LEVEL_HALF_S * fs_hz), 1), onset[:, None]
    first, nearest = onset - _FURTHEST_S * fs_hz, onset - max(_NEAREST_S * fs_hz, 1.0)
    at = first.astype(np.int64) + np.arange(-half, round(_FURTHEST_S * fs_hz) + half + 2)
    near_uv, at = values_at(beats_uv, at), at[:, half:-half]
    left, centre, right = near_uv[..., : -2 * half], near_uv[..., half:-half], near_uv[..., 2 * half :]
    uneven_uv = np.abs(left - centre) + np.abs(right - centre)
    uneven_uv += _OFF_LEVEL_SHARE * np.abs(centre - values_at(beats_uv, nearest))
    cost_uv = _PULL_UV_PER_S * (onset - at) / fs_hz + np.einsum("bl,blt->bt", weights, uneven_uv)
    shares = (np.minimum(at - first, nearest - at) + 1).clip(0, 1) / cost_uv.clip(min=1) ** _SHARPNESS
    return (shares * at).sum(axis=1) / shares.sum(axis=1)
