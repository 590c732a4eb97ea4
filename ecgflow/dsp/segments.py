"""Bands of a signal, measured and scaled segment by segment. Segment `i` is `edges[i] : edges[i + 1]`."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.vectors import add_scaled, dot
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal


def segment_edges(starts: Indices, stops: Indices, n: int) -> Indices:
    """The edges that cut `n` samples into what lies between these spans (even) and in them (odd)."""
    edges = np.concatenate([[0], np.column_stack([starts, stops]).ravel(), [n]])
    return np.maximum.accumulate(edges.clip(0, n))


def energies(bands: Signal, edges: Indices) -> Doubles:
    """The sums of squares, shaped (bands, segments)."""
    energy = np.empty((len(bands), len(edges) - 1))
    _energies(energy, np.ascontiguousarray(bands), edges)
    return energy


@kernel
def _energies(energy: Doubles, bands: Signal, edges: Indices) -> None:
    for k in range(len(bands)):
        for i in range(len(edges) - 1):
            part = bands[k][edges[i] : edges[i + 1]]
            energy[k, i] = dot(part, part)


@kernel
def add_segments(out: Floats, bands: Signal, edges: Indices, gains: Doubles) -> None:
    """Add each segment of each band to `out`, times its gain. `gains` is shaped (bands, segments)."""
    for i in range(len(edges) - 1):
        for k in range(len(bands)):
            add_scaled(out[edges[i] : edges[i + 1]], bands[k][edges[i] :], gains[k, i])
