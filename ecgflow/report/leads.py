"""A record's trend and averaged beats, lead by lead, and the packed form in which a page holds them."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.model.arrays import Doubles
from ecgflow.record.lead_history import AveragedBeat, LeadBeats, resting_windows
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.report.packing import Packed, pack
from ecgflow.results.tables.averaged_beats import AVERAGE_S, WAVEFORM_MS
from ecgflow.results.tables.columns import QUALITY_NAMES

FINE_UV = 5.0
"""The resolution of a drawn waveform: a twentieth of a small square."""

_CARD_UV = 2.0  # A card states what its beats read.
_COARSE_UV = 10.0
_QUALITIES = (*QUALITY_NAMES, "excluded")
_SLOPE_STEP_UV_PER_S = 20.0
_BEATS_A_REFERENCE = 60  # A new reference beat is chosen after so many averaged beats: each half hour.
_FEWEST_BYTES_A_VALUE = 0.2  # when packed; it tells how much pooling is needed at least


@dataclass(frozen=True, eq=False)
class Lead:
    """One lead of a record.

    Attributes:
        index: Its `lead` in the tables.
        name: Its `lead_name`.
        trend: Its rows of `trend`, in time order.
        beats: Its rows of `averaged_beats`.
    """

    index: int
    name: str
    trend: pa.Table
    beats: LeadBeats

    def series(self, column: str) -> Doubles:
        """A numeric column of its trend, with NaN for null."""
        return self.trend[column].to_numpy().astype(np.float64)


def split_leads(trend: pa.Table, averaged_beats: pa.Table) -> list[Lead]:
    """From one record's rows of these tables, in any order."""
    trend = trend.sort_by([("lead", "ascending"), ("time_s", "ascending")])
    indices, firsts, counts = np.unique(trend["lead"].to_numpy(), return_index=True, return_counts=True)
    return [
        Lead(
            index,
            trend["lead_name"][first].as_py(),
            trend.slice(first, n),
            LeadBeats.of(averaged_beats, index),
        )
        for index, first, n in zip(indices.tolist(), firsts, counts, strict=True)
    ]


def packed_trends(leads: list[Lead]) -> dict[str, Any]:
    """The series that trend.js draws, each with a row for a lead and a column for a window."""
    names = pa.array(_QUALITIES)
    return {
        "window_s": WINDOW_S,
        "quality_names": _QUALITIES,
        "hr_bpm": pack([leads[0].series("hr_bpm")]),
        "quality": pack([pc.index_in(lead.trend["quality"], names).to_numpy() for lead in leads]),
        **{
            name: pack([lead.series(f"st_{name}_uv") for lead in leads])
            for name in ("level", "uncertainty", "reference", "deviation")
        },
        "slope": pack([lead.series("st_slope_uv_per_s") for lead in leads], _SLOPE_STEP_UV_PER_S),
        "t_wave": pack([lead.series("t_amplitude_uv") for lead in leads], FINE_UV),
        "qrs": pack(
            [lead.series("r_amplitude_uv") - lead.series("s_amplitude_uv") for lead in leads], _COARSE_UV
        ),
    }


def packed_beats(leads: list[Lead], duration_s: float, most_bytes: int) -> dict[str, Any] | None:
    """The averaged beats of the whole record with their reference beats; None if it has none.

    To fit into `most_bytes` they are first rounded more coarsely, and then averaged over longer times.
    """
    n_values = sum(lead.beats.waveform_uv.size for lead in leads)
    if not n_values:
        return None
    pool = max(math.floor(n_values * _FEWEST_BYTES_A_VALUE / most_bytes), 1)
    while True:
        every_s = AVERAGE_S * pool
        pooled = [_pooled(lead.beats, every_s, math.ceil(duration_s / every_s)) for lead in leads]
        references = [_references(lead, every_s * _BEATS_A_REFERENCE, duration_s) for lead in leads]
        for step_uv in FINE_UV, _COARSE_UV:
            series = [_pack_series(*each, step_uv) for each in itertools.chain(pooled, references)]
            n_bytes = sum(len(part["packed"]) for each in series for part in each.values())
            if n_bytes <= most_bytes or every_s >= duration_s:
                return {
                    "every_s": every_s,
                    "reference_every_s": every_s * _BEATS_A_REFERENCE,
                    "moments": series[: len(leads)],
                    "references": series[len(leads) :],
                }
        pool = max(pool + 1, math.floor(pool * n_bytes / most_bytes))


def pack_beats(beats: list[AveragedBeat | None]) -> dict[str, Packed]:
    """A few beats in the form of `packed_beats`. One that is None has no measuring points."""
    return _pack_series(*_stacked(beats), _CARD_UV)


def _pack_series(waveform_uv: np.ndarray, points_ms: Doubles, step_uv: float) -> dict[str, Packed]:
    return {"uv": pack(waveform_uv, step_uv, alike_rows=True), "points_ms": pack(points_ms.T)}


def _stacked(beats: list[AveragedBeat | None]) -> tuple[Doubles, Doubles]:
    absent = AveragedBeat(0.0, np.zeros(len(WAVEFORM_MS)), np.full(4, np.nan))
    present = [beat or absent for beat in beats]
    return np.array([beat.waveform_uv for beat in present]), np.array([beat.points_ms for beat in present])


def _pooled(beats: LeadBeats, every_s: float, n_slots: int) -> tuple[np.ndarray, Doubles]:
    """The mean waveform and measuring points of each `every_s`."""
    waveform_uv, points_ms = np.zeros((n_slots, len(WAVEFORM_MS)), np.float32), np.full((n_slots, 4), np.nan)
    slot_of_row = np.minimum(beats.time_s // every_s, n_slots - 1).astype(np.int64)
    slots, firsts, counts = np.unique(slot_of_row, return_index=True, return_counts=True)
    if len(slots):
        waveform_uv[slots] = np.add.reduceat(beats.waveform_uv, firsts, dtype=np.float32) / counts[:, None]
        points_ms[slots] = np.add.reduceat(beats.points_ms, firsts) / counts[:, None]
    return waveform_uv, points_ms


def _references(lead: Lead, every_s: float, duration_s: float) -> tuple[Doubles, Doubles]:
    """The reference beat at the start of each `every_s`, chosen as an episode's is."""
    is_measured = np.isfinite(lead.series("st_deviation_uv"))  # so that a long gap costs little
    time_s, deviation_uv, reference_uv = (
        lead.series(name)[is_measured] for name in ("time_s", "st_deviation_uv", "st_reference_uv")
    )
    resting = (
        resting_windows(time_s, deviation_uv, reference_uv, at, at)
        for at in np.arange(0, duration_s, every_s)
    )
    return _stacked([lead.beats.during(time_s[windows]) for windows in resting])
