"""What the marks in one WFDB annotation file say about beats, waves and ST episodes."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ecgflow.evaluation.beats import BEAT_SYMBOLS, LabelledBeats
from ecgflow.evaluation.boundaries import BOUNDARIES, LabelledWaves
from ecgflow.model.arrays import Doubles, Indices, Mask
from ecgflow.model.episode import Episode

_UNREADABLE = -1
_ST_NOTE = re.compile(
    r"(?P<opens>\()?(?P<peak>A)?(?P<st>ST)(?P<lead>\d+)(?P<sign>[+-])(?P<size>\d+)?(?P<closes>\))?", re.I
)
# A wave marked further than this from a QRS complex belongs to a beat that was not marked.
_LONGEST_PR_S, _LONGEST_RT_S = 0.5, 0.7


@dataclass(frozen=True, eq=False)
class Annotations:
    time_s: Doubles
    symbol: NDArray[np.str_]
    subtype: Indices
    note: tuple[str, ...]

    @property
    def is_beat(self) -> Mask:
        return np.isin(self.symbol, BEAT_SYMBOLS)

    @property
    def marks_waves(self) -> bool:
        return bool(np.isin(self.symbol, ("(", ")")).any())


def beats_in(marks: Annotations) -> LabelledBeats:
    is_quality = marks.symbol == "~"
    unreadable = is_quality & (marks.subtype == _UNREADABLE)
    flutter = _spans(marks.time_s, marks.symbol == "[", marks.symbol == "]")
    excluded_s = flutter + _spans(marks.time_s, unreadable, is_quality)
    return LabelledBeats(marks.time_s[marks.is_beat], marks.symbol[marks.is_beat], excluded_s)


def _spans(time_s: Doubles, opens: Mask, closes: Mask) -> tuple[tuple[float, float], ...]:
    """From each opening mark to the next closing one, or to the end."""
    starts = np.flatnonzero(opens)
    stops_s = np.append(time_s[closes], math.inf)[np.searchsorted(np.flatnonzero(closes), starts, "right")]
    return tuple(zip(time_s[starts].tolist(), stops_s.tolist(), strict=True))


def waves_in(marks: Annotations) -> LabelledWaves:
    """A wave is its peak (`p`, a beat or `t`) with `(` just before it and `)` just after, where marked."""
    onset_s, end_s = np.full((2, len(marks.time_s)), np.nan)
    onset_s[1:] = np.where(marks.symbol[:-1] == "(", marks.time_s[:-1], np.nan)
    end_s[:-1] = np.where(marks.symbol[1:] == ")", marks.time_s[1:], np.nan)

    beat_s = marks.time_s[marks.is_beat]
    found = {name: np.full(len(beat_s), np.nan) for name in BOUNDARIES}
    found["qrs_onset"], found["j_point"] = onset_s[marks.is_beat], end_s[marks.is_beat]
    for peak in np.flatnonzero(marks.symbol == "p"):
        beat = np.searchsorted(beat_s, marks.time_s[peak])
        if beat < len(beat_s) and beat_s[beat] - marks.time_s[peak] <= _LONGEST_PR_S:
            found["p_onset"][beat], found["p_end"][beat] = onset_s[peak], end_s[peak]
    for peak in np.flatnonzero(marks.symbol == "t"):
        beat = np.searchsorted(beat_s, marks.time_s[peak]) - 1
        if beat >= 0 and marks.time_s[peak] - beat_s[beat] <= _LONGEST_RT_S:
            # A biphasic T wave has two peaks between one pair of brackets.
            if np.isnan(found["t_peak"][beat]):
                found["t_onset"][beat], found["t_peak"][beat] = onset_s[peak], marks.time_s[peak]
            found["t_end"][beat] = end_s[peak]
    return LabelledWaves(beat_s, found)


def episodes_in(marks: Annotations, duration_s: float) -> tuple[Episode, ...]:
    """Notes `(ST0-`, `AST0-200` and `ST0-)`, in lower case for an axis shift.

    An excerpt may cut an episode: it then starts at 0 or ends at `duration_s`, and its peak may be NaN.
    """
    episodes = []
    under_way: dict[tuple[int, str, str], Episode] = {}
    for index in np.flatnonzero(marks.symbol == "s"):
        note = _ST_NOTE.fullmatch(marks.note[index].strip("\0 "))
        if note is None:
            continue
        time_s = float(marks.time_s[index])
        direction = "elevation" if note["sign"] == "+" else "depression"
        key = (int(note["lead"]), direction, "transient" if note["st"].isupper() else "axis_shift")
        fresh = Episode(*key, time_s if note["opens"] else 0.0, math.nan, duration_s, math.nan)
        episode = under_way.setdefault(key, fresh)
        if note["peak"]:
            size_uv = float(note["sign"] + note["size"]) if note["size"] else math.nan
            if not abs(size_uv) <= abs(episode.peak_deviation_uv):
                under_way[key] = replace(episode, peak_s=time_s, peak_deviation_uv=size_uv)
        if note["closes"]:
            episodes.append(replace(under_way.pop(key), end_s=time_s))
    return tuple(sorted([*episodes, *under_way.values()], key=lambda found: (found.onset_s, found.lead)))
