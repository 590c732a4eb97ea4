"""The rhythms that are runs of beats of one type."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.classification.tachycardia import sudden_tachycardia
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Codes, Doubles, Floats, Indices, Mask
from ecgflow.model.beats import Label
from ecgflow.record.rhythms.spans import runs

FEWEST_BEATS = 3
TACHYCARDIA_BPM = 100.0

_LONGEST_RR_S = 4.0  # no run goes on across a longer interval
_BEFORE_S, _AFTER_S = 0.1, 0.4  # a span holds its first QRS complex and its last T wave
_RATE_BEATS = 10  # on each side: a long ventricular run is fast or slow by the median of so many intervals
_MOST_STRAYS = 2  # beats in a row of no known type, or of any other in pacing, that do not end a run
_AF_EVIDENCE = 20.0  # the least sum of a span's log odds: ten sure beats, or many doubtful ones
_AF_ODDS_A_BEAT = 2.0  # the most that one beat adds to it
_AF_GAP_S = 15.0  # fibrillation goes on across a pause, or a doubt, of up to this length


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """A record's beats.

    Attributes:
        time_s: When each came.
        label: Its `Label`.
        rr_s: The interval before it; NaN where beats may have gone unseen in between.
        fibrillation_odds: The log odds that the atria were fibrillating or fluttering at that beat.
    """

    time_s: Doubles
    label: Codes
    rr_s: Doubles
    fibrillation_odds: Floats


def beat_runs(beats: BeatSeries, duration_s: float) -> dict[str, Doubles]:
    """The spans of `af`, `svt`, `vt`, `ventricular` and `paced`, in seconds, shaped (spans, 2)."""
    label, linked = beats.label, beats.rr_s <= _LONGEST_RR_S
    stray = label == Label.UNKNOWN
    supraventricular = (label == Label.EARLY) | (sudden_tachycardia(beats.time_s) & (label == Label.NORMAL))
    first, last = _long_runs(supraventricular & (beats.fibrillation_odds <= 0), stray, linked)
    fast = _rate_bpm(beats.time_s, first, last) >= TACHYCARDIA_BPM
    found = {
        "af": _fibrillation(beats),
        "svt": (first[fast], last[fast]),
        "paced": _long_runs(label == Label.PACED, label != Label.PACED, linked),
        **_by_rate(beats.time_s, *_long_runs(label == Label.VENTRICULAR, stray, linked)),
    }
    onset_s, end_s = _extents_s(beats.time_s, duration_s)
    return {kind: np.array([onset_s[first], end_s[last]]).T for kind, (first, last) in found.items()}


def _long_runs(member: Mask, stray: Mask, linked: Mask) -> tuple[Indices, Indices]:
    """The first and last beat of each run of `FEWEST_BEATS` members or more, with a few strays among them."""
    first, last = runs(member, linked)
    if not len(first):
        return first, last
    strays, breaks = np.cumsum(stray), np.cumsum(~linked)
    between = first[1:] - last[:-1] - 1
    only_strays = (strays[first[1:]] - strays[last[:-1]] == between) & (between <= _MOST_STRAYS)
    first, last = _join(first, last, only_strays & (breaks[first[1:]] == breaks[last[:-1]]))
    members = np.cumsum(member)
    enough = members[last] - members[first] + 1 >= FEWEST_BEATS
    return first[enough], last[enough]


def _join(first: Indices, last: Indices, to_next: Mask) -> tuple[Indices, Indices]:
    """The runs that are left when run `k` is joined to run `k + 1` wherever `to_next[k]`."""
    if len(first) < 2:
        return first, last
    return first[np.append(True, ~to_next)], last[np.append(~to_next, True)]


def _rate_bpm(time_s: Doubles, first: Indices, last: Indices) -> Doubles:
    return 60 * (last - first) / (time_s[last] - time_s[first])


def _by_rate(time_s: Doubles, first: Indices, last: Indices) -> dict[str, tuple[Indices, Indices]]:
    """Ventricular runs as `vt` and `ventricular`. A long one is split where its rate passes 100 bpm."""
    if not len(first):
        return {"vt": (first, last), "ventricular": (first, last)}
    long = last - first > 4 * _RATE_BEATS
    firsts, lasts = [first[~long]], [last[~long]]
    for start, end in zip(first[long], last[long], strict=True):
        fast = running_quantile(np.diff(time_s[start : end + 1]), _RATE_BEATS, 0.5) <= 60 / TACHYCARDIA_BPM
        cuts = [start]
        for cut in start + 2 + np.flatnonzero(fast[1:] != fast[:-1]):
            if min(cut - cuts[-1], end - cut) >= _RATE_BEATS:
                cuts.append(cut)
        firsts.append(np.array(cuts))
        lasts.append(np.append(cuts[1:], end + 1).astype(np.int64) - 1)
    first, last = np.sort(np.concatenate(firsts)), np.sort(np.concatenate(lasts))
    fast = _rate_bpm(time_s, first, last) >= TACHYCARDIA_BPM
    whole = (first[1:] == last[:-1] + 1) & (time_s[first[1:]] - time_s[last[:-1]] <= _LONGEST_RR_S)
    first, last = _join(first, last, whole & (fast[1:] == fast[:-1]))
    fast = _rate_bpm(time_s, first, last) >= TACHYCARDIA_BPM
    return {"vt": (first[fast], last[fast]), "ventricular": (first[~fast], last[~fast])}


def _fibrillation(beats: BeatSeries) -> tuple[Indices, Indices]:
    """No span holds a supraventricular beat, since there is no such beat during fibrillation."""
    time_s = beats.time_s
    first, last = runs(beats.fibrillation_odds > 0, np.diff(time_s, prepend=np.inf) <= _AF_GAP_S)
    if not len(first):
        return first, last
    early = np.cumsum(beats.label == Label.EARLY)
    near = time_s[first[1:]] - time_s[last[:-1]] <= _AF_GAP_S
    first, last = _join(first, last, near & (early[first[1:]] == early[last[:-1]]))
    evidence = np.append(0, np.cumsum(beats.fibrillation_odds.clip(0, _AF_ODDS_A_BEAT), dtype=np.float64))
    enough = evidence[last + 1] - evidence[first] >= min(_AF_EVIDENCE, _AF_ODDS_A_BEAT * len(time_s))
    return first[enough], last[enough]


def _extents_s(time_s: Doubles, duration_s: float) -> tuple[Doubles, Doubles]:
    """From just before each beat to after it, short of the beats on either side."""
    onset_s = np.maximum(time_s - _BEFORE_S, (np.append(-np.inf, time_s)[:-1] + time_s) / 2)
    return np.maximum(onset_s, 0), np.minimum(time_s + _AFTER_S, np.append(onset_s[1:], duration_s))
