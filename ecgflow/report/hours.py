"""The hourly table of a record."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ecgflow.record.events import Row
from ecgflow.record.rhythms.heart_rate import mostly_timed
from ecgflow.record.rhythms.spans import covered_s, joined
from ecgflow.report.leads import Lead, heart_rate_bpm

_HOUR_S = 3600


@dataclass(frozen=True)
class Hour:
    """What happened in an hour of the recorder's clock, or in a whole record. None is unknown.

    Attributes:
        start_s, end_s: Its limits, within the record.
        n_beats, n_ventricular, n_supraventricular: Beats of all types, and those labelled V and S.
        hr_mean_bpm: From the mean of the known intervals.
        hr_min_bpm, hr_max_bpm: Of the 10 s windows that have a good lead, and are mostly covered.
        n_vt, n_svt, n_pauses, n_events: How many of each begin in it.
        longest_pause_s: Of those pauses.
        af_s, st_burden_s: How much of it is spent in fibrillation, and in events.
        measured_share: The share of its windows in which some lead has an ST level.
    """

    start_s: float
    end_s: float
    n_beats: int
    n_ventricular: int
    n_supraventricular: int
    hr_mean_bpm: float | None
    hr_min_bpm: float | None
    hr_max_bpm: float | None
    n_vt: int
    n_svt: int
    n_pauses: int
    n_events: int
    longest_pause_s: float | None
    af_s: float
    st_burden_s: float
    measured_share: float


def hourly_table(
    record: Row, clock_s: int, leads: list[Lead], beats: pa.Table, events: list[Row], rhythms: list[Row]
) -> list[Hour]:
    """A row for each hour, and a last one for the whole record if it has several.

    Args:
        record: Its row of `records`.
        clock_s: The time of day at its start, in seconds.
        leads: Its leads.
        beats: Its `beats` in time order, with `time_s`, `label` and `rr_ms`.
        events, rhythms: Its rows of those tables.
    """
    beat_s, rr_ms = beats["time_s"].to_numpy(), beats["rr_ms"].to_numpy().astype(np.float64)
    label, duration_s = beats["label"].to_numpy(), record["duration_s"]
    window_s = leads[0].series("time_s").clip(max=np.nextafter(duration_s, 0))
    measured = np.any([np.isfinite(lead.series("st_level_uv")) for lead in leads], axis=0)
    spans = {
        kind: _limits([row for row in rhythms if row["kind"] == kind])
        for kind in ("vt", "svt", "pause", "af")
    }
    spans["event"] = _limits(events)
    # As for the record's mean rate, an interval across fibrillation or a loss of the ECG does not count.
    uncountable_s = joined(_limits([row for row in rhythms if row["kind"] in ("vf", "no_ecg")]))
    rr_ms[1:][covered_s(np.column_stack([beat_s[:-1], beat_s[1:]]), uncountable_s) > 0] = np.nan
    hr_bpm = np.where(mostly_timed(beat_s, rr_ms, len(window_s)), heart_rate_bpm(record, leads), np.nan)

    def summed_up(start_s: float, end_s: float) -> Hour:
        own, windows = (slice(*np.searchsorted(times_s, [start_s, end_s])) for times_s in (beat_s, window_s))
        intervals_ms, rates_bpm = (values[np.isfinite(values)] for values in (rr_ms[own], hr_bpm[windows]))
        begun = {kind: each[(each[:, 0] >= start_s) & (each[:, 0] < end_s)] for kind, each in spans.items()}
        return Hour(
            start_s=start_s,
            end_s=end_s,
            n_beats=len(beat_s[own]),
            n_ventricular=int((label[own] == "V").sum()),
            n_supraventricular=int((label[own] == "S").sum()),
            hr_mean_bpm=60_000 / intervals_ms.mean() if len(intervals_ms) else None,
            hr_min_bpm=min(rates_bpm, default=None),
            hr_max_bpm=max(rates_bpm, default=None),
            n_vt=len(begun["vt"]),
            n_svt=len(begun["svt"]),
            n_pauses=len(begun["pause"]),
            n_events=len(begun["event"]),
            longest_pause_s=max(np.diff(begun["pause"]).ravel(), default=None),
            af_s=np.diff(spans["af"].clip(start_s, end_s)).sum(),
            st_burden_s=np.diff(spans["event"].clip(start_s, end_s)).sum(),
            measured_share=measured[windows].sum() / max(len(measured[windows]), 1),
        )

    edges_s = [0.0, *np.arange(_HOUR_S - clock_s % _HOUR_S, duration_s, _HOUR_S).tolist(), duration_s]
    hours = [summed_up(*limits) for limits in pairwise(edges_s)]
    return [*hours, summed_up(0.0, duration_s)] if len(hours) > 1 else hours


def _limits(rows: list[Row]) -> np.ndarray:
    """The onset and end of each, shaped (rows, 2)."""
    return np.array([(row["onset_s"], row["end_s"]) for row in rows], np.float64).reshape(-1, 2)
