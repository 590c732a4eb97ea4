"""The value that the steps for a whole record pass on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.results.tables.record_rows import record_row
from ecgflow.results.tables.schemas import EMPTY


@dataclass(frozen=True, eq=False)
class BlockBeats:
    """What a record's rhythms are found from.

    Attributes:
        beats, activity: As in `BlockSummary`, for the whole record, without the columns about conduction.
        conduction_changes: The onset and end, in seconds, of each span that those columns showed.
    """

    beats: pa.Table
    activity: pa.Table
    conduction_changes: list[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class RecordAnalysis:
    """One record's tables, as far as the steps so far have made them.

    Attributes:
        summary: Its row of `records`, by column. A column that no step has filled yet is absent.
        trend, averaged_beats, rhythms, episodes, events: Its rows of those tables.
        blocks: What its blocks saw of its beats. Only `find_rhythms` needs it, and drops it.
    """

    summary: dict[str, Any]
    trend: pa.Table
    averaged_beats: pa.Table
    rhythms: pa.Table = field(default_factory=lambda: EMPTY["rhythms"])
    episodes: pa.Table = field(default_factory=lambda: EMPTY["episodes"])
    events: pa.Table = field(default_factory=lambda: EMPTY["events"])
    blocks: BlockBeats | None = None

    @property
    def record_id(self) -> str:
        """As in every table."""
        return str(self.summary["record_id"])

    def by_lead(self, column: str) -> np.ndarray:
        """A numeric column of `trend` as float64, shaped (leads, windows), with NaN for null."""
        return self.trend[column].to_numpy().astype(np.float64).reshape(self.summary["n_leads"], -1)

    def summarised(self, **columns: object) -> "RecordAnalysis":
        """A copy with these columns of `records` set."""
        return replace(self, summary=self.summary | columns)

    def tables(self) -> dict[str, pa.Table]:
        """The rows that need the whole record, by table. `averaged_beats` comes from the blocks."""
        whole = {
            "trend": self.trend,
            "rhythms": self.rhythms,
            "episodes": self.episodes,
            "events": self.events,
        }
        return whole | {"records": record_row(**self.summary)}
