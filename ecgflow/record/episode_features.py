"""The rows of `episodes`, with what describes each. All of it comes from the stored tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.features.medians import known_median
from ecgflow.model.arrays import Doubles
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.lead_history import LeadBeats, resting_windows, windows_within
from ecgflow.record.rate_response import rate_response
from ecgflow.tables.block_rows import HORIZONTAL_UV_PER_S
from ecgflow.tables.columns import rows_table
from ecgflow.tables.schemas import EMPTY, EPISODES
from ecgflow.trends.episodes import FoundEpisode
from ecgflow.trends.windows import WINDOW_S

_RISEN_SHARE = 0.9  # of the peak deviation, at which `rise_s` ends
_RULE_UV, _RULE_S = 100.0, 60.0  # the 1 mm and the 1 minute of the 1×1×1 rule
_OTHER_POSTURE_UV = 25.0  # A peak that differs from the trend by more was measured from another level.


@dataclass(frozen=True, eq=False)
class _Lead:
    """One lead's columns of `trend`, and its averaged beats."""

    time_s: Doubles
    hr_bpm: Doubles
    st_reference_uv: Doubles
    st_deviation_uv: Doubles
    st_slope_uv_per_s: Doubles
    t_amplitude_uv: Doubles
    beats: LeadBeats


def episode_rows(analysis: RecordAnalysis, episodes: Sequence[FoundEpisode]) -> pa.Table:
    """The record's rows of `episodes`, by lead and time, but for their `event_id`.

    Args:
        analysis: With its rhythms, and with the reference level and deviation in its trend.
        episodes: What was found in that trend. The `lead` of each counts the record's ECG leads from 0.
    """
    if not episodes:
        return EMPTY["episodes"]
    rows: list[dict[str, Any]] = []
    for number in sorted({episode.lead for episode in episodes}):
        rows += _lead_rows(analysis, number, [episode for episode in episodes if episode.lead == number])
    return rows_table(EPISODES, rows)


def _lead_rows(
    analysis: RecordAnalysis, number: int, episodes: Sequence[FoundEpisode]
) -> Iterator[dict[str, Any]]:
    n_windows = analysis.trend.num_rows // analysis.summary["n_leads"]
    trend = analysis.trend.slice(number * n_windows, n_windows)
    keys = {name: trend[name][0].as_py() for name in ("record_id", "lead", "lead_name")}
    beats = LeadBeats.of(analysis.averaged_beats, keys["lead"])
    names = (field.name for field in fields(_Lead) if field.name != "beats")
    lead = _Lead(**{name: trend[name].to_numpy().astype(np.float64) for name in names}, beats=beats)
    last_end_s = -math.inf
    for episode in sorted(episodes, key=lambda episode: episode.onset_s):
        row = vars(episode) | keys | _describe(episode, lead)
        row["rhythm"] = _rhythm_at(analysis.rhythms, episode.peak_s)
        if row["meets_1x1x1"]:
            row["meets_1x1x1"], last_end_s = episode.onset_s - last_end_s >= _RULE_S, episode.end_s
        yield row


def own_deviation(deviation_uv: Doubles, peak_s: float, peak_deviation_uv: float) -> Doubles:
    """A lead's `trend.st_deviation_uv`, from the level that the episode with this peak was measured from.

    During an axis shift that is the level of the posture, and not the lead's reference.
    """
    posture_uv = deviation_uv[min(int(peak_s // WINDOW_S), len(deviation_uv) - 1)] - peak_deviation_uv
    return deviation_uv - posture_uv if abs(posture_uv) > _OTHER_POSTURE_UV else deviation_uv


def _describe(episode: FoundEpisode, lead: _Lead) -> dict[str, Any]:
    time_s = lead.time_s
    deviation_uv = own_deviation(lead.st_deviation_uv, episode.peak_s, episode.peak_deviation_uv)
    inside = windows_within(time_s, episode.onset_s, episode.end_s)
    near_peak = inside.start + np.flatnonzero(np.abs(time_s[inside] - episode.peak_s) <= WINDOW_S)
    resting = resting_windows(time_s, deviation_uv, lead.st_reference_uv, episode.onset_s, episode.end_s)
    at_peak, at_rest = lead.beats.at(episode.peak_s), lead.beats.during(time_s[resting])
    shape = _st_shape(known_median(lead.st_slope_uv_per_s[near_peak]))
    return {
        "st_shape": shape,
        "rise_s": _rise_s(episode, time_s[inside], deviation_uv[inside]),
        "qrs_likeness": at_peak.qrs_likeness(at_rest) if at_peak and at_rest else None,
        "t_change_uv": known_median(lead.t_amplitude_uv[near_peak])
        - known_median(lead.t_amplitude_uv[resting]),
        "meets_1x1x1": _is_deep_and_long(episode, deviation_uv[inside]) and shape and shape != "upsloping",
        **rate_response(time_s, deviation_uv, lead.hr_bpm, episode.onset_s, episode.end_s),
    }


def _st_shape(slope_uv_per_s: float) -> str | None:
    if math.isnan(slope_uv_per_s):
        return None
    if abs(slope_uv_per_s) <= HORIZONTAL_UV_PER_S:
        return "horizontal"
    return "upsloping" if slope_uv_per_s > 0 else "downsloping"


def _rise_s(episode: FoundEpisode, time_s: Doubles, deviation_uv: Doubles) -> float:
    """From the windows inside the episode. The crossing lies on a straight line between two of them."""
    known = np.isfinite(deviation_uv)
    time_s, share = time_s[known], deviation_uv[known] / episode.peak_deviation_uv
    risen = np.flatnonzero(share >= _RISEN_SHARE)
    if not len(risen):
        return episode.peak_s - episode.onset_s
    around = slice(max(risen[0] - 1, 0), risen[0] + 1)
    return float(np.interp(_RISEN_SHARE, share[around], time_s[around])) - episode.onset_s


def _is_deep_and_long(episode: FoundEpisode, deviation_uv: Doubles) -> bool:
    """Whether it is a depression with a minute of measured windows in a row at 100 µV or more."""
    if episode.is_axis_shift:
        return False
    deep = deviation_uv[np.isfinite(deviation_uv)] <= -_RULE_UV
    edges = np.flatnonzero(np.diff(deep, prepend=False, append=False))
    return bool(((edges[1::2] - edges[::2]) * WINDOW_S >= _RULE_S).any())


def _rhythm_at(rhythms: pa.Table, time_s: float) -> str | None:
    """The kind of the span that holds `time_s`. Of several, such as a pause in fibrillation, the longest."""
    onset_s, end_s = rhythms["onset_s"].to_numpy(), rhythms["end_s"].to_numpy()
    length_s = np.where((onset_s <= time_s) & (time_s <= end_s), end_s - onset_s, -1.0)
    return rhythms["kind"][length_s.argmax()].as_py() if (length_s >= 0).any() else None
