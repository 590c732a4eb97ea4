"""The rows that one analysed block contributes."""

import math
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from ecgflow.cleaning.audit import audit_steps
from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles, Indices
from ecgflow.model.beats import LABEL_SYMBOLS, Beats
from ecgflow.model.block import Block
from ecgflow.model.features import NOT_FOUND, Features
from ecgflow.model.record import Span
from ecgflow.tables.columns import QUALITY_NAMES, build_table, lead_after_lead, record_ids, spelt
from ecgflow.tables.schemas import BEATS, METRICS, ST
from ecgflow.trends.windows import WINDOW_S, Windows, beat_intervals, summarise_windows

_HORIZONTAL_UV_PER_S = 500.0  # half of the 1 mV/s that exercise testing calls rapidly up-sloping
_ST_SHAPES = ("downsloping", "horizontal", "upsloping", None)


@dataclass(frozen=True)
class BlockRows:
    """The first three are in their final schemas."""

    beats: pa.Table
    st: pa.Table
    metrics: pa.Table
    windows: pa.Table
    """The fields of `Windows`, a row for each lead of each window in turn."""


def block_rows(block: Block) -> BlockRows:
    """Rows for the block's core alone: the margins belong to its neighbours."""
    beats, features = block.beats, block.features
    if beats is None or features is None:
        raise UsageError("a block needs its beats and features before it can become rows")
    own = slice(*np.searchsorted(beats.sample, [block.core.start, block.core.stop]))
    rr_s = beat_intervals(block.raw_uv, block.fs_hz, beats.sample)
    windows = summarise_windows(block.raw_uv, block.fs_hz, beats, features, rr_s, _window_edges(block.span))
    return BlockRows(
        _beat_rows(block.span, beats, features, rr_s, own),
        _st_rows(block.span, beats, features, own),
        _metric_rows(block, features, own),
        _window_rows(windows),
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
        qrs_ms=since_onset_ms(waves.j_point),
        qt_ms=qt_ms,
        qtc_ms=qt_ms / np.cbrt(rr_s[own]),  # Fridericia's holds better than Bazett's at a Holter's rates
    )


def _st_rows(span: Span, beats: Beats, features: Features, own: slice) -> pa.Table:
    record = span.record
    sample = np.tile(beats.sample[own] + span.read_start, len(record.leads))
    slope = features.st_slope_uv_per_s[:, own]
    shape = 1 + (slope > _HORIZONTAL_UV_PER_S) - (slope < -_HORIZONTAL_UV_PER_S) + 2 * np.isnan(slope)
    measured = {name: getattr(features, name)[:, own] for name in ST.names if hasattr(features, name)}
    return build_table(
        ST,
        **lead_after_lead(record, own.stop - own.start),
        **measured,
        sample=sample,
        time_s=sample / record.fs_hz,
        quality=spelt(QUALITY_NAMES, beats.quality[:, own]),
        st_shape=spelt(_ST_SHAPES, shape),
    )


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


def _window_rows(windows: Windows) -> pa.Table:
    shape = windows.st_level_uv.shape
    names = [field.name for field in fields(Windows)]
    return pa.table({name: np.broadcast_to(getattr(windows, name), shape).T.ravel() for name in names})
