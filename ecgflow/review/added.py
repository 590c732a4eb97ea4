"""The episodes that a reviewer adds, measured as found ones are."""

from collections.abc import Sequence

import numpy as np

from ecgflow.model.arrays import Doubles
from ecgflow.model.episode import Episode
from ecgflow.record.comparable import carried_across
from ecgflow.record.rhythms.spans import covered_s
from ecgflow.record.trends.detector import StTrend
from ecgflow.record.trends.named_rest import windows_of
from ecgflow.record.trends.rules import EpisodeRules, episodes_within
from ecgflow.review.correction import Correction, joined_spans_s


def with_added(
    found: Sequence[Episode],
    added: Sequence[Correction],
    row: int,
    trend: StTrend,
    reference_uv: Doubles,
    rules: EpisodeRules,
) -> tuple[list[Episode], list[Episode]]:
    """The episodes of one lead that stay as they were found, and the added ones.

    An added episode takes in the found ones that it overlaps, so that no time counts twice. It takes the
    place of an axis shift that it covers for the most part.

    Args:
        found: The lead's episodes that were not rejected.
        added: The corrections that add one there.
        row: The lead's row in `trend`.
        trend: The record's windows.
        reference_uv: The lead's reference level. It is changed in place, within the added episodes.
        rules: For their `kind` and `doubts`.
    """
    taken = [each for each in found if not each.is_axis_shift and any(one.overlaps(each) for one in added)]
    spans_s = joined_spans_s([*added, *taken]).clip(max=trend.duration_s)
    shifts = [
        each
        for each in found
        if each.is_axis_shift
        and (each.onset_s in spans_s[:, 0] or _share_within(each, spans_s) >= 0.5)  # The onset is a key.
    ]
    # The reference has followed those shifts, and is null where a change seemed to be an artefact. The
    # reviewer says otherwise.
    shifted = windows_of(joined_spans_s(shifts).tolist(), trend)
    carried_uv = carried_reference_uv(np.where(shifted, np.nan, reference_uv), trend)
    carried_uv = np.where(np.isnan(carried_uv), carried_reference_uv(reference_uv, trend), carried_uv)
    inside = shifted | windows_of(spans_s.tolist(), trend)
    np.copyto(reference_uv, carried_uv, where=inside & np.isfinite(trend.level_uv[row]))
    kept = [each for each in found if each not in (*taken, *shifts)]
    return kept, episodes_within(spans_s.tolist(), row, trend, reference_uv, rules)


def carried_reference_uv(reference_uv: Doubles, trend: StTrend) -> Doubles:
    """One lead's reference, carried across its nulls within each conduction."""
    carried_uv = reference_uv.copy()
    for windows in trend.conductions:
        np.copyto(carried_uv, carried_across(np.where(windows, reference_uv, np.nan)), where=windows)
    return carried_uv


def _share_within(episode: Episode, spans_s: Doubles) -> float:
    return float(covered_s(joined_spans_s([episode]), spans_s)[0] / (episode.end_s - episode.onset_s))
