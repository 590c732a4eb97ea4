"""Events: the counted episodes that overlap, in any leads."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.model.episode import Episode
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.comparable import measured_deviation_uv
from ecgflow.record.location import direction_and_territory, vector_uv
from ecgflow.record.rhythms.spans import as_spans, joined
from ecgflow.results.tables.columns import rows_table, with_columns
from ecgflow.results.tables.schemas import EMPTY, EPISODES, EVENTS

Row = dict[str, Any]


def group_events(episodes: pa.Table) -> tuple[pa.Table, pa.Table]:
    """One record's `episodes` with their `event_id`, and its `events` but for `peak_vector_uv`.

    Events never overlap, so their lengths add up to the record's ST burden. Axis shifts belong to none.
    """
    if not episodes.num_rows:
        return EMPTY["episodes"], EMPTY["events"]
    rows = [row | {"event_id": None} for row in episodes.to_pylist()]
    events = []
    for event_id, group in enumerate(overlapping_groups(row for row in rows if row["kind"] != "axis_shift")):
        events.append(event_row(group) | direction_and_territory(group) | {"event_id": event_id})
        for row in group:
            row["event_id"] = event_id
    return rows_table(EPISODES, rows), rows_table(EVENTS, events)


def with_vectors(events: pa.Table, analysis: RecordAnalysis) -> pa.Table:
    """`events` with their `peak_vector_uv`, from the record's trend."""
    if not events.num_rows:
        return events
    names, deviation_uv = [name for _, name in analysis.leads], measured_deviation_uv(analysis)
    return with_columns(events, peak_vector_uv=vector_uv(names, deviation_uv, events["peak_s"].to_numpy()))


def with_event_ids(t_episodes: pa.Table, events: pa.Table) -> pa.Table:
    """`t_episodes`, each with the `event_id` of the event that shares most time with it, if any does."""
    if not t_episodes.num_rows:
        return t_episodes
    onset_s, end_s = events["onset_s"].to_numpy(), events["end_s"].to_numpy()
    event_ids = []
    for own_onset_s, own_end_s in zip(
        *(t_episodes[name].to_pylist() for name in ("onset_s", "end_s")), strict=True
    ):
        shared_s = np.minimum(end_s, own_end_s) - np.maximum(onset_s, own_onset_s)
        event_ids.append(int(shared_s.argmax()) if (shared_s > 0).any() else None)
    return with_columns(t_episodes, event_id=pa.array(event_ids, pa.int32()))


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
    """The row of `events`, but for its id and location, that sums up one of `overlapping_groups`."""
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
