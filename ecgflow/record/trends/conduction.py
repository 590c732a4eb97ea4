"""Spans in which beats are conducted another way: a block or pre-excitation that comes and goes.

Such a change comes from one beat to the next. Ischemia may widen the QRS complex too, but over many beats.
"""

from statistics import median

import numpy as np

from ecgflow.model.arrays import Doubles, Indices, Mask

_FEWEST_BEATS = 3
_BRIDGED_BEATS = 2  # so that a block in every other beat is one span
_LONGEST_INTERVAL_S = 10.0  # across a longer gap, nothing is known of how a change came

# Unlikeness is 1 less the correlation with the usual beat.
_SUDDEN_SHARE = 0.5  # of the span's unlikeness, between the three beats on each side of one of its ends
_CONTRAST = 2.0  # noise makes the beats outside a span as unlike the usual one as those inside
_SCATTER = 1.5  # times the unlikeness that one in ten of the record's usual beats has
_ANOTHER_BEAT = 0.4  # a span so unlike the usual beat counts though its first beats are fusions
_SHOWN_TIMES = 3  # a conduction that came suddenly so often is known wherever it comes


def conduction_changes(time_s: Doubles, likeness: Doubles, other: Mask) -> list[tuple[float, float]]:
    """The onset and end of each span, from a record's clean conducted beats.

    `likeness` and `other` are their `usual_likeness` and `other_conduction`, as in `Features`.
    """
    members, unlikeness = np.flatnonzero(other), 1 - likeness
    if len(members) < _FEWEST_BEATS:
        return []
    usual, scatter = (0.0, 0.0) if other.all() else np.quantile(unlikeness[~other], [0.5, 0.9])
    apart = (np.diff(members) > _BRIDGED_BEATS + 1) | (np.diff(time_s[members]) > 3 * _LONGEST_INTERVAL_S)
    spans, sudden = [], []
    for run in np.split(members, np.flatnonzero(apart) + 1):
        inside = median(unlikeness[run].tolist())
        if len(run) < _FEWEST_BEATS or inside < min(_SCATTER * scatter, _ANOTHER_BEAT):
            continue
        ends = (_end(time_s, unlikeness, run[:3], -1), _end(time_s, unlikeness, run[:-4:-1], 1))
        seen = [(outside, edge) for _, outside, edge in ends if not np.isnan(outside)] or [(usual, inside)]
        stands_out = inside >= _ANOTHER_BEAT and any(inside > _CONTRAST * outside for outside, _ in seen)
        spans.append((ends[0][0], ends[1][0], stands_out))
        sudden.append(
            any(
                edge - outside > _SUDDEN_SHARE * (inside - usual) and inside > _CONTRAST * outside
                for outside, edge in seen
            )
        )
    known = sum(sudden) >= max(_SHOWN_TIMES, len(sudden) / 2)
    return [
        (onset_s, end_s)
        for (onset_s, end_s, stands_out), is_sudden in zip(spans, sudden, strict=True)
        if is_sudden or known or stands_out
    ]


def _end(time_s: Doubles, unlikeness: Doubles, inside: Indices, side: int) -> tuple[float, float, float]:
    """The time of one end of a span, and the unlikeness just outside it (NaN at a gap) and just inside."""
    outside = inside[0] + side * np.arange(1, 4)
    outside = outside[(outside >= 0) & (outside < len(time_s))]
    edge_s, edge = float(time_s[inside[0]]), median(unlikeness[inside].tolist())
    if len(outside) == 0 or abs(time_s[outside[0]] - edge_s) > _LONGEST_INTERVAL_S:
        return edge_s, np.nan, edge
    return float(edge_s + time_s[outside[0]]) / 2, median(unlikeness[outside].tolist()), edge
