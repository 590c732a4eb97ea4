"""Real hearts whose leads stick, clip or die: the inputs that the rules of signal quality are for.

The databases hold too few of them to show what those rules buy.
"""

from dataclasses import dataclass

import numpy as np

import ecgflow
from benchmarks.detection.cases import Setting
from benchmarks.detection.signals import recorded_noise
from ecgflow.model.arrays import Doubles, Signal

_DURATION_S = 90
_WRONG_UV = 50.0


@dataclass(frozen=True, eq=False)
class FaultyLeads:
    """A signal, and the true ST level of each row of its `trend`: infinite where none should be given."""

    signal_uv: Signal
    fs_hz: float
    level_uv: Doubles

    def errors(self) -> int:
        """How many windows have a wrong level, and how many pauses there are. A missing level is no error."""
        tables = ecgflow.analyse(self.signal_uv, self.fs_hz)
        wrong = np.abs(tables.trend["st_level_uv"].to_numpy() - self.level_uv) > _WRONG_UV
        return int(wrong.sum()) + tables.rhythms["kind"].to_pylist().count("pause")


def faulty_leads(setting: Setting, variant: int) -> list[FaultyLeads]:
    """One heart with stuck leads, with clipped waves, with a baseline at a rail, and with a dead lead."""
    clean_uv, fs_hz = setting.beating((0, _DURATION_S), duration_s=_DURATION_S).signal_uv, setting.fs_hz
    clean_uv -= np.median(clean_uv, axis=1, keepdims=True)
    trend, time_s = ecgflow.analyse(clean_uv, fs_hz).trend, np.arange(clean_uv.shape[1]) / fs_hz
    level_uv, is_last = trend["st_level_uv"].to_numpy(), trend["lead"].to_numpy() == len(clean_uv) - 1

    stuck_uv = np.where(time_s % 10.3 > 6 + variant % 3, (5000, -1500, 0)[variant % 3], clean_uv)
    rail_uv = (0.5, 0.3, 0.2, 0.12)[variant % 4] * np.abs(clean_uv).max(axis=1, keepdims=True)
    pinned_uv = np.maximum(clean_uv + 100 * (variant % 3) * np.sin(time_s / 3), (-20, 30, 80, 0)[variant % 4])
    dead_uv, (noise,) = clean_uv.copy(), recorded_noise("em", 1, _DURATION_S, fs_hz, 30.0 * variant)
    dead_uv[-1] = (30, 60, 120)[variant % 3] * noise / noise.std()
    signals_uv = stuck_uv, clean_uv.clip(-rail_uv, rail_uv), pinned_uv
    return [
        *(FaultyLeads(each, fs_hz, level_uv) for each in signals_uv),
        FaultyLeads(dead_uv, fs_hz, np.where(is_last, np.inf, level_uv)),
    ]
