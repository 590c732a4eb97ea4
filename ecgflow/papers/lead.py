"""The lead that a one-lead detector works on."""

import numpy as np

from ecgflow.model.arrays import Signal

FLAT_UV = 20.0
"""A stretch that swings less than this holds no heartbeat. The papers' thresholds are all relative."""


def first_live_lead(signal_uv: Signal) -> Signal:
    """The first lead that is not flat, or else the first, shaped (1, samples)."""
    lead = int(np.argmax(np.ptp(signal_uv, axis=1) > FLAT_UV)) if signal_uv.size else 0
    return signal_uv[lead : lead + 1]
