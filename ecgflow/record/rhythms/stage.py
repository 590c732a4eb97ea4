"""The rhythm of a whole record."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.model.arrays import Doubles
from ecgflow.record.rhythms.beat_runs import BeatSeries, beat_runs
from ecgflow.record.rhythms.heart_rate import heart_rate_columns, mostly_timed
from ecgflow.record.rhythms.pauses import split_gaps
from ecgflow.record.rhythms.spans import as_spans, covered_s, joined, without
from ecgflow.results.tables.columns import build_table
from ecgflow.results.tables.schemas import EMPTY, RHYTHMS

ASYSTOLE_WARNING = "asystole: no heartbeat for "
"""How the warning of a long pause begins."""

_SEAM_S = 1.0  # two blocks may disagree by so much on where an activity meets their border
_LONG_PAUSE_S = 15.0  # `rr_ms` is null beyond this, so the rate of no 10 s window shows such a pause
READ_SHARE = 0.5  # of a record; with less, finding no fibrillation and no pause says little


def analyse_rhythm(
    record_id: str,
    fs_hz: float,
    duration_s: float,
    beats: pa.Table,
    activity: pa.Table,
    window_hr_bpm: Doubles,
    conduction_changes: Sequence[tuple[float, float]],
) -> tuple[pa.Table, dict[str, Any]]:
    """Find the spans that are not the usual rhythm, and sum up the record's beats.

    Args:
        record_id: For the rows.
        fs_hz: The record's sampling rate.
        duration_s: Its length.
        beats: `BlockSummary.beats` of the whole record.
        activity: `BlockSummary.activity` of the whole record.
        window_hr_bpm: The heart rate in each 10 s window; NaN in those without a good lead.
        conduction_changes: The onset and end, in seconds, of each span of that kind.

    Returns:
        The record's rows of `rhythms`, and its columns of `records` that are about rhythm, with `warnings`.
    """
    time_s, label = beats["sample"].to_numpy() / fs_hz, beats["label"].to_numpy()
    rr_ms = beats["rr_ms"].to_numpy().astype(np.float64)
    no_ecg_s, vf_s, asystole_s = _activity_spans(activity, fs_hz, ("no_ecg", "vf", "asystole"))
    unreadable_s = joined(np.concatenate([no_ecg_s, vf_s]))
    pauses_s, unknown_s = split_gaps(
        time_s, label, np.isfinite(rr_ms), asystole_s, no_ecg_s, vf_s, duration_s
    )
    no_ecg_s = without(joined(np.concatenate([no_ecg_s, unknown_s])), vf_s)

    rr_ms[1:][covered_s(np.column_stack([time_s[:-1], time_s[1:]]), unreadable_s) > 0] = np.nan
    odds = np.full(len(label), -1, np.float32)  # beats that a user's own stage made have no such evidence
    if "fibrillation_odds" in beats.column_names:
        odds = beats["fibrillation_odds"].fill_null(-1).to_numpy()
    series = BeatSeries(time_s, label, rr_ms / 1000, odds)
    spans_s = beat_runs(series, duration_s) | {"conduction_change": as_spans(conduction_changes)}
    blind_s = joined(np.concatenate([no_ecg_s, vf_s]))
    spans_s = {kind: without(each, blind_s) for kind, each in spans_s.items()}
    spans_s |= {"pause": pauses_s, "vf": vf_s, "no_ecg": no_ecg_s}

    rates_bpm = window_hr_bpm[mostly_timed(time_s, rr_ms, len(window_hr_bpm))]
    columns: dict[str, Any] = heart_rate_columns(label, rr_ms) | pause_and_rate_columns(pauses_s, rates_bpm)
    columns["af_burden_s"] = float(np.diff(spans_s["af"]).sum())
    read_share = 1 - float(np.diff(blind_s).sum()) / duration_s if len(label) else 0.0
    if read_share < READ_SHARE:
        # What was found stands. A zero would read as "free of it".
        columns |= {name: columns[name] or None for name in ("af_burden_s", "longest_pause_s")}
        columns["warnings"].append(_unread_warning(read_share) if len(label) else "no heartbeats were found")
    return _rows(record_id, spans_s, series), columns


def _unread_warning(read_share: float) -> str:
    extent = f"only {read_share:.0%}" if read_share >= 0.01 else "under 1%"
    return (
        f"heartbeats could be read for {extent} of the time, so counts, rates and rhythms describe that part"
    )


def _activity_spans(activity: pa.Table, fs_hz: float, kinds: Sequence[str]) -> list[Doubles]:
    """The spans of each kind, joined across the borders of blocks."""
    rows = activity.to_pylist()
    found = ([(row["start"], row["stop"]) for row in rows if row["kind"] == kind] for kind in kinds)
    return [joined(as_spans(samples) / fs_hz, _SEAM_S) for samples in found]


def pause_and_rate_columns(pauses_s: Doubles, window_hr_bpm: Doubles) -> dict[str, Any]:
    """The extremes in `records`, and `warnings`, from the pauses and the rates of the windows that count."""
    lengths_s, rates_bpm = pauses_s[:, 1] - pauses_s[:, 0], window_hr_bpm[np.isfinite(window_hr_bpm)]
    longest_s, warnings = float(lengths_s.max(initial=0)), []
    lowest_bpm = float(rates_bpm.min()) if len(rates_bpm) else None
    if longest_s > _LONG_PAUSE_S:
        onset_s = pauses_s[lengths_s.argmax(), 0]
        lowest_bpm = min(lowest_bpm or np.inf, 60 / longest_s)
        warnings.append(f"{ASYSTOLE_WARNING}{longest_s:.0f} s from {onset_s:.0f} s, on a live signal")
    return {
        "hr_min_bpm": lowest_bpm,
        "hr_max_bpm": float(rates_bpm.max()) if len(rates_bpm) else None,
        "longest_pause_s": longest_s,
        "warnings": warnings,
    }


def _rows(record_id: str, spans_s: Mapping[str, Doubles], beats: BeatSeries) -> pa.Table:
    """In the order of the table's key. A span's rate is that of the known intervals within it."""
    kinds = sorted(spans_s)
    onset_s, end_s = np.concatenate([spans_s[kind] for kind in kinds]).T
    if not len(onset_s):
        return EMPTY["rhythms"]
    first = np.searchsorted(beats.time_s, onset_s, "right")
    stop = np.searchsorted(beats.time_s, end_s, "left").clip(min=first)
    known = np.isfinite(beats.rr_s)
    counts, totals_s = (np.append(0, np.cumsum(x)) for x in (known, np.where(known, beats.rr_s, 0)))
    second = np.minimum(first + 1, stop)
    with np.errstate(invalid="ignore"):
        rate_bpm = 60 * (counts[stop] - counts[second]) / (totals_s[stop] - totals_s[second])
    return build_table(
        RHYTHMS,
        record_id=pa.repeat(record_id, len(onset_s)),
        kind=pa.array([kind for kind in kinds for _ in spans_s[kind]], pa.string()),
        onset_s=onset_s,
        end_s=end_s,
        n_beats=stop - first,
        hr_mean_bpm=rate_bpm,
    )
