"""Reading a stack of beats, shaped (beats, leads, samples), at positions that differ from beat to beat."""

import numpy as np

from ecgflow.model.arrays import Doubles, Floats, Indices


def samples_at(beats: Floats, at: Indices) -> Floats:
    """At positions shaped (beats, places), with the end values held; shaped (beats, leads, places)."""
    n_beats, n_leads, width = beats.shape
    rows = width * np.arange(n_beats * n_leads).reshape(n_beats, n_leads, 1)
    return beats.take(rows + np.minimum(np.maximum(at, 0), width - 1)[:, None])


def values_at(beats: Floats, at: Doubles) -> Floats:
    """The same between samples, by a straight line."""
    whole = np.floor(at).astype(np.int64)
    left = samples_at(beats, whole)
    return left + (at - whole).astype(np.float32)[:, None] * (samples_at(beats, whole + 1) - left)


def inner(a: Floats, b: Floats, weights: np.ndarray) -> Floats:
    """The inner product over the leads, with `weights` shaped (beats, leads); shaped (beats, samples)."""
    return (weights.astype(np.float32)[:, None] @ (a * b))[:, 0]
