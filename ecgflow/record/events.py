"""Events: the counted episodes that overlap, in any leads."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.model.episode import Episode
from ecgflow.record.rhythms.spans import as_spans, joined
from ecgflow.results.tables.columns import rows_table
from ecgflow.results.tables.schemas import EMPTY, EPISODES, EVENTS

Row = dict[str, Any]


def group_events(episodes: pa.Table) -> tuple[pa.Table, pa.Table]:
    """One record's `episodes` with their `event_id`, and its `events`.

    Events never overlap, so their lengths add up to the record's ST burden. Axis shifts belong to none.
    """
    if not episodes.num_rows:
        return EMPTY["episodes"], EMPTY["events"]
    rows = [row | {"event_id": None} for row in episodes.to_pylist()]
    events = []
    for event_id, group in enumerate(overlapping_groups(row for row in rows if row["kind"] != "axis_shift")):
        events.append(event_row(group) | {"event_id": event_id})
        for row in group:
            row["event_id"] = event_id
    return rows_table(EPISODES, rows), rows_table(EVENTS, events)


def burden_s(episodes: Iterable[Episode]) -> float:
    """The time in which any lead is in an episode that is not an axis shift."""
    spans_s = as_spans([(each.onset_s, each.end_s) for each in episodes if not each.is_axis_shift])
    return float(np.diff(joined(spans_s)).sum())


def overlapping_groups(episodes: Iterable[Row]) -> list[list[Row]]:
    """Rows of one record's `episodes` in time order, grouped where they overlap, also through a third."""
    groups: list[list[Row]] = []
    reached_s = 0.0
    for row in sorted(episodes, key=lambda row: (row["onset_s"], row["lead"])):
        if not groups or row["onset_s"] > reached_s:
            groups.append([])
        groups[-1].append(row)
        reached_s = max(reached_s, row["end_s"])
    return groups


def event_row(group: list[Row]) -> Row:
    """The row of `events`, but for its `event_id`, that sums up one of `overlapping_groups`."""
    largest = max(group, key=lambda row: abs(row["peak_deviation_uv"]))
    verdicts = {row["meets_1x1x1"] for row in group}
    return {
        "record_id": largest["record_id"],
        "onset_s": min(row["onset_s"] for row in group),
        "peak_s": largest["peak_s"],
        "end_s": max(row["end_s"] for row in group),
        "leads": sorted({row["lead"] for row in group}),
        "peak_lead": largest["lead"],
        "peak_deviation_uv": largest["peak_deviation_uv"],
        "meets_1x1x1": True if True in verdicts else None if None in verdicts else False,
    }
