"""ecgflow's own detector of ST episodes. Lead by lead, it takes four steps, each in its own file:

1. posture.py finds the steps of the ST level, and the odds that each is an axis shift.
2. reference.py finds the level at rest, which follows drift and axis shifts.
3. readings.py sets aside the windows in which something other than the ST segment has moved.
4. excursions.py finds where the deviation from rest meets the definition.

Then t_waves.py takes steps 1, 2 and 4 on the T amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ecgflow.dsp.running import known_median, quantile, running_mean, running_quantile
from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.model.episode import Episode
from ecgflow.model.settings import setting
from ecgflow.record.trends import readings
from ecgflow.record.trends.detector import EpisodeDetector, SpanS, StFindings, StTrend
from ecgflow.record.trends.excursions import Excursion, excursions
from ecgflow.record.trends.lead_reference import TURNING, lead_reference
from ecgflow.record.trends.named_rest import named_windows, unusable_spans, windows_of
from ecgflow.record.trends.posture import DOUBTFUL_LOG_ODDS, find_steps
from ecgflow.record.trends.reference import REFERENCE, ReferenceModel
from ecgflow.record.trends.t_waves import t_episodes
from ecgflow.record.trends.windows import WINDOW_S

_POSTURE_REACH = 720  # windows: a posture held for over two hours becomes the usual one
_SUSTAINED_S, _UNENDED_S = 1800.0, 600.0
_USUAL_RATE_REACH = 180  # windows
_FOLLOWS_RATE = 0.7  # correlation of the deviation with the heart rate
_MARGIN = 12  # windows on each side of an episode, over which that is taken
_HIGH_SHARE = 0.7  # of the peak; doubts are judged in the windows that reach it
# An episode without doubts shows these shares of itself against the TP segment and at the J point, at a rate
# that leaves the T wave clear of the ST point.
_SURE_TP_SHARE, _SURE_J_SHARE, _SURE_UNDER_BPM = 0.7, 0.5, 100.0


@dataclass(frozen=True, kw_only=True)
class EpisodeRules(EpisodeDetector):
    """What counts as an ST or a T episode. The defaults are the European ST-T Database's definition."""

    name = "rules"
    reference_model: ClassVar[ReferenceModel] = REFERENCE

    threshold_uv: float = setting(100.0, "the deviation that an episode must reach", low=10.0, high=5000.0)
    duration_s: float = setting(30.0, "for how long it must stay there", low=0.0, high=3600.0)
    border_uv: float = setting(
        50.0, "it starts and ends where the deviation passes this", low=1.0, high=5000.0
    )
    separation_s: float = setting(30.0, "excursions less far apart are one episode", low=0.0, high=3600.0)
    longest_gap_s: float = setting(
        120.0, "an episode goes on across unusable signal this long", low=0.0, high=3600.0
    )
    reference: str = setting(
        "tracking",
        "find the level at rest and follow its drift, or keep the level of the first 30 s",
        choices=("tracking", "first-30-s"),
    )
    rest_from_s: float = setting(0.0, "where a span starts that you know to be at rest", low=0.0)
    rest_to_s: float = setting(0.0, "where it ends; 0 names none. A record's own span replaces it", low=0.0)
    axis_change: float = setting(
        0.01,
        "a sudden ST step can be an axis shift if the QRS changes by this share with it",
        low=0.01,
        high=10.0,
    )
    rate_rise_bpm: float = setting(
        20.0,
        "an episode is rate-related if it follows a heart rate this far above the usual",
        low=1.0,
        high=300.0,
    )
    t_threshold_uv: float = setting(
        200.0, "the deviation of the T amplitude that a T episode must keep", low=20.0, high=10_000.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.border_uv > self.threshold_uv:
            raise UsageError(
                f"border_uv ({self.border_uv:g}) must not be above threshold_uv ({self.threshold_uv:g})"
            )
        if (self.rest_from_s or self.rest_to_s) and self.rest_to_s <= self.rest_from_s:
            raise UsageError(
                f"rest_to_s ({self.rest_to_s:g}) must be later than rest_from_s ({self.rest_from_s:g})"
            )
        if self.rest_to_s and self.reference != "tracking":
            raise UsageError('rest_to_s and reference = "first-30-s" each name the rest: keep one')

    def detect(self, trend: StTrend) -> StFindings:
        """The reference level and the episodes of a whole record."""
        rest_s = trend.rest_s or ([(self.rest_from_s, self.rest_to_s)] if self.rest_to_s else [])
        leads = [_Lead(self, trend, lead, rest_s) for lead in range(len(trend.level_uv))]
        episodes = [episode for lead in leads for episode in lead.episodes()]
        return StFindings(
            np.stack([lead.reference_uv for lead in leads]),
            episodes,
            list(unusable_spans(rest_s, trend, [lead.measured for lead in leads])),
            t_episodes(trend, episodes, rest_s, self),
        )


def episodes_within(
    spans_s: Sequence[SpanS], lead: int, trend: StTrend, reference_uv: Doubles, rules: EpisodeRules
) -> list[Episode]:
    """An episode for each span, whatever its size, with the peak, kind and doubts that a found one would get.

    Each span must reach into a window that has both a level and a value in the lead's `reference_uv`.
    """
    own = _Lead(rules, trend, lead, ())
    own.deviation_uv = trend.level_uv[lead] - reference_uv
    own.support = readings.support(trend, lead, own.deviation_uv)
    known, episodes = np.isfinite(own.deviation_uv), []
    for onset_s, end_s in spans_s:
        reached = np.flatnonzero(windows_of([(onset_s, end_s)], trend) & known)
        centre_s = (reached + 0.5) * WINDOW_S
        inside = (onset_s <= centre_s) & (centre_s <= end_s)
        windows = reached[inside] if inside.any() else reached
        windows = windows[own.measured[windows]] if own.measured[windows].any() else windows
        sign = 1 if own.deviation_uv[windows].sum() > 0 else -1
        episodes.append(own.counted(Excursion(sign, windows, onset_s, end_s)))
    return episodes


class _Lead:
    """One lead's reference level, and the episodes against it."""

    def __init__(self, rules: EpisodeRules, trend: StTrend, lead: int, rest_s: Sequence[SpanS]) -> None:
        self.rules, self.trend, self.lead = rules, trend, lead
        level_uv = trend.level_uv[lead]
        self.uncertainty_uv, useless = readings.uncertainty_with_scatter(level_uv, trend.uncertainty_uv[lead])
        self.reference_uv, self.posture_uv = np.full((2, len(level_uv)), np.nan)
        self.log_odds = np.full(len(level_uv), -np.inf)
        self.measured = np.isfinite(level_uv) & ~useless & ~trend.other_conduction
        self.named = named_windows(rest_s, trend, lead, self.measured)
        for windows in trend.conductions:
            if (windows & self.measured).any():
                self._find_reference(windows & self.measured, windows & ~useless)
        self.support = readings.support(trend, lead, level_uv - self.reference_uv)
        self.reference_uv[self.support.is_misread] = np.nan
        self.deviation_uv = level_uv - self.reference_uv

    def _find_reference(self, measured: Mask, windows: Mask) -> None:
        """For the windows of one conduction."""
        rules, trend, lead = self.rules, self.trend, self.lead
        offset_uv = readings.offset_uv(trend, lead, measured)
        level_uv = np.where(measured, trend.level_uv[lead] - offset_uv, np.nan)
        steps = find_steps(trend, lead, measured, rules.axis_change)
        self.log_odds[steps.window] = steps.log_odds
        resting_uv, shifts_uv = lead_reference(
            level_uv, trend.uncertainty_uv[lead], trend.hr_bpm, steps, self.named, rules
        )
        np.copyto(self.reference_uv, resting_uv + offset_uv, where=windows)
        np.copyto(self.posture_uv, _from_usual_posture(shifts_uv), where=measured)

    def episodes(self) -> list[Episode]:
        """Each posture has a reference of its own, so an episode is found also during an axis shift."""
        find = partial(excursions, trend=self.trend, rules=self.rules)
        found, exact_uv, noise_uv = {}, np.zeros(len(self.named)), self.trend.uncertainty_uv[self.lead]
        # A named span may lie in an unusual posture, so it cuts no axis shift.
        for each in find(self.posture_uv, exact_uv, exact_uv, np.zeros_like(self.named)):
            found[each.onset_s] = each.episode(self.lead, self.posture_uv, "axis_shift")
        for each in find(self.deviation_uv, noise_uv, self.uncertainty_uv, self.named):
            found[each.onset_s] = self.counted(each)
        return list(found.values())

    def counted(self, each: Excursion) -> Episode:
        """The episode that an excursion of the deviation is."""
        return each.episode(self.lead, self.deviation_uv, self._kind(each), self._doubts(each))

    def _kind(self, each: Excursion) -> str:
        length_s, measured = each.end_s - each.onset_s, np.isfinite(self.deviation_uv)
        is_unended = each.end_s + self.rules.longest_gap_s >= self.trend.duration_s
        is_unended &= measured[each.windows[-1] + 1 :].sum() * WINDOW_S < self.rules.separation_s
        if length_s >= _SUSTAINED_S or (is_unended and length_s >= _UNENDED_S):
            return "sustained"
        return "rate_related" if self._follows_rate(each) else "transient"

    def _follows_rate(self, each: Excursion) -> bool:
        """Whether the level moves in step with a heart rate well above the usual one around it."""
        first, stop, hr_bpm = each.windows[0], each.windows[-1] + 1, self.trend.hr_bpm
        around_bpm = hr_bpm[max(first - _USUAL_RATE_REACH, 0) : stop + _USUAL_RATE_REACH]
        rise_bpm = quantile(hr_bpm[first:stop].copy(), 0.75) - quantile(around_bpm.copy(), 0.25)
        if not rise_bpm >= self.rules.rate_rise_bpm:
            return False
        span = slice(max(first - _MARGIN, 0), stop + _MARGIN)
        size_uv, rate_bpm = each.sign * self.deviation_uv[span], hr_bpm[span]
        known = np.isfinite(size_uv + rate_bpm)
        size_uv, rate_bpm = size_uv[known] - size_uv[known].mean(), rate_bpm[known] - rate_bpm[known].mean()
        most = np.sqrt(np.square(size_uv).sum() * np.square(rate_bpm).sum())
        return bool((size_uv * rate_bpm).sum() > _FOLLOWS_RATE * most)

    def _doubts(self, each: Excursion) -> tuple[str, ...]:
        """Why a reviewer should look at it first."""
        size_uv = each.sign * self.deviation_uv[each.windows]
        high = each.windows[size_uv >= _HIGH_SHARE * size_uv.max()]
        around = slice(max(each.windows[0] - TURNING, 0), each.windows[-1] + TURNING + 2)
        reach_uv = running_mean(size_uv, 1).max() - self.rules.threshold_uv
        series = self.uncertainty_uv, self.trend.hr_bpm, self.support.tp_share, self.support.j_share
        uncertainty_uv, hr_bpm, tp_share, j_share = (known_median(values[high]) for values in series)
        is_faster = known_median(self.support.rise_bpm[high]) > 0
        doubts = {
            "noise": reach_uv < uncertainty_uv,
            "posture": self.log_odds[around].max() > DOUBTFUL_LOG_ODDS,
            "atrial_wave": self.trend.atrial[high].any() or tp_share < _SURE_TP_SHARE,
            "rate": hr_bpm > _SURE_UNDER_BPM or (is_faster and j_share < _SURE_J_SHARE),
        }
        return tuple(name for name, holds in doubts.items() if holds)


def _from_usual_posture(shifts_uv: Doubles) -> Doubles:
    """How far the posture of each window moves the level, against the commonest of the hours around."""
    posture_uv = shifts_uv.cumsum()
    if not shifts_uv.any():
        return posture_uv
    reach = min(_POSTURE_REACH, len(posture_uv) // 2)  # near an end, the window stays whole
    centres = np.arange(len(posture_uv)).clip(reach, max(len(posture_uv) - 1 - reach, reach))
    return posture_uv - running_quantile(posture_uv, reach, 0.5)[centres]
