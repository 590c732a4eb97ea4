"""What the boundary networks see of a mean beat.

The leads are taken as one vector, and the inputs are lengths and projections of it, its slope and its
curvature. So they depend neither on the number and order of the leads, nor on their polarity.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgflow.beat.delineation.qrs_bounds import REACH_S
from ecgflow.beat.delineation.slow_waves import SlowBeats
from ecgflow.dsp.products import matrix_product
from ecgflow.dsp.stacks import inner, values_at
from ecgflow.model.arrays import Doubles, Floats, Mask

_QRS_STEP_S = 0.004
_QRS_TIME_S = _QRS_STEP_S * np.arange(-43, 51)
_QRS_CORE = slice(27, 58)  # the places within 60 ms of the fiducial point
_QRS_SIGMAS_S = (0.0032, 0.0088)
_LANCZOS_LOBES = 4
_T_TIME_S = 0.107 + 0.013 * np.arange(60)  # from the QRS onset, at 60 bpm
_T_EXPONENT = 0.4  # those times grow with this power of RR
_PAST_STOP_S = 0.06  # a T wave may run this far into the time of the next P wave
_ALWAYS_ALLOWED = 9  # so many of the first places count however soon the next beat comes


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments of `BoundaryNetwork.locate`. Features are shaped (features, places, beats)."""

    features: Floats
    time_s: Doubles
    allowed: Mask


def qrs_inputs(beats_uv: Floats, weights: Doubles, fs_hz: float, fiducial: int) -> Inputs:
    """Of mean beats shaped (beats, leads, samples), with a weight a lead. Times are from `fiducial`."""
    features, rows_uv = [], beats_uv.reshape(weights.size, -1)[:, : fiducial + round(REACH_S * fs_hz)]
    for sigma_s in _QRS_SIGMAS_S:
        smooth_uv = matrix_product(rows_uv, _smoother(rows_uv.shape[1], fiducial, fs_hz, sigma_s))
        _, slope, curvature = _derivatives(smooth_uv.reshape(*weights.shape, -1))
        curvature *= 1 + sigma_s / _QRS_STEP_S / 2  # smoothing weakens it more than the slope
        steepest = np.abs(slope[:, :, _QRS_CORE]).max(axis=2)
        for shares in map(_shares, (weights, weights / (steepest + 20) ** 2)):
            speed = _length(slope, shares)
            peak = speed[:, _QRS_CORE].max(axis=1, keepdims=True) + 5
            # The end of a complex is a few per cent of its peak speed, so the scale is nearly logarithmic.
            measures = speed, _length(curvature, shares), inner(slope, curvature, shares) / (speed + 0.5)
            features.extend(np.arcsinh(np.array(measures) / (0.22 * np.sqrt(peak))) / 2)
    time_s = np.tile(_QRS_TIME_S[1:-1], (len(beats_uv), 1))
    return _inputs([*features, 6 * time_s, np.log(peak / 80)], time_s, np.ones(time_s.shape, bool))


def t_inputs(beats: SlowBeats) -> Inputs:
    """Times are from each QRS onset."""
    fs_hz, onset, rr_s = beats.fs_hz, beats.onset[:, None], beats.rr_s[:, None]
    j_point_s, stop_s = (beats.j_point[:, None] - onset) / fs_hz, (beats.stop[:, None] - onset) / fs_hz
    time_s = rr_s**_T_EXPONENT * _T_TIME_S
    grid_uv, time_s, weights = (
        values_at(beats.level_uv, onset + time_s * fs_hz),
        time_s[:, 1:-1],
        beats.weights,
    )
    allowed, in_t = time_s < stop_s + _PAST_STOP_S, (time_s > j_point_s + 0.02) & (time_s < stop_s)
    allowed[:, :_ALWAYS_ALLOWED] = in_t[:, _ALWAYS_ALLOWED - 1] = True
    level, slope, curvature = (each * allowed[:, None] for each in _derivatives(grid_uv))
    steepest = (np.abs(slope) * in_t[:, None]).max(axis=2)
    features = []
    # The second set of weights gives a lead with a small T wave the same say as the others.
    for shares in map(_shares, (weights, weights / (steepest + 8) ** 2)):
        size, speed = _length(level, shares), _length(slope, shares)
        height = (size * in_t).max(axis=1, keepdims=True) + 10
        peak = (speed * in_t).max(axis=1, keepdims=True) + 2
        features += [
            size / height,
            _root(speed / peak),
            _root(inner(level, slope, shares) / (size + 5) / peak),
            2 * _length(curvature, shares) / peak,
            3 * inner(slope, curvature, shares) / (speed + 1.25) / peak,
            3 * inner(level, curvature, shares) / (size + 5) / peak,
        ]
    # Along the T wave's own direction, a U wave and the second half of a biphasic wave differ in sign.
    axis = np.cbrt((level * level * level * in_t[:, None]).sum(axis=2) * shares)
    axis *= np.sqrt(shares) / (np.linalg.norm(axis, axis=1, keepdims=True) + 1e-6)
    along, slope_along, curvature_along = (
        np.einsum("blt,bl->bt", x, axis) for x in (level, slope, curvature)
    )
    features += [along / height, _root(slope_along / peak), 3 * curvature_along / peak]
    features += [np.linspace(-1, 1, time_s.shape[1]), np.minimum((time_s - stop_s) / 0.1, 1)]
    features += [np.maximum(time_s - j_point_s, 0) / 0.2, np.log(peak / 20), np.log(rr_s)]
    return _inputs(features, time_s, allowed, limit=2.0)


def _inputs(features: list[np.ndarray], time_s: Doubles, allowed: Mask, limit: float = 4.0) -> Inputs:
    stacked = np.empty((len(features), *time_s.shape[::-1]), np.float32)
    for row, feature in zip(stacked, features, strict=True):
        row.T[:] = feature
    return Inputs(stacked.clip(-limit, limit, out=stacked), time_s, allowed)


@lru_cache(maxsize=16)
def _smoother(n_samples: int, fiducial: int, fs_hz: float, sigma_s: float) -> Floats:
    """The matrix that resamples a beat at the QRS network's places, and smooths it."""
    fine_s = np.arange(-0.22, 0.24, 0.002)
    apart = (np.arange(n_samples) - fiducial)[:, None] - fine_s * fs_hz
    lanczos = np.sinc(apart) * np.sinc(apart / _LANCZOS_LOBES) * (np.abs(apart) < _LANCZOS_LOBES)
    bells = np.exp(-0.5 * ((fine_s[:, None] - _QRS_TIME_S) / sigma_s) ** 2)
    matrix = np.einsum("sf,fp->sp", lanczos / lanczos.sum(axis=0), bells)
    return (matrix / matrix.sum(axis=0)).astype(np.float32)


def _derivatives(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The level, the slope and the curvature at all places but the first and the last."""
    before, level, after = x[:, :, :-2], x[:, :, 1:-1], x[:, :, 2:]
    return level, (after - before) / 2, after + before - 2 * level


def _shares(weights: Doubles) -> Floats:
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _length(a: Floats, shares: Floats) -> Floats:
    return np.sqrt(inner(a, a, shares))


def _root(x: Floats) -> Floats:
    return np.copysign(np.sqrt(np.abs(x)), x)
