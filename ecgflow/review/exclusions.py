"""Spans that a reviewer has excluded. They count as unusable signal does."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.model.arrays import Doubles, Mask
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.comparable import rhythm_spans_s, st_trend, without_levels
from ecgflow.record.rhythms.spans import covered_s, without
from ecgflow.record.rhythms.stage import ASYSTOLE_WARNING, READ_SHARE, pause_and_rate_columns
from ecgflow.record.trends.named_rest import windows_of
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.results.tables.columns import with_columns
from ecgflow.review.correction import Correction, joined_spans_s


def with_exclusions(analysis: RecordAnalysis, corrections: Sequence[Correction]) -> RecordAnalysis:
    """A copy without the levels, the analysable time and the rhythms that lie in the excluded spans."""
    excluded = [each for each in corrections if each.action == "exclude"]
    if not excluded:
        return analysis
    spans_s = [joined_spans_s(each for each in excluded if each.is_for(lead)) for lead, _ in analysis.leads]
    trend, was_good = st_trend(analysis), _has_good_lead(analysis)
    is_excluded = np.concatenate([windows_of(each.tolist(), trend) for each in spans_s])
    quality = pc.if_else(is_excluded, "excluded", analysis.trend["quality"].combine_chunks())
    in_all_leads_s = reduce(lambda one, other: without(one, without(one, other)), spans_s)
    analysis = replace(
        analysis,
        trend=with_columns(without_levels(analysis.trend, is_excluded), quality=quality),
        rhythms=_rhythms_outside(analysis.rhythms, in_all_leads_s),
    )
    return _recounted(analysis, was_good)


def _has_good_lead(analysis: RecordAnalysis) -> Mask:
    is_good = pc.equal(analysis.trend["quality"], "good").to_numpy()
    return np.asarray(is_good.reshape(analysis.summary["n_leads"], -1).any(axis=0))


def _rhythms_outside(rhythms: pa.Table, excluded_s: Doubles) -> pa.Table:
    """A span goes if under half of it and under a window is left. To cut it would need its beats."""
    spans_s = np.column_stack([rhythms["onset_s"].to_numpy(), rhythms["end_s"].to_numpy()])
    length_s = spans_s[:, 1] - spans_s[:, 0]
    stays = length_s - covered_s(spans_s, excluded_s) >= np.minimum(length_s / 2, WINDOW_S)
    return rhythms.filter(stays | pc.equal(rhythms["kind"], "no_ecg").to_numpy())


def _recounted(analysis: RecordAnalysis, was_good: Mask) -> RecordAnalysis:
    """The columns of `records` that come from `trend` and `rhythms`. What was unknown stays so."""
    row, is_good = analysis.summary, _has_good_lead(analysis)
    rate_bpm = analysis.by_lead("hr_bpm")[0, is_good]
    # Beyond the old extremes lie only windows with too few beats to count.
    counts = (rate_bpm >= (row["hr_min_bpm"] or np.inf)) & (rate_bpm <= (row["hr_max_bpm"] or 0))
    pauses = analysis.rhythms.filter(pc.equal(analysis.rhythms["kind"], "pause"))
    pauses_s = np.column_stack([pauses["onset_s"].to_numpy(), pauses["end_s"].to_numpy()])
    columns = pause_and_rate_columns(pauses_s, rate_bpm[counts])
    columns["af_burden_s"] = float(np.diff(rhythm_spans_s(analysis.rhythms, ["af"])).sum())
    columns["warnings"] += [each for each in row["warnings"] if not each.startswith(ASYSTOLE_WARNING)]
    share = is_good.sum() / was_good.sum() if was_good.any() else 1.0
    if share < READ_SHARE:  # A zero would read as "free of it".
        columns |= {name: columns[name] or None for name in ("af_burden_s", "longest_pause_s")}
    columns["analysable_fraction"] = row["analysable_fraction"] * share
    return analysis.summarised(**{name: value for name, value in columns.items() if row[name] is not None})
