"""Where the QRS complex of one beat starts and ends, in all leads together.

The measure is the spatial velocity: the length of the vector of the leads' slopes, with a little of
their curvature so that it does not vanish at a wave's apex. A boundary is where it has fallen to a
share of its peak plus the background on that side. On the ST side the background is the segment's own
slope, so an elevated ST that runs into the T wave is not taken for more QRS.
"""

import math
from typing import NamedTuple

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.running import low_quantile
from ecgflow.dsp.vectors import correlate
from ecgflow.model.arrays import Doubles, Floats

REACH_S = 0.28
"""How much of the beat `qrs_bounds` needs on each side of its fiducial."""

_SEARCH_S, _CORE_S, _PEAK_S = 0.19, 0.016, 0.06  # from the fiducial: a boundary's limits, and the peak's
_SLOPE_SPREAD = 1 / 3  # taking the slope smooths too, by this variance in samples
_USUAL_PEAK_UV_PER_MS = 40.0
_LEAD_SHARE, _LEAD_BEYOND_S = 0.35, 0.016  # these match the extremes of marks that were made in 12 leads


class QrsRule(NamedTuple):
    """The fitted numbers. A threshold is a share of the peak speed plus a multiple of the background.

    Attributes:
        peak_exponent: A threshold grows with the peak speed to this power.
        onset_sigma_s, end_sigma_s: The smoothing.
        onset_curvature_s, end_curvature_s: The weight of the curvature.
        onset_share, onset_multiple, onset_most: The onset's threshold, and its limit as a share of the peak.
        low_share, low_multiple, low_most, high_share, high_multiple, high_most: The end's two thresholds.
        onset_lull_s, end_lull_s: So long a time under the threshold ends the complex.
        onset_revival, end_revival: How far activity after a shorter lull makes up for it.
        onset_outward_s: Added to the width before the onset.
        end_inward_s: Taken off the end, which smoothing and a low threshold both make late.
        sloped_st_s: Given back for each e-fold of background, which hides the last of the complex.
    """

    peak_exponent: float
    onset_sigma_s: float
    onset_curvature_s: float
    onset_share: float
    onset_multiple: float
    onset_most: float
    onset_lull_s: float
    onset_revival: float
    onset_outward_s: float
    end_sigma_s: float
    end_curvature_s: float
    low_share: float
    low_multiple: float
    low_most: float
    high_share: float
    high_multiple: float
    high_most: float
    end_lull_s: float
    end_revival: float
    end_inward_s: float
    sloped_st_s: float


# Written by `python -m benchmarks.fit qrs_bounds --write`.
QRS_RULE = QrsRule(
    peak_exponent=0.743,
    onset_sigma_s=0.00473,
    onset_curvature_s=0.00287,
    onset_share=0.0425,
    onset_multiple=1.1,
    onset_most=0.187,
    onset_lull_s=0.00689,
    onset_revival=0.32,
    onset_outward_s=0.00337,
    end_sigma_s=0.0073,
    end_curvature_s=0.00431,
    low_share=0.0105,
    low_multiple=1.97,
    low_most=0.141,
    high_share=0.0532,
    high_multiple=1.83,
    high_most=0.152,
    end_lull_s=0.0108,
    end_revival=0.526,
    end_inward_s=0.00915,
    sloped_st_s=0.00219,
)


def qrs_bounds_of(rule: QrsRule, beats_uv: Floats, weights: Doubles, fs_hz: float, fiducial: int) -> Doubles:
    """Onset and end as two rows, in samples from `fiducial`, of beats shaped (beats, leads, samples).

    `weights` is shaped (beats, leads).
    """
    bounds = np.empty((2, len(beats_uv)))
    _bounds(
        bounds,
        _by_side(rule),
        np.ascontiguousarray(beats_uv),
        np.ascontiguousarray(weights),
        float(fs_hz),
        fiducial,
    )
    return bounds


def qrs_spans(rule: QrsRule, beats_uv: Floats, fs_hz: float, fiducial: int, bounds: Doubles) -> Doubles:
    """The samples from the earliest onset to the latest end of any lead, given the `bounds` of all together.

    Each lead is followed further out by itself. A noisy one would go on and on, so there is a limit.
    """
    shares = {name: _LEAD_SHARE * getattr(rule, name) for name in ("onset_share", "low_share", "high_share")}
    leads_uv = beats_uv.reshape(-1, 1, beats_uv.shape[2])
    each = qrs_bounds_of(rule._replace(**shares), leads_uv, np.ones((len(leads_uv), 1)), fs_hz, fiducial)
    onsets, ends = each.reshape(2, len(beats_uv), -1)
    beyond = np.array([bounds[0] - onsets.min(axis=1), ends.max(axis=1) - bounds[1]])
    return bounds[1] - bounds[0] + beyond.clip(0, _LEAD_BEYOND_S * fs_hz).sum(axis=0)


def _by_side(rule: QrsRule) -> Doubles:
    """The rule as `_bounds` reads it: a row for the onset and one for the end."""
    onset = rule.onset_share, rule.onset_multiple, rule.onset_most
    low, high = (
        (rule.low_share, rule.low_multiple, rule.low_most),
        (rule.high_share, rule.high_multiple, rule.high_most),
    )
    before = (
        rule.onset_sigma_s,
        rule.onset_curvature_s,
        rule.onset_lull_s,
        rule.onset_revival,
        rule.onset_outward_s,
        0,
    )
    after = (
        rule.end_sigma_s,
        rule.end_curvature_s,
        rule.end_lull_s,
        rule.end_revival,
        -rule.end_inward_s,
        rule.sloped_st_s,
    )
    return np.array(
        [(*before, *onset, *onset, rule.peak_exponent), (*after, *low, *high, rule.peak_exponent)]
    )


@kernel
def _bounds(
    bounds: Doubles, sides: Doubles, beats_uv: Floats, weights: Doubles, fs_hz: float, fiducial: int
) -> None:
    search, near, core = round(_SEARCH_S * fs_hz), round(_PEAK_S * fs_hz), round(_CORE_S * fs_hz)
    n, stride = search + near + 1, core // 2 if core > 1 else 1
    work, speed, room = np.empty((3, n + 2), np.float32), np.empty(n), np.empty(n)
    smooth, squares = work[0], work[1]
    for side in range(2):
        rule, first = sides[side], fiducial - (near if side else search)
        sigma_s, curvature_s, lull_s, revival, outward_s, sloped_s = (
            rule[0],
            rule[1],
            rule[2],
            rule[3],
            rule[4],
            rule[5],
        )
        variance = (sigma_s * fs_hz) * (sigma_s * fs_hz) - _SLOPE_SPREAD
        variance = variance if variance > 0.04 else 0.04
        reach = np.int64(2.5 * math.sqrt(variance) + 0.5)
        taps, area, bend = work[2][: 2 * reach + 1], 0.0, np.float32(curvature_s * fs_hz)
        for k in range(len(taps)):
            taps[k] = math.exp(-0.5 * (k - reach) * (k - reach) / variance)
            area += taps[k]
        for beat in range(len(beats_uv)):
            total = 1e-30
            for i in range(n):
                squares[i] = 0
            for lead in range(beats_uv.shape[1]):
                correlate(smooth, beats_uv[beat, lead][first - 1 - reach :], taps, 1)
                weight, total = np.float32(weights[beat, lead]), total + weights[beat, lead]
                for i in range(n):
                    slope = (smooth[i + 2] - smooth[i]) * np.float32(0.5)
                    curvature = (smooth[i + 2] + smooth[i] - smooth[i + 1] - smooth[i + 1]) * bend
                    squares[i] += weight * (slope * slope + curvature * curvature)
            # The speed in µV/ms, going outward from the far side of the complex's peak.
            peak = 0.0
            for i in range(n):
                speed[i] = math.sqrt(squares[i if side else n - 1 - i] / total) * fs_hz / 1000 / area
                peak = speed[i] if i <= 2 * near and speed[i] > peak else peak
            background = low_quantile(speed[near + 2 * core :: stride], 0.12, room)
            tempered = _USUAL_PEAK_UV_PER_MS * (peak / _USUAL_PEAK_UV_PER_MS) ** rule[12]
            low = min(rule[6] * tempered + rule[7] * background, rule[8] * peak) + 1e-6
            high = min(rule[9] * tempered + rule[10] * background, rule[11] * peak) + 1e-6
            # A slurred end has no one right threshold, and the mean over three is steadier than any of them.
            extent = (outward_s + sloped_s * math.log(background + 0.3)) * fs_hz - near
            for threshold in (low, math.sqrt(low * high), high):
                extent += _fall(speed, near + core - 1, threshold, lull_s * fs_hz, revival) / 3
            bounds[side, beat] = -extent if not side else extent if extent > 1 else 1.0


@kernel
def _fall(speed: Doubles, last: int, threshold: float, lull: float, revival: float) -> float:
    """Where, after `last`, the speed falls below `threshold` for good."""
    total = best = 0.0
    for k in range(last + 1, len(speed) - 1):
        excess = speed[k] / threshold - 1
        total += excess if excess < revival else revival
        if total > best:
            last, best = k, total
        elif best - total > lull:
            break
    crossing = (speed[last] - threshold) / (speed[last] - speed[last + 1] + 1e-9)
    return last + (0.0 if crossing < 0 else crossing if crossing < 1 else 1.0)
