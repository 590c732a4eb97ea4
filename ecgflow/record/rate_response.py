"""How an ST episode went with the heart rate, in the measures of exercise testing."""

import math
from functools import partial

import numpy as np

from ecgflow.dsp.running import known_median
from ecgflow.model.arrays import Doubles
from ecgflow.record.lead_history import windows_within

_REST_FROM_S, _REST_TO_S = 1800.0, 600.0  # The resting rate is taken this long before the onset.
_RISE_FROM_S = 300.0  # The rise starts this long before the onset, and ends at the highest rate.
_RECOVERY_S = 180.0  # The recovery lasts this long from the highest rate.
_SMALLEST_SPAN_BPM = 10.0  # Over a narrower range of rates, a slope or a loop is mostly noise.


def rate_response(
    time_s: Doubles, deviation_uv: Doubles, hr_bpm: Doubles, onset_s: float, end_s: float
) -> dict[str, float]:
    """An episode's `hr_rise_bpm`, `st_hr_slope_uv_per_bpm` and `st_hr_hysteresis_uv`; NaN is unknown.

    The three arrays have a value for each window of one lead's trend.
    """

    windows = partial(windows_within, time_s)

    def curve(start_s: float, stop_s: float) -> tuple[Doubles, Doubles]:
        rates_bpm, levels_uv = hr_bpm[windows(start_s, stop_s)], deviation_uv[windows(start_s, stop_s)]
        known = np.isfinite(rates_bpm + levels_uv)
        return rates_bpm[known], levels_uv[known]

    inside = windows(onset_s, end_s)
    if not np.isfinite(hr_bpm[inside]).any():
        return {}
    fastest = inside.start + np.nanargmax(hr_bpm[inside])
    rest_bpm = known_median(hr_bpm[windows(onset_s - _REST_FROM_S, onset_s - _REST_TO_S)])
    rise = curve(onset_s - _RISE_FROM_S, time_s[fastest])
    recovery = curve(time_s[fastest], time_s[fastest] + _RECOVERY_S)
    return {
        "hr_rise_bpm": float(hr_bpm[fastest]) - rest_bpm,
        "st_hr_slope_uv_per_bpm": _slope(*rise),
        "st_hr_hysteresis_uv": _hysteresis(rise, recovery),
    }


def _slope(hr_bpm: Doubles, deviation_uv: Doubles) -> float:
    if len(hr_bpm) == 0 or np.ptp(hr_bpm) < _SMALLEST_SPAN_BPM:
        return math.nan
    centred_bpm = hr_bpm - hr_bpm.mean()
    return float((centred_bpm * deviation_uv).sum() / (centred_bpm**2).sum())


def _hysteresis(rise: tuple[Doubles, Doubles], recovery: tuple[Doubles, Doubles]) -> float:
    """The mean gap between two curves of deviation against rate, over the rates that both have."""
    if min(len(rise[0]), len(recovery[0])) == 0:
        return math.nan
    low_bpm, high_bpm = max(rise[0].min(), recovery[0].min()), min(rise[0].max(), recovery[0].max())
    if high_bpm - low_bpm < _SMALLEST_SPAN_BPM:
        return math.nan
    rates_bpm = np.linspace(low_bpm, high_bpm, math.ceil(4 * (high_bpm - low_bpm)))
    return float((_at_rates(rates_bpm, *rise) - _at_rates(rates_bpm, *recovery)).mean())


def _at_rates(rates_bpm: Doubles, hr_bpm: Doubles, deviation_uv: Doubles) -> Doubles:
    """Windows with the same rate count by their mean."""
    distinct_bpm, which = np.unique(hr_bpm, return_inverse=True)
    return np.interp(rates_bpm, distinct_bpm, np.bincount(which, deviation_uv) / np.bincount(which))
