"""The rows of `trend`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ecgflow.beat.features.beat_shape import N_LEGENDRE_TERMS, legendre_terms, qrs_slopes
from ecgflow.beat.features.mean_beats import MeanBeats, mean_beats
from ecgflow.beat.features.medians import window_medians
from ecgflow.model.arrays import Doubles, Indices
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.block import Block
from ecgflow.model.features import Features
from ecgflow.model.record import Record, Span
from ecgflow.record.trends.windows import FEWEST_BEATS, WINDOW_S
from ecgflow.results.tables.averaged_beats import AVERAGE_S, averaged_beat_rows
from ecgflow.results.tables.columns import QUALITY_NAMES, build_table, lead_after_lead, spelt
from ecgflow.results.tables.net_t import net_t_uv
from ecgflow.results.tables.schemas import TREND

_OTHER_LEVELS = ("st_j_uv", "st_60_uv", "st_level_tp_uv")
_PER_BEAT = (*_OTHER_LEVELS, "st_slope_uv_per_s", "t_amplitude_uv", "r_amplitude_uv", "s_amplitude_uv")
_IN_A_GAP = {"quality": (np.uint8, Quality.MISSING), "n_usable": (np.int32, 0)}
_WINDOWS_AN_AVERAGE = round(AVERAGE_S / WINDOW_S)


def waveform_rows(
    block: Block, beats: Beats, features: Features, edges: Indices
) -> tuple[dict[str, Doubles], pa.Table]:
    """The columns of `trend` that describe the waveform, shaped (leads, windows), and `averaged_beats`.

    Window `k` of the block's core holds the beats from position `edges[k]` up to `edges[k + 1]`.
    """
    firsts = np.searchsorted(beats.sample, edges)
    means = mean_beats(block.signal_uv, block.fs_hz, beats.sample, features, firsts)
    columns = _median_columns(features, block.fs_hz, firsts)
    measured = (means.n_beats.T > 0) & np.isfinite(columns["st_j_uv"])
    shapes = _shape_columns(means) | {"t_net_uv": net_t_uv(means, features, firsts)}
    for name, values in shapes.items():
        columns[name] = np.where(measured, values.T, np.float64(np.nan))

    # An averaged beat may reach one window beyond each end of the core, into the margins.
    numbers = _average_numbers(block.span, len(edges) - 1)
    limits = np.ceil(numbers * _WINDOWS_AN_AVERAGE * (WINDOW_S * block.fs_hz)) - block.span.read_start
    wider = np.searchsorted(beats.sample, limits)
    if not np.array_equal(wider, firsts):  # in a record of one window they are the same beats
        means = mean_beats(block.signal_uv, block.fs_hz, beats.sample, features, wider)
    return columns, averaged_beat_rows(block.span.record, means, (numbers[:-1] + 0.5) * AVERAGE_S)


def _median_columns(features: Features, fs_hz: float, firsts: Indices) -> dict[str, Doubles]:
    per_beat = {name: getattr(features, name) for name in _PER_BEAT}
    per_beat["qrs_ms"] = features.waves.qrs_ms(fs_hz)
    per_beat["qrs_likeness"] = np.nan if features.qrs_likeness is None else features.qrs_likeness
    values = np.empty((len(per_beat), *features.usable.shape), np.float32)
    for row, given in zip(values, per_beat.values(), strict=True):
        row[:] = given  # What is common to all leads is repeated in each.
    return dict(zip(per_beat, window_medians(values, features.usable, firsts, FEWEST_BEATS), strict=True))


def _shape_columns(means: MeanBeats) -> dict[str, np.ndarray]:
    terms_uv, (up, down) = legendre_terms(means), qrs_slopes(means)
    legendre = {f"legendre_{k}_uv": terms_uv[..., k] for k in range(N_LEGENDRE_TERMS)}
    return {"qrs_upslope_uv_per_ms": up, "qrs_downslope_uv_per_ms": down, **legendre}


def _average_numbers(span: Span, n_windows: int) -> Indices:
    """The numbers of the averaged beats whose middle window lies in the block's core, and one more.

    The last block also has the averaged beat whose middle window lies beyond the end of the record.
    """
    first = round(span.start / (WINDOW_S * span.record.fs_hz))
    stop = first + n_windows + (span.index + 1 == span.count)
    return np.arange((first + 1) // _WINDOWS_AN_AVERAGE, (stop + 1) // _WINDOWS_AN_AVERAGE + 1)


def trend_rows(record: Record, windows: pa.Table, gaps: Sequence[tuple[int, int]] = ()) -> pa.Table:
    """A record's `trend`, from `BlockSummary.windows`. `find_episodes` adds the reference and deviation.

    `gaps` are the ranges of samples that `windows` leaves out. Their rows have the quality `missing`.
    """
    n_leads = len(record.leads)
    edges = np.rint(np.reshape(gaps, (-1, 2)) / (WINDOW_S * record.fs_hz)).astype(np.int64)
    n = windows.num_rows // n_leads + int(np.diff(edges).sum())
    is_read = np.searchsorted(edges.ravel(), np.arange(n), "right") % 2 == 0
    columns: dict[str, np.ndarray | pa.Array] = {}
    for name in set(TREND.names) & set(windows.schema.names):
        kind, in_gap = _IN_A_GAP.get(name, (np.float32, np.nan))
        values = read = windows[name].to_numpy().astype(kind, copy=False).reshape(-1, n_leads).T
        if gaps:
            values = np.full((n_leads, n), in_gap, kind)
            values[:, is_read] = read
        columns[name] = spelt(QUALITY_NAMES, values) if name == "quality" else values
    time_s = np.tile((np.arange(n) + 0.5) * WINDOW_S, n_leads)
    return build_table(TREND, **lead_after_lead(record, n), time_s=time_s, **columns)
