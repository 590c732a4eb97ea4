"""What a record's page lists: events, axis shifts, rhythms and the extremes of the rate."""

from bisect import insort
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from ecgflow.model.arrays import Doubles
from ecgflow.record.events import Row, event_row, overlapping_groups

RHYTHM_NAMES = {
    "vf": ("VF", "Ventricular fibrillation or flutter"),
    "vt": ("VT", "Ventricular tachycardia"),
    "ventricular": ("V rhythm", "Ventricular rhythm"),
    "pause": ("Pause", "Pause"),
    "af": ("AF", "Atrial fibrillation or flutter"),
    "svt": ("SVT", "Supraventricular tachycardia"),
    "paced": ("Paced", "Paced rhythm"),
    "conduction_change": ("Conduction", "Change of conduction"),
    "no_ecg": ("No ECG", "No ECG"),
}
"""The short and the long name of each `rhythms.kind`, the most urgent first."""

DOUBTS = {
    "noise": "it does not clear the threshold by its uncertainty",
    "posture": "it holds a step that may be an axis shift",
    "atrial_wave": "it peaks in an atrial rhythm, or much of it does not show against the TP segment",
    "rate": "it peaks at a raised heart rate, where the T wave can reach the ST point",
}
"""Why an episode has each of `episodes.doubts`."""

_MOST_LISTED_SPANS = 200
_FEWEST_WINDOWS = 30  # In under five minutes, the extremes of the rate say little.


@dataclass(frozen=True)
class Card:
    """An event, or the axis shifts that overlap in time.

    Attributes:
        name: What the page calls it: an event's `event_id`, R0, R1, … for one that a reviewer has
            rejected in all its leads, or A0, A1, … for axis shifts.
        event: Its row of `events`, or the like of one.
        episodes: Its rows of `episodes` and of `rejected_episodes`, by onset.
    """

    name: str
    event: Row
    episodes: list[Row]

    @property
    def largest(self) -> Row:
        """The episode with the largest deviation."""
        return next(iter(self.by_lead.values()))

    @cached_property
    def by_lead(self) -> dict[int, Row]:
        """The largest episode of each lead that has one, the largest of all first. Rejected ones yield."""
        largest: dict[int, Row] = {}
        for row in sorted(self.episodes, key=lambda row: (_is_rejected(row), -abs(row["peak_deviation_uv"]))):
            largest.setdefault(row["lead"], row)
        return largest

    @property
    def doubts(self) -> dict[str, list[str]]:
        """The names of the leads that have each doubt."""
        leads: dict[str, list[str]] = {}
        for row in self.episodes:
            for doubt in row["doubts"] or ():
                leads.setdefault(doubt, []).append(row["lead_name"])
        return leads

    @property
    def is_counted(self) -> bool:
        """Whether it is a row of `events`."""
        return not (self.is_axis_shift or _is_rejected(self.largest))

    @property
    def is_axis_shift(self) -> bool:
        return bool(self.largest["kind"] == "axis_shift")


@dataclass(frozen=True)
class RhythmGroup:
    """The rows of a record's `rhythms` that are of one kind, the longest first."""

    kind: str
    spans: list[Row]

    @property
    def listed(self) -> list[Row]:
        """Those that a page names, each with its ECG."""
        return self.spans[:_MOST_LISTED_SPANS]

    @property
    def total_s(self) -> float:
        return sum(map(_length_s, self.spans))

    @property
    def fastest_bpm(self) -> float | None:
        return max(filter(None, (row["hr_mean_bpm"] for row in self.spans)), default=None)


def _is_rejected(episode: Row) -> bool:
    """Whether it is a row of `rejected_episodes`."""
    return "reviewer" in episode


def cards_of(episodes: list[Row], rejected: list[Row]) -> list[Card]:
    """The events of one record in time order, rejected ones too, and then its axis shifts.

    They are grouped from `episodes` as the run groups them, since a record of `methods_version` 1 has no
    rows in `events`. A row of `rejected_episodes` joins the first event that it overlaps.
    """

    def numbered(prefix: str, rows: Iterable[Row]) -> list[Card]:
        return [
            Card(f"{prefix}{k}", event_row(group), group) for k, group in enumerate(overlapping_groups(rows))
        ]

    events, apart = numbered("", (row for row in episodes if row["kind"] != "axis_shift")), []
    for row in rejected:
        for card in events:
            if card.event["onset_s"] <= row["end_s"] and row["onset_s"] <= card.event["end_s"]:
                insort(card.episodes, row, key=lambda each: (each["onset_s"], each["lead"]))
                break
        else:
            apart.append(row)
    events = sorted(events + numbered("R", apart), key=lambda card: card.event["onset_s"])
    return events + numbered("A", (row for row in episodes if row["kind"] == "axis_shift"))


def rhythm_groups(rhythms: list[Row]) -> list[RhythmGroup]:
    """One record's rhythms by kind, in the order of `RHYTHM_NAMES`."""
    kinds = list(RHYTHM_NAMES)
    ordered = sorted(rhythms, key=lambda row: (kinds.index(row["kind"]), -_length_s(row), row["onset_s"]))
    return [RhythmGroup(kind, list(spans)) for kind, spans in groupby(ordered, lambda row: row["kind"])]


def rate_extremes(time_s: Doubles, hr_bpm: Doubles) -> dict[str, tuple[float, float]]:
    """The time and the rate of the `slowest` and the `fastest` window; nothing for a short record."""
    if np.isfinite(hr_bpm).sum() < _FEWEST_WINDOWS:
        return {}
    windows = {"slowest": np.nanargmin(hr_bpm), "fastest": np.nanargmax(hr_bpm)}
    return {name: (float(time_s[k]), float(hr_bpm[k])) for name, k in windows.items()}


def _length_s(span: Row) -> float:
    return float(span["end_s"] - span["onset_s"])
