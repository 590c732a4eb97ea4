"""The steps for a whole record, in their order. Each returns a new `RecordAnalysis`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.model.arrays import Doubles
from ecgflow.model.record import Record
from ecgflow.model.record_settings import stored
from ecgflow.reading.archive.read import checksum_warnings
from ecgflow.record.analysis import BlockBeats, RecordAnalysis
from ecgflow.record.comparable import has_t_waves, st_trend, unmeasured_leads, without_unreadable_levels
from ecgflow.record.episode_features import episode_rows, t_episode_rows
from ecgflow.record.events import burden_s, group_events, with_event_ids, with_vectors
from ecgflow.record.rhythms.stage import analyse_rhythm
from ecgflow.record.trends.conduction import conduction_changes
from ecgflow.record.trends.detector import ST_WARNING, EpisodeDetector, StFindings, StTrend
from ecgflow.record.trends.rules import EpisodeRules
from ecgflow.results.tables.block_rows import BlockSummary, gaps_in
from ecgflow.results.tables.columns import with_columns
from ecgflow.results.tables.schemas import METHODS_VERSION
from ecgflow.results.tables.trend_rows import trend_rows

TREND_FOR_RHYTHMS = ("quality", "hr_bpm")

_OF_CONDUCTION = ("usual_likeness", "other_conduction")
_DEFAULT_RULES = EpisodeRules()


def join_blocks(record: Record, blocks: Iterable[BlockSummary]) -> RecordAnalysis:
    """Start the analysis of `record` from the summaries of all its blocks, in time order."""
    joined = BlockSummary.joined(list(blocks))
    analysable_s = joined.windows["analysable_s"].to_numpy()[:: len(record.leads)].sum()
    summary = {
        "record_id": record.record_id,
        "source": record.source,
        "status": "ok",
        "warnings": [*record.warnings, *checksum_warnings(record, joined.checksum_residues)],
        "fs_hz": record.fs_hz,
        "n_leads": len(record.leads),
        "duration_s": record.duration_s,
        "start_date": record.start_date,
        "start_time": record.start_time,
        "analysable_fraction": min(analysable_s / record.duration_s, 1.0),
        "methods_version": METHODS_VERSION,
        "highpass_hz": record.highpass_hz,
        "highpass_action": record.highpass_action,
        "settings": stored(record.settings) or None,
    }
    changes = _conduction_changes(joined.beats, record.fs_hz)
    beats = joined.beats.select([name for name in joined.beats.column_names if name not in _OF_CONDUCTION])
    seen = BlockBeats(beats, joined.activity, changes)
    trend = trend_rows(record, joined.windows, gaps_in(joined.activity))
    return RecordAnalysis(summary, trend, joined.averaged_beats, blocks=seen)


def find_rhythms(analysis: RecordAnalysis) -> RecordAnalysis:
    """Find the spans that are not the usual rhythm.

    Args:
        analysis: From `join_blocks`.

    Returns:
        A copy with `rhythms`, and with the counts and rates of `records`. Its `trend` has no ST level during
        ventricular rhythms, pacing and `no_ecg`.
    """
    return analysis if analysis.blocks is None else without_unreadable_levels(with_rhythms(analysis))


def with_rhythms(analysis: RecordAnalysis) -> RecordAnalysis:
    """`find_rhythms`, but for its change to `trend`, of which it reads only `TREND_FOR_RHYTHMS`."""
    blocks, summary = analysis.blocks, analysis.summary
    assert blocks is not None
    good = pc.equal(analysis.trend["quality"], "good").to_numpy().reshape(summary["n_leads"], -1).any(axis=0)
    rhythms, columns = analyse_rhythm(
        analysis.record_id,
        summary["fs_hz"],
        summary["duration_s"],
        blocks.beats,
        blocks.activity,
        np.where(good, analysis.by_lead("hr_bpm")[0], np.nan),
        conduction_changes=blocks.conduction_changes,
    )
    warnings = summary["warnings"] + columns.pop("warnings")
    return replace(analysis, rhythms=rhythms, blocks=None).summarised(**columns, warnings=warnings)


def _conduction_changes(beats: pa.Table, fs_hz: float) -> list[tuple[float, float]]:
    if "usual_likeness" not in beats.column_names:
        return []
    sample, likeness, other = (beats[name].to_numpy() for name in ("sample", *_OF_CONDUCTION))
    clean = np.isfinite(likeness)
    return conduction_changes(sample[clean] / fs_hz, likeness[clean], other[clean] == 1)


def find_episodes(analysis: RecordAnalysis, rules: EpisodeDetector = _DEFAULT_RULES) -> RecordAnalysis:
    """Find each lead's reference level and its ST and T episodes.

    Args:
        analysis: From `find_rhythms`.
        rules: What counts as an episode: `EpisodeRules`, or a detector of your own.

    Returns:
        A copy with `episodes` and `t_episodes`, the reference level and deviation in `trend`, `st_burden_s`
        and `n_t_episodes`.
    """
    return with_episodes(*with_reference(analysis, rules, st_trend(analysis)))


def with_reference(
    analysis: RecordAnalysis, rules: EpisodeDetector, trend: StTrend
) -> tuple[RecordAnalysis, StFindings]:
    """The first half of `find_episodes`, which reads no averaged beats: the new trend, and its episodes."""
    findings = EpisodeDetector.checked(rules, "rules must be EpisodeRules, or").detect(trend)
    findings.check_fits(trend)
    return with_levels(analysis, trend, findings.reference_uv), findings


def with_levels(analysis: RecordAnalysis, trend: StTrend, reference_uv: Doubles) -> RecordAnalysis:
    """A copy with this reference level, and the deviation from it."""
    rows = with_columns(
        analysis.trend, st_reference_uv=reference_uv, st_deviation_uv=trend.level_uv - reference_uv
    )
    return replace(analysis, trend=rows)


def with_episodes(analysis: RecordAnalysis, findings: StFindings) -> RecordAnalysis:
    """The second half, which describes them."""
    unmeasured = unmeasured_leads(analysis)
    # Other rules may have left warnings that no longer hold.
    warnings = [each for each in analysis.summary["warnings"] if not each.startswith(ST_WARNING)]
    episodes = episode_rows(analysis, findings.episodes)
    t_episodes = t_episode_rows(analysis, findings.t_episodes or ())
    t_is_known = t_episodes.num_rows or (findings.t_episodes is not None and has_t_waves(analysis))
    return replace(analysis, episodes=episodes, t_episodes=t_episodes).summarised(
        n_t_episodes=t_episodes.num_rows if t_is_known else None,
        # A burden of 0 must mean that episodes were looked for in every lead.
        st_burden_s=burden_s(findings.episodes) or (None if unmeasured else 0.0),
        warnings=list(dict.fromkeys([*warnings, *findings.warnings, *unmeasured])),
    )


def find_events(analysis: RecordAnalysis) -> RecordAnalysis:
    """Group the counted episodes that overlap in time, in any leads.

    Args:
        analysis: From `find_episodes`.

    Returns:
        A copy with `events`, and with `event_id` in `episodes` and `t_episodes`.
    """
    episodes, events = group_events(analysis.episodes)
    t_episodes = with_event_ids(analysis.t_episodes, events)
    return replace(analysis, episodes=episodes, events=with_vectors(events, analysis), t_episodes=t_episodes)


def summarise_record(analysis: RecordAnalysis) -> RecordAnalysis:
    """Complete the record's row of `records`.

    Args:
        analysis: From `find_events`.

    Returns:
        A copy with `n_episodes`, `n_events` and `st_burden_s_per_day`.
    """
    summary = analysis.summary
    analysable_days = summary["analysable_fraction"] * summary["duration_s"] / 86_400
    burden = summary["st_burden_s"]
    n_episodes = sum(kind != "axis_shift" for kind in analysis.episodes["kind"].to_pylist())
    # A count of 0 must mean that episodes were looked for in some lead.
    is_known = n_episodes or len(unmeasured_leads(analysis)) < summary["n_leads"]
    return analysis.summarised(
        n_episodes=n_episodes if is_known else None,
        n_events=analysis.events.num_rows if is_known else None,
        st_burden_s_per_day=burden / analysable_days if burden is not None and analysable_days else None,
    )


def analyse_record(record: Record, blocks: Iterable[BlockSummary], rules: EpisodeDetector) -> RecordAnalysis:
    """All the steps, from the summaries of all the blocks of `record` in time order."""
    return finish_analyses([join_blocks(record, blocks)], rules)[0]


def finish_analyses(analyses: list[RecordAnalysis], rules: EpisodeDetector) -> list[RecordAnalysis]:
    """The steps after `join_blocks`. Short records are quicker if all take one step before the next."""
    for step in (find_rhythms, partial(find_episodes, rules=rules), find_events, summarise_record):
        analyses = list(map(step, analyses))
    return analyses
