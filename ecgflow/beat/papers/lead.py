"""The lead that a one-lead detector works on."""

import numpy as np

from ecgflow.model.arrays import Signal

FLAT_UV = 20.0
"""A stretch that swings less than this holds no heartbeat. The papers' thresholds are all relative."""

_HALF_R_S = 0.04
_WITH_A_BEAT_S = 2.0  # a stretch this long nearly always holds a beat


def first_live_lead(signal_uv: Signal) -> Signal:
    """The first lead that is not flat, or else the first, shaped (1, samples)."""
    lead = int(np.argmax(np.ptp(signal_uv, axis=1) > FLAT_UV)) if signal_uv.size else 0
    return signal_uv[lead : lead + 1]


def tallest_r_lead(signal_uv: Signal, fs_hz: float) -> Signal:
    """The lead whose narrow upright peaks are usually the tallest, shaped (1, samples).

    A peak's height is taken above the signal 40 ms before and after it, so T waves and wander count little.
    """
    step = max(round(_HALF_R_S * fs_hz), 1)
    if signal_uv.shape[1] <= 2 * step:
        return signal_uv[:1]
    height_uv = signal_uv[:, step:-step] - np.maximum(signal_uv[:, : -2 * step], signal_uv[:, 2 * step :])
    starts = np.arange(0, height_uv.shape[1], round(_WITH_A_BEAT_S * fs_hz))
    tallest_uv = np.maximum.reduceat(height_uv, starts, axis=1)
    with_ecg = tallest_uv.max(axis=0) > FLAT_UV
    lead = int(np.median(tallest_uv[:, with_ecg], axis=1).argmax()) if with_ecg.any() else 0
    return signal_uv[lead : lead + 1]
