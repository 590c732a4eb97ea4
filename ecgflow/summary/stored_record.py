"""One record as its rows in the tables show it."""

import datetime as dt
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Doubles, Indices, Mask
from ecgflow.record.comparable import MEASURED_SHARE
from ecgflow.record.events import Row
from ecgflow.record.rhythms.spans import as_spans, covered_s, joined
from ecgflow.record.trends.windows import WINDOW_S

DAY_S, HOUR_S = 86_400, 3600


def seconds_of_day(time: dt.time) -> float:
    """How long after midnight `time` is."""
    return HOUR_S * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def spans_of(rows: Collection[Row]) -> Doubles:
    """The `onset_s` and `end_s` of each row, shaped (rows, 2)."""
    return as_spans([(row["onset_s"], row["end_s"]) for row in rows])


def seconds_between(edges_s: Doubles, spans_s: Doubles) -> list[float]:
    """The time from each edge to the next that lies in the spans, which are in order and do not overlap."""
    # Rounding keeps the last bits of a running sum from making "none" into a picosecond.
    return list(np.abs(covered_s(np.column_stack([edges_s[:-1], edges_s[1:]]), spans_s)).round(9))


@dataclass(frozen=True, eq=False)
class StoredRecord:
    """The rows of one `ok` record, from any release.

    Attributes:
        row: Its row of `records`.
        trend: Its rows of that table, in any order.
        beats: Its rows of that table, in time order.
        episodes, rhythms, rejected_episodes: Its rows of those tables.
    """

    row: Row
    trend: pa.Table
    beats: pa.Table
    episodes: list[Row]
    rhythms: list[Row]
    rejected_episodes: Sequence[Row] = ()

    @property
    def has_rhythms(self) -> bool:
        """Whether rhythms were looked for, which the first release did not do."""
        return bool((self.row["methods_version"] or 1) > 1)

    @cached_property
    def counted(self) -> list[Row]:
        """The episodes that are not axis shifts."""
        return [row for row in self.episodes if row["kind"] != "axis_shift"]

    @cached_property
    def leads(self) -> dict[int, str]:
        """Each `lead_name` by its `lead`, in the order of the rows of `by_lead`."""
        indices, firsts = np.unique(self.trend["lead"].to_numpy(), return_index=True)
        return dict(zip(indices.tolist(), self.trend["lead_name"].take(firsts).to_pylist(), strict=True))

    @cached_property
    def window_s(self) -> Doubles:
        """The centre of each 10 s window."""
        n_windows = max(self._cells[1].max(initial=0) + 1, math.ceil(self.row["duration_s"] / WINDOW_S))
        return (np.arange(n_windows) + 0.5) * WINDOW_S

    def by_lead(self, column: str) -> Doubles:
        """A numeric column of `trend`, shaped (leads, windows), with NaN for null."""
        values = np.full((len(self.leads), len(self.window_s)), np.nan)
        values[self._cells] = self.trend[column].to_numpy()
        return values

    @cached_property
    def deviation_uv(self) -> Doubles:
        """`st_deviation_uv`, shaped (leads, windows)."""
        return self.by_lead("st_deviation_uv")

    @cached_property
    def counted_rate_bpm(self) -> Doubles:
        """The rate of each window that counts for the record's lowest and highest rate; else NaN."""
        rate_bpm, lowest, highest = self.by_lead("hr_bpm")[0], self.row["hr_min_bpm"], self.row["hr_max_bpm"]
        counts = np.zeros(len(rate_bpm), bool)
        if lowest is not None and highest is not None:
            counts[self._cells[1][pc.equal(self.trend["quality"], "good").to_numpy()]] = True
            counts &= (rate_bpm >= lowest) & (rate_bpm <= highest)
        return np.where(counts, rate_bpm, np.nan)

    @cached_property
    def is_lead_measured(self) -> Mask:
        """For each lead, whether it has an ST deviation for at least half of the record."""
        return np.asarray(np.isfinite(self.deviation_uv).mean(axis=1) >= MEASURED_SHARE)

    def analysable_spans_s(self, lead: int | None = None) -> Doubles:
        """Where that lead, or any, has an ST deviation or is in an episode.

        An episode goes on across brief noise. That time is burden, so it must be in the denominator too.
        """
        chosen = [lead in (None, each) for each in self.leads]
        is_measured = np.asarray(np.isfinite(self.deviation_uv[chosen]).any(axis=0))
        measured_s = WINDOW_S * np.column_stack(runs(is_measured))
        episodes_s = spans_of([row for row in self.counted if lead in (None, row["lead"])])
        return joined(np.concatenate([measured_s, episodes_s])).clip(max=self.row["duration_s"])

    def rhythm_spans_s(self, *kinds: str) -> Doubles:
        """The spans of these kinds of rhythm, shaped (spans, 2)."""
        return spans_of([row for row in self.rhythms if row["kind"] in kinds])

    @cached_property
    def _cells(self) -> tuple[Indices, Indices]:
        """The row and the column of `by_lead` in which each row of `trend` belongs."""
        rows = np.searchsorted(list(self.leads), self.trend["lead"].to_numpy())
        return rows, (self.trend["time_s"].to_numpy() / WINDOW_S).astype(np.int64)
