"""The two beats that a card lays over each other in a lead, chosen to read what its peak says."""

import numpy as np

from ecgflow.dsp.running import known_median
from ecgflow.record.lead_history import AveragedBeat, resting_windows
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.report.cards import Card
from ecgflow.report.leads import Lead
from ecgflow.report.window_beats import WindowBeats
from ecgflow.results.tables.averaged_beats import AVERAGE_S, WAVEFORM_MS

_NEAR_UV = 5.0  # A beat that reads this near to the reference level shows it.
_FURTHEST_S, _SAME_REFERENCE_UV = 7200.0, 25.0  # Beats of another hour, posture or conduction look different.
_MOST_BEATS = 10


def peak_time_s(card: Card, lead: Lead) -> float:
    """A lead is shown at the peak of its own episode, and at the event's if it has none."""
    return float(card.by_lead.get(lead.index, card.event)["peak_s"])


def reference_beat(card: Card, lead: Lead, source: WindowBeats | None) -> AveragedBeat | None:
    """A beat at rest whose ST level is the one that the lead's peak was measured from, or nearest to it.

    It comes from `source` only for a record of `methods_version` 1, which has no averaged beats.
    """
    time_s, reference_uv = lead.series("time_s"), lead.series("st_reference_uv")
    span = card.by_lead.get(lead.index, card.event)
    shift_uv = span["peak_deviation_uv"] if card.is_axis_shift and lead.index in card.by_lead else 0.0
    resting = resting_windows(
        time_s, lead.series("st_deviation_uv"), reference_uv, span["onset_s"], span["end_s"], shift_uv
    )
    if not len(resting):
        return None
    wanted_uv = reference_uv[min(int(span["peak_s"] // WINDOW_S), len(time_s) - 1)] - shift_uv
    if np.isnan(wanted_uv):
        wanted_uv = known_median(reference_uv[resting])
    if not len(lead.beats.time_s):
        nearest = resting[np.abs(lead.series("st_level_uv")[resting] - wanted_uv).argmin()]
        return source.at(lead.index, float(time_s[nearest]), None) if source else None
    # The last minutes at rest may all lie to one side of the reference. Then the hours around are searched.
    is_around = np.abs(time_s - time_s[resting[-1]]) <= _FURTHEST_S
    is_around &= np.abs(reference_uv - wanted_uv) <= _SAME_REFERENCE_UV
    for windows in resting, is_around:
        rows = np.flatnonzero(np.isin(lead.beats.time_s // AVERAGE_S, time_s[windows] // AVERAGE_S))
        levels_uv = [
            np.interp(lead.beats.points_ms[row, -1], WAVEFORM_MS, lead.beats.waveform_uv[row]) for row in rows
        ]
        away_uv = np.abs(np.array(levels_uv) - wanted_uv)
        if (away_uv <= _NEAR_UV).any():
            break
    times_s = lead.beats.time_s[rows[away_uv <= max(_NEAR_UV, away_uv.min(initial=np.inf))]]
    return lead.beats.during(times_s[np.abs(times_s - span["onset_s"]).argsort()[:_MOST_BEATS]])
