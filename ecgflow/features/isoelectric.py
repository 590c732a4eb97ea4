"""The isoelectric point: the flattest place in the PQ segment."""

import numpy as np

from ecgflow.dsp.compiled import bare_kernel
from ecgflow.model.arrays import Doubles, Signal

LEVEL_HALF_S = 0.008
"""A level is the mean of the samples this near to its point."""

_NEAREST_S, _FURTHEST_S = 0.01, 0.04  # before the QRS onset; further back is the P wave
_PULL_UV_PER_S = 400.0  # of two flat places, the one nearer the QRS


@bare_kernel
def isoelectric_point(beat_uv: Signal, weights: Doubles, fs_hz: float, onset: int) -> int:
    half = max(round(LEVEL_HALF_S * fs_hz), 1)
    best, least = onset - half, np.inf
    for at in range(onset - round(_FURTHEST_S * fs_hz), onset - max(round(_NEAREST_S * fs_hz), 1) + 1):
        swing = 0.0
        for lead in range(len(beat_uv)):
            left, centre, right = beat_uv[lead, at - half], beat_uv[lead, at], beat_uv[lead, at + half]
            swing += weights[lead] * (abs(left - centre) + abs(right - centre))
        cost = swing + _PULL_UV_PER_S * (onset - at) / fs_hz
        if cost < least:
            best, least = at, cost
    return best
