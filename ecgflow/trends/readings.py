"""Whether a change of the ST level is one of the ST segment, judged by the trend's other readings."""

import numpy as np

from ecgflow.dsp.running import running_quantile, sums_between, windows_around
from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.trends.detector import StTrend

FAST_BPM = 120.0
"""Above this rate the ST level is read at J + 60 ms."""

_AT_REST_UV, _REST_REACH = (
    25.0,
    180,
)  # Other readings are compared with such windows of the half hours around.
_CHANGED_UV = 50.0
_TP_SHARE, _TP_UNDER_BPM = 0.5, 100.0  # At a higher rate the T wave runs into the P wave.
_J_SHARE, _RISE_BPM = 0.12, 20.0
_USELESS_UV, _SWINGING_UV = 75.0, 60.0
_SCATTER_REACH, _SWING_REACH = 90, 8  # windows on each side
_TO_STANDARD_ERROR = 1.25  # cleaning averages across windows, so their differences understate the error


def uncertainty_with_scatter(level_uv: Doubles, uncertainty_uv: Doubles) -> tuple[Doubles, Mask]:
    """One lead's standard error, raised to the jitter of its trend, and where the level is of no use.

    `st_uncertainty_uv` knows only the noise that differs from beat to beat. A measuring point on a slope, or
    steps that keep time with the heart, add errors that only the trend shows.
    """
    known, bend_uv = np.flatnonzero(np.isfinite(level_uv)), np.full(len(level_uv), np.nan)
    bend_uv[known[1:-1]] = np.abs(np.diff(level_uv[known], 2)) / 2
    # The corners of true episodes are in too few windows to move these quantiles.
    scatter_uv = _TO_STANDARD_ERROR * running_quantile(bend_uv, _SCATTER_REACH, 0.8)
    swings = running_quantile(running_quantile(bend_uv, _SWING_REACH, 0.5), 2, 1) > _SWINGING_UV
    return np.fmax(uncertainty_uv, scatter_uv), (uncertainty_uv > _USELESS_UV) | swings


def offset_uv(trend: StTrend, lead: int, measured: Mask) -> Doubles:
    """What the reading of each window would differ by even at rest, so that like is compared with like."""
    early_uv = _early_reading_uv(trend, lead, measured)
    return early_uv + _atrial_waves_uv(
        np.where(measured, trend.level_uv[lead] - early_uv, np.nan), trend.atrial
    )


def _atrial_waves_uv(level_uv: Doubles, atrial: Mask) -> Doubles:
    """The part of the level that comes with the first beats of an atrial rhythm, and goes with its last.

    That is a flutter wave or a P wave on a measuring point. Ischemia takes longer to come, and outlasts it.
    """
    waves_uv, padded_uv = np.zeros(len(level_uv)), np.pad(level_uv, 2, constant_values=np.nan)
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
    slow = windows & (trend.hr_bpm <= FAST_BPM)
    earlier_uv = np.where(slow, trend.st_60_uv[lead] - trend.level_uv[lead], np.nan)
    is_fast = trend.hr_bpm > FAST_BPM
    if not is_fast.any() or not np.isfinite(earlier_uv).any():
        return np.zeros(len(windows))
    calm = slow & (trend.hr_bpm <= np.quantile(trend.hr_bpm[np.isfinite(earlier_uv)], 0.5))
    return is_fast * _around(earlier_uv, calm)


def borne_out(trend: StTrend, lead: int, deviation_uv: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """For each window: the shares of its deviation that show against the TP segment and at the J point.

    The third is how far the heart rate is above that at rest.
    """
    at_rest = np.abs(deviation_uv) < _AT_REST_UV
    reference_uv = trend.level_uv[lead] - deviation_uv
    changed_uv = running_quantile(deviation_uv, 1, 0.5)
    changed_uv[np.abs(changed_uv) < _CHANGED_UV] = np.nan

    def share(series_uv: Doubles) -> Doubles:
        moved_uv = series_uv - reference_uv
        return running_quantile(moved_uv - _around(moved_uv, at_rest), 1, 0.5) / changed_uv

    tp_uv = np.where(trend.hr_bpm < _TP_UNDER_BPM, trend.level_tp_uv[lead], np.nan)
    return share(tp_uv), share(trend.j_uv[lead]), trend.hr_bpm - _around(trend.hr_bpm, at_rest)


def is_misread(tp_share: Doubles, j_share: Doubles, rise_bpm: Doubles) -> Mask:
    """Where the PQ segment has moved and not the ST segment, or the T wave has come up to the ST point."""
    misread = tp_share < _TP_SHARE
    for first, stop in zip(*runs(j_share < _J_SHARE), strict=True):
        misread[first:stop] |= (rise_bpm[first:stop] > _RISE_BPM).any()
    return misread


def _around(series: Doubles, chosen: Mask) -> Doubles:
    """The mean of the chosen values near each window, carried across where there are none."""
    chosen = chosen & np.isfinite(series)
    if not chosen.any():
        return np.full(len(series), np.nan)
    total, count = sums_between(
        np.stack([np.where(chosen, series, 0), chosen]), *windows_around(len(series), _REST_REACH)
    )
    return np.asarray(
        np.interp(np.arange(len(series)), np.flatnonzero(chosen), total[chosen] / count[chosen])
    )
