"""The beat counts, heart rate and heart rate variability of a record."""

import math

import numpy as np

from ecgflow.model.arrays import Codes, Doubles, Mask
from ecgflow.model.beats import Label
from ecgflow.record.trends.windows import WINDOW_S

_SINUS_RR_MS = (250.0, 2500.0)  # beyond these a beat was doubled or lost
_LEAST_TIMED_S = WINDOW_S / 2  # a rate from less is that of a few beats, which one early beat can double
_LEAST_SINUS_S = 60.0  # variability needs a dozen breaths, and some of the slower waves of blood pressure


def heart_rate_columns(label: Codes, rr_ms: Doubles) -> dict[str, float]:
    """Columns of `records`, from each beat's `Label` and the interval before it (NaN if unknown).

    An NN interval lies between two normal beats. A figure is NaN if too little time lies behind it.
    """
    counts, normal = np.bincount(label, minlength=len(Label)), label == Label.NORMAL
    known_ms, later_ms = rr_ms[np.isfinite(rr_ms)], rr_ms[1:]
    sinus = normal[:-1] & normal[1:] & (later_ms > _SINUS_RR_MS[0]) & (later_ms < _SINUS_RR_MS[1])
    nn_ms, steps_ms = later_ms[sinus], np.diff(later_ms)[sinus[:-1] & sinus[1:]]
    is_timed = known_ms.sum() >= 1000 * _LEAST_TIMED_S
    has_nn, has_steps = (
        each_ms.sum() >= 1000 * _LEAST_SINUS_S for each_ms in (nn_ms, later_ms[1:][sinus[:-1] & sinus[1:]])
    )
    return {
        "n_beats": len(label),
        "n_supraventricular": int(counts[Label.EARLY]),
        "n_ventricular": int(counts[Label.VENTRICULAR]),
        "n_paced": int(counts[Label.PACED]),
        "hr_mean_bpm": 60_000 / float(known_ms.mean()) if is_timed else math.nan,
        "sdnn_ms": float(nn_ms.std(ddof=1)) if has_nn else math.nan,
        "rmssd_ms": math.sqrt(np.mean(steps_ms**2)) if has_steps else math.nan,
    }


def mostly_timed(time_s: Doubles, rr_ms: Doubles, n_windows: int) -> Mask:
    """Which of a record's windows have enough known intervals for their rate to be the lowest or highest."""
    timed_ms = np.bincount((time_s // WINDOW_S).astype(np.int64), np.nan_to_num(rr_ms), n_windows)
    return timed_ms[:n_windows] >= 1000 * _LEAST_TIMED_S
