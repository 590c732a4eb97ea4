"""Choosing the two beats that show an episode: one at its peak, and one at the reference level."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.model.episode import Episode
from ecgflow.output.reader import Tables

_AT_REFERENCE_UV = 20.0
_REACH_S = (5.0, 30.0)
"""A beat is looked for in its trend window, and failing that in those around it."""


@dataclass(frozen=True)
class Moment:
    """A beat in one lead, with the points at which the run measured it."""

    sample: int
    time_s: float
    isoelectric_point: int
    j_point: int
    st_point: int
    st_level_uv: float


def reference_time_s(trend: pa.Table, episode: Episode) -> float | None:
    """The last well-measured window at the reference level before the episode, else the first after it."""
    time_s, deviation_uv = trend["time_s"].to_numpy(), np.abs(trend["st_deviation_uv"].to_numpy())
    uncertainty_uv = np.nan_to_num(trend["st_uncertainty_uv"].to_numpy())
    outside = ~np.isnan(deviation_uv) & ((time_s < episode.onset_s) | (time_s > episode.end_s))
    if not outside.any():
        return None
    quiet = outside & (uncertainty_uv <= np.median(uncertainty_uv[outside]))
    level = time_s[quiet & (deviation_uv <= max(_AT_REFERENCE_UV, deviation_uv[quiet].min()))]
    before = level[level < episode.onset_s]
    return float(before[-1] if len(before) else level[0])


def typical_beat(tables: Tables, record_id: str, lead: int, time_s: float) -> Moment | None:
    """The usable beat near `time_s` whose ST level is the median of those around it."""
    span = {"start_s": time_s - _REACH_S[-1], "stop_s": time_s + _REACH_S[-1]}
    points = ["isoelectric_point", "j_point", "st_point"]
    st = tables.read("st", record_id, ["lead", "sample", "time_s", "usable", "st_level_uv"], **span)
    st = st.filter((pc.field("lead") == lead) & pc.field("usable")).drop_columns(["lead", "usable"])
    beats = st.join(tables.read("beats", record_id, ["sample", *points], **span), "sample").drop_null()
    for reach_s in _REACH_S:
        near = beats.filter(pc.abs(pc.field("time_s") - time_s) <= reach_s)
        if near.num_rows:
            ranked = near.sort_by([("st_level_uv", "ascending"), ("sample", "ascending")])
            return Moment(**ranked.slice(near.num_rows // 2, 1).to_pylist()[0])
    return None
