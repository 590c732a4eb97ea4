"""What one WFDB annotation file says about beats, waves and rhythms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgflow.evaluation.beats import BEAT_SYMBOLS, LabelledBeats
from ecgflow.evaluation.boundaries import BOUNDARIES, LabelledWaves
from ecgflow.evaluation.intervals import overlaps, union
from ecgflow.evaluation.rhythms import LabelledRhythms
from ecgflow.model.arrays import Doubles, Indices, Mask
from ecgflow.reading.formats.wfdb_annotations import RHYTHM_NOTES

_UNREADABLE = 0x30
"""In the subtype of a `~`, the bits that say that signals 0 and 1 are unreadable. -1 has both."""
# A wave marked further than this from a QRS complex belongs to a beat that was not marked.
_LONGEST_PR_S, _LONGEST_RT_S = 0.5, 0.7
_SHORTEST_PAUSE_S = 2.0
_NOISE = "(NOISE"
_KIND_OF_NOTE = {note: kind for kind, note in RHYTHM_NOTES.items()} | {
    "(AFL": "af",
    "(VFL": "vf",
    "(VFIB": "vf",
    "(VER": "ventricular",
    "(PM": "paced",
}


@dataclass(frozen=True, eq=False)
class Annotations:
    """A file's annotations in order of time, and its extension, `annotator`."""

    time_s: Doubles
    symbol: NDArray[np.str_]
    subtype: Indices
    note: tuple[str, ...]
    annotator: str = "atr"

    @property
    def is_beat(self) -> Mask:
        """Which annotations are QRS complexes."""
        return np.isin(self.symbol, BEAT_SYMBOLS)

    @property
    def has_waves(self) -> bool:
        """Whether the file marks wave boundaries."""
        return bool(np.isin(self.symbol, ("(", ")")).any())

    def notes(self, symbol: str | None = None) -> Iterator[tuple[float, str]]:
        """The time and text of the annotations with `symbol`; by default, of all that are not beats."""
        for index in np.flatnonzero(~self.is_beat if symbol is None else self.symbol == symbol):
            yield float(self.time_s[index]), self.note[index].partition("\0")[0].strip()


def beats_in(annotations: Annotations) -> LabelledBeats:
    """The beats, with the intervals of ventricular flutter that `bxb` leaves out."""
    is_beat, symbol = annotations.is_beat, annotations.symbol
    flutter_s = _between(annotations.time_s, symbol == "[", symbol == "]")
    return LabelledBeats(annotations.time_s[is_beat], symbol[is_beat], flutter_s)


def rhythms_in(annotations: Annotations, duration_s: float) -> LabelledRhythms:
    """Each `+` note's rhythm lasts until the next. Where beats are labelled, they give the pauses."""
    changes = list(annotations.notes("+"))
    last_s = duration_s if math.isfinite(duration_s) else float(annotations.time_s.max(initial=0))
    found: dict[str, list[tuple[float, float]]] = {}
    for (start_s, note), (stop_s, _) in zip(changes, [*changes[1:], (last_s, "")], strict=False):
        if kind := _NOISE if note == _NOISE else _KIND_OF_NOTE.get(note):
            found.setdefault(kind, []).append((start_s, stop_s))
    noise_s = union(found.pop(_NOISE, ()))
    intervals_s = {kind: union(intervals) for kind, intervals in found.items()}

    beats, is_quality = beats_in(annotations), annotations.symbol == "~"
    unreadable = is_quality & (annotations.subtype & _UNREADABLE == _UNREADABLE)
    unseen_s = union(
        beats.excluded_s, _between(annotations.time_s, unreadable, is_quality), found.get("vf", ())
    )
    rr_s = np.column_stack([beats.time_s[:-1], beats.time_s[1:]])
    pauses_s = rr_s[(np.diff(beats.time_s) >= _SHORTEST_PAUSE_S) & ~overlaps(rr_s, unseen_s)]
    if len(pauses_s):
        intervals_s["pause"] = union(pauses_s, found.get("pause", ()))
    return LabelledRhythms(intervals_s, noise_s)


def _between(time_s: Doubles, opens: Mask, closes: Mask) -> tuple[tuple[float, float], ...]:
    """From each opening annotation to the next closing one, or to the end."""
    starts = np.flatnonzero(opens)
    stops_s = np.append(time_s[closes], math.inf)[np.searchsorted(np.flatnonzero(closes), starts, "right")]
    return tuple(zip(time_s[starts].tolist(), stops_s.tolist(), strict=True))


def waves_in(annotations: Annotations) -> LabelledWaves:
    """A wave is its peak (`p`, a beat or `t`) with `(` just before it and `)` just after, where marked."""
    time_s, symbol, is_beat = annotations.time_s, annotations.symbol, annotations.is_beat
    onset_s, end_s = np.full((2, len(time_s)), np.nan)
    onset_s[1:] = np.where(symbol[:-1] == "(", time_s[:-1], np.nan)
    end_s[:-1] = np.where(symbol[1:] == ")", time_s[1:], np.nan)

    beat_s = time_s[is_beat]
    found = {name: np.full(len(beat_s), np.nan) for name in BOUNDARIES}
    found["qrs_onset"], found["j_point"] = onset_s[is_beat], end_s[is_beat]
    for peak in np.flatnonzero(symbol == "p"):
        beat = np.searchsorted(beat_s, time_s[peak])
        if beat < len(beat_s) and beat_s[beat] - time_s[peak] <= _LONGEST_PR_S:
            found["p_onset"][beat], found["p_end"][beat] = onset_s[peak], end_s[peak]
    for peak in np.flatnonzero(symbol == "t"):
        beat = np.searchsorted(beat_s, time_s[peak]) - 1
        if beat >= 0 and time_s[peak] - beat_s[beat] <= _LONGEST_RT_S:
            # A biphasic T wave has two peaks between one pair of brackets.
            if np.isnan(found["t_peak"][beat]):
                found["t_onset"][beat], found["t_peak"][beat] = onset_s[peak], time_s[peak]
            found["t_end"][beat] = end_s[peak]
    return LabelledWaves(beat_s, found)
