"""Names for the array types in signatures, and the check that makes a user's array one."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgflow.errors import UsageError

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Codes = NDArray[np.uint8]
Mask = NDArray[np.bool_]

Signal = Floats
"""Microvolts, C-contiguous, shaped (leads, samples). A missing sample is NaN."""

LOWEST_HZ = 40.0


def as_signal(signal_uv: ArrayLike, fs_hz: float) -> Signal:
    """A `Signal` from one lead or from (leads, samples); no copy if it is one already."""
    if not LOWEST_HZ <= fs_hz < np.inf:
        raise UsageError(f"fs_hz must be at least {LOWEST_HZ:g}, not {fs_hz}")
    signal = np.atleast_2d(np.require(signal_uv, np.float32, ("C", "W", "E")))
    if signal.ndim != 2 or 0 in signal.shape or len(signal) > max(signal.shape[1], 64):
        raise UsageError(
            f"the signal must be shaped (samples,) or (leads, samples), not {np.shape(signal_uv)}"
        )
    return signal
