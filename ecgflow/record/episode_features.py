"""The rows of `episodes`, with what describes each, and of `t_episodes`. All comes from the stored tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.dsp.running import known_median
from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Doubles
from ecgflow.model.episode import Episode
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.lead_history import LeadBeats, resting_windows, windows_within
from ecgflow.record.location import always_mirrors
from ecgflow.record.rate_response import rate_response
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.results.tables.block_rows import HORIZONTAL_UV_PER_S
from ecgflow.results.tables.columns import rows_table
from ecgflow.results.tables.schemas import EMPTY, EPISODES, T_EPISODES

_RISEN_SHARE = 0.9  # of the peak deviation, at which `rise_s` ends
RULE_UV, _RULE_S = 100.0, 60.0  # the 1 mm and the 1 minute of the 1×1×1 rule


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


def episode_rows(analysis: RecordAnalysis, episodes: Sequence[Episode]) -> pa.Table:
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
    _apply_1x1x1(rows)
    return rows_table(EPISODES, rows)


def t_episode_rows(analysis: RecordAnalysis, episodes: Sequence[Episode]) -> pa.Table:
    """The same for `t_episodes`."""
    if not episodes:
        return EMPTY["t_episodes"]
    keys = [
        {"record_id": analysis.record_id, "lead": lead, "lead_name": name} for lead, name in analysis.leads
    ]
    in_order = sorted(episodes, key=lambda episode: (episode.lead, episode.onset_s))
    return rows_table(T_EPISODES, (vars(episode) | keys[episode.lead] for episode in in_order))


def _lead_rows(
    analysis: RecordAnalysis, number: int, episodes: Sequence[Episode]
) -> Iterator[dict[str, Any]]:
    n_windows = analysis.trend.num_rows // analysis.summary["n_leads"]
    trend = analysis.trend.slice(number * n_windows, n_windows)
    keys = {name: trend[name][0].as_py() for name in ("record_id", "lead", "lead_name")}
    beats = LeadBeats.of(analysis.averaged_beats, keys["lead"])
    names = (field.name for field in fields(_Lead) if field.name != "beats")
    lead = _Lead(**{name: trend[name].to_numpy().astype(np.float64) for name in names}, beats=beats)
    for episode in sorted(episodes, key=lambda episode: episode.onset_s):
        row = vars(episode) | keys | _describe(episode, lead)
        row["rhythm"] = _rhythm_at(analysis.rhythms, episode.peak_s)
        yield row


def _apply_1x1x1(rows: list[dict[str, Any]]) -> None:
    """Take `meets_1x1x1` from the depressions that mirror an elevation, or follow another within a minute."""
    elevations = [
        row
        for row in rows
        if row["direction"] == "elevation"
        and row["kind"] != "axis_shift"
        and not always_mirrors(row["lead_name"])
    ]
    last_end_s: dict[int, float] = {}
    for row in rows:
        if row["meets_1x1x1"] is not False and any(_mirrors(row, other) for other in elevations):
            row["meets_1x1x1"] = False
        elif row["meets_1x1x1"]:
            row["meets_1x1x1"] = row["onset_s"] - last_end_s.get(row["lead"], -math.inf) >= _RULE_S
            last_end_s[row["lead"]] = row["end_s"]


def _mirrors(depression: dict[str, Any], elevation: dict[str, Any]) -> bool:
    at_once = elevation["onset_s"] <= depression["peak_s"] <= elevation["end_s"]
    return bool(at_once and elevation["peak_deviation_uv"] > -depression["peak_deviation_uv"])


def _describe(episode: Episode, lead: _Lead) -> dict[str, Any]:
    time_s = lead.time_s
    peak = min(int(episode.peak_s // WINDOW_S), len(time_s) - 1)
    inside = windows_within(time_s, episode.onset_s, episode.end_s)
    if not inside.start <= peak < inside.stop:  # A span that a reviewer adds may hold no measured centre.
        inside = slice(min(inside.start, peak), max(inside.stop, peak + 1))
    # The trend's reference follows an axis shift, which is itself measured from the usual posture.
    shift_uv = episode.peak_deviation_uv * episode.is_axis_shift
    deviation_uv = lead.st_deviation_uv.copy() if shift_uv else lead.st_deviation_uv
    deviation_uv[inside] += shift_uv
    reference_uv = lead.st_reference_uv[peak] - shift_uv
    near_peak = inside.start + np.flatnonzero(np.abs(time_s[inside] - episode.peak_s) <= WINDOW_S)
    resting = resting_windows(
        time_s, deviation_uv, lead.st_reference_uv, episode.onset_s, episode.end_s, shift_uv
    )
    known_uv = deviation_uv[inside][np.isfinite(deviation_uv[inside])]
    mean_uv = known_uv.mean() if len(known_uv) else episode.peak_deviation_uv
    # Where the level at rest lies above the isoelectric line, the 1×1×1 rule counts from that line.
    depth_uv = deviation_uv[inside] + np.fmax(lead.st_reference_uv[inside], 0)
    at_peak, at_rest = lead.beats.at(episode.peak_s), lead.beats.during(time_s[resting])
    shape = _st_shape(known_median(lead.st_slope_uv_per_s[near_peak]))
    return {
        "reference_uv": reference_uv,
        "peak_level_uv": reference_uv + episode.peak_deviation_uv,
        "area_uv_s": mean_uv * (inside.stop - inside.start) * WINDOW_S,
        "hr_onset_bpm": lead.hr_bpm[inside.start],
        "hr_peak_bpm": lead.hr_bpm[peak],
        "st_shape": shape,
        "rise_s": _rise_s(episode, time_s[inside], deviation_uv[inside]),
        "qrs_likeness": at_peak.qrs_likeness(at_rest) if at_peak and at_rest else None,
        "t_change_uv": known_median(lead.t_amplitude_uv[near_peak])
        - known_median(lead.t_amplitude_uv[resting]),
        "meets_1x1x1": _is_deep_and_long(episode, depth_uv) and shape and shape != "upsloping",
        **rate_response(time_s, deviation_uv, lead.hr_bpm, episode.onset_s, episode.end_s),
    }


def _st_shape(slope_uv_per_s: float) -> str | None:
    if math.isnan(slope_uv_per_s):
        return None
    if abs(slope_uv_per_s) <= HORIZONTAL_UV_PER_S:
        return "horizontal"
    return "upsloping" if slope_uv_per_s > 0 else "downsloping"


def _rise_s(episode: Episode, time_s: Doubles, deviation_uv: Doubles) -> float:
    """From the windows inside the episode. The crossing lies on a straight line between two of them."""
    known = np.isfinite(deviation_uv)
    time_s, share = time_s[known], deviation_uv[known] / (episode.peak_deviation_uv or math.nan)
    risen = np.flatnonzero(share >= _RISEN_SHARE)
    if not len(risen):
        return episode.peak_s - episode.onset_s
    around = slice(max(risen[0] - 1, 0), risen[0] + 1)
    return float(np.interp(_RISEN_SHARE, share[around], time_s[around])) - episode.onset_s


def _is_deep_and_long(episode: Episode, deviation_uv: Doubles) -> bool:
    """Whether it is a depression with a minute of measured windows in a row at 100 µV or more."""
    if episode.is_axis_shift:
        return False
    deep = deviation_uv[np.isfinite(deviation_uv)] <= -RULE_UV
    firsts, stops = runs(deep)
    return bool(((stops - firsts) * WINDOW_S >= _RULE_S).any())


def _rhythm_at(rhythms: pa.Table, time_s: float) -> str | None:
    """The kind of the span that holds `time_s`. Of several, such as a pause in fibrillation, the longest."""
    onset_s, end_s = rhythms["onset_s"].to_numpy(), rhythms["end_s"].to_numpy()
    length_s = np.where((onset_s <= time_s) & (time_s <= end_s), end_s - onset_s, -1.0)
    return rhythms["kind"][length_s.argmax()].as_py() if (length_s >= 0).any() else None
