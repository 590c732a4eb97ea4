"""Supraventricular tachycardias that last longer than a beat's neighbours can show.

Deep inside one, a beat is neither early nor unlike the beats around it. What tells it from sinus
tachycardia is that the rate changed at a stroke when it began and when it ended.
"""

import numpy as np

from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Doubles, Mask

_SUDDEN = 1.3  # the ratio of intervals across a jump; the sinus node needs many beats to change so much
_FEWEST_BEATS = 8
_BESIDE_BEATS = 9  # the rhythm before and after is judged by so many intervals
_SLOWEST_BPM = 100.0
_SLOWEST_OPEN_BPM = 130.0  # if only one end is seen, which a sinus tachycardia with 2:1 block can mimic
_MOST_WOBBLE = 0.06  # the median change from one interval to the next, as a share of the interval
_LONGEST_RR_S = 15.0  # after a longer gap nothing is known of the rhythm before it


def sudden_tachycardia(time_s: Doubles) -> Mask:
    """Which of the beats at these ascending times lie in a regular tachycardia with sudden ends."""
    inside = np.zeros(len(time_s), bool)
    rr_s = np.diff(time_s)
    if len(rr_s) <= _FEWEST_BEATS or rr_s.min() > 60 / _SLOWEST_BPM:
        return inside
    # A median keeps a jump sharp, and is not moved by an ectopic or a missed beat.
    steady_s = running_quantile(rr_s, 2, 0.5)
    jumps = np.abs(np.log(steady_s[2:] / steady_s[:-2])) > np.log(_SUDDEN)
    gaps = np.flatnonzero(rr_s > _LONGEST_RR_S)
    cuts = np.unique(np.concatenate([[0, len(rr_s)], np.flatnonzero(jumps) + 1, gaps, gaps + 1]))
    firsts, stops = cuts[:-1], cuts[1:]
    fast = steady_s[(firsts + stops) // 2] <= 60 / _SLOWEST_BPM
    for k in np.flatnonzero(fast & (stops - firsts >= _FEWEST_BEATS)):
        first, stop = firsts[k], stops[k]
        if _stands_out(rr_s, steady_s, first, stop):
            short = rr_s[first : stop + 1] < np.sqrt(_SUDDEN) * np.median(rr_s[first:stop])
            inside[first + 1 : stop + 1] = True
            inside[first + 1], inside[first + len(short)] = short[0], short[-1]
    return inside


def _stands_out(rr_s: Doubles, steady_s: Doubles, first: int, stop: int) -> bool:
    """Whether the intervals from `first` up to `stop` are regular, and much shorter than those beside."""
    own_s = rr_s[first:stop]
    sides = rr_s[max(first - _BESIDE_BEATS, 0) : first], rr_s[stop : stop + _BESIDE_BEATS]
    ends_s = own_s[:_FEWEST_BEATS], own_s[-_FEWEST_BEATS:]
    seen = [
        (min(np.median(side), side.mean()), np.median(end_s))
        for side, end_s in zip(sides, ends_s, strict=True)
        if len(side) > _BESIDE_BEATS // 2 and side.max() <= _LONGEST_RR_S
    ]
    if not seen or any(beside_s < _SUDDEN * end_s for beside_s, end_s in seen):
        return False
    slowest_s = np.quantile(steady_s[first + 1 : stop - 1], 0.95)
    regular = np.median(np.abs(np.diff(own_s))) < _MOST_WOBBLE * np.median(own_s)
    return bool(regular and 60 / slowest_s >= (_SLOWEST_BPM if len(seen) == 2 else _SLOWEST_OPEN_BPM))
