"""One lead's reference under the rules, for its ST level or its T amplitude."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.record.trends.posture import Steps
from ecgflow.record.trends.reference import resting_level

if TYPE_CHECKING:
    from ecgflow.record.trends.rules import EpisodeRules

TURNING = 2
"""So many windows on each side of an axis shift have neither posture's reference."""

_FIRST = 3  # windows, which make the first 30 s


def lead_reference(
    level_uv: Doubles, noise_uv: Doubles, hr_bpm: Doubles, steps: Steps, named: Mask, rules: EpisodeRules
) -> tuple[Doubles, Doubles]:
    """As `resting_level`, but without drift if the rules say so, and NaN while the patient turns over."""
    resting_uv, shifts_uv = resting_level(level_uv, noise_uv, hr_bpm, steps, named, rules.reference_model)
    if rules.reference != "tracking":
        known, posture_uv = np.flatnonzero(np.isfinite(level_uv)), shifts_uv.cumsum()
        rest = known[named[known]] if named[known].any() else known[:_FIRST]
        resting_uv = np.median((level_uv - posture_uv)[rest]) + posture_uv
    resting_uv[running_mean(shifts_uv != 0, TURNING) > 0] = np.nan
    return resting_uv, shifts_uv
