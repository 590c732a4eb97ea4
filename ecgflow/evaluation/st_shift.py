"""An ST shift of known size, to add to real beats."""

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.model.arrays import Doubles, Indices

_CORNERS_S = (0.010, 0.070, 0.220, 0.380)  # after the beat's label: rises, holds, falls, is gone
_TRAPEZOID = (0.0, 1.0, 1.0, 0.0)


def episode_size_uv(
    time_s: ArrayLike, peak_uv: float, onset_s: float, ramp_s: float = 60.0, hold_s: float = 180.0
) -> Doubles:
    """The size at each time of a shift that ramps up from `onset_s`, holds, and ramps down."""
    corners_s = onset_s + np.cumsum([0, ramp_s, hold_s, ramp_s])
    return peak_uv * np.interp(np.asarray(time_s, np.float64), corners_s, _TRAPEZOID)


def st_shift_uv(n_samples: int, fs_hz: float, beat_samples: Indices, size_uv: Doubles) -> Doubles:
    """The signal to add to a lead so that each beat's ST segment moves by its `size_uv`."""
    shape = np.interp(np.arange(round(_CORNERS_S[-1] * fs_hz) + 1) / fs_hz, _CORNERS_S, _TRAPEZOID)
    shift_uv = np.zeros(n_samples + len(shape))
    np.add.at(shift_uv, beat_samples[:, None] + np.arange(len(shape)), size_uv[:, None] * shape)
    return shift_uv[:n_samples]
