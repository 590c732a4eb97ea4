"""The stretches in which one lead's ST or T deviation meets the definition of an episode."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgflow.dsp.running import running_quantile
from ecgflow.dsp.runs import covered, runs
from ecgflow.model.arrays import Doubles, Indices, Mask
from ecgflow.model.episode import Episode
from ecgflow.record.trends.detector import StTrend
from ecgflow.record.trends.windows import WINDOW_S

if TYPE_CHECKING:
    from ecgflow.record.trends.rules import EpisodeRules

# Noise may take a window under the threshold by its uncertainty, or twice that in a lasting excursion.
_DIP_UV = 25.0  # at most
_LASTING_S = 150.0
# In electrode motion errors last for a minute and do not average out. So the threshold rises by a multiple of
# the noise beyond this much, and by twice that in a brief excursion. It rises with the trend's jitter too.
_MOTION_UV, _JITTER_UV, _MULTIPLE = 12.0, 30.0, 3.0
_NOISE_REACH = 3  # windows
_OTHER_CONDUCTION_S = 30.0  # an episode does not go on across this much of it


@dataclass(frozen=True, eq=False)
class Excursion:
    """`sign` is 1 for an elevation and -1 for a depression. `windows` are its measured ones."""

    sign: int
    windows: Indices
    onset_s: float
    end_s: float

    def episode(self, lead: int, deviation_uv: Doubles, kind: str, doubts: tuple[str, ...] = ()) -> Episode:
        """It as an episode, with its peak in `deviation_uv`."""
        size_uv = self.sign * deviation_uv[self.windows]
        highest = self.windows[size_uv == size_uv.max()]
        peak = highest[len(highest) // 2]  # An axis shift is level, and has its peak in the middle.
        direction = "elevation" if self.sign > 0 else "depression"
        peak_s = min(max(float(peak + 0.5) * WINDOW_S, self.onset_s), self.end_s)
        peak_uv = float(deviation_uv[peak])
        return Episode(lead, direction, kind, self.onset_s, peak_s, self.end_s, peak_uv, doubts)


def excursions(
    deviation_uv: Doubles,
    noise_uv: Doubles,
    uncertainty_uv: Doubles,
    named: Mask,
    trend: StTrend,
    rules: EpisodeRules,
) -> Iterator[Excursion]:
    """The elevations in time order, then the depressions.

    Args:
        deviation_uv: A value for each 10 s window; NaN where it is unknown.
        noise_uv: The standard error of each, from the noise around its beats.
        uncertainty_uv: The same, or the jitter of the trend where that is larger.
        named: The windows that are named as rest. No excursion reaches into them, or across.
        trend: For the record's length, and the windows in which beats are conducted another way.
        rules: What counts.
    """
    if not (np.abs(deviation_uv) >= rules.threshold_uv).any():
        return
    known = np.flatnonzero(np.isfinite(deviation_uv) & ~named)
    motion_uv = _MULTIPLE * np.fmax(running_quantile(noise_uv, _NOISE_REACH, 0.75) - _MOTION_UV, 0)
    jitter_uv = _MULTIPLE * np.fmax(uncertainty_uv - _JITTER_UV, 0)
    apart = (np.diff(known) - 1) * WINDOW_S > rules.longest_gap_s
    apart |= np.diff(trend.other_conduction.cumsum()[known]) * WINDOW_S >= _OTHER_CONDUCTION_S
    apart |= np.diff(named.cumsum()[known]) > 0
    for sign, stretch in itertools.product((1, -1), np.split(known, np.flatnonzero(apart) + 1)):
        size_uv = sign * deviation_uv[stretch]
        if size_uv.max(initial=0) < rules.threshold_uv:
            continue
        firsts, stops = runs(size_uv >= rules.border_uv)
        onset_s = _crossings_s(stretch, size_uv, firsts, -1, rules.border_uv)
        end_s = _crossings_s(stretch, size_uv, stops - 1, 1, rules.border_uv).clip(max=trend.duration_s)
        lasting = (stops - firsts) * WINDOW_S >= _LASTING_S
        is_brief = ~covered(firsts[lasting], stops[lasting], len(stretch))
        margin_uv = np.maximum(jitter_uv[stretch], (1 + is_brief) * motion_uv[stretch])
        cores = _cores(size_uv, margin_uv, np.fmin((2 - is_brief) * uncertainty_uv[stretch], _DIP_UV), rules)
        # A brief dip under the border ends nothing, whether or not what lies beyond it reaches the threshold.
        ends = np.flatnonzero(np.append(onset_s[1:] - end_s[:-1] >= rules.separation_s, True))
        for first, last in zip(np.append(0, ends[:-1] + 1), ends, strict=True):
            inside = slice(firsts[first], stops[last])
            if cores[inside].any():
                yield Excursion(sign, stretch[inside], float(onset_s[first]), float(end_s[last]))


def _cores(size_uv: Doubles, margin_uv: Doubles, dip_uv: Doubles, rules: EpisodeRules) -> Mask:
    """The first window of each run that stays at the threshold for long enough. Gaps are already left out.

    The run's mean must pass the threshold by `margin_uv`. Each window must come within `dip_uv` of it: asking
    more would raise the threshold by the noise of the worst window.
    """
    length, cores = max(math.ceil(rules.duration_s / WINDOW_S), 1), np.zeros(len(size_uv), bool)
    if length <= len(size_uv):
        near = size_uv >= np.fmax(rules.threshold_uv - dip_uv, rules.border_uv)
        mean_uv = sliding_window_view(size_uv - margin_uv, length).mean(axis=1)
        stays = sliding_window_view(near, length).all(axis=1)
        cores[: len(mean_uv)] = (mean_uv >= rules.threshold_uv) & stays
    return cores


def _crossings_s(known: Indices, size_uv: Doubles, inside: Indices, side: int, border_uv: float) -> Doubles:
    """Between two windows, by a straight line; beside a gap, at the edge of the measured one."""
    outside = (inside + side).clip(0, len(known) - 1)
    share, is_next = np.full(len(inside), 0.5), known[outside] == known[inside] + side
    np.divide(size_uv[inside] - border_uv, size_uv[inside] - size_uv[outside], out=share, where=is_next)
    return (known[inside] + 0.5 + side * share) * WINDOW_S
