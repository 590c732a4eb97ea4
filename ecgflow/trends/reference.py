"""The reference level of a lead: what its ST level would be without episodes."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.running import quantile, running_mean, running_quantile, value_at
from ecgflow.model.arrays import Doubles, Mask

# In windows of 10 s.
_FIRST = 3
_STRIDE = 30
_RESTING_REACH = 360  # two hours in all: four times the longest episode that must not drag the reference
_POSTURE_REACH = 720  # a posture held for over two hours becomes the usual one
_DRIFT_REACH = 150
_EPISODE_FOOT = 9

_BIN_UV, _SAME_LEVEL_UV = 10.0, 30.0
_AWAY_FROM_ZERO_UV = 250.0  # ischemia mostly moves the level away from zero
_AT_REST_UV = 50.0


def reference_level(level_uv: Doubles, shifts: Mask, tracking: bool) -> tuple[Doubles, Doubles]:
    """The reference, and how far the posture of the moment moves the resting level from it.

    `shifts` marks where postures begin. Without `tracking`, the reference is the median of the first
    30 s that have a level.
    """
    starts = np.flatnonzero(shifts)
    resting_uv = np.concatenate([_tracking_level(posture) for posture in np.split(level_uv, starts)])
    steps_uv = np.zeros(len(level_uv))
    steps_uv[starts] = np.nan_to_num(resting_uv[starts] - resting_uv[starts - 1])
    steps_uv = steps_uv.cumsum()
    if not tracking:
        return np.full(len(level_uv), quantile(level_uv[np.isfinite(level_uv)][:_FIRST], 0.5)), steps_uv
    if len(starts):
        reach = min(_POSTURE_REACH, len(steps_uv) // 2)  # near an end, the window stays whole
        centres = np.arange(len(steps_uv)).clip(reach, max(len(steps_uv) - 1 - reach, reach))
        steps_uv -= running_quantile(steps_uv, reach, 0.5)[centres]
    return resting_uv - steps_uv, steps_uv


@kernel
def _tracking_level(level_uv: Doubles) -> Doubles:
    """A running median of the windows near the level to which the lead keeps returning."""
    n = len(level_uv)
    smooth = running_quantile(level_uv, 2, 0.5)
    anchors = np.empty((n + _STRIDE - 1) // _STRIDE)
    for k in range(len(anchors)):
        first = max(min(k * _STRIDE - _RESTING_REACH, n - 2 * _RESTING_REACH), 0)
        anchors[k] = _resting_level(smooth[first : first + 2 * _RESTING_REACH])
    if not _fill(anchors):
        return np.full(n, np.nan)
    reference = _spread(anchors, n)
    for _ in range(2):  # the second round starts from a reference that has the drift
        away = np.zeros(n)
        for i in range(n):
            away[i] = abs(smooth[i] - reference[i]) > _AT_REST_UV
        away, resting = running_mean(away, _EPISODE_FOOT), np.full(n, np.nan)
        for i in range(n):
            if away[i] < 0.15:
                resting[i] = level_uv[i]
        for k in range(len(anchors)):
            centre = k * _STRIDE + _STRIDE // 2
            anchors[k] = quantile(
                resting[max(centre - _DRIFT_REACH, 0) : centre + _DRIFT_REACH : 2].copy(), 0.5
            )
        if _fill(anchors):
            reference = _spread(anchors, n)
    return reference


@kernel
def _resting_level(level_uv: Doubles) -> float:
    """The commonest level, favouring one that recurs over a long time and lies near zero."""
    low = np.inf
    for value in level_uv:
        low = value if value < low else low
    if not np.isfinite(low):
        return np.nan
    bins = 1000
    low = max(low, -bins * _BIN_UV / 2) - _BIN_UV / 2
    count, first, last = np.zeros(bins), np.full(bins, len(level_uv)), np.zeros(bins, np.int64)
    for i in range(len(level_uv)):
        if np.isfinite(level_uv[i]):
            at = int(min(max((level_uv[i] - low) / _BIN_UV, 0), bins - 1))
            count[at], first[at], last[at] = count[at] + 1, min(first[at], i), i
    best, most, reach = np.nan, 0.0, int(_SAME_LEVEL_UV / _BIN_UV)
    for at in range(bins):
        if count[at]:
            mass, start, stop = 0.0, len(level_uv), 0
            for near in range(max(at - reach, 0), min(at + reach + 1, bins)):
                mass += count[near] * (1 - (abs(near - at) / (reach + 1)) ** 2)
                start, stop = min(start, first[near]), max(stop, last[near])
            level = low + (at + 0.5) * _BIN_UV
            merit = mass * (0.3 + (stop - start) / len(level_uv)) / (1 + abs(level) / _AWAY_FROM_ZERO_UV)
            if merit > most:
                best, most = level, merit
    return best


@kernel
def _fill(x: Doubles) -> bool:
    """Draw lines across the NaNs of `x`; False if it has nothing else."""
    last = -1
    for i in range(len(x)):
        if not np.isnan(x[i]):
            for k in range(last + 1, i):
                x[k] = x[i] if last < 0 else x[last] + (x[i] - x[last]) * (k - last) / (i - last)
            last = i
    for k in range(last + 1, len(x)):
        x[k] = x[last]
    return last >= 0


@kernel
def _spread(anchors: Doubles, n: int) -> Doubles:
    out = np.empty(n)
    for i in range(n):
        out[i] = value_at(anchors, i / _STRIDE - 0.5)
    return out
