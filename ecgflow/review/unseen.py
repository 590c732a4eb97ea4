"""Episodes that a review's own rests and exclusions bring up, and that its reviewer has not seen.

A rest can move the reference so far that the time around a depression becomes an elevation. That overlaps
the verdict on the depression, and must not take it.
"""

from collections.abc import Sequence
from dataclasses import replace

from ecgflow.model.episode import Episode
from ecgflow.record.rhythms.spans import covered_s
from ecgflow.review.correction import VERDICTS, Correction, joined_spans_s

_LEAST_FIT = (
    0.5  # A span that fits no better was not taken from those episodes, and means all that it overlaps.
)


def kept_from_unseen(
    verdict: Correction, leads: Sequence[int], before: Sequence[Episode], after: Sequence[Episode]
) -> Correction:
    """With its `passes_over`, if its limits show that it was given to episodes of `before`.

    Args:
        verdict: Any other correction is returned as it is.
        leads: The index of the lead in each row of the trend.
        before, after: What is found without the review's rests and exclusions, and with them.
    """
    if verdict.action not in VERDICTS:
        return verdict
    seen, found = (
        [
            each
            for each in episodes
            if verdict.is_for(leads[each.lead]) and verdict.overlaps(each) and not each.is_axis_shift
        ]
        for episodes in (before, after)
    )
    if _fit(verdict, seen) <= max(_fit(verdict, found), _LEAST_FIT):
        return verdict
    known, now = ({(leads[each.lead], each.direction) for each in episodes} for episodes in (seen, found))
    return replace(verdict, passes_over=sorted((now - known).union(map(tuple, verdict.passes_over))))


def _fit(verdict: Correction, episodes: Sequence[Episode]) -> float:
    """The time that they share, as a part of the time that either covers."""
    (shared_s,) = covered_s(joined_spans_s([verdict]), joined_spans_s(episodes))
    onset_s, end_s = joined_spans_s([verdict, *episodes]).T
    return float(shared_s / (end_s - onset_s).sum()) if shared_s else 0.0
