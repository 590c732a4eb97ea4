"""T episodes: the steps that find ST episodes, taken on the T amplitude.

The European ST-T Database asks twice as much of a T deviation as of an ST deviation, and the T wave varies
more at rest too. So the amplitude is halved, and then meets the same widths and costs as the ST level.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecgflow.model.arrays import Mask
from ecgflow.model.episode import Episode
from ecgflow.record.trends.detector import SpanS, StTrend
from ecgflow.record.trends.excursions import excursions
from ecgflow.record.trends.lead_reference import lead_reference
from ecgflow.record.trends.named_rest import named_windows, windows_of
from ecgflow.record.trends.posture import find_steps
from ecgflow.record.trends.readings import borne_out_uv, uncertainty_with_scatter

if TYPE_CHECKING:
    from ecgflow.record.trends.rules import EpisodeRules

_SCALE = 2.0


def t_episodes(
    trend: StTrend, st_episodes: Sequence[Episode], rest_s: Sequence[SpanS], rules: EpisodeRules
) -> list[Episode] | None:
    """The T episodes of a record; None if its trend has no T amplitudes.

    Args:
        trend: Its windows.
        st_episodes: What was found in the ST levels. No lead's T wave is at rest during a counted one.
        rest_s: The spans that are named as rest.
        rules: What counts.
    """
    if trend.t_uv is None:
        return None
    # As in the database, an episode starts and ends at the threshold itself.
    threshold_uv = rules.t_threshold_uv / _SCALE
    halved_uv = trend.t_uv / _SCALE
    known_uv = [row[np.isfinite(row)] for row in halved_uv]
    leads = [lead for lead, row in enumerate(known_uv) if len(row) and np.ptp(row) >= threshold_uv]
    if not leads:
        return []
    rules = replace(rules, threshold_uv=threshold_uv, border_uv=threshold_uv)
    halved = replace(trend, level_uv=halved_uv)
    calm = ~windows_of([(each.onset_s, each.end_s) for each in st_episodes if not each.is_axis_shift], trend)
    return [episode for lead in leads for episode in _of_lead(halved, lead, calm, rest_s, rules)]


def _of_lead(
    trend: StTrend, lead: int, calm: Mask, rest_s: Sequence[SpanS], rules: EpisodeRules
) -> Iterator[Episode]:
    """The trend's `level_uv` is the halved T amplitude. `calm` are the windows outside ST episodes."""
    level_uv, noise_uv = trend.level_uv[lead], trend.uncertainty_uv[lead]
    uncertainty_uv, useless = uncertainty_with_scatter(level_uv, noise_uv)
    measured = np.isfinite(level_uv) & ~useless & ~trend.other_conduction
    named, deviation_uv = named_windows(rest_s, trend, lead, measured), np.full(len(level_uv), np.nan)
    for windows in trend.conductions:
        own = windows & measured
        resting = own & (calm | named)
        resting = resting if resting.any() else own  # Some lead may always be in an ST episode.
        if resting.any():
            # The reference prefers a level near zero. For a T wave, the usual amplitude takes that place.
            centred_uv = level_uv - np.median(level_uv[resting])
            steps = find_steps(trend, lead, own, rules.axis_change)
            reference_uv, _ = lead_reference(
                np.where(resting, centred_uv, np.nan), noise_uv, trend.hr_bpm, steps, named, rules
            )
            np.copyto(deviation_uv, centred_uv - reference_uv, where=own)
    if trend.t_net_uv is not None:
        # The amplitude of a biphasic T wave jumps from one phase to the other, though the wave hardly moves.
        deviation_uv = borne_out_uv(deviation_uv, level_uv, trend.t_net_uv[lead] / _SCALE)
    for each in excursions(deviation_uv, noise_uv, uncertainty_uv, named, trend, rules):
        yield each.episode(lead, _SCALE * deviation_uv, "transient")
