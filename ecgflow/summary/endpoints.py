"""What `endpoints` says of a record's ST events."""

from itertools import compress

import numpy as np

from ecgflow.dsp.running import known_median
from ecgflow.record.events import Row
from ecgflow.record.location import direction_and_territory
from ecgflow.summary.burden import Burden, events_of
from ecgflow.summary.stored_record import DAY_S, HOUR_S, StoredRecord


def event_columns(record: StoredRecord, burdens: list[Burden]) -> Row:
    """None and NaN are unknown.

    As in `records`, a record without events has counts of 0 only if some lead was measured, and times and
    areas of 0 only if all were. One with events has 0 for each kind that it lacks.
    """
    analysable_s = float(np.diff(record.analysable_spans_s()).sum())
    no_count = 0 if record.counted or record.is_lead_measured.any() else None
    no_time = 0.0 if record.counted or record.is_lead_measured.all() else None
    columns: Row = {"analysable_h": analysable_s / HOUR_S}
    for burden in burdens:
        nothing = (no_count, no_time, no_time) if burden.is_complete else (None, None, None)
        totals = burden.between(np.array([0.0, record.row["duration_s"]]))
        for name, (total,), if_none in zip(burden.columns, totals, nothing, strict=True):
            columns[name] = value = total or if_none
            columns[f"{name}_per_day"] = value and value * DAY_S / analysable_s

    groups, spans_s = events_of(record)
    lengths_s = spans_s[:, 1] - spans_s[:, 0]
    directions = np.array([direction_and_territory(group)["direction"] for group in groups], object)
    for direction, extreme in ("depression", "deepest"), ("elevation", "highest"):
        own = (row for group in compress(groups, directions == direction) for row in group)
        sizes_uv = [abs(row["peak_deviation_uv"]) for row in own if row["direction"] == direction]
        columns[f"n_{direction}s"] = int((directions == direction).sum()) or no_count
        columns[f"{direction}_burden_s"] = lengths_s[directions == direction].sum() or no_time
        columns[f"{extreme}_{direction}_uv"] = max(sizes_uv, default=None)
    n_unreviewed = sum(any(row["review"] is None for row in group) for group in groups)
    columns["n_unreviewed"] = n_unreviewed or no_count
    columns["longest_event_s"] = max(lengths_s, default=no_time)
    columns["hr_onset_bpm"] = known_median(np.array([group[0]["hr_onset_bpm"] for group in groups], float))
    return columns
