"""A record's episodes again, from its stored tables: under any rules, and with a reviewer's corrections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ecgflow.model.episode import Episode
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.comparable import measured_deviation_uv, st_trend
from ecgflow.record.episode_features import episode_rows
from ecgflow.record.stage import find_events, summarise_record, with_episodes, with_levels, with_reference
from ecgflow.record.trends.detector import EpisodeDetector, StFindings, StTrend
from ecgflow.record.trends.rules import EpisodeRules
from ecgflow.results.tables.columns import rows_table, with_columns
from ecgflow.results.tables.schemas import REJECTED_EPISODES
from ecgflow.review.added import carried_reference_uv, with_added
from ecgflow.review.correction import VERDICTS, WARNINGS, Correction, from_json, joined_spans_s, to_json
from ecgflow.review.exclusions import with_exclusions
from ecgflow.review.files import within_record
from ecgflow.review.unseen import kept_from_unseen
from ecgflow.review.verdicts import Verdicts, judge, surprises


def reanalyse(
    tables: Mapping[str, pa.Table], rules: EpisodeDetector, corrections: Sequence[Correction] = ()
) -> RecordAnalysis:
    """The steps that depend on `rules` and `corrections`.

    Args:
        tables: One record's `records`, `trend`, `averaged_beats` and `rhythms`.
        rules: What counts as an episode.
        corrections: They are applied together with those that its row of `records` already has.
    """
    (row,) = tables["records"].to_pylist()
    stored = RecordAnalysis(row, tables["trend"], tables["averaged_beats"], tables["rhythms"])
    # The stored trend lacks what was excluded, so only the stored verdicts know what they passed over.
    earlier = {each: each.passes_over for each in from_json(row["corrections"])}
    corrections, misfits = within_record([*corrections, *earlier], stored.leads, row["duration_s"])
    corrections = [replace(each, passes_over=earlier.get(each, ())) for each in corrections]
    leads, actions = [lead for lead, _ in stored.leads], {each.action for each in corrections}

    analysis = with_exclusions(stored, corrections)
    rests = [each for each in corrections if each.action == "rest"]
    rests_s = [joined_spans_s(each for each in rests if each.is_for(lead)).tolist() for lead in leads]
    trend = replace(st_trend(analysis), reviewed_rest_s=rests_s)
    analysis, findings = with_reference(analysis, rules, trend)
    if actions.intersection(VERDICTS) and actions & {"rest", "exclude"}:
        before = with_reference(stored, rules, st_trend(stored))[1].episodes
        corrections = [kept_from_unseen(each, leads, before, findings.episodes) for each in corrections]
    carried_uv = np.array([carried_reference_uv(each, trend) for each in analysis.by_lead("st_reference_uv")])
    measured = np.isfinite(measured_deviation_uv(analysis) + carried_uv)
    verdicts = judge(corrections, leads, findings.episodes, trend, measured)
    analysis, review = _corrected(analysis, findings, verdicts, trend, rules)
    for each, mark in review.items():
        if not each.is_axis_shift:
            verdicts.warnings += surprises(corrections, leads[each.lead], each, mark == "added")

    others = [each for each in analysis.summary["warnings"] if not each.startswith(WARNINGS)]
    warnings = [*others, *dict.fromkeys([*misfits, *verdicts.warnings])]
    return summarise_record(
        find_events(analysis.summarised(corrections=to_json(corrections), warnings=warnings))
    )


def _corrected(
    analysis: RecordAnalysis, findings: StFindings, verdicts: Verdicts, trend: StTrend, rules: EpisodeDetector
) -> tuple[RecordAnalysis, dict[Episode, str | None]]:
    """`with_episodes`, for those that the verdicts leave and add; and the `review` of each."""
    analysis = replace(analysis, rejected_episodes=_rejected_rows(analysis, findings.episodes, verdicts))
    review: dict[Episode, str | None] = {
        each: "accepted" if each in verdicts.accepted else None
        for each in findings.episodes
        if each not in verdicts.rejected
    }
    reference_uv = np.array(findings.reference_uv, np.float64)
    own_rules = rules if isinstance(rules, EpisodeRules) else EpisodeRules()
    for row in sorted({row for row, _ in verdicts.added}):
        found = [each for each in review if each.lead == row]
        spans = [each for at, each in verdicts.added if at == row]
        kept, added = with_added(found, spans, row, trend, reference_uv[row], own_rules)
        review = {each: mark for each, mark in review.items() if each.lead != row or each in kept}
        review |= dict.fromkeys(added, "added")
    if verdicts.added:
        analysis = with_levels(analysis, trend, reference_uv)
    analysis = with_episodes(analysis, replace(findings, episodes=list(review)))
    marks = pa.array([review[each] for each in _in_table_order(list(review))], pa.string())
    return replace(analysis, episodes=with_columns(analysis.episodes, review=marks)), review


def _rejected_rows(analysis: RecordAnalysis, found: Sequence[Episode], verdicts: Verdicts) -> pa.Table:
    """Their features are those that they had among all that were found."""
    found = _in_table_order(found) if verdicts.rejected else []
    rows = (
        row | {"reviewer": "; ".join(filter(None, verdicts.rejected[each])) or None}
        for each, row in zip(found, episode_rows(analysis, found).to_pylist(), strict=True)
        if each in verdicts.rejected
    )
    return rows_table(REJECTED_EPISODES, rows)


def _in_table_order(episodes: Sequence[Episode]) -> list[Episode]:
    return sorted(episodes, key=lambda each: (each.lead, each.onset_s))
