"""The beat of one 10 s window of the trend, from the source: the tables hold only means of 30 s."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.beat.delineation.isoelectric import LEVEL_HALF_S
from ecgflow.beat.features.mean_beats import QRS_BOUNDS, fiducial_jump_ms
from ecgflow.dsp.filters import levels_at
from ecgflow.record.lead_history import AveragedBeat
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.report.excerpts import Excerpts
from ecgflow.results.tables.averaged_beats import WAVEFORM_MS

_POINTS = ["isoelectric_point", "qrs_onset", "j_point", "st_point"]
_MARGIN_S = 1.0  # The first and the last beat reach out of their window.


class WindowBeats:
    """Cuts from a record's cleaned signal the beats that a row of `trend` was measured on."""

    def __init__(self, excerpts: Excerpts) -> None:
        self._excerpts = excerpts

    def at(self, lead: int, time_s: float, laid_over: AveragedBeat | None) -> AveragedBeat | None:
        """The median of the usable beats of the window that holds `time_s`; None if it has none.

        It is a median because the window's ST level is one. A beat whose fiducial point is on another wave
        than that of `laid_over`, or else than most, is moved in time.
        """
        start_s = time_s // WINDOW_S * WINDOW_S
        st = _during(self._usable, start_s)
        beats = st.filter(pc.equal(st["lead"], lead))
        if not beats.num_rows:
            return None
        excerpt = self._excerpts.around(start_s + WINDOW_S / 2, [lead], WINDOW_S + 2 * _MARGIN_S)
        (clean_uv,), sample_ms = excerpt.signal_uv, 1000 / excerpt.fs_hz
        times_ms = (excerpt.first_sample + np.arange(len(clean_uv))) * sample_ms
        fiducial_ms = beats["sample"].to_numpy()[:, None] * sample_ms
        points_ms = np.column_stack([beats[name].to_numpy() for name in _POINTS]) * sample_ms - fiducial_ms
        usual_ms = laid_over.points_ms if laid_over else np.median(points_ms, axis=0)
        jumps_ms = fiducial_jump_ms(points_ms[:, QRS_BOUNDS], usual_ms[QRS_BOUNDS])[:, None]
        fiducial_ms, points_ms = fiducial_ms + jumps_ms, points_ms - jumps_ms
        # The tables round the isoelectric point to a sample, which at a low rate is another level. The level
        # that was used lies `st_level_uv` from that at the ST point.
        half = round(LEVEL_HALF_S * excerpt.fs_hz)
        st_uv = levels_at(excerpt.signal_uv, beats["st_point"].to_numpy() - excerpt.first_sample, half)[0]
        isoelectric_uv = st_uv - beats["st_level_uv"].to_numpy()
        # The beats lie over each other up to the J point, and from there slide until their ST points do.
        middle_ms = np.median(points_ms, axis=0)
        slide_ms = (points_ms[:, -1:] - middle_ms[-1]) * np.interp(WAVEFORM_MS, middle_ms[-2:], [0, 1])
        waveforms_uv = np.interp(fiducial_ms + WAVEFORM_MS + slide_ms, times_ms, clean_uv)
        waveforms_uv -= isoelectric_uv[:, None]
        median_uv = np.ma.median(np.ma.masked_invalid(waveforms_uv), axis=0).filled(np.nan)
        return AveragedBeat(time_s, median_uv, middle_ms)

    @cached_property
    def _usable(self) -> pa.Table:
        """The usable rows of `st` in time order, with their beats' measuring points."""
        st = self._read("st", ["lead", "time_s", "usable", "st_level_uv"]).filter(pc.field("usable"))
        st = st.join(self._read("beats", _POINTS).drop_null(), "sample", join_type="inner", use_threads=False)
        return st.sort_by("time_s").combine_chunks()

    def _read(self, table: str, columns: list[str]) -> pa.Table:
        return self._excerpts.tables.read(table, self._excerpts.record_id, ["sample", *columns])


def _during(rows: pa.Table, start_s: float) -> pa.Table:
    first, stop = rows["time_s"].to_numpy().searchsorted([start_s, start_s + WINDOW_S])
    return rows.slice(first, stop - first)
