"""Whether a QRS complex really is wider or narrower than another.

Boundaries alone cannot tell: a P wave close to the QRS, or a steep ST segment, moves them by 40 ms. So the
two complexes must also differ in the stretches over which their boundaries disagree.
"""

from dataclasses import dataclass

import numpy as np

from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal

UNLIKE = 0.85
"""Under this correlation of their slopes, two QRS complexes plainly have different shapes."""

COARSE_HZ = 100.0
"""Under this sampling rate, the samples of two equal QRS complexes differ as much as a small wave."""

_OTHER_WIDTH_S = 0.02
_SURELY_ALIKE = 0.985
_EXTRA_SHARE, _EXTRA_UV = 0.1, 50.0  # a delta wave or a late wave: this share of the QRS's height, plus this


@dataclass(frozen=True, eq=False)
class Complexes:
    """QRS complexes in a signal: the position of a common point in each, and its onset and end from there."""

    signal_uv: Signal
    fs_hz: float
    at: Doubles | Indices
    onset_s: Doubles
    end_s: Doubles

    def levels_uv(self, time_s: Doubles) -> Doubles:
        """At rows of times, less the level at the first row; shaped (leads, rows, complexes)."""
        position = self.at + time_s * self.fs_hz
        first = np.floor(position).astype(np.int64)
        left, right = (self.signal_uv.take(first + step, axis=1, mode="clip") for step in (0, 1))
        levels_uv = left + (position - first) * (right - left)
        return np.asarray(levels_uv - levels_uv[:, :1], np.float64)


def differ_in_width(a: Complexes, b: Complexes, correlation: Doubles, height_uv: Doubles, live: Mask) -> Mask:
    """For each pair. The QRS's `height_uv`, and which leads are `live`, are shaped (leads, pairs)."""
    other_width = np.abs((a.end_s - a.onset_s) - (b.end_s - b.onset_s)) >= _OTHER_WIDTH_S
    if not other_width.any():
        return other_width
    times_s = np.concatenate([np.sort([a.onset_s, b.onset_s], axis=0), np.sort([a.end_s, b.end_s], axis=0)])
    _, start_uv, tail_uv, st_uv = (a.levels_uv(times_s) - b.levels_uv(times_s)).transpose(1, 0, 2)
    # Ischemia lifts the end of the QRS too, but no further than the ST segment after it.
    late_uv = tail_uv - np.clip(tail_uv, np.minimum(st_uv, 0), np.maximum(st_uv, 0))
    extra = (np.abs(start_uv) + np.abs(late_uv)) / (_EXTRA_SHARE * height_uv + _EXTRA_UV)
    has_extra_wave = (extra * live).sum(axis=0) > 0.7 * live.sum(axis=0)
    has_extra_wave &= a.fs_hz >= COARSE_HZ
    return other_width & (correlation < np.where(has_extra_wave, _SURELY_ALIKE, UNLIKE))


def qrs_heights_uv(beats_uv: Floats, fs_hz: float) -> Doubles:
    """Peak to peak, shaped (leads, beats), of mean beats shaped (beats, leads, samples)."""
    middle, reach = beats_uv.shape[2] // 2, round(0.08 * fs_hz)
    return np.ptp(beats_uv[:, :, middle - reach : middle + reach + 1], axis=2).T
