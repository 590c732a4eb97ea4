"""The mean usable beat of each window of time, in each lead."""

import math
from dataclasses import dataclass

import numpy as np

from ecgflow.beat.delineation.isoelectric import LEVEL_HALF_S
from ecgflow.beat.features.medians import window_medians
from ecgflow.dsp.averaging import mean_windows
from ecgflow.dsp.gaps import has_gaps
from ecgflow.dsp.running import sums_between
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.features import NOT_FOUND, Features

POINTS = ("isoelectric", "qrs_onset", "j_point", "st_point")
"""The measuring points of a mean beat, in the order of `MeanBeats.points_ms`."""

QRS_BOUNDS = slice(1, 3)
"""Where the QRS onset and the J point are among them."""

_BEFORE_S, _AFTER_S = 0.25, 0.55
_SAME_WAVE_MS = 12.0  # A fiducial point that moves further within its QRS complex is on another wave.


@dataclass(frozen=True, eq=False)
class MeanBeats:
    """Mean beats at the signal's own rate. Where `n_beats` is 0, so are the other values.

    Attributes:
        fs_hz: The sampling rate.
        beat_uv: Shaped (windows, leads, samples), less the isoelectric level, over `beat_extent(fs_hz)`.
        n_beats: How many beats each is the mean of, shaped (windows, leads).
        points_ms: The mean distance of each of `POINTS` from the beats' fiducial points, shaped
            (windows, leads, 4).
    """

    fs_hz: float
    beat_uv: Floats
    n_beats: Indices
    points_ms: Doubles


def beat_extent(fs_hz: float) -> tuple[int, int]:
    """How many samples of a mean beat lie before its fiducial point, and how many it has in all."""
    before = math.ceil(_BEFORE_S * fs_hz) + 1
    return before, before + math.ceil(_AFTER_S * fs_hz) + 2


def fiducial_jump_ms(bounds_ms: Doubles, usual_ms: Doubles) -> Doubles:
    """How much later than usual each QRS complex lies, because its fiducial point is on another wave.

    Where R and S are about equally large, the fiducial point jumps between them. That moves both ends of
    the complex the same way, which neither a wider complex nor one misplaced boundary does.

    Args:
        bounds_ms: The QRS onset and J point of each beat from its fiducial point, shaped (beats, 2).
        usual_ms: The same of the beats that each is to be laid over; shaped (beats, 2) or (2,).

    Returns:
        The distance that both ends have moved, or 0 where it is small or unknown.
    """
    onset_ms, j_ms = (bounds_ms - usual_ms).T
    common_ms = np.minimum(onset_ms, j_ms).clip(min=0) + np.maximum(onset_ms, j_ms).clip(max=0)
    return np.where(np.abs(common_ms) > _SAME_WAVE_MS, common_ms, 0.0)


def mean_beats(
    signal_uv: Signal, fs_hz: float, samples: Indices, features: Features, firsts: Indices
) -> MeanBeats:
    """Average the usable beats of each window, aligned on their fiducial points.

    A beat whose fiducial point is on another wave than most of its window's is moved to fit them. One that
    runs into a gap or off the end of the signal is left out.

    Args:
        signal_uv: The signal that `features` were measured on, shaped (leads, samples), with NaN in gaps.
        fs_hz: Its sampling rate.
        samples: The fiducial point of each beat.
        features: Which beats are usable in each lead, and their measuring points.
        firsts: Window `k` holds the beats from number `firsts[k]` up to `firsts[k + 1]`.
    """
    before, width = beat_extent(fs_hz)
    waves = features.waves
    points = np.stack([waves.isoelectric, waves.qrs_onset, waves.j_point, features.st_point], axis=1)
    usable = features.usable & (points != NOT_FOUND).all(axis=1)
    offsets = (points - samples[:, None]).astype(np.float64)
    offsets[:, POINTS.index("isoelectric")] += waves.isoelectric_fraction
    offsets[:, POINTS.index("j_point")] += waves.j_fraction
    offsets[:, POINTS.index("st_point")] += features.st_fraction
    jumps = _jumps(offsets[:, QRS_BOUNDS] * (1000 / fs_hz), usable.any(axis=0), firsts, fs_hz)
    at, offsets = samples + jumps, offsets - jumps[:, None]
    usable &= (at >= before) & (at - before + width <= signal_uv.shape[1])
    windows = np.column_stack([firsts[:-1], firsts[1:]])
    beat_uv = mean_windows(signal_uv, at, usable, windows, before, width)
    if has_gaps(beat_uv):  # the means show a gap in any beat, so most signals need not be searched for one
        usable &= _is_whole(signal_uv, at - before, width)
        beat_uv = mean_windows(signal_uv, at, usable, windows, before, width)

    n_beats = sums_between(usable, *windows.T).T
    mean_offsets = sums_between(usable * offsets.T[:, None], *windows.T).T / n_beats.clip(1)[..., None]
    beat_uv -= _levels(beat_uv, before + mean_offsets[..., 0], round(LEVEL_HALF_S * fs_hz))[..., None]
    return MeanBeats(fs_hz, beat_uv, n_beats.astype(np.int64), mean_offsets * (1000 / fs_hz))


def _jumps(bounds_ms: Doubles, usable: Mask, firsts: Indices, fs_hz: float) -> Indices:
    """By how many samples each beat's fiducial point must move to lie where most of its window's do."""
    # Rounding hides the last bits, which depend on where the block starts.
    bounds_ms, inside = bounds_ms.round(3), slice(firsts[0], firsts[-1])
    usual_ms = window_medians(bounds_ms.T, usable, firsts).T.repeat(np.diff(firsts), axis=0)
    jumps = np.zeros(len(bounds_ms), np.int64)
    jumps[inside] = np.rint(fiducial_jump_ms(bounds_ms[inside], usual_ms) * (fs_hz / 1000))
    return jumps


def _is_whole(signal_uv: Signal, starts: Indices, width: int) -> Mask:
    """Whether each lead has no gap in the `width` samples from each start, shaped (leads, starts)."""
    gaps = (np.flatnonzero(~np.isfinite(lead_uv)) for lead_uv in signal_uv)
    return np.array([each.searchsorted(starts) == each.searchsorted(starts + width) for each in gaps])


def _levels(beat_uv: Floats, at: Doubles, half: int) -> Floats:
    """The mean of each beat within `half` samples of its own position `at`, which may be a fraction."""
    at = at.clip(half, beat_uv.shape[-1] - half - 2)
    near_uv = np.take_along_axis(beat_uv, at.astype(np.int64)[..., None] + np.arange(-half, half + 2), -1)
    slide_uv = (at % 1).astype(np.float32) * (near_uv[..., -1] - near_uv[..., 0])
    return (near_uv[..., :-1].sum(axis=-1) + slide_uv) / np.float32(2 * half + 1)
