"""Spans of time, as arrays shaped (spans, 2) of onsets and ends in seconds."""

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.model.arrays import Doubles, Indices, Mask


def as_spans(pairs: ArrayLike) -> Doubles:
    """Pairs of onset and end, of which there may be none, as an array."""
    return np.asarray(pairs, np.float64).reshape(-1, 2)


def joined(spans_s: Doubles, gap_s: float = 0.0) -> Doubles:
    """The spans in time order, with those that overlap or lie at most `gap_s` apart made one."""
    if len(spans_s) < 2:
        return spans_s
    onset_s, end_s = spans_s[np.argsort(spans_s[:, 0])].T
    end_s = np.maximum.accumulate(end_s)
    apart = onset_s[1:] - end_s[:-1] > gap_s
    return np.column_stack([onset_s[np.append(True, apart)], end_s[np.append(apart, True)]])


def covered_s(spans_s: Doubles, by_s: Doubles) -> Doubles:
    """How many seconds of each span lie within `by_s`, whose spans are in order and do not overlap."""
    if not len(by_s):
        return np.zeros(len(spans_s))
    lengths_s = by_s[:, 1] - by_s[:, 0]
    so_far_s = np.column_stack([np.cumsum(lengths_s) - lengths_s, np.cumsum(lengths_s)])
    before_s = np.interp(spans_s, by_s.ravel(), so_far_s.ravel())
    return before_s[:, 1] - before_s[:, 0]


def without(spans_s: Doubles, holes_s: Doubles) -> Doubles:
    """The parts of the spans that lie outside `holes_s`. Each array is in order and without overlaps."""
    if not len(spans_s) or not len(holes_s):
        return spans_s
    edges_s = np.unique(np.concatenate([spans_s.ravel(), holes_s.ravel()]))
    pieces_s = np.column_stack([edges_s[:-1], edges_s[1:]])
    middles_s = pieces_s.mean(axis=1)
    in_span, in_hole = (np.searchsorted(each.ravel(), middles_s) % 2 == 1 for each in (spans_s, holes_s))
    return pieces_s[in_span & ~in_hole]


def runs(member: Mask, linked: Mask) -> tuple[Indices, Indices]:
    """The first and last index of each run of members. A run breaks before `i` unless `linked[i]`."""
    follows = member & linked & np.append(False, member[:-1])[: len(member)]
    return np.flatnonzero(member & ~follows), np.flatnonzero(member & ~np.append(follows[1:], False))
