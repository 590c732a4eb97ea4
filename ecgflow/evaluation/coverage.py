"""Where a record has signal: labels in its gaps cannot be found, and rates a day leave the gaps out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.evaluation.intervals import complement, intersection, length_s, runs_of, union
from ecgflow.model.arrays import Doubles
from ecgflow.model.record import Record
from ecgflow.record.trends.windows import WINDOW_S

_SAMPLES_A_READ = 1 << 20


@dataclass(frozen=True, eq=False)
class Coverage:
    """The samples that a record has, whatever their quality.

    Attributes:
        duration_s: The record's length; infinite if unknown.
        gaps_s: By lead index, the intervals without samples, shaped (gaps, 2).
    """

    duration_s: float = math.inf
    gaps_s: Mapping[int, Doubles] = field(default_factory=dict)

    @classmethod
    def of_record(cls, record: Record) -> "Coverage":
        """The gaps to the sample. This reads the whole signal, a part at a time."""
        gaps: dict[int, list[Doubles]] = {lead.index: [] for lead in record.leads}
        for start in range(0, record.n_samples, _SAMPLES_A_READ):
            signal_uv = record.samples.read(start, min(start + _SAMPLES_A_READ, record.n_samples))
            for found, lead_uv in zip(gaps.values(), signal_uv, strict=True):
                found.append((start + runs_of(np.isnan(lead_uv))) / record.fs_hz)
        return cls(record.duration_s, {lead: union(*found) for lead, found in gaps.items()})

    @classmethod
    def of_trend(cls, trend: pa.Table, duration_s: float) -> "Coverage":
        """The gaps to the nearest 10 s, from the windows of one record's `trend` that are `missing`."""
        lead, time_s = trend["lead"].to_numpy(), trend["time_s"].to_numpy()
        missing = pc.equal(trend["quality"], "missing").to_numpy()
        windows_s = time_s[:, None] + [-WINDOW_S / 2, WINDOW_S / 2]
        return cls(duration_s, {int(k): union(windows_s[missing & (lead == k)]) for k in np.unique(lead)})

    def recorded_s(self, lead: int | None = None) -> Doubles:
        """The intervals in which `lead` has samples; with None, those in which any lead has."""
        gaps = list(self.gaps_s.values()) if lead is None else [self.gaps_s.get(lead, ())]
        return intersection(union(*map(complement, gaps or [()])), [0, self.duration_s])

    def share(self, lead: int | None, start_s: float, stop_s: float) -> float:
        """The share of an interval in which `lead`, or with None any lead, has samples."""
        stop_s = min(stop_s, self.duration_s)
        if math.isinf(stop_s) or start_s == stop_s:
            return 1.0
        return length_s(intersection(self.recorded_s(lead), [start_s, stop_s])) / abs(stop_s - start_s)
