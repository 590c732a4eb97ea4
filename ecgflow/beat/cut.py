"""Cutting beats out of a trace on one grid of times, and their waves as a few numbers each."""

import numpy as np

from ecgflow.beat.likeness import over_leads
from ecgflow.beat.trace import TRACE_HZ, read_between
from ecgflow.model.arrays import Doubles, Floats, Signal

GRID = np.arange(-42, 48)
"""The samples of a trace, from the centre of its QRS complex, at which a beat is read: -336 to 376 ms."""
GRID_S = GRID / TRACE_HZ

_CENTRING_S = 0.12  # on each side


def cut(signal: Signal, at: Doubles, grid: np.ndarray = GRID) -> Floats:
    """A trace's signal on a grid around the positions `at`, shaped (samples, leads, beats)."""
    return read_between(signal, at + grid[0], len(grid))


def stretch(start_s: float, end_s: float) -> slice:
    """The part of the grid from one time up to another."""
    return slice(*(round(time_s * TRACE_HZ) - GRID[0] for time_s in (start_s, end_s)))


def wave_basis(start_s: float, end_s: float, terms: int) -> Floats:
    """The matrix that takes a beat to the first cosine terms of a stretch, tapered and less its trend."""
    part, basis = stretch(start_s, end_s), np.zeros((terms, len(GRID)), np.float32)
    k = np.arange(width := part.stop - part.start)
    window = np.sin(np.pi / 2 * np.minimum(np.minimum(k + 1, width - k) / (width / 6), 1)) ** 2
    cosines = np.sqrt(2 / width) * np.cos(np.pi * np.outer(np.arange(1, terms + 1), k + 0.5) / width)
    basis[:, part] = (window * cosines) @ less_line(k)
    return basis


def less_line(times: np.ndarray) -> Doubles:
    """The matrix that takes from values at these times the straight line that fits them best."""
    line = np.vander(times, 2)
    return np.eye(len(times)) - line @ np.linalg.pinv(line)


QRS = wave_basis(-0.112, 0.144, 16)
"""`terms(QRS, beats_uv)` is the QRS complex up to 31 Hz."""


def centre_offsets(beats_uv: Floats, lead_weights: Floats) -> Floats:
    """By how many samples each beat must move to the centre of gravity of its QRS complex's squared slope.

    The main wave may be the R wave of one beat and the S wave of the next. The centre does not jump.
    """
    part = stretch(-0.16, 0.168)
    power = over_leads(np.square(beats_uv[part][2:] - beats_uv[part][:-2]), lead_weights) + np.float32(1e-20)
    centre, offsets = np.zeros(beats_uv.shape[2], np.float32), GRID[part][1:-1].astype(np.float32)
    for _ in range(3):
        shares = power * np.maximum((_CENTRING_S * TRACE_HZ) ** 2 - np.square(offsets[:, None] - centre), 0)
        centre = np.einsum("t,tb->b", offsets, shares) / shares.sum(axis=0)
    return centre
