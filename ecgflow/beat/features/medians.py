"""The medians of windows of beats, without those that are unusable or unknown."""

import numpy as np

from ecgflow.dsp.running import quantiles_between
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask


def window_medians(values: Floats | Doubles, usable: Mask, firsts: Indices, fewest: int = 1) -> Doubles:
    """The median of a measurement over each window's usable beats, leaving out NaN.

    Args:
        values: Shaped (leads, beats), or (measurements, leads, beats).
        usable: Shaped (leads, beats) or (beats,).
        firsts: Window `k` holds the beats from number `firsts[k]` up to `firsts[k + 1]`.
        fewest: A window with fewer values than this gives NaN.

    Returns:
        Shaped like `values`, with windows in place of beats.
    """
    return quantiles_between(np.where(usable, values, np.nan), firsts[:-1], firsts[1:], 0.5, max(fewest, 1))
