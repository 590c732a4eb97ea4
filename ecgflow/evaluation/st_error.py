"""How far cleaning moves the ST level, read at the same samples for every method."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ecgflow.model.arrays import Doubles, Indices, Mask, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.features import NOT_FOUND, Features

_READ_OVER_S = 0.02
_TREND_WINDOW_S = 10.0


@dataclass(frozen=True, eq=False)
class StError:
    """Mean absolute errors, one a lead; NaN where a lead has no usable beat."""

    beat_uv: Doubles
    trend_uv: Doubles
    """Of the median level in each 10 s."""


@dataclass(frozen=True, eq=False)
class StTruth:
    """Where the conducted beats of a recording without added noise are measured, and their levels."""

    fs_hz: float
    isoelectric: Indices
    st_point: Indices
    usable: Mask
    level_uv: Doubles

    @classmethod
    def of(cls, recording_uv: Signal, fs_hz: float, beats: Beats, features: Features) -> "StTruth":
        """Levels against a cubic spline through the PQ levels, which takes out the recording's own wander."""
        isoelectric, st_point = features.waves.isoelectric, features.st_point
        found = beats.conducted & (isoelectric != NOT_FOUND) & (st_point != NOT_FOUND)
        isoelectric, first = np.unique(isoelectric[found], return_index=True)
        st_point, usable = st_point[found][first], features.usable[:, found][:, first]
        if len(isoelectric) < 2:
            return cls(fs_hz, isoelectric, st_point, np.zeros_like(usable), np.zeros(usable.shape))
        baseline = CubicSpline(isoelectric, _read(recording_uv, isoelectric, fs_hz), axis=1)
        level_uv = _read(recording_uv, st_point, fs_hz) - baseline(st_point)
        return cls(fs_hz, isoelectric, st_point, usable, level_uv)

    def error_of(self, cleaned_uv: Signal) -> StError:
        """The error of the ST levels in `cleaned_uv`. Every beat counts, however noisy it has become."""
        read_uv = _read(cleaned_uv, self.st_point, self.fs_hz) - _read(
            cleaned_uv, self.isoelectric, self.fs_hz
        )
        window = self.st_point // (_TREND_WINDOW_S * self.fs_hz)
        error = StError(np.full(len(read_uv), np.nan), np.full(len(read_uv), np.nan))
        for lead, (read, true, usable) in enumerate(zip(read_uv, self.level_uv, self.usable, strict=True)):
            if usable.any():
                windows = [usable & (window == k) for k in np.unique(window[usable])]
                error.beat_uv[lead] = np.abs(read - true)[usable].mean()
                error.trend_uv[lead] = np.mean(
                    [abs(np.median(read[w]) - np.median(true[w])) for w in windows]
                )
        return error


def _read(signal_uv: Signal, samples: Indices, fs_hz: float) -> Doubles:
    half = int(_READ_OVER_S * fs_hz / 2)
    around = samples[:, None] + np.arange(-half, half + 1)
    return signal_uv.take(around, axis=1, mode="clip").mean(axis=2, dtype=np.float64)
