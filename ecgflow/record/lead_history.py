"""One lead through a record, as the tables give it, and its beat at any moment and at rest."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ecgflow.beat.features.mean_beats import POINTS, QRS_BOUNDS, fiducial_jump_ms
from ecgflow.dsp.running import known_median
from ecgflow.model.arrays import Doubles, Indices
from ecgflow.results.tables.averaged_beats import AVERAGE_S, WAVEFORM_MS, stack_waveforms
from ecgflow.results.tables.schemas import WAVEFORM_LENGTH, WAVEFORM_STEP_MS

_AT_REST_UV = 25.0  # half of the deviation at which an episode starts by default
_SAME_REFERENCE_UV = 50.0
_REST_WINDOWS = 30  # five minutes
_RECENT_WINDOWS = 1440  # four hours
_FURTHEST_BEAT_S = 1.5 * AVERAGE_S
_LAGS_MS = np.arange(-12.0, 13.0)  # what is left of the misalignment of two averaged beats


@dataclass(frozen=True, eq=False)
class AveragedBeat:
    """A row of `averaged_beats`, or the median of several.

    Attributes:
        time_s: When it was.
        waveform_uv: Its 200 values, at `WAVEFORM_MS`.
        points_ms: Its isoelectric point, QRS onset, J point and ST point.
    """

    time_s: float
    waveform_uv: Doubles
    points_ms: Doubles

    def qrs_likeness(self, other: "AveragedBeat") -> float:
        """The correlation of the two QRS complexes where they fit best; NaN if one of them is flat."""
        bounds_ms = np.concatenate([self.points_ms[QRS_BOUNDS], other.points_ms[QRS_BOUNDS]])
        inside = (bounds_ms.min() <= WAVEFORM_MS) & (bounds_ms.max() >= WAVEFORM_MS)
        own_uv = self.waveform_uv[inside]
        lagged_uv = np.interp(WAVEFORM_MS[inside] + _LAGS_MS[:, None], WAVEFORM_MS, other.waveform_uv)
        if len(own_uv) < 2 or np.ptp(own_uv) * np.ptp(lagged_uv, axis=1).min() == 0:
            return np.nan
        return float(np.corrcoef(own_uv, lagged_uv)[0, 1:].max())


@dataclass(frozen=True, eq=False)
class LeadBeats:
    """The rows of `averaged_beats` of one lead in time order, as arrays with a row for each.

    A beat whose fiducial point is on another wave than most is moved in time, so that all can be laid over
    each other.

    Attributes:
        time_s, waveform_uv, points_ms: As in `AveragedBeat`, shaped (rows,), (rows, 200) and (rows, 4).
    """

    time_s: Doubles
    waveform_uv: NDArray[np.int16]
    points_ms: Doubles

    @classmethod
    def of(cls, averaged_beats: pa.Table, lead: int) -> "LeadBeats":
        """From one record's `averaged_beats`, in any order."""
        rows = averaged_beats.filter(averaged_beats["lead"].to_numpy() == lead)
        if (np.diff(rows["time_s"].to_numpy()) < 0).any():  # sorting copies the waveforms twice
            rows = rows.sort_by("time_s")
        points_ms = np.stack([rows[f"{name}_ms"].to_numpy() for name in POINTS], axis=1, dtype=np.float64)
        waveform_uv, bounds_ms = stack_waveforms(rows), points_ms[:, QRS_BOUNDS]
        if rows.num_rows:
            steps = np.rint(fiducial_jump_ms(bounds_ms, np.median(bounds_ms, axis=0)) / WAVEFORM_STEP_MS)
            for step in np.unique(steps[steps != 0]).astype(np.int64):
                moved = steps == step
                waveform_uv[moved] = waveform_uv[moved].take(
                    np.arange(WAVEFORM_LENGTH) + step, 1, mode="clip"
                )
            points_ms -= WAVEFORM_STEP_MS * steps[:, None]
        return cls(rows["time_s"].to_numpy(), waveform_uv, points_ms)

    def at(self, time_s: float) -> AveragedBeat | None:
        """The beat of the 30 s that hold `time_s`, or failing that of the 30 s beside them."""
        rows = self._between(time_s - 2 * AVERAGE_S, time_s + 2 * AVERAGE_S)
        away_s = np.abs(self.time_s[rows] - time_s)
        if not len(rows) or away_s.min() > _FURTHEST_BEAT_S:
            return None
        return self._median(rows[[away_s.argmin()]])

    def during(self, times_s: Doubles) -> AveragedBeat | None:
        """The median of the beats whose 30 s hold one of `times_s`."""
        rows = self._between(times_s.min(initial=np.inf) - AVERAGE_S, times_s.max(initial=0) + AVERAGE_S)
        rows = rows[np.isin(self.time_s[rows] // AVERAGE_S, times_s // AVERAGE_S)]
        return self._median(rows) if len(rows) else None

    def _between(self, start_s: float, stop_s: float) -> Indices:
        return np.arange(*np.searchsorted(self.time_s, [start_s, stop_s]))

    def _median(self, rows: Indices) -> AveragedBeat:
        waveform_uv, points_ms = (
            np.median(each[rows], axis=0) if len(rows) > 1 else each[rows[0]].astype(np.float64)
            for each in (self.waveform_uv, self.points_ms)
        )
        return AveragedBeat(float(self.time_s[rows[len(rows) // 2]]), waveform_uv, points_ms)


def resting_windows(
    time_s: Doubles,
    deviation_uv: Doubles,
    reference_uv: Doubles,
    onset_s: float,
    end_s: float,
    shift_uv: float = 0.0,
) -> Indices:
    """The windows of a lead's trend that stand for its reference level at the time of an episode.

    They are the last five minutes' worth before `onset_s` within 25 µV of that level, or the first after
    `end_s` if there is none before. Where no window comes that close, the closest will do. Windows with quite
    another reference level, as beats of another conduction have, are passed over.

    Args:
        time_s, deviation_uv, reference_uv: The lead's columns of `trend`, with NaN for null.
        onset_s, end_s: The episode's limits.
        shift_uv: How far an axis shift has moved the reference within them.
    """
    inside = windows_within(time_s, onset_s, end_s)
    own_uv = known_median(reference_uv[inside]) - shift_uv

    def away_from_rest_uv(windows: slice) -> Doubles:
        other_reference = np.abs(reference_uv[windows] - own_uv) > _SAME_REFERENCE_UV
        return np.where(other_reference, np.nan, np.abs(deviation_uv[windows]))

    # The hours before nearly always have enough, which spares each episode a search of the whole record.
    recent = slice(max(inside.start - _RECENT_WINDOWS, 0), inside.start)
    resting = recent.start + np.flatnonzero(away_from_rest_uv(recent) <= _AT_REST_UV)
    if len(resting) >= _REST_WINDOWS:
        return resting[-_REST_WINDOWS:]
    away_uv = away_from_rest_uv(slice(None))
    away_uv[inside] = np.nan
    if not np.isfinite(away_uv).any():
        return np.empty(0, np.int64)
    resting = np.flatnonzero(away_uv <= max(_AT_REST_UV, np.nanmin(away_uv)))
    before = resting[resting < inside.start]
    return before[-_REST_WINDOWS:] if len(before) else resting[:_REST_WINDOWS]


def windows_within(time_s: Doubles, start_s: float, stop_s: float) -> slice:
    """Those of the ascending `time_s` from `start_s` to `stop_s`, both included."""
    return slice(int(time_s.searchsorted(start_s)), int(time_s.searchsorted(stop_s, "right")))
