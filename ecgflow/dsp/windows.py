"""Running a function of a few seconds of one lead over a whole block."""

import math
from collections.abc import Callable

import numpy as np

from ecgflow.model.arrays import Doubles, Signal

_OVERLAP = 0.1  # of a window: covers the ends, where envelopes are mirrored and transforms wrap around
_SHORTEST = 16


def map_windows(signal: Signal, length: float, function: Callable[[Doubles, int], Doubles]) -> Signal:
    """Join `function(window, start)` over each lead's windows of `length` samples, cross-faded.

    The windows are spread evenly, so that the last is as long as the others. A signal shorter than
    `length` is one window.
    """
    n = signal.shape[1]
    size = min(n, max(round(length), _SHORTEST))
    if size == 0:
        return signal.copy()
    fade = round(_OVERLAP * size)
    count = math.ceil((n - size) / (size - fade)) + 1
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1
    taper = np.sin(0.5 * np.pi * np.minimum(from_end / (fade + 1), 1)) ** 2
    total, weight = np.zeros(signal.shape), np.zeros(n)
    for start in np.linspace(0, n - size, count).round().astype(int).tolist():
        part = slice(start, start + size)
        weight[part] += taper
        for lead, x in enumerate(signal):
            total[lead, part] += taper * function(x[part].astype(np.float64), start)
    return (total / weight).astype(np.float32)
