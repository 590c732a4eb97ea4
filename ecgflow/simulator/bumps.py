"""The one shape from which beats, wander and artefacts are all drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Doubles, Signal


@dataclass(frozen=True, eq=False)
class Bumps:
    """Waves that are exactly zero outside their bounds, so that true boundaries need no threshold."""

    corners_s: Doubles
    """Shaped (waves, 4): each starts, reaches its top, leaves its top, and ends."""
    height_uv: Doubles
    """Shaped (waves, leads)."""
    sharpness: float = 0.0
    """At 0 a wave leaves the baseline with no slope; at 1 it leaves at its steepest."""


def bumps(corners_s: Sequence[ArrayLike], height_uv: Doubles, sharpness: float = 0.0) -> Bumps:
    """Bumps from three corners (start, peak, end) or four."""
    start, *top, end = corners_s
    corners = np.stack(np.broadcast_arrays(start, top[0], top[-1], end), axis=1)
    return Bumps(np.ascontiguousarray(corners, np.float64), np.ascontiguousarray(height_uv), sharpness)


def draw(parts: Sequence[Bumps], time_s: Doubles) -> Signal:
    """The sum of all waves at the ascending `time_s`."""
    signal_uv = np.zeros((parts[0].height_uv.shape[1], len(time_s)), np.float32)
    for part in parts:
        bounds = np.searchsorted(time_s, part.corners_s[:, ::3])
        _add(signal_uv, time_s, bounds, part.corners_s, part.height_uv, part.sharpness)
    return signal_uv


def smooth_step(x: ArrayLike) -> Doubles:
    """0 up to x = 0 and 1 from x = 1, with no corner."""
    x = np.clip(np.asarray(x, np.float64), 0, 1)
    return x * x * (3 - 2 * x)


@kernel
def _add(
    out: Signal, time_s: Doubles, bounds: np.ndarray, corners_s: Doubles, height: Doubles, sharpness: float
) -> None:
    for wave in range(len(corners_s)):
        start, end = corners_s[wave, 0], corners_s[wave, 3]
        rise, fall = 1 / (corners_s[wave, 1] - start), 1 / (end - corners_s[wave, 2])
        for i in range(bounds[wave, 0], bounds[wave, 1]):
            x = min((time_s[i] - start) * rise, (end - time_s[i]) * fall, 1.0)
            level = (1 - sharpness) * x * x * (3 - 2 * x) + sharpness * x * (2 - x)
            for lead in range(out.shape[0]):
                out[lead, i] += level * height[wave, lead]
