"""Axis shifts: the steps in the ST level that come, within seconds, with a step in the QRS.

Turning over in bed moves the heart against the electrodes. Ischemia may change the QRS too, but it
builds up over minutes, and neither level is flat on both sides of it.
"""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Doubles
from ecgflow.trends.windows import Windows

_TURN = 2  # windows on each side of a step in which the turn, and its noise, may still go on
_SIDE = 3  # a side is the median of the seven windows around this far beyond the turn
_SMALLEST_STEP_UV = 40.0
_SETTLED = 0.3  # of the step: how much more the level may change over the next minute


def posture_steps(windows: Windows, axis_change: float) -> Doubles:
    """The part of each lead's ST level that axis shifts have added up to, shaped (leads, windows)."""
    return _steps(windows.st_level_uv, windows.r_amplitude_uv, windows.s_amplitude_uv, axis_change)


@kernel
def _steps(level_uv: Doubles, r_uv: Doubles, s_uv: Doubles, axis_change: float) -> Doubles:
    n_leads, n = level_uv.shape
    change, unrest = np.zeros(n), np.zeros(n)
    for lead in range(n_leads):
        r, s = running_quantile(r_uv[lead], _SIDE, 0.5), running_quantile(s_uv[lead], _SIDE, 0.5)
        for k in range(n):
            (r_step, r_rest, r_mean), (s_step, s_rest, s_mean) = _across(r, k), _across(s, k)
            # The QRS's height, and not its R and S alone, since an ST change lifts both.
            share = max(abs(r_step - s_step), min(abs(r_step), abs(s_step)) / 2) / (r_mean - s_mean + 200)
            if share > change[k]:
                change[k], unrest[k] = share, abs(r_rest - s_rest) / (r_mean - s_mean + 200)

    steps = np.zeros((n_leads, n))
    for lead in range(n_leads):
        level = running_quantile(level_uv[lead], _SIDE, 0.5)
        k = 0
        while k < n:
            step, rest, _ = _across(level, k)
            sudden = rest < _SETTLED * abs(step) and unrest[k] < 2 * _SETTLED * change[k]
            if change[k] > axis_change and abs(step) > _SMALLEST_STEP_UV and sudden:
                k = _halfway(level_uv[lead], level, k, step)
                steps[lead, k] = _across(level, k)[0]
                k += 2 * _TURN + _SIDE
            k += 1
        for k in range(1, n):
            steps[lead, k] += steps[lead, k - 1]
    return steps


@kernel
def _across(smooth: Doubles, k: int) -> tuple[float, float, float]:
    """At window `k`: the step, the larger change that goes on beyond either side, and the mean level."""
    near, far, last = _TURN + 1, _TURN + 2 * _SIDE + 1, len(smooth) - 1
    if k < near or k + near > last or np.isnan(smooth[k - near] + smooth[k + near]):
        return 0.0, 0.0, 0.0
    before, after = smooth[k - near], smooth[k + near]
    earlier, later = abs(smooth[max(k - far, 0)] - before), abs(smooth[min(k + far, last)] - after)
    return (
        after - before,
        max(earlier if earlier > 0 else 0.0, later if later > 0 else 0.0),
        (before + after) / 2,
    )


@kernel
def _halfway(level_uv: Doubles, smooth: Doubles, k: int, step: float) -> int:
    """The first window near `k` that is past the middle of the step."""
    middle = smooth[k - _TURN - 1] + step / 2
    for at in range(k - _TURN, k + _TURN + 1):
        if (level_uv[at] - middle) * step > 0 and (smooth[at] - middle) * step > 0:
            return at
    return k + _TURN + 1
