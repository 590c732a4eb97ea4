"""A record hour by hour, for the table `hourly` and for the report."""

import datetime as dt
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from ecgflow.model.arrays import Doubles
from ecgflow.record.events import Row
from ecgflow.record.rhythms.heart_rate import mostly_timed
from ecgflow.record.rhythms.spans import covered_s, joined
from ecgflow.summary.burden import Burden
from ecgflow.summary.stored_record import HOUR_S, StoredRecord, seconds_between, seconds_of_day


def hourly_rows(record: StoredRecord, burdens: list[Burden]) -> list[Row]:
    """The record's rows of `hourly`. Without a clock, its hours count from its start."""
    date, time, duration_s = (record.row[name] for name in ("start_date", "start_time", "duration_s"))
    first_hour, late_s = divmod(seconds_of_day(time or dt.time()), HOUR_S)
    edges_s = np.array([0.0, *np.arange(HOUR_S - late_s, duration_s, HOUR_S), duration_s])
    rows = _rows_between(record, burdens, edges_s)
    for hours, row in enumerate(rows, int(first_hour)):
        row["hour_of_day"] = None if time is None else hours % 24
        row["date"] = None if None in (date, time) else date + dt.timedelta(days=hours // 24)
    return rows


def total_row(record: StoredRecord, burdens: list[Burden]) -> Row:
    """The same measures of the whole record."""
    return _rows_between(record, burdens, np.array([0.0, record.row["duration_s"]]))[0]


def _rows_between(record: StoredRecord, burdens: list[Burden], edges_s: Doubles) -> list[Row]:
    columns = _st_columns(record, burdens, edges_s) | _beat_columns(record, edges_s)
    columns |= _rhythm_columns(record, edges_s, columns["n_beats"])
    columns |= {"start_s": edges_s[:-1].tolist(), "end_s": edges_s[1:].tolist()}
    rows = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
    return [{"record_id": record.row["record_id"]} | row for row in rows]


def _st_columns(record: StoredRecord, burdens: list[Burden], edges_s: Doubles) -> dict[str, list]:
    analysable_s = seconds_between(edges_s, record.analysable_spans_s())
    columns: dict[str, list] = {"analysable_s": analysable_s}
    for burden in burdens:
        looked_for = analysable_s if burden.is_complete else [0.0] * len(analysable_s)
        for name, values in zip(burden.columns, burden.between(edges_s), strict=True):
            columns[name] = _zero_only_where(looked_for, values)
    return columns


def _beat_columns(record: StoredRecord, edges_s: Doubles) -> dict[str, list]:
    beat_s, rr_ms = record.beats["time_s"].to_numpy(), record.beats["rr_ms"].to_numpy().astype(np.float64)
    # As for the record's mean rate, an interval across fibrillation or a loss of the ECG does not count.
    if len(uncountable_s := joined(record.rhythm_spans_s("vf", "no_ecg"))):
        rr_ms[1:][covered_s(np.column_stack([beat_s[:-1], beat_s[1:]]), uncountable_s) > 0] = np.nan
    rate_bpm = np.where(mostly_timed(beat_s, rr_ms, len(record.window_s)), record.counted_rate_bpm, np.nan)
    intervals_ms, rates_bpm = _split(rr_ms, beat_s, edges_s), _split(rate_bpm, record.window_s, edges_s)
    n_beats = _counts(beat_s, edges_s)
    ventricular, early = (pc.equal(record.beats["label"], label).to_numpy() for label in "VS")
    return {
        "n_beats": n_beats,
        "n_ventricular": _zero_only_where(n_beats, _counts(beat_s[ventricular], edges_s)),
        "n_supraventricular": _zero_only_where(n_beats, _counts(beat_s[early], edges_s)),
        "hr_mean_bpm": [60_000 / each.mean() if len(each) else None for each in intervals_ms],
        "hr_min_bpm": [each.min() if len(each) else None for each in rates_bpm],
        "hr_max_bpm": [each.max() if len(each) else None for each in rates_bpm],
    }


def _rhythm_columns(record: StoredRecord, edges_s: Doubles, n_beats: list[int]) -> dict[str, list]:
    spans_s = {kind: record.rhythm_spans_s(kind) for kind in ("vt", "svt", "pause", "af")}
    onset_s, end_s = spans_s["pause"][spans_s["pause"][:, 0].argsort()].T
    columns: dict[str, list] = {
        "n_vt": _counts(np.sort(spans_s["vt"][:, 0]), edges_s),
        "n_svt": _counts(np.sort(spans_s["svt"][:, 0]), edges_s),
        "n_pauses": _counts(onset_s, edges_s),
        "longest_pause_s": [each.max(initial=0.0) for each in _split(end_s - onset_s, onset_s, edges_s)],
        "af_s": seconds_between(edges_s, joined(spans_s["af"])),
    }
    looked_for = [n * record.has_rhythms for n in n_beats]
    return {name: _zero_only_where(looked_for, values) for name, values in columns.items()}


def _zero_only_where(looked_for: list, values: list) -> list:
    """To find nothing where nothing could be seen is unknown, not 0."""
    return [value if value or could else None for value, could in zip(values, looked_for, strict=True)]


def _counts(times_s: Doubles, edges_s: Doubles) -> list[int]:
    return [stop - first for first, stop in pairwise(_places(times_s, edges_s))]


def _split(values: Doubles, times_s: Doubles, edges_s: Doubles) -> list[Doubles]:
    """The known values from each edge to the next."""
    parts = (values[first:stop] for first, stop in pairwise(_places(times_s, edges_s)))
    return [part[np.isfinite(part)] for part in parts]


def _places(times_s: Doubles, edges_s: Doubles) -> list[int]:
    """Where the edges fall among the ascending times. The last part also gets what lies beyond the end."""
    return [*np.searchsorted(times_s, edges_s[:-1]).tolist(), len(times_s)]
