"""The ST segment during a record's greatest effort, in the measures of exercise testing.

The ST/HR index is the change in depression from rest to the peak rate, over the change in rate. Recovery is
judged over the three minutes after the peak, as in Lehtinen's review of ST/HR hysteresis (International
Journal of Bioelectromagnetism 2000; 2(1): 68-70).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgflow.dsp.running import known_median
from ecgflow.model.arrays import Doubles
from ecgflow.record.events import Row
from ecgflow.record.lead_history import windows_within
from ecgflow.record.rate_response import rate_response
from ecgflow.record.rhythms.spans import covered_s, joined
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.summary.stored_record import StoredRecord

_NOT_EFFORT = ("af", "svt", "vt", "vf", "ventricular", "paced", "no_ecg")
_REST_BEFORE_S = 3600.0  # Unless the rest is named, it is sought this long before the peak.
_SMALLEST_RISE_BPM = 20.0  # Over a smaller rise, an index is mostly noise.
# The peak of an effort is noisy. A lead is read at its fastest measured 30 s, if those are in the top part
# of the rise and near the peak.
_HIGH_SHARE, _NEAR_PEAK_S = 0.8, 120.0
_RECOVERY_S = 180.0
_RECOVERED_UV = 50.0  # where an episode ends by default
_LONGEST_GAP_S = 120.0  # If it recovers within a longer gap, the time is unknown.


@dataclass(frozen=True, eq=False)
class Effort:
    """The rise to a record's highest rate.

    Attributes:
        window_s, rate_bpm: The centre of each window, and the rate of the 30 s around it.
        rest: The windows that show the rest.
        peak: The window with the highest rate.
    """

    window_s: Doubles
    rate_bpm: Doubles
    rest: slice
    peak: int

    def columns(self, deviation_uv: Doubles) -> Row:
        """One lead's columns of `leads`, from its deviation in each window. NaN is unknown."""
        rest_bpm, peak_s = known_median(self.rate_bpm[self.rest]), self.window_s[self.peak]
        depression_uv = known_median(deviation_uv[self.rest]) - half_minute_medians(deviation_uv)
        rise_bpm = self.rate_bpm - rest_bpm

        near = windows_within(self.window_s, peak_s - _NEAR_PEAK_S, peak_s + _NEAR_PEAK_S)
        is_high = rise_bpm[near] >= _HIGH_SHARE * rise_bpm[self.peak]
        readable = near.start + np.flatnonzero(is_high & np.isfinite(depression_uv[near]))
        columns = {"hr_rest_bpm": rest_bpm, "hr_peak_bpm": self.rate_bpm[self.peak]}
        if len(readable):
            at = readable[rise_bpm[readable].argmax()]
            columns["st_hr_index_uv_per_bpm"] = depression_uv[at] / rise_bpm[at]
            rest_s = min(self.window_s[self.rest][-1], peak_s)
            response = rate_response(self.window_s, deviation_uv, self.rate_bpm, rest_s, peak_s)
            columns["st_hr_hysteresis_uv"] = response.get("st_hr_hysteresis_uv")
            columns["recovery_s"] = _recovery_s(depression_uv[self.peak :])
        if (later := self.peak + round(_RECOVERY_S / WINDOW_S)) < len(depression_uv):
            columns["recovery_depression_uv"] = depression_uv[later]
        return columns


def greatest_effort(record: StoredRecord, rest_s: tuple[float, float] | None) -> Effort | None:
    """None if the rate never rises by 20 bpm. `rest_s` is the span that the user has named as rest."""
    window_s = record.window_s
    windows_s = np.column_stack([window_s - WINDOW_S / 2, window_s + WINDOW_S / 2])
    is_usual = covered_s(windows_s, joined(record.rhythm_spans_s(*_NOT_EFFORT))) == 0
    rate_bpm = half_minute_medians(np.where(is_usual, record.counted_rate_bpm, np.nan))
    if not np.isfinite(rate_bpm).any():
        return None
    peak = int(np.nanargmax(rate_bpm))
    rest = windows_within(window_s, *rest_s) if rest_s else slice(0)
    if not np.isfinite(rate_bpm[rest]).any():
        before = windows_within(window_s, window_s[peak] - _REST_BEFORE_S, window_s[peak])
        slowest = before.start + int(np.nanargmin(rate_bpm[before]))
        rest = slice(max(slowest - 3, 0), min(slowest + 3, peak) + 1)
    if rate_bpm[peak] - known_median(rate_bpm[rest]) < _SMALLEST_RISE_BPM:
        return None
    return Effort(window_s, rate_bpm, rest, peak)


def half_minute_medians(values: Doubles) -> Doubles:
    """The median of each window and its two neighbours; NaN unless all three are known."""
    medians = np.full(len(values), np.nan)
    before, own, after = values[:-2], values[1:-1], values[2:]
    medians[1:-1] = np.maximum(np.minimum(before, own), np.minimum(np.maximum(before, own), after))
    return medians


def _recovery_s(depression_uv: Doubles) -> float:
    """From the peak, which is the first window, until a depression at or soon after it has gone."""
    is_depressed = depression_uv >= _RECOVERED_UV
    soon = slice(round(_RECOVERY_S / WINDOW_S) + 1)
    if not is_depressed[soon].any():
        return 0.0 if np.isfinite(depression_uv[soon]).mean() > 0.5 else np.nan
    last = np.flatnonzero(is_depressed[soon])[-1]
    known = last + np.flatnonzero(np.isfinite(depression_uv[last:]))
    for before, window in pairwise(known.tolist()):
        if not is_depressed[window]:
            return WINDOW_S * window if WINDOW_S * (window - before) <= _LONGEST_GAP_S else np.nan
    return np.nan
