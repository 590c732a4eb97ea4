"""The reference level of a lead: what its ST level would be without episodes.

It is found on the medians of whole minutes, in two steps. The resting level is the commonest level of the
hours around. The reference then follows the drift of those minutes that lie near the resting level. Minutes
with a raised heart rate count little in both steps, since that is when the ST segment moves.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgflow.features.medians import window_medians
from ecgflow.model.arrays import Doubles, Mask

_WINDOWS_A_MINUTE = 6
_MINUTES_A_STEP = 3  # the resting level is found this often
_STEPS_AT_ONCE = 480  # a day's, so that a long record needs no more memory for them
_BIN_UV, _FURTHEST_UV = 10.0, 2000.0
_TIME_CONSTANTS = 5  # minutes further away than this many time constants do not count
_LEAN_REACH = 0.6  # of `at_rest_uv`; leaning further would favour the outliers on the other side
_NOISY_UV = 30.0  # a minute whose levels are this uncertain counts half
_LARGE_UV = 150.0  # a larger departure from rest says no more about the usual direction


@dataclass(frozen=True, kw_only=True)
class ReferenceModel:
    """The tuned numbers. `python -m benchmarks.fit reference` chooses among them, and cross-validates.

    Attributes:
        resting_min: The time constant with which a minute's say in the resting level fades.
        same_level_uv: Levels about this close count as one.
        away_from_zero_uv: A level this far from zero counts half, since ischemia mostly moves it away.
        rate_bpm: A minute counts e times less for each such rise above the heart rate of the hours around.
        recovery_bpm_per_min: The ST level recovers more slowly than the rate: as if that fell at this pace.
        drift_min: The time constant with which the reference follows drift.
        at_rest_uv: Minutes about this close to the reference teach it.
        lean: How much less a minute counts on the side to which the lead's episodes usually go. Without
            it, small episodes and the feet of large ones would drag the reference after them.
        least_share: Where less than this share of the minutes teach the reference, it keeps to the resting
            level.
    """

    resting_min: float = 150.0
    same_level_uv: float = 20.0
    away_from_zero_uv: float = 400.0
    rate_bpm: float = 6.0
    recovery_bpm_per_min: float = 3.0
    drift_min: float = 10.0
    at_rest_uv: float = 35.0
    lean: float = 2.5
    least_share: float = 0.01


REFERENCE = ReferenceModel()


def tracking_level(
    level_uv: Doubles, uncertainty_uv: Doubles, hr_bpm: Doubles, model: ReferenceModel = REFERENCE
) -> Doubles:
    """The reference in each 10 s window, from one lead's ST level, its standard error and the heart rate."""
    n = len(level_uv)
    firsts = np.append(np.arange(0, n, _WINDOWS_A_MINUTE), n)
    series = np.stack([level_uv, uncertainty_uv, hr_bpm])
    minute_uv, error_uv, minute_bpm = window_medians(series, np.isfinite(level_uv), firsts)
    known = np.isfinite(minute_uv)
    if known.sum() <= 1:
        return np.full(n, minute_uv[known][0] if known.any() else np.nan)
    minute_uv = np.where(known, minute_uv, minute_uv[known][0])
    weights = known * _calm(minute_bpm, model) / (1 + (np.nan_to_num(error_uv) / _NOISY_UV) ** 4)
    resting_uv = _resting_level(minute_uv, weights, model)
    # On a slope the commonest level moves in jumps, which the drift is too smooth to take out again.
    resting_uv = np.divide(*_nearby(np.stack([resting_uv, np.ones(len(known))]), model.drift_min))
    reference_uv = resting_uv + _drift_uv(minute_uv - resting_uv, known, weights, model)
    return np.interp(np.arange(n) + 0.5, (firsts[:-1] + firsts[1:]) / 2, reference_uv)


def _nearby(values: Doubles, time_constant: float) -> Doubles:
    """Replace each row by its weighted mean, with weights that fade exponentially to both sides."""
    reach = min(round(_TIME_CONSTANTS * time_constant), values.shape[-1] - 1)
    taps = np.exp(-np.abs(np.arange(-reach, reach + 1)) / time_constant)
    for row in np.flatnonzero(values.any(axis=1)):
        values[row] = np.convolve(values[row], taps / taps.sum())[reach : reach + values.shape[1]]
    return values


def _calm(hr_bpm: Doubles, model: ReferenceModel) -> Doubles:
    """A weight for each minute: 1 up to the mean rate of the hours around, and less above it."""
    known, fall_bpm = np.isfinite(hr_bpm), model.recovery_bpm_per_min * np.arange(len(hr_bpm))
    hr_bpm = np.maximum.accumulate(np.nan_to_num(hr_bpm) + fall_bpm) - fall_bpm
    total_bpm, count = _nearby(np.stack([hr_bpm * known, known]), model.resting_min)
    return np.exp(-np.maximum(hr_bpm - total_bpm / (count + 1e-12), 0) * known / model.rate_bpm)


def _resting_level(level_uv: Doubles, weights: Doubles, model: ReferenceModel) -> Doubles:
    """For each minute, the peak of a smoothed histogram of the minutes around."""
    middle_uv = np.median(level_uv[weights > 0])
    place = np.rint((level_uv - middle_uv).clip(-_FURTHEST_UV, _FURTHEST_UV) / _BIN_UV).astype(np.int64)
    bins_uv = middle_uv + _BIN_UV * np.arange(place.min() - 1, place.max() + 2)
    step = np.arange(len(level_uv)) // _MINUTES_A_STEP
    counts = np.zeros((len(bins_uv), step[-1] + 1))
    np.add.at(counts, (place - place.min() + 1, step), weights)
    near = np.exp(-0.5 * ((bins_uv[:, None] - bins_uv) / model.same_level_uv) ** 2)
    counts = _nearby(counts, model.resting_min / _MINUTES_A_STEP)
    preferred = near / (1 + np.abs(bins_uv[:, None]) / model.away_from_zero_uv)
    total, total_uv = np.empty((2, counts.shape[1]))
    for first in range(0, counts.shape[1], _STEPS_AT_ONCE):
        steps = slice(first, first + _STEPS_AT_ONCE)
        under_peak = near[:, (preferred @ counts[:, steps]).argmax(axis=0)] * counts[:, steps]
        total[steps], total_uv[steps] = under_peak.sum(axis=0), bins_uv @ under_peak
    seen = total > 0
    return np.asarray(np.interp(step, np.flatnonzero(seen), total_uv[seen] / total[seen]))


def _drift_uv(from_rest_uv: Doubles, known: Mask, weights: Doubles, model: ReferenceModel) -> Doubles:
    """How far the reference lies from the resting level: a robust mean of the minutes around."""
    cubes = from_rest_uv[known].clip(-_LARGE_UV, _LARGE_UV) ** 3
    direction = np.clip(2 * cubes.mean() / (np.abs(cubes).mean() + _BIN_UV**3), -1, 1)
    drift_uv = np.zeros(len(from_rest_uv))
    for _ in range(2):
        away = (from_rest_uv - drift_uv) / model.at_rest_uv
        at_rest = np.exp(-0.5 * away**2 - model.lean * direction * away.clip(-_LEAN_REACH, _LEAN_REACH))
        # The minutes beside an episode are its feet.
        clear = np.pad(np.where(known, np.exp(-0.5 * (away / 2) ** 4), 1), 2, constant_values=1)
        say = weights * at_rest * sliding_window_view(clear, 5).min(axis=1)
        total_uv, share = _nearby(np.stack([say * from_rest_uv, say]), model.drift_min)
        drift_uv = total_uv / (share + model.least_share)
    return drift_uv
