"""The P and T waves of one mean beat, in all leads together. Positions are samples of that beat."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Doubles, Floats, Signal

_USUAL_QT_S, _QT_EXPONENT = 0.39, 0.4  # the T wave's last steep slope comes about here, at 60 bpm
_QT_SPREAD_S = 0.08
_LONGEST_QT_S = 0.55  # from the mark, at 60 bpm
_WIDE_QRS_S = 0.11
_LATER_SLOPE, _LATER_S = 0.35, 0.2  # a later slope this strong and near is still the T wave's
_T_END_SHARE = 0.2
_T_ONSET_SHARE = 0.3
_SMALLEST_T_UV, _SMALLEST_P_UV = 10.0, 20.0
_P_WINDOW_S = (0.32, 0.03)  # before the QRS onset
_P_HALF_S = 0.06
_P_EDGE_SHARE = 0.35


@kernel
def t_wave(
    beat_uv: Signal, weights: Doubles, fs_hz: float, onset: int, j_point: int, stop: int, rr_s: float
) -> tuple[float, float, float]:
    """Onset, peak and end, before `stop`; NaN for a flat one. `beat_uv` is smoothed and levelled at PQ."""
    widening = max(j_point - onset - _WIDE_QRS_S * fs_hz, 0.0)
    expected = onset + widening + _USUAL_QT_S * rr_s**_QT_EXPONENT * fs_hz
    first = j_point + max(round(0.04 * np.sqrt(rr_s) * fs_hz), 1)
    last = min(round(onset + widening + _LONGEST_QT_S * np.sqrt(rr_s) * fs_hz), stop, beat_uv.shape[1] - 3)
    if last - first < 3:
        return np.nan, np.nan, np.nan
    speed, size, homing = _motion(beat_uv, weights)

    score, steepest = np.zeros(last + 1), first
    for t in range(first, last + 1):
        if speed[t - 1] <= speed[t] > speed[t + 1]:
            score[t] = speed[t] * homing[t] / (1 + ((t - expected) / (_QT_SPREAD_S * fs_hz)) ** 2)
            if score[t] > score[steepest]:
                steepest = t
    strongest = score[steepest]
    for t in range(steepest + 1, min(last + 1, steepest + round(_LATER_S * fs_hz))):
        if score[t] > _LATER_SLOPE * strongest:
            steepest = t
    if strongest == 0:
        steepest = min(max(round(expected), first + 1), last)

    end = _fades(
        beat_uv, weights, speed, steepest, min(last + round(0.03 * fs_hz), len(speed) - 2), _T_END_SHARE
    )
    peak = first + np.argmax(size[first : steepest + 1])
    while peak < steepest and peak == first and size[first + 1] <= size[first]:
        first = peak = first + 1 + np.argmax(size[first + 1 : steepest + 1])
    if size[peak] < _SMALLEST_T_UV:
        return np.nan, np.nan, np.nan
    return _knee(beat_uv, weights, min(j_point + round(0.03 * fs_hz), peak), peak), peak, end


@kernel
def _motion(beat_uv: Signal, weights: Doubles) -> tuple[Floats, Floats, Floats]:
    """The heart vector's speed, its length, and how straight it heads for the origin (0 to 1)."""
    n = beat_uv.shape[1]
    speed, size, homing = np.zeros(n, np.float32), np.zeros(n, np.float32), np.zeros(n, np.float32)
    for lead in range(len(beat_uv)):
        x, weight = beat_uv[lead], np.float32(weights[lead])
        for t in range(n - 2):
            slope = x[t + 2] - x[t]
            speed[t + 1] += weight * slope * slope
            size[t + 1] += weight * x[t + 1] * x[t + 1]
            homing[t + 1] -= weight * slope * x[t + 1]
    for t in range(n):
        speed[t], size[t] = np.sqrt(speed[t]), np.sqrt(size[t])
        homing[t] = np.float32(0.55) + np.float32(0.45) * homing[t] / (speed[t] * size[t] + np.float32(1e-9))
    return speed, size, homing


@kernel
def _fades(
    beat_uv: Signal, weights: Doubles, speed: Floats, steepest: int, limit: int, share: float
) -> float:
    """Going from `steepest` to `limit`, where its motion has fallen to `share`, or picks up again."""
    step, before = (1 if limit > steepest else -1), 1.0
    for t in range(steepest + step, limit, step):
        along = 0.0
        for lead in range(len(beat_uv)):
            motion = beat_uv[lead, steepest + 1] - beat_uv[lead, steepest - 1]
            along += weights[lead] * motion * (beat_uv[lead, t + 1] - beat_uv[lead, t - 1])
        along /= speed[steepest] ** 2 + 1e-12
        if along < share:
            return t - step * (share - along) / (before - along)
        if speed[t] < 0.6 * speed[steepest] and speed[t + step] > speed[t]:
            return t
        before = along
    return limit


@kernel
def _knee(beat_uv: Signal, weights: Doubles, start: int, peak: int) -> float:
    """Where the ST segment sags furthest from its chord to the T peak."""
    knee, deepest = start + _T_ONSET_SHARE * (peak - start), 0.0
    for t in range(start + 1, peak):
        sag = 0.0
        for lead in range(len(beat_uv)):
            rise = beat_uv[lead, peak] - beat_uv[lead, start]
            sag += (
                weights[lead]
                * rise
                * (rise * (t - start) / (peak - start) + beat_uv[lead, start] - beat_uv[lead, t])
            )
        if sag > deepest:
            knee, deepest = t, sag
    return knee


@kernel
def p_wave(beat_uv: Signal, weights: Doubles, fs_hz: float, onset: int, earliest: int) -> tuple[float, float]:
    """Onset and end of the largest hump between `earliest` and the QRS; NaN if there is none."""
    half = round(_P_HALF_S * fs_hz)
    first = max(onset - round(_P_WINDOW_S[0] * fs_hz), earliest, 1)
    last = onset - max(round(_P_WINDOW_S[1] * fs_hz / 2), 1)
    peak, highest = -1, _SMALLEST_P_UV**2
    for t in range(first + half // 2, last - half // 2):
        left, right, height = max(t - half, first), min(t + half, last), 0.0
        for lead in range(len(beat_uv)):
            chord = beat_uv[lead, left] + (beat_uv[lead, right] - beat_uv[lead, left]) * (t - left) / (
                right - left
            )
            height += weights[lead] * (beat_uv[lead, t] - chord) ** 2
        if height > highest:
            peak, highest = t, height
    if peak < 0:
        return np.nan, np.nan
    beat_uv = beat_uv[:, : last + 2].copy()
    speed, _, _ = _motion(beat_uv, weights)
    left, right = max(peak - half, first), min(peak + half, last)
    rising, falling = left + np.argmax(speed[left:peak]), peak + np.argmax(speed[peak:right])
    start = _fades(beat_uv, weights, speed, rising, max(rising - half, first), _P_EDGE_SHARE)
    return start, _fades(beat_uv, weights, speed, falling, min(falling + half, last), _P_EDGE_SHARE)
