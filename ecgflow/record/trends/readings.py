"""Whether a change of the ST level is one of the ST segment, judged by the trend's other readings."""

from dataclasses import dataclass

import numpy as np

from ecgflow.dsp.running import running_mean, running_quantile, sums_between
from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.record.trends.detector import StTrend

_FAST_BPM = 120.0  # Above this rate the ST level is read at J + 60 ms.
# A reading's value at rest is its mean over the windows this near the reference, in the half hours around.
_AT_REST_UV, _REST_REACH = 25.0, 180
_CHANGED_UV = 50.0  # A share of a smaller deviation is mostly noise.
_TP_UNDER_BPM = 100.0  # At a higher rate the T wave runs into the P wave, and there is no TP segment.
# Ischemia shows more than these shares of itself against the TP segment, and at the J point.
_TP_SHARE, _J_SHARE = 0.5, 0.12
_RISE_BPM = 20.0  # A heart so much faster than at rest has its T wave markedly earlier.
_USELESS_UV = 75.0  # So uncertain a level is mostly that of a loose electrode.
# The heart does not make the level zigzag by the first for minutes, nor swing to both sides by the second.
_ZIGZAG_UV, _BOTH_SIDES_UV = 60.0, 150.0
_SCATTER_REACH, _SWING_REACH = 90, 8  # windows on each side
_TO_STANDARD_ERROR = 1.25  # cleaning averages across windows, so their differences understate the error


@dataclass(frozen=True, eq=False)
class Support:
    """How far other readings bear out each window's deviation. NaN is unknown.

    Attributes:
        tp_share, j_share: The share of it that shows against the TP segment, and at the J point.
        rise_bpm: How far the heart rate is above that at rest.
        is_misread: Where it is no deviation of the ST segment.
    """

    tp_share: Doubles
    j_share: Doubles
    rise_bpm: Doubles
    is_misread: Mask


def uncertainty_with_scatter(level_uv: Doubles, uncertainty_uv: Doubles) -> tuple[Doubles, Mask]:
    """One lead's standard error, raised to the jitter of its trend, and where the level is of no use.

    `st_uncertainty_uv` knows only the noise that differs from beat to beat. A measuring point on a slope, or
    steps that keep time with the heart, add errors that only the trend shows.
    """
    known, bend_uv = np.flatnonzero(np.isfinite(level_uv)), np.full(len(level_uv), np.nan)
    if len(known) < 3:  # too few for a bend
        return uncertainty_uv, uncertainty_uv > _USELESS_UV
    bend_uv[known[1:-1]] = np.abs(np.diff(level_uv[known], 2)) / 2
    # The corners of true episodes are in too few windows to move these quantiles.
    scatter_uv = _TO_STANDARD_ERROR * running_quantile(bend_uv, _SCATTER_REACH, 0.8)
    zigzags = running_quantile(bend_uv, _SWING_REACH, 0.5) > _ZIGZAG_UV
    useless = (uncertainty_uv > _USELESS_UV) | _widened(zigzags, _SWING_REACH // 2)
    return np.fmax(uncertainty_uv, scatter_uv), useless


def offset_uv(trend: StTrend, lead: int, measured: Mask) -> Doubles:
    """What the reading of each window would differ by even at rest, so that like is compared with like."""
    early_uv = _early_reading_uv(trend, lead, measured)
    level_uv = np.where(measured, trend.level_uv[lead] - early_uv, np.nan)
    return early_uv + _atrial_waves_uv(level_uv, trend.atrial)


def _atrial_waves_uv(level_uv: Doubles, atrial: Mask) -> Doubles:
    """The part of the level that comes with the first beats of an atrial rhythm, and goes with its last.

    That is a flutter wave or a P wave on a measuring point. Ischemia takes longer to come, and outlasts it.
    """
    waves_uv, padded_uv = np.zeros(len(level_uv)), np.concatenate([[np.nan] * 2, level_uv, [np.nan] * 2])
    for first, stop in zip(*runs(atrial), strict=True):
        # The windows next to an edge hold beats of both rhythms.
        steps_uv = padded_uv[[first + 3, stop]] - padded_uv[[first, stop + 3]]
        steps_uv = np.nan_to_num(steps_uv[[first > 1, stop < len(atrial) - 1]])
        if len(steps_uv):
            waves_uv[first:stop] = np.clip(0, steps_uv.min(), steps_uv.max())
    return waves_uv


def _early_reading_uv(trend: StTrend, lead: int, windows: Mask) -> Doubles:
    """What reading the level 20 ms earlier, as is done at a fast rate, would add to it at rest.

    It is 0 in the slower windows.
    """
    slow = windows & (trend.hr_bpm <= _FAST_BPM)
    earlier_uv = np.where(slow, trend.st_60_uv[lead] - trend.level_uv[lead], np.nan)
    is_fast = trend.hr_bpm > _FAST_BPM
    if not is_fast.any() or not np.isfinite(earlier_uv).any():
        return np.zeros(len(windows))
    calm = slow & (trend.hr_bpm <= np.quantile(trend.hr_bpm[np.isfinite(earlier_uv)], 0.5))
    return is_fast * _around(earlier_uv, calm)


def support(trend: StTrend, lead: int, deviation_uv: Doubles) -> Support:
    """Hold one lead's deviation against its other readings."""
    at_rest = np.abs(deviation_uv) < _AT_REST_UV
    rise_bpm = trend.hr_bpm - _around(trend.hr_bpm, at_rest)
    if not (np.abs(deviation_uv) >= _CHANGED_UV).any():
        unknown = np.full(len(at_rest), np.nan)
        return Support(unknown, unknown, rise_bpm, np.zeros_like(at_rest))
    reference_uv = trend.level_uv[lead] - deviation_uv
    changed_uv = running_quantile(deviation_uv, 1, 0.5)
    changed_uv[np.abs(changed_uv) < _CHANGED_UV] = np.nan

    def share(series_uv: Doubles) -> Doubles:
        moved_uv = series_uv - reference_uv
        return running_quantile(moved_uv - _around(moved_uv, at_rest), 1, 0.5) / changed_uv

    tp_share = share(np.where(trend.hr_bpm < _TP_UNDER_BPM, trend.level_tp_uv[lead], np.nan))
    j_share = share(trend.j_uv[lead])
    # The PQ segment has moved, and not the ST segment.
    is_misread = tp_share < _TP_SHARE
    # The T wave has come up to the ST point.
    for first, stop in zip(*runs(j_share < _J_SHARE), strict=True):
        is_misread[first:stop] |= (rise_bpm[first:stop] > _RISE_BPM).any()
    # A runner's steps nearly keep time with the heart.
    fast_uv = np.where(trend.hr_bpm > _FAST_BPM, deviation_uv, np.nan)
    lowest_uv, highest_uv = (running_quantile(fast_uv, _SWING_REACH, end) for end in (0, 1))
    is_misread |= _widened(np.minimum(-lowest_uv, highest_uv) > _BOTH_SIDES_UV, _SWING_REACH)
    return Support(tp_share, j_share, rise_bpm, is_misread)


def borne_out_uv(deviation_uv: Doubles, level_uv: Doubles, other_uv: Doubles) -> Doubles:
    """The deviation of a level, but no more of it than another reading shows too, where that is known."""
    moved_uv = other_uv - (level_uv - deviation_uv)
    moved_uv -= _around(moved_uv, np.abs(deviation_uv) < _AT_REST_UV)
    shown_uv = moved_uv.clip(deviation_uv.clip(max=0), deviation_uv.clip(min=0))
    return np.where(np.isnan(moved_uv), deviation_uv, shown_uv)


def _widened(windows: Mask, reach: int) -> Mask:
    return running_mean(windows, reach) > 0


def _around(series: Doubles, chosen: Mask) -> Doubles:
    """The mean of the chosen values near each window, carried across where there are none."""
    at = np.flatnonzero(chosen & np.isfinite(series))
    if not len(at):
        return np.full(len(series), np.nan)
    firsts, stops = at.searchsorted(at - _REST_REACH), at.searchsorted(at + _REST_REACH, "right")
    means = sums_between(series[at], firsts, stops) / (stops - firsts)
    return np.asarray(np.interp(np.arange(len(series)), at, means))
