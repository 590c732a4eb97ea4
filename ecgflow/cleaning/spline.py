"""The default baseline correction."""

from dataclasses import dataclass

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import mean_around
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.method import BaselineCorrector
from ecgflow.model.settings import setting

_KNOT_BEFORE_QRS_S = 0.016
_QUIET_HALF_S, _NOISY_HALF_S = 0.008, 0.016  # a knot is a mean over the PQ segment, wider in noise
_NOISY_UV = 25.0
_CLEAR_OF_T = 0.85  # of the local interval: an earlier beat starts on the T wave of the last
_FILL_S = 1.0


@dataclass(frozen=True, kw_only=True)
class SplineBaseline(BaselineCorrector):
    """Subtract a natural cubic spline through the PQ levels.

    It sees nothing of the ST segment, so unlike a high-pass filter it cannot move it.
    """

    name = "spline"
    longest_gap_s: float = setting(
        3.0, "where PQ levels are further apart, the signal's own mean stands in", low=2.5, high=15.0
    )

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        knots = beats.qrs_onset - round(_KNOT_BEFORE_QRS_S * fs_hz)
        trusted = (beats.quality < Quality.FLAT) & _clear_of_t_wave(beats.sample, beats.conducted)
        return _subtract_splines(signal_uv, fs_hz, knots, trusted, beats.noise_uv, self.longest_gap_s)


@kernel
def _clear_of_t_wave(samples: Indices, conducted: Mask) -> Mask:
    clear = np.ones(len(samples), np.bool_)
    rr = np.empty(max(len(samples) - 1, 0))
    for i in range(len(rr)):
        rr[i] = samples[i + 1] - samples[i]
    usual = running_mean(rr, 6)
    for i in range(len(rr)):
        clear[i + 1] = rr[i] > (_CLEAR_OF_T if conducted[i + 1] else 0.95) * usual[i]
    return clear


@kernel
def _subtract_splines(
    signal_uv: Signal, fs_hz: float, knots: Indices, trusted: Mask, noise_uv: Floats, longest_gap_s: float
) -> Signal:
    out, n = np.empty_like(signal_uv), signal_uv.shape[1]
    fill = round(_FILL_S * fs_hz)
    at = np.empty(len(knots) + n // fill + 3, np.int64)
    level = np.empty(len(at))
    for lead in range(len(signal_uv)):
        x, count, last = signal_uv[lead], 0, -1
        for i in range(len(knots) + 1):
            knot = knots[i] if i < len(knots) else n
            if i < len(knots) and not (trusted[lead, i] and knot > last + (0.1 * fs_hz if count else 0)):
                continue
            if knot - last > longest_gap_s * fs_hz or (count == 0 and knot == n):
                pieces = max((knot - last) // fill, 2)
                for piece in range(1, pieces):
                    at[count] = last + (knot - last) * piece // pieces
                    level[count] = mean_around(x, at[count], fill // 2)
                    count += 1
            if i < len(knots):
                half_s = _NOISY_HALF_S if noise_uv[lead, i] > _NOISY_UV else _QUIET_HALF_S
                at[count], level[count] = knot, mean_around(x, knot, round(half_s * fs_hz))
                count, last = count + 1, knot
        subtract_spline(x, at[:count], level[:count], out[lead])
    return out


@kernel
def subtract_spline(x: Floats, at: Indices, level: Doubles, out: Floats) -> None:
    """out = x less the natural cubic spline through the knots, which is level beyond the outer ones."""
    n = len(at)
    bend, pivot = np.zeros(n), np.zeros(n)
    for k in range(1, n - 1):
        left, right = at[k] - at[k - 1], at[k + 1] - at[k]
        diagonal = 2 * (left + right) - left * pivot[k - 1]
        change = 6 * ((level[k + 1] - level[k]) / right - (level[k] - level[k - 1]) / left)
        pivot[k], bend[k] = right / diagonal, (change - left * bend[k - 1]) / diagonal
    for k in range(n - 2, 0, -1):
        bend[k] -= pivot[k] * bend[k + 1]

    for i in range(at[0]):
        out[i] = x[i] - level[0]
    for k in range(n - 1):
        span = at[k + 1] - at[k]
        a = np.float32(level[k])
        b = np.float32((level[k + 1] - level[k]) / span - span * (2 * bend[k] + bend[k + 1]) / 6)
        c, d = np.float32(bend[k] / 2), np.float32((bend[k + 1] - bend[k]) / (6 * span))
        source, target = x[at[k] :], out[at[k] :]
        for i in range(span):
            t = np.float32(np.int32(i))
            target[i] = source[i] - (a + t * (b + t * (c + t * d)))
    for i in range(at[-1], len(x)):
        out[i] = x[i] - level[-1]
