"""The list of all records."""

import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ecgflow.evaluation.episodes import episodes_of
from ecgflow.model.episode import Episode
from ecgflow.report.clock import Clock
from ecgflow.report.rendering import render

_TIMELINE_WIDTH = 120


@dataclass(frozen=True)
class Entry:
    """A line of the index."""

    record: dict[str, Any]
    episodes: list[Episode]
    """All but the axis shifts."""

    @property
    def page(self) -> str:
        return page_name(self.record["record_id"])

    @property
    def start(self) -> str:
        return Clock(self.record["start_date"], self.record["start_time"]).start

    @property
    def usable_s(self) -> float:
        return (self.record["duration_s"] or 0.0) * (self.record["analysable_fraction"] or 0.0)

    @property
    def peak_uv(self) -> float | None:
        return max((episode.peak_deviation_uv for episode in self.episodes), key=abs, default=None)

    def timeline(self, direction: str) -> str:
        """An SVG path with a stroke for each episode, along the record."""
        scale = _TIMELINE_WIDTH / (self.record["duration_s"] or 1.0)
        strokes = {
            (int(episode.onset_s * scale), max(round((episode.end_s - episode.onset_s) * scale), 2))
            for episode in self.episodes
            if episode.direction == direction
        }
        return "".join(
            f"M{x} {3 if direction == 'elevation' else 11}h{width}" for x, width in sorted(strokes)
        )


def page_name(record_id: str) -> str:
    """A file name that is safe everywhere. The hash parts ids that differ only in case or in odd letters."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", record_id).strip("-")[-40:]
    return f"records/{readable}_{hashlib.sha256(record_id.encode()).hexdigest()[:12]}.html"


def index_page(records: pa.Table, episodes: pa.Table) -> str:
    """The page for these two tables, with the greatest ST burden first."""
    by_record = defaultdict(list)
    for record_id, episode in zip(episodes["record_id"].to_pylist(), episodes_of(episodes), strict=True):
        if not episode.is_axis_shift:
            by_record[record_id].append(episode)
    entries = [Entry(row, by_record[row["record_id"]]) for row in records.to_pylist()]
    entries.sort(key=lambda entry: (-(entry.record["st_burden_s"] or 0.0), entry.record["record_id"]))
    return render("index.html", entries=entries, timeline_width=_TIMELINE_WIDTH)
