"""A record's ST events, with their time and area: all of them, and those of the 1×1×1 rule."""

from dataclasses import dataclass

import numpy as np

from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Doubles
from ecgflow.record.comparable import carried_across
from ecgflow.record.episode_features import RULE_UV
from ecgflow.record.events import Row, overlapping_groups
from ecgflow.record.lead_history import windows_within
from ecgflow.record.rhythms.spans import as_spans, joined
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.summary.stored_record import StoredRecord, seconds_between


@dataclass(frozen=True, eq=False)
class Burden:
    """What counts under one definition.

    Attributes:
        columns: The names of its count, its time and its area in the tables.
        onsets_s: Of its events, in order.
        spans_s: The time that counts, shaped (spans, 2), in order and without overlaps.
        window_s, size_uv: The centre of each window, and its largest deviation that counts, without sign.
        is_complete: False if the tables do not tell of every episode whether it counts.
    """

    columns: tuple[str, str, str]
    onsets_s: Doubles
    spans_s: Doubles
    window_s: Doubles
    size_uv: Doubles
    is_complete: bool = True

    def between(self, edges_s: Doubles) -> list[list[float]]:
        """From each edge to the next: how many events begin, the seconds that count, and the area."""
        window_s = self.window_s.clip(max=edges_s[-1])  # The last window's centre may lie beyond the end.
        return [
            np.histogram(self.onsets_s, edges_s)[0].tolist(),
            seconds_between(edges_s, self.spans_s),
            (WINDOW_S * np.histogram(window_s, edges_s, weights=self.size_uv)[0]).tolist(),
        ]


def events_of(record: StoredRecord) -> tuple[list[list[Row]], Doubles]:
    """The episodes of each event in the order of `event_id`, and the events' spans.

    They are grouped as the run groups them, since the first release wrote no `events`.
    """
    groups = overlapping_groups(record.counted)
    return groups, as_spans([(group[0]["onset_s"], max(row["end_s"] for row in group)) for group in groups])


def burdens_of(record: StoredRecord) -> list[Burden]:
    """Under each of the two definitions."""
    return [_whole_burden(record), _burden_1x1x1(record)]


def _whole_burden(record: StoredRecord) -> Burden:
    """Every event, from its onset to its end."""
    size_uv, spans_s = np.zeros(len(record.window_s)), events_of(record)[1]
    for episode in record.counted:
        windows, deviation_uv = _course(record, episode, record.deviation_uv)
        size_uv[windows] = np.maximum(size_uv[windows], np.sign(episode["peak_deviation_uv"]) * deviation_uv)
    return Burden(("n_events", "st_burden_s", "area_uv_s"), spans_s[:, 0], spans_s, record.window_s, size_uv)


def _burden_1x1x1(record: StoredRecord) -> Burden:
    """The events with an episode that meets the rule, for as long as such an episode is beyond 100 µV."""
    size_uv, deep_s = np.zeros(len(record.window_s)), [as_spans([])]
    # Where the level at rest lies above the isoelectric line, the rule counts from that line.
    depth_uv = record.deviation_uv + np.fmax(record.by_lead("st_reference_uv"), 0)
    for episode in (row for row in record.counted if row["meets_1x1x1"]):
        windows, deviation_uv = _course(record, episode, depth_uv)
        is_deep = deviation_uv <= -RULE_UV
        size_uv[windows] = np.maximum(size_uv[windows], -deviation_uv * is_deep)
        runs_s = WINDOW_S * (windows.start + np.column_stack(runs(is_deep)))
        deep_s.append(runs_s.clip(episode["onset_s"], episode["end_s"]))
    groups, spans_s = events_of(record)
    meets = np.array([any(row["meets_1x1x1"] for row in group) for group in groups], bool)
    is_complete = all(
        row["meets_1x1x1"] is not None for row in record.counted if row["direction"] == "depression"
    )
    columns = ("n_events_1x1x1", "st_burden_1x1x1_s", "area_1x1x1_uv_s")
    return Burden(
        columns, spans_s[meets, 0], joined(np.concatenate(deep_s)), record.window_s, size_uv, is_complete
    )


def _course(record: StoredRecord, episode: Row, by_lead_uv: Doubles) -> tuple[slice, Doubles]:
    """An episode's windows, and its lead's values in them, with straight lines across those unknown."""
    windows = windows_within(record.window_s, episode["onset_s"], episode["end_s"])
    values_uv = by_lead_uv[list(record.leads).index(episode["lead"]), windows]
    if not np.isfinite(values_uv).any():
        return windows, np.full(len(values_uv), episode["peak_deviation_uv"])
    return windows, carried_across(values_uv)
