"""Where the QRS complex of one beat starts and ends, in all leads together.

The measure is the spatial velocity: the length of the vector of the leads' slopes, with a little of
their curvature so that it does not vanish at a wave's apex. A boundary is where it has fallen to a
share of its peak plus the background on that side. On the ST side the background is the segment's own
slope, so an elevated ST that runs into the T wave is not taken for more QRS.
"""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import add_scaled
from ecgflow.dsp.running import quantile
from ecgflow.model.arrays import Doubles, Floats, Signal

REACH_S = 0.23
"""How much of the beat `qrs_bounds` needs on each side of its mark."""

_SEARCH_S, _CORE_S, _PEAK_S = 0.19, 0.016, 0.06
_USUAL_PEAK_UV_PER_MS = 40.0
_HIGHEST_SHARE = 0.15
_QUIET_S = 0.008  # a lull this long ends the complex; a shorter one is a notch
_REVIVAL = 0.25  # activity after a lull must last four times as long to count

# Fitted to the cardiologists' marks in the QT and Lobachevsky databases: smoothing (s), weight of the
# curvature (s), share of the peak and its exponent, multiple of the background, outward offset (s).
_ONSET = (0.003, 0.003, 0.045, 0.6, 1.3, 0.005)
_END = (0.007, 0.006, 0.07, 1.0, 2.5, 0.002)


@kernel
def qrs_bounds(beat_uv: Signal, weights: Doubles, fs_hz: float, mark: int) -> tuple[float, float]:
    """Onset and end, in samples from `mark`."""
    return -_extent(beat_uv, weights, fs_hz, mark, -1, _ONSET), _extent(
        beat_uv, weights, fs_hz, mark, 1, _END
    )


@kernel
def _extent(
    beat_uv: Signal, weights: Doubles, fs_hz: float, mark: int, side: int, rule: tuple[float, ...]
) -> float:
    sigma_s, curvature_s, share, exponent, multiple, offset_s = rule
    search, core, near = round(_SEARCH_S * fs_hz), round(_CORE_S * fs_hz), round(_PEAK_S * fs_hz)
    first = mark - (search if side < 0 else near)
    speed = spatial_velocity(beat_uv, weights, fs_hz, first, search + near + 1, sigma_s, curvature_s)
    outward = speed[::side]
    peak = outward[: 2 * near + 1].max()
    outward = outward[near:]
    background = quantile(outward[2 * core :: max(1, core // 2)].astype(np.float64), 0.12)
    bar = share * _USUAL_PEAK_UV_PER_MS * (peak / _USUAL_PEAK_UV_PER_MS) ** exponent + multiple * background
    bar = min(bar, _HIGHEST_SHARE * peak) + 1e-6

    last, total, best = core - 1, 0.0, 0.0
    for k in range(core, search):
        total += min(outward[k] / bar - 1, _REVIVAL)
        if total > best:
            last, best = k, total
        elif best - total > _QUIET_S * fs_hz:
            break
    crossing = (outward[last] - bar) / (outward[last] - outward[last + 1] + 1e-9)
    return last + min(max(crossing, 0.0), 1.0) + offset_s * fs_hz


@kernel
def spatial_velocity(
    beat_uv: Signal, weights: Doubles, fs_hz: float, first: int, n: int, sigma_s: float, curvature_s: float
) -> Floats:
    """In µV/ms, at `n` samples from `first`. The beat must reach 2.5 sigmas and two samples beyond them."""
    sigma = max(sigma_s * fs_hz, 0.2)
    reach = int(2.5 * sigma + 0.5)
    taps = np.empty(2 * reach + 1)
    for k in range(len(taps)):
        taps[k] = np.exp(-0.5 * ((k - reach) / sigma) ** 2)
    gain, bend = fs_hz / 1000 / taps.sum(), np.float32(curvature_s * fs_hz)
    speed, smooth = np.zeros(n, np.float32), np.empty(n + 2, np.float32)
    total = weights.sum() + 1e-30
    for lead in range(len(beat_uv)):
        smooth[:] = 0
        for k in range(len(taps)):
            add_scaled(smooth, beat_uv[lead, first - 1 - reach + k :], taps[k] * gain)
        weight = np.float32(weights[lead] / total)
        for i in range(n):
            slope = (smooth[i + 2] - smooth[i]) * np.float32(0.5)
            curvature = (smooth[i + 2] + smooth[i] - smooth[i + 1] - smooth[i + 1]) * bend
            speed[i] += weight * (slope * slope + curvature * curvature)
    for i in range(n):
        speed[i] = np.sqrt(speed[i])
    return speed
