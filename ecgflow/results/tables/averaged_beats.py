"""The rows of `averaged_beats`, and their waveforms as one array."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ecgflow.beat.features.mean_beats import POINTS, MeanBeats
from ecgflow.beat.features.resampling import apply_to_beats, resampler
from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles, Floats
from ecgflow.model.record import Record
from ecgflow.record.trends.windows import FEWEST_BEATS
from ecgflow.results.tables.columns import build_table, lead_columns
from ecgflow.results.tables.schemas import (
    AVERAGED_BEATS,
    WAVEFORM_LENGTH,
    WAVEFORM_START_MS,
    WAVEFORM_STEP_MS,
)

AVERAGE_S = 30.0
"""The time that a row of `averaged_beats` stands for."""

WAVEFORM_MS = WAVEFORM_START_MS + WAVEFORM_STEP_MS * np.arange(WAVEFORM_LENGTH, dtype=np.float64)
"""The time of each value of `averaged_beats.waveform_uv`, from the beat's `sample`."""
WAVEFORM_MS.flags.writeable = False

_LARGEST_UV = np.iinfo(np.int16).max


def stack_waveforms(rows: Any) -> NDArray[np.int16]:
    """The waveforms of rows of `averaged_beats` as one array.

    Args:
        rows: An Arrow table or batch, or a pandas or Polars frame, with the column `waveform_uv`.

    Returns:
        Microvolts from the isoelectric level, as int16, shaped (rows, 200). `WAVEFORM_MS` has their times.

    Raises:
        UsageError: The column is absent, or a row has no waveform, as after an outer join.
    """
    rows = pa.table(rows)
    if "waveform_uv" not in rows.schema.names:
        raise UsageError("these rows have no column waveform_uv: give rows of averaged_beats")
    if rows["waveform_uv"].null_count:
        raise UsageError("waveform_uv is null in some of these rows: drop them first")
    waveforms_uv = np.empty((rows.num_rows, WAVEFORM_LENGTH), np.int16)
    if rows.num_rows:
        parts = [np.asarray(part) for part in pc.list_flatten(rows["waveform_uv"]).chunks]
        np.concatenate(parts, out=waveforms_uv.reshape(-1), casting="unsafe")
    return waveforms_uv


def averaged_beat_rows(record: Record, means: MeanBeats, time_s: Doubles) -> pa.Table:
    """The rows for the mean beats of the 30 s around each of `time_s`, by time and then by lead."""
    windows, leads = np.nonzero(means.n_beats >= FEWEST_BEATS)
    waveform_uv = apply_to_beats(_waveform_matrix(means.fs_hz), means.beat_uv[windows, leads])
    values = np.rint(waveform_uv).clip(-_LARGEST_UV, _LARGEST_UV).astype(np.int16).ravel()
    offsets = np.arange(0, len(values) + 1, WAVEFORM_LENGTH, dtype=np.int32)
    # Rounding hides the last bits of the sums, which depend on where the block starts.
    points_ms = means.points_ms[windows, leads].round(1)
    return build_table(
        AVERAGED_BEATS,
        **lead_columns(record, leads),
        time_s=time_s[windows],
        n_beats=means.n_beats[windows, leads],
        waveform_uv=pa.ListArray.from_arrays(offsets, values, AVERAGED_BEATS.field("waveform_uv").type),
        **{f"{name}_ms": points_ms[:, k] for k, name in enumerate(POINTS)},
    )


@lru_cache(16)
def _waveform_matrix(fs_hz: float) -> Floats:
    return resampler(fs_hz, WAVEFORM_MS, WAVEFORM_STEP_MS).astype(np.float32)
