"""Which windows of a record's trend have an ST level, and which can be compared with each other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ecgflow.model.arrays import Doubles, Mask
from ecgflow.model.record_settings import RecordSettings
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.rhythms.spans import as_spans, covered_s, joined
from ecgflow.record.trends.detector import ST_WARNING, SpanS, StTrend
from ecgflow.record.trends.readings import uncertainty_with_scatter
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.results.tables.columns import with_columns
from ecgflow.results.tables.schemas import TREND

_WITHOUT_ST = ("vt", "vf", "ventricular", "paced", "no_ecg")
_NOT_FROM_BEATS = ("hr_bpm",)
_LARGEST_SHARE = 0.3  # of a window; if less is taken up, the median is that of the usual beats
MEASURED_SHARE = 0.5  # of the record; in a lead with less, finding no episode says little
_LASTING_S = 600.0  # another conduction that lasts so long gets a reference level of its own
_BRIEF_RETURN_S = 60.0
_STEADY_LIKENESS = 0.1  # interquartile range


def without_unreadable_levels(analysis: RecordAnalysis) -> RecordAnalysis:
    """Null what `trend` says of the waveform during ventricular rhythms, pacing and `no_ecg`."""
    unreadable = _shares(analysis, rhythm_spans_s(analysis.rhythms, _WITHOUT_ST)) > _LARGEST_SHARE
    if not (unreadable & np.isfinite(analysis.by_lead("st_level_uv"))).any():
        return analysis
    is_lost = np.tile(unreadable, analysis.summary["n_leads"])
    return replace(analysis, trend=without_levels(analysis.trend, is_lost))


def without_levels(trend: pa.Table, is_lost: Mask) -> pa.Table:
    """`trend` with null in all that these rows say of the waveform."""
    for field in TREND:
        if field.type == pa.float32() and field.name not in _NOT_FROM_BEATS:
            values = np.where(is_lost, np.float32("nan"), trend[field.name].to_numpy())
            trend = with_columns(trend, **{field.name: values})
    return trend


def st_trend(analysis: RecordAnalysis) -> StTrend:
    """The columns that episodes are found in, with the windows of each conduction."""
    spans_s = rhythm_spans_s(analysis.rhythms, ["conduction_change"])
    share = _shares(analysis, spans_s)
    conductions: list[Mask] = [share <= _LARGEST_SHARE]
    stretches_s = joined(spans_s, _BRIEF_RETURN_S)
    lasting_s = stretches_s[covered_s(stretches_s, spans_s) >= _LASTING_S]
    if len(lasting_s):
        windows = np.minimum(share, _shares(analysis, lasting_s)) > 0.95
        if _is_one_shape(analysis.by_lead("qrs_likeness")[:, windows]):
            conductions.append(windows)
    return StTrend(
        level_uv=analysis.by_lead("st_level_uv"),
        uncertainty_uv=analysis.by_lead("st_uncertainty_uv"),
        j_uv=analysis.by_lead("st_j_uv"),
        st_60_uv=analysis.by_lead("st_60_uv"),
        level_tp_uv=analysis.by_lead("st_level_tp_uv"),
        r_uv=analysis.by_lead("r_amplitude_uv"),
        s_uv=analysis.by_lead("s_amplitude_uv"),
        atrial=_shares(analysis, rhythm_spans_s(analysis.rhythms, ("af", "svt"))) > 0.5,
        hr_bpm=analysis.by_lead("hr_bpm")[0],
        duration_s=analysis.summary["duration_s"],
        conductions=conductions,
        t_uv=analysis.by_lead("t_amplitude_uv"),
        t_net_uv=analysis.by_lead("t_net_uv"),
        rest_s=_named_rest_s(analysis),
        lead_names=[name for _, name in analysis.leads],
    )


def measured_deviation_uv(analysis: RecordAnalysis) -> Doubles:
    """Level less reference, shaped (leads, windows), with the reference carried across where it is null.

    Of many leads, one with a small change often has it set aside as no sign of ischemia. The ST vector needs
    that lead all the same. Only a level that is mostly noise stays unknown.
    """
    columns = map(analysis.by_lead, ("st_level_uv", "st_uncertainty_uv", "st_reference_uv"))
    deviation_uv = analysis.by_lead("st_deviation_uv")
    for own_uv, level_uv, noise_uv, reference_uv in zip(deviation_uv, *columns, strict=True):
        unknown = np.isnan(own_uv) & ~uncertainty_with_scatter(level_uv, noise_uv)[1]
        np.copyto(own_uv, level_uv - carried_across(reference_uv), where=unknown)
    return deviation_uv


def carried_across(values: Doubles) -> Doubles:
    """With straight lines from each known value to the next, and level beyond the first and the last."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values


def has_t_waves(analysis: RecordAnalysis) -> bool:
    """Whether some lead has a T amplitude in comparable beats for half of the record."""
    measured = np.isfinite(analysis.by_lead("t_amplitude_uv") + analysis.by_lead("st_deviation_uv"))
    return bool(measured.sum(axis=1).max() >= MEASURED_SHARE * max(measured.shape[1], 1))


def unmeasured_leads(analysis: RecordAnalysis) -> list[str]:
    """A warning for each lead that has no ST deviation for most of the record, gaps included."""
    measured = np.isfinite(analysis.by_lead("st_deviation_uv"))
    shares = measured.sum(axis=1) / max(measured.shape[1], 1)
    warnings = []
    for row in np.flatnonzero(shares < MEASURED_SHARE):
        lead, name = analysis.leads[row]
        extent = (
            f"measured for only {shares[row]:.0%} of the time" if shares[row] >= 0.005 else "never measured"
        )
        warnings.append(f"{ST_WARNING}lead {lead} ({name}) was {extent}, so episodes may be missing")
    return warnings


def _named_rest_s(analysis: RecordAnalysis) -> list[SpanS]:
    rest_s = RecordSettings.from_json(analysis.summary.get("settings")).rest_s
    return [rest_s] if rest_s else []


def _is_one_shape(likeness: Doubles) -> bool:
    """Whether some lead's QRS complex is always about equally unlike the usual one, as in a block."""
    known = (lead[np.isfinite(lead)] for lead in likeness)
    return any(len(lead) and np.ptp(np.quantile(lead, [0.25, 0.75])) < _STEADY_LIKENESS for lead in known)


def rhythm_spans_s(rhythms: pa.Table, kinds: Sequence[str]) -> Doubles:
    """The time that rows of these kinds cover."""
    rows = zip(*(rhythms[name].to_pylist() for name in ("kind", "onset_s", "end_s")), strict=True)
    return joined(as_spans([span_s for kind, *span_s in rows if kind in kinds]))


def _shares(analysis: RecordAnalysis, spans_s: Doubles) -> Doubles:
    """The share of each window that lies within the spans."""
    onset_s = WINDOW_S * np.arange(analysis.trend.num_rows // analysis.summary["n_leads"])
    return covered_s(np.column_stack([onset_s, onset_s + WINDOW_S]), spans_s) / WINDOW_S
