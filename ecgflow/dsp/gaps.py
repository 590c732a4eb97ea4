"""Missing samples: filters get a straight line across them, and their output gets the gaps back."""

import math

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.vectors import dot
from ecgflow.model.arrays import Floats, Signal


def has_gaps(signal: Signal) -> bool:
    """Whether any sample is missing."""
    return not math.isfinite(_energy(np.ascontiguousarray(signal, np.float32).reshape(-1)))


@kernel
def _energy(x: Floats) -> float:
    return dot(x, x)


def bridge_gaps(signal: Signal) -> Signal:
    """`signal` itself if it is whole, or else a copy with a line drawn across each gap."""
    return _bridged(signal) if has_gaps(signal) else signal


def restore_gaps(filtered: Signal, source: Signal) -> Signal:
    """`filtered`, with NaN wherever `source` has no sample."""
    return np.where(np.isfinite(source), filtered, np.float32(np.nan)) if has_gaps(source) else filtered


def _bridged(signal: Signal) -> Signal:
    out = signal.copy()
    for x in out:
        known = np.isfinite(x)
        missing, changes = np.flatnonzero(~known), np.flatnonzero(known[1:] != known[:-1])
        shores = changes + known[changes + 1]
        x[missing] = np.interp(missing, shores, x[shores]) if len(shores) else 0
    return out
