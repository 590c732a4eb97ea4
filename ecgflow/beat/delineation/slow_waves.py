"""The P and T waves of mean beats, in all leads together. Positions are samples of those beats."""

from dataclasses import dataclass

import numpy as np

from ecgflow.dsp.filters import convolve_leads, gaussian_taps
from ecgflow.dsp.stacks import inner, values_at
from ecgflow.model.arrays import Doubles, Floats, Indices

_SIGMA_S = 0.01
_NEXT_P_S, _NEXT_P_SHARE = (
    0.14,
    0.25,
)  # the next P wave starts this long, or this share of RR, before its beat
_SMALLEST_T_UV, _SMALLEST_P_UV = 10.0, 20.0
_P_WINDOW_S = (0.32, 0.015)  # before the QRS onset
_P_HALF_S = 0.06
_P_EDGE_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class SlowBeats:
    """Mean beats without their QRS complexes, smoothed, and less their isoelectric level.

    Attributes:
        level_uv: Shaped (beats, leads, samples).
        weights: Shaped (beats, leads).
        fs_hz: The sampling rate.
        onset, j_point: Of each QRS complex.
        stop: Where the next P wave may start.
        rr_s: The usual interval.
    """

    level_uv: Floats
    weights: Doubles
    fs_hz: float
    onset: Doubles
    j_point: Doubles
    stop: Doubles
    rr_s: Doubles

    @classmethod
    def of(
        cls,
        beats_uv: Floats,
        weights: Doubles,
        fs_hz: float,
        points: Doubles,
        fiducial: int,
        rr: Doubles,
        room: Doubles,
    ) -> "SlowBeats":
        """`points` has three rows: the isoelectric point, the QRS onset and the J point.

        `rr` is the usual interval and `room` that to the next beat, in samples.
        """
        isoelectric, first, last = np.rint(points).astype(np.int64)[:, :, None]
        level_uv = beats_uv - values_at(beats_uv, isoelectric + np.arange(-1, 2)).mean(axis=2, keepdims=True)
        # A line takes the place of the QRS complex, which smoothing would spread into the P and T waves.
        qrs = slice(first.min(), last.max())
        along = ((np.arange(qrs.start, qrs.stop) - first) / (last - first)).astype(np.float32)[:, None]
        start_uv, end_uv = values_at(level_uv, first), values_at(level_uv, last)
        np.copyto(level_uv[..., qrs], start_uv + along * (end_uv - start_uv), where=(along > 0) & (along < 1))
        taps = gaussian_taps(_SIGMA_S, fs_hz)
        level_uv = convolve_leads(level_uv.reshape(-1, level_uv.shape[2]), taps).reshape(level_uv.shape)
        stop = fiducial + room - np.minimum(_NEXT_P_S * fs_hz, _NEXT_P_SHARE * room)
        return cls(level_uv, weights, fs_hz, points[1], points[2], stop, rr / fs_hz)


def t_waves(beats: SlowBeats, end: Doubles) -> Doubles:
    """Onset, peak and end, as rows, of the T waves that end at `end`; NaN for a flat one."""
    level_uv, rows = beats.level_uv, np.arange(len(end))
    margin = 0.04 * np.sqrt(beats.rr_s) * beats.fs_hz
    first, last = beats.j_point + margin, np.minimum(end - margin, level_uv.shape[2] - 1)
    t = np.arange(int(first.min()), max(int(last.max()), int(first.min()) + 1) + 1)
    part_uv = level_uv[..., t[0] : t[-1] + 1]
    size = inner(part_uv, part_uv, beats.weights)
    # An ST shift that only fades has no peak: the T wave is then taken to turn just before its end.
    rising = (t[1:] > first[:, None]) & (t[1:] <= last[:, None]) & (size[:, 1:] > size[:, :-1])
    peak = np.where(
        rising.any(axis=1), t[1] + (size[:, 1:] * rising).argmax(axis=1), last.clip(*t[[0, -1]]).astype(int)
    )
    onset = _knee(beats, np.minimum(np.rint(beats.j_point + 0.03 * beats.fs_hz).astype(np.int64), peak), peak)
    return np.where(
        (first < beats.stop) & (size[rows, peak - t[0]] > _SMALLEST_T_UV**2), [onset, peak, end], np.nan
    )


def _knee(beats: SlowBeats, start: Indices, peak: Indices) -> Doubles:
    """Where the ST segment sags furthest from its chord to the T peak; if it does not, at 0.3 of the way."""
    shares = np.linspace(0, 1, 33)
    at = np.rint(start[:, None] + shares * (peak - start)[:, None]).astype(np.int64)
    rise_uv = values_at(beats.level_uv, at)
    rise_uv -= rise_uv[..., :1].copy()
    along = inner(rise_uv, rise_uv[..., -1:], beats.weights)
    sag = (at - at[:, :1]) / (peak - start).clip(min=1)[:, None] * along[:, -1:] - along
    deepest = sag[:, :-1].argmax(axis=1)
    return start + np.where(deepest > 0, shares[deepest], 0.3) * (peak - start)


def p_waves(beats: SlowBeats, earliest: Doubles) -> Doubles:
    """Onset and end, as rows, of the largest hump between `earliest` and the QRS; NaN if there is none."""
    fs_hz, half, rows = beats.fs_hz, round(_P_HALF_S * beats.fs_hz), np.arange(len(earliest))
    first = np.rint(np.fmax(beats.onset - _P_WINDOW_S[0] * fs_hz, earliest)).astype(np.int64)[:, None]
    last = np.rint(beats.onset).astype(np.int64)[:, None] - max(round(_P_WINDOW_S[1] * fs_hz), 1)
    t = last + np.arange(-round(_P_WINDOW_S[0] * fs_hz) - half // 2, half)
    near_uv, middle = values_at(beats.level_uv, t.clip(first, last)), t[:, half:-half]
    left, right = np.maximum(middle - half, first), np.minimum(middle + half, last)
    share = ((middle - left) / (right - left).clip(min=1)).astype(np.float32)[:, None]
    left_uv, right_uv = near_uv[..., : -2 * half], near_uv[..., 2 * half :]
    hump_uv = near_uv[..., half:-half] - left_uv - share * (right_uv - left_uv)
    height = inner(hump_uv, hump_uv, beats.weights) * (np.minimum(middle - left, right - middle) >= half // 2)
    highest = height.argmax(axis=1)
    peak = middle[rows, highest]
    edges = [peak + step * _flank(beats, peak, step, limit[:, 0]) for step, limit in ((-1, first), (1, last))]
    return np.where(height[rows, highest] > _SMALLEST_P_UV**2, edges, np.nan)


def _flank(beats: SlowBeats, peak: Indices, step: int, limit: Indices) -> Doubles:
    """How far from a P wave's peak, going by `step`, its steepest slope has faded."""
    half, rows = round(_P_HALF_S * beats.fs_hz), np.arange(len(peak))
    away, room = np.arange(2 * half + 1), step * (limit - peak)
    near_uv = values_at(beats.level_uv, peak[:, None] + step * np.arange(-1, len(away) + 1))
    slope_uv = near_uv[..., 2:] - near_uv[..., :-2]
    steepest = (inner(slope_uv, slope_uv, beats.weights) * (away <= np.minimum(room, half)[:, None])).argmax(
        axis=1
    )
    along = inner(slope_uv, slope_uv[rows, :, steepest, None], beats.weights)
    excess = along - _P_EDGE_SHARE * along[rows, steepest, None]
    k = ((excess < 0) & (away > steepest[:, None])).argmax(axis=1)
    crossing = k + excess[rows, k] / (np.abs(excess[rows, k - 1] - excess[rows, k]) + 1e-9)
    return np.minimum(np.where(k > 0, crossing, np.inf), np.minimum(room, steepest + half))
