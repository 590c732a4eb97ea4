"""The rows that one analysed block contributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.beat.cleaning.audit import audit_steps
from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles, Floats, Indices
from ecgflow.model.beats import LABEL_SYMBOLS, Beats
from ecgflow.model.block import Block
from ecgflow.model.features import NOT_FOUND, Features
from ecgflow.model.record import Span
from ecgflow.record.trends.windows import WINDOW_S, Windows, beat_intervals, summarise_windows
from ecgflow.results.tables.columns import QUALITY_NAMES, build_table, lead_after_lead, record_ids, spelt
from ecgflow.results.tables.schemas import BEATS, METRICS, ST, TREND
from ecgflow.results.tables.trend_rows import waveform_rows

HORIZONTAL_UV_PER_S = 500.0  # half of the 1 mV/s that exercise testing calls rapidly up-sloping
_ACTIVITY = pa.schema({"kind": pa.string(), "start": pa.int64(), "stop": pa.int64()})
_GAP = "gap"  # the kind, in `activity`, of a `Span.gap_after`
_ST_MEASURES = [field.name for field in ST if field.type == pa.float32()]
_TREND_MEASURES = {field.name for field in TREND if field.type == pa.float32()}
_ST_SHAPES = ("downsloping", "horizontal", "upsloping", None)


@dataclass(frozen=True, eq=False)
class BlockSummary:
    """What the steps for a whole record need of one block, or of several in a row: about 60 kB a block.

    Attributes:
        windows: A row for each lead of each 10 s window in turn, but for those of `gaps_in(activity)`.
        beats: Each beat's `sample`, `label` as a `Label`, `rr_ms`, and its `Beats.rhythm_evidence`. If a
            usual beat is known, also `other_conduction` and `usual_likeness` (NaN for an unusable beat).
        activity: The `kind`, `start` and `stop` of each `Activity`, in samples of the record.
        averaged_beats: The rows of that table.
        checksum_residues: For each block, its share of each lead's checksum.
    """

    windows: pa.Table
    beats: pa.Table
    activity: pa.Table
    averaged_beats: pa.Table
    checksum_residues: tuple[tuple[int, ...], ...]

    @classmethod
    def joined(cls, parts: Sequence["BlockSummary"]) -> "BlockSummary":
        """The summaries of consecutive blocks as one. A block without beats has no evidence: it is null."""
        if len(parts) == 1:
            return parts[0]
        # Blocks that an earlier release has left in `_work` have wider numbers in `windows`.
        windows, beats, activity, averaged_beats = (
            pa.concat_tables([getattr(part, name) for part in parts], promote_options="permissive")
            for name in ("windows", "beats", "activity", "averaged_beats")
        )
        residues = tuple(each for part in parts for each in part.checksum_residues)
        return cls(windows, beats, activity, averaged_beats, residues)


@dataclass(frozen=True)
class BlockRows:
    """The first four are rows of the tables of those names. The rest are for `BlockSummary`."""

    beats: pa.Table
    st: pa.Table
    metrics: pa.Table
    averaged_beats: pa.Table
    windows: pa.Table
    rhythm: pa.Table
    activity: pa.Table

    def tables(self) -> dict[str, pa.Table]:
        """The rows that are final, by table."""
        return {name: getattr(self, name) for name in ("beats", "st", "metrics", "averaged_beats")}

    def summary(self, checksum_residues: tuple[int, ...] = ()) -> BlockSummary:
        """What the steps for a whole record need of these rows."""
        parts = (self.windows, self.rhythm, self.activity, self.averaged_beats)
        return BlockSummary(*parts, (checksum_residues,))


def gaps_in(activity: pa.Table) -> list[tuple[int, int]]:
    """The start and stop of each `Span.gap_after` in a table of activity."""
    return [(row["start"], row["stop"]) for row in activity.to_pylist() if row["kind"] == _GAP]


def block_rows(block: Block) -> BlockRows:
    """Rows for the block's core alone: the margins belong to its neighbours."""
    span, beats, features = block.span, block.beats, block.features
    if beats is None or features is None:
        raise UsageError("a block needs its beats and features before it can become rows")
    own, edges = (
        slice(*np.searchsorted(beats.sample, [block.core.start, block.core.stop])),
        _window_edges(span),
    )
    rr_s = beat_intervals(block.raw_uv, block.fs_hz, beats.sample)
    trusted = features.without_levels(span.record.without_st)
    windows = summarise_windows(block.raw_uv, block.fs_hz, beats, trusted, rr_s, edges)
    waveform_columns, averaged_beats = waveform_rows(block, beats, trusted, edges)
    return BlockRows(
        _beat_rows(span, beats, features, rr_s, own),
        _st_rows(span, beats, trusted, own),
        _metric_rows(block, features, own),
        averaged_beats,
        _window_rows(windows, waveform_columns),
        _rhythm_rows(span, beats, features, rr_s, own),
        _activity_rows(span, beats),
    )


def _window_edges(span: Span) -> Indices:
    """A core starts on a window's edge."""
    per_window = WINDOW_S * span.record.fs_hz
    first = round(span.start / per_window)
    stop = (
        math.ceil(span.stop / per_window - 1e-9)
        if span.index + 1 == span.count
        else round(span.stop / per_window)
    )
    edges = np.ceil(np.arange(first, stop + 1) * per_window).astype(np.int64)
    edges[0], edges[-1] = span.start, span.stop
    return edges - span.read_start


def _beat_rows(span: Span, beats: Beats, features: Features, rr_s: Doubles, own: slice) -> pa.Table:
    fs_hz, waves, sample = span.record.fs_hz, features.waves, beats.sample[own] + span.read_start

    def placed(at: Indices) -> pa.Array:
        return pa.array(at[own] + span.read_start, mask=at[own] == NOT_FOUND)

    def since_onset_ms(at: Indices) -> Doubles:
        start, stop = waves.qrs_onset[own], at[own]
        return np.where((start == NOT_FOUND) | (stop == NOT_FOUND), np.nan, (stop - start) * 1000 / fs_hz)

    qt_ms = since_onset_ms(waves.t_end)
    return build_table(
        BEATS,
        record_id=record_ids(span.record, len(sample)),
        sample=sample,
        time_s=sample / fs_hz,
        label=spelt(LABEL_SYMBOLS, beats.label[own]),
        rr_ms=rr_s[own] * 1000,
        p_onset=placed(waves.p_onset),
        p_end=placed(waves.p_end),
        isoelectric_point=placed(waves.isoelectric),
        qrs_onset=placed(waves.qrs_onset),
        j_point=placed(waves.j_point),
        st_point=placed(features.st_point),
        t_onset=placed(waves.t_onset),
        t_peak=placed(waves.t_peak),
        t_end=placed(waves.t_end),
        qrs_ms=waves.qrs_ms(fs_hz)[own],
        qt_ms=qt_ms,
        qtc_ms=qt_ms / np.cbrt(rr_s[own]),  # Fridericia's holds better than Bazett's at a Holter's rates
    )


def _st_rows(span: Span, beats: Beats, features: Features, own: slice) -> pa.Table:
    record = span.record
    sample = np.tile(beats.sample[own] + span.read_start, len(record.leads))
    slope = features.st_slope_uv_per_s[:, own]
    shape = 1 + (slope > HORIZONTAL_UV_PER_S) - (slope < -HORIZONTAL_UV_PER_S) + 2 * np.isnan(slope)
    measured = {name: _rounded(getattr(features, name)[:, own]) for name in _ST_MEASURES}
    return build_table(
        ST,
        **lead_after_lead(record, own.stop - own.start),
        **measured,
        usable=features.usable[:, own],
        sample=sample,
        time_s=sample / record.fs_hz,
        quality=spelt(QUALITY_NAMES, beats.quality[:, own]),
        st_shape=spelt(_ST_SHAPES, shape),
    )


def _rounded(values: Floats) -> Floats:
    """To an eighth: finer digits are noise, and would double the table's size."""
    return np.rint(values * np.float32(8)) / np.float32(8)


def _metric_rows(block: Block, features: Features, own: slice) -> pa.Table:
    record, span = block.span.record, block.span
    removed_uv, shift_uv = audit_steps(block, features, own)
    return build_table(
        METRICS,
        **lead_after_lead(record, len(block.steps)),
        start_s=np.full(removed_uv.size, span.start / record.fs_hz),
        stage=pa.array([step.stage for step in block.steps] * len(record.leads), pa.string()),
        end_s=np.full(removed_uv.size, span.stop / record.fs_hz),
        removed_rms_uv=removed_uv,
        st_shift_uv=shift_uv,
    )


def _window_rows(windows: Windows, more: Mapping[str, np.ndarray]) -> pa.Table:
    columns = {field.name: getattr(windows, field.name) for field in fields(Windows)} | dict(more)
    n_leads = len(windows.st_level_uv)
    for name in columns.keys() & _TREND_MEASURES:
        columns[name] = columns[name].astype(np.float32)
    # A column with one value a window is the same in every lead.
    return pa.table(
        {
            name: values.T.ravel() if values.ndim == 2 else values.repeat(n_leads)
            for name, values in columns.items()
        }
    )


def _rhythm_rows(span: Span, beats: Beats, features: Features, rr_s: Doubles, own: slice) -> pa.Table:
    columns: dict[str, np.ndarray] = {"sample": beats.sample + span.read_start, "label": beats.label}
    columns.update(beats.rhythm_evidence)
    if features.usual_likeness is not None and features.other_conduction is not None:
        likeness = np.where(features.usable.any(axis=0), features.usual_likeness, np.nan).astype(np.float32)
        columns |= {"usual_likeness": likeness, "other_conduction": features.other_conduction.view(np.uint8)}
    columns["rr_ms"] = (rr_s * 1000).astype(np.float32)
    return pa.table({name: values[own] for name, values in columns.items()})


def _activity_rows(span: Span, beats: Beats) -> pa.Table:
    """Cut at the core's ends, so that an activity which goes on meets the next block's."""
    rows: list[dict[str, Any]] = [
        {
            "kind": activity.kind,
            "start": max(activity.start + span.read_start, span.start),
            "stop": min(activity.stop + span.read_start, span.stop),
        }
        for activity in beats.activity
    ]
    rows += [
        {"kind": kind, "start": span.stop, "stop": span.stop + span.gap_after} for kind in ("no_ecg", _GAP)
    ]
    return pa.Table.from_pylist([row for row in rows if row["start"] < row["stop"]], _ACTIVITY)
