"""A single beat from the source, in place of an averaged one, for records whose tables hold no waveforms."""

import numpy as np
import pyarrow.compute as pc

from ecgflow.beat.delineation.isoelectric import LEVEL_HALF_S
from ecgflow.beat.features.mean_beats import QRS_BOUNDS, fiducial_jump_ms
from ecgflow.record.lead_history import AveragedBeat
from ecgflow.report.excerpts import Excerpts
from ecgflow.results.tables.averaged_beats import AVERAGE_S, WAVEFORM_MS

_POINTS = ["isoelectric_point", "qrs_onset", "j_point", "st_point"]


def typical_beat(
    excerpts: Excerpts, lead: int, time_s: float, laid_over: AveragedBeat | None = None
) -> AveragedBeat | None:
    """The usable beat with the median ST level of the 30 s around `time_s`, cleaned; None if there is none.

    It is moved in time if its fiducial point is on another wave than that of `laid_over`.
    """
    tables, record_id = excerpts.tables, excerpts.record_id
    start_s, stop_s = time_s - AVERAGE_S / 2, time_s + AVERAGE_S / 2
    st = tables.read("st", record_id, ["lead", "sample", "time_s", "usable", "st_level_uv"], start_s, stop_s)
    st = st.filter((pc.field("lead") == lead) & pc.field("usable"))
    rows = st.join(
        tables.read("beats", record_id, ["sample", *_POINTS], start_s, stop_s), "sample"
    ).drop_null()
    if not rows.num_rows:
        return None
    row = rows.sort_by([("st_level_uv", "ascending"), ("sample", "ascending")]).to_pylist()[
        rows.num_rows // 2
    ]
    excerpt = excerpts.around(row["time_s"], [lead])
    (clean_uv,), sample_ms = excerpt.clean_uv, 1000 / excerpt.fs_hz
    times_ms = (excerpt.first_sample + np.arange(len(clean_uv)) - row["sample"]) * sample_ms
    points_ms = np.array([row[name] - row["sample"] for name in _POINTS]) * sample_ms
    if laid_over:
        jump_ms = fiducial_jump_ms(points_ms[QRS_BOUNDS], laid_over.points_ms[QRS_BOUNDS])
        times_ms, points_ms = times_ms - jump_ms, points_ms - jump_ms
    isoelectric_uv = clean_uv[np.abs(times_ms - points_ms[0]) <= 1000 * LEVEL_HALF_S].mean()
    return AveragedBeat(row["time_s"], np.interp(WAVEFORM_MS, times_ms, clean_uv - isoelectric_uv), points_ms)
