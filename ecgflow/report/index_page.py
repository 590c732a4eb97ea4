"""The list of all records."""

from collections import defaultdict
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.record.events import Row, overlapping_groups
from ecgflow.report.cards import RHYTHM_NAMES
from ecgflow.report.clock import Clock
from ecgflow.report.file_names import page_name
from ecgflow.report.rendering import render
from ecgflow.report.summary import shown_row

_TIMELINE_WIDTH = 120
_TAGGED_RHYTHMS = ("vf", "vt", "svt", "paced")  # Fibrillation and pauses have columns of their own.
_EPISODE_COLUMNS = ["record_id", "lead", "kind", "direction", "onset_s", "end_s", "peak_deviation_uv"]


@dataclass(frozen=True)
class _Entry:
    """A line of the index: a row of `records`, its episodes that are not axis shifts, and its rhythms."""

    record: Row
    episodes: list[Row]
    rhythms: list[str]

    @property
    def page(self) -> str:
        return page_name(self.record["record_id"])

    @property
    def start(self) -> str:
        return Clock(self.record["start_date"], self.record["start_time"]).start

    @property
    def n_events(self) -> int:
        stored = self.record["n_events"]  # It is null with `methods_version` 1.
        return len(overlapping_groups(self.episodes)) if stored is None else int(stored)

    @property
    def peak_uv(self) -> float | None:
        return max((episode["peak_deviation_uv"] for episode in self.episodes), key=abs, default=None)

    def timeline(self, direction: str) -> str:
        """An SVG path with a stroke for each episode, along the record."""
        scale = _TIMELINE_WIDTH / (self.record["duration_s"] or 1.0)
        strokes = {
            (int(episode["onset_s"] * scale), max(round((episode["end_s"] - episode["onset_s"]) * scale), 2))
            for episode in self.episodes
            if episode["direction"] == direction
        }
        return "".join(
            f"M{x} {3 if direction == 'elevation' else 11}h{width}" for x, width in sorted(strokes)
        )


def index_page(records: pa.Table, episodes: pa.Table, rhythms: pa.Table) -> str:
    """The page for these three tables, with the greatest ST burden first."""
    counted = defaultdict(list)
    for row in episodes.select(_EPISODE_COLUMNS).filter(pc.field("kind") != "axis_shift").to_pylist():
        counted[row["record_id"]].append(row)
    kinds = rhythms.group_by(["record_id", "kind"]).aggregate([]).to_pydict()
    found = set(zip(kinds["record_id"], kinds["kind"], strict=True))
    entries = [
        _Entry(
            _with_duplicate_warning(shown_row(row)),
            counted[row["record_id"]],
            [kind for kind in _TAGGED_RHYTHMS if (row["record_id"], kind) in found],
        )
        for row in records.to_pylist()
    ]
    entries.sort(key=lambda entry: (-(entry.record["st_burden_s"] or 0.0), entry.record["record_id"]))
    return render("index.html", entries=entries, timeline_width=_TIMELINE_WIDTH, rhythm_names=RHYTHM_NAMES)


def _with_duplicate_warning(row: Row) -> Row:
    """Only the index names the original, so that no other page does after that is forgotten."""
    original = row["duplicate_of"]
    warnings = [f"The same recording as {original}, so the totals leave it out."] if original else []
    return row | {"warnings": warnings + row["warnings"]}
