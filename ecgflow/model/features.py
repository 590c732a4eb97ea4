"""What is measured on each beat."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ecgflow.model.arrays import Doubles, Floats, Indices, Mask

NOT_FOUND = -1


@dataclass(frozen=True, eq=False)
class Waves:
    """Wave boundaries: positions in the signal, one a beat and common to all leads; -1 where there is none.

    Attributes:
        p_onset, p_end: Of the P wave.
        isoelectric: The point in the PQ segment that is the zero of every level.
        qrs_onset, j_point: The start and the end of the QRS complex.
        t_onset, t_peak, t_end: Of the T wave.
        j_fraction, isoelectric_fraction: How far after its sample each of those two points lies, from -0.5
            to 0.5. On a steep ST segment, half a sample is 20 µV.
        qrs_span: The samples from the earliest QRS onset to the latest end of any lead, if there are 8
            leads or more. The two points above are those of all leads together, and lie closer.
    """

    p_onset: Indices
    p_end: Indices
    isoelectric: Indices
    qrs_onset: Indices
    j_point: Indices
    t_onset: Indices
    t_peak: Indices
    t_end: Indices
    j_fraction: Doubles | float = 0.0
    isoelectric_fraction: Doubles | float = 0.0
    qrs_span: Doubles | None = None

    def qrs_ms(self, fs_hz: float) -> Doubles:
        """The QRS duration of each beat; NaN where it is unknown."""
        samples = self.j_point - self.qrs_onset
        widest = samples if self.qrs_span is None else np.fmax(samples, np.rint(self.qrs_span))
        return np.where(
            (self.qrs_onset == NOT_FOUND) | (self.j_point == NOT_FOUND), np.nan, widest * 1000 / fs_hz
        )


@dataclass(frozen=True, eq=False)
class Features:
    """The measurements of each beat.

    Levels are from the isoelectric level, shaped (leads, beats), and NaN where unknown.

    Attributes:
        waves: The wave boundaries.
        st_point: The sample nearest to where `st_level_uv` is read: J + 80 ms, or J + 60 ms above 120 bpm.
        usable: Whether the beat is conducted, the lead good and the level known; shaped (leads, beats).
        st_j_uv, st_60_uv, st_80_uv: The level at the J point, and 60 and 80 ms later.
        st_level_uv: The level at `st_point`.
        st_level_tp_uv: The same against the TP segment before the beat.
        st_slope_uv_per_s: From J + 20 ms to `st_point`.
        t_amplitude_uv: The level at the T wave's peak.
        r_amplitude_uv, s_amplitude_uv: The highest and the lowest point of the QRS complex.
        st_fraction: How far after `st_point` the level is read, from -0.5 to 0.5 samples.
        qrs_likeness: The correlation of each lead's QRS complex with the patient's commonest one.
        usual_likeness: One entry a beat: the correlation of all leads' QRS slopes with those of the nearest
            usual beat of the usual conduction. None if no usual beat is known, as is the next.
        other_conduction: Which conducted beats have another QRS shape than usual, and another width.
    """

    waves: Waves
    st_point: Indices
    usable: Mask
    st_j_uv: Floats
    st_60_uv: Floats
    st_80_uv: Floats
    st_level_uv: Floats
    st_level_tp_uv: Floats
    st_slope_uv_per_s: Floats
    t_amplitude_uv: Floats
    r_amplitude_uv: Floats
    s_amplitude_uv: Floats
    st_fraction: Doubles | float = 0.0
    qrs_likeness: Floats | None = None
    usual_likeness: Doubles | None = None
    other_conduction: Mask | None = None

    def without_levels(self, rows: Sequence[int]) -> "Features":
        """A copy in which no beat of these leads is usable, and their ST and T levels are unknown."""
        if not rows:
            return self
        is_lost = np.isin(np.arange(len(self.usable)), rows)[:, None]
        names = [
            item.name for item in fields(self) if item.name.startswith(("st_", "t_")) and "_uv" in item.name
        ]
        levels: dict[str, Any] = {
            name: np.where(is_lost, np.float32("nan"), getattr(self, name)) for name in names
        }
        return replace(self, usable=self.usable & ~is_lost, **levels)
