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
        trend, averaged_beats, rhythms, episodes, events, t_episodes, rejected_episodes: Its rows of those
            tables.
        blocks: What its blocks saw of its beats. Only `find_rhythms` needs it, and drops it.
    """

    summary: dict[str, Any]
    trend: pa.Table
    averaged_beats: pa.Table
    rhythms: pa.Table = field(default_factory=lambda: EMPTY["rhythms"])
    episodes: pa.Table = field(default_factory=lambda: EMPTY["episodes"])
    events: pa.Table = field(default_factory=lambda: EMPTY["events"])
    blocks: BlockBeats | None = None
    t_episodes: pa.Table = field(default_factory=lambda: EMPTY["t_episodes"])
    rejected_episodes: pa.Table = field(default_factory=lambda: EMPTY["rejected_episodes"])

    @property
    def record_id(self) -> str:
        """As in every table."""
        return str(self.summary["record_id"])

    @property
    def leads(self) -> list[tuple[int, str]]:
        """`lead` and `lead_name`, for each row of `by_lead`."""
        n_leads, index, name = self.summary["n_leads"], self.trend["lead"], self.trend["lead_name"]
        firsts = (row * (self.trend.num_rows // n_leads) for row in range(n_leads))
        return [(index[first].as_py(), name[first].as_py()) for first in firsts]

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
            "t_episodes": self.t_episodes,
            "rejected_episodes": self.rejected_episodes,
        }
        return whole | {"records": record_row(**self.summary)}
