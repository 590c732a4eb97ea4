"""The shape of a mean beat in a few numbers: Legendre terms of its ST segment, and its QRS slopes."""

from functools import lru_cache

import numpy as np

from ecgflow.beat.features.mean_beats import POINTS, MeanBeats
from ecgflow.beat.features.resampling import apply_to_beats, resampler
from ecgflow.model.arrays import Floats

N_LEGENDRE_TERMS = 5

_ST_MS = np.linspace(40, 168, 32)
_QRS_MS = np.arange(-160.0, 161.0, 2.0)  # where the main wave and its steepest points are looked for
_LINE_MS = np.arange(-4.0, 5.0)  # the 8 ms that a slope is fitted to


def legendre_terms(means: MeanBeats) -> Floats:
    """The first five Legendre terms of each ST segment in µV, shaped (windows, leads, 5).

    The segment from 40 to 168 ms after the fiducial point is resampled to 32 points and projected on the
    orthonormal discrete Legendre polynomials, then divided by √32. So term 0 is its mean level, term 1
    is positive if it rises, and term 2 is positive if it is scooped.
    """
    return apply_to_beats(_legendre_matrix(means.fs_hz), means.beat_uv)


def qrs_slopes(means: MeanBeats) -> tuple[Floats, Floats]:
    """The steepest rise and fall of each QRS complex's main wave in µV/ms, each shaped (windows, leads).

    The main wave is the lead's largest deflection between the QRS onset and the J point. A slope is that
    of a line through 8 ms. The rise is positive and the fall negative: an upright wave rises first, and an
    inverted one falls first. A flank that lies outside the QRS complex gives NaN.
    """
    level_matrix, slope_matrix = _qrs_matrices(means.fs_hz)
    onset_ms, j_ms = (means.points_ms[..., POINTS.index(name), None] for name in ("qrs_onset", "j_point"))
    inside = (onset_ms <= _QRS_MS) & (j_ms >= _QRS_MS)
    level_uv = apply_to_beats(level_matrix, means.beat_uv) * inside
    peak = np.abs(level_uv).argmax(axis=-1)[..., None]
    upright = np.take_along_axis(level_uv, peak, -1) >= 0
    slope = apply_to_beats(slope_matrix, means.beat_uv) * inside
    rising_flank = (np.arange(len(_QRS_MS)) < peak) == upright
    up, down = (slope * rising_flank).max(axis=-1), (slope * ~rising_flank).min(axis=-1)
    return np.where(up > 0, up, np.nan), np.where(down < 0, down, np.nan)


@lru_cache(16)
def _legendre_matrix(fs_hz: float) -> Floats:
    powers = np.vander(np.linspace(-1, 1, len(_ST_MS)), N_LEGENDRE_TERMS, increasing=True)
    basis, _ = np.linalg.qr(powers)
    basis *= np.sign(basis[-1]) / np.sqrt(len(_ST_MS))  # Legendre polynomials end above zero.
    return np.einsum("tk,ts->ks", basis, resampler(fs_hz, _ST_MS, _ST_MS[1] - _ST_MS[0])).astype(np.float32)


@lru_cache(16)
def _qrs_matrices(fs_hz: float) -> tuple[Floats, Floats]:
    """The level at each of `_QRS_MS`, and the least-squares slope around it."""
    terms = [resampler(fs_hz, _QRS_MS + ms) * (ms / (_LINE_MS @ _LINE_MS)) for ms in _LINE_MS]
    return resampler(fs_hz, _QRS_MS).astype(np.float32), sum(terms[1:], terms[0]).astype(np.float32)
