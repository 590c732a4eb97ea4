"""Reading a stack of beats, shaped (beats, leads, samples), at positions that differ from beat to beat."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Doubles, Floats, Indices


def values_at(beats: Floats, at: Doubles | Indices) -> Floats:
    """At positions shaped (beats, places), by a straight line between samples and with the end values held.

    The result is shaped (beats, leads, places).
    """
    if len(at) != len(beats):
        raise ValueError(f"there are {len(at)} rows of positions for {len(beats)} beats")
    out = np.empty((*beats.shape[:2], at.shape[1]), np.float32)
    _fill_values(out, np.ascontiguousarray(beats, np.float32), np.ascontiguousarray(at, np.float64))
    return out


@kernel
def _fill_values(out: Floats, beats: Floats, at: Doubles) -> None:
    last = beats.shape[2] - 1
    for beat in range(len(beats)):
        for k in range(at.shape[1]):
            place = at[beat, k] if at[beat, k] > 0 else 0.0
            place = place if place < last else last
            left, right = np.uint64(place), np.uint64(np.ceil(place))
            share = np.float32(place - left)
            for lead in range(beats.shape[1]):
                value = beats[beat, lead, left]
                out[beat, lead, k] = value + share * (beats[beat, lead, right] - value)


def inner(a: Floats, b: Floats, weights: np.ndarray) -> Floats:
    """The inner product over the leads, with `weights` shaped (beats, leads); shaped (beats, samples)."""
    return (weights.astype(np.float32, copy=False)[:, None] @ (a * b))[:, 0]
