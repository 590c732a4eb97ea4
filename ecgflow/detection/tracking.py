"""Choose the beats among the peaks of the evidence: the sequence with the best score.

A peak earns by how far it rises above the threshold, and an interval costs by how far it is from the
local rhythm. Rhythm counts for little on a clean signal, so ectopic beats and pauses are kept, and for
much in noise. Each peak looks back over 3 s only, so the time is linear in any signal.
"""

import numpy as np

from ecgflow.detection.evidence import FRAME
from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Doubles, Floats, Indices

_REFRACTORY_S = 0.2
_LOOK_BACK_S = 3.0
_NOISE_MARGIN = 1.35  # the threshold rises with the level between beats...
_HIGHEST_THRESHOLD = 0.72  # ...but stays under a usual QRS
_GAIN = 3.0  # score for each e-fold above the threshold, and the most that a peak can earn
_RHYTHM_COST, _RHYTHM_COST_IN_NOISE = 0.35, 3.0
_WAVE_RATIO = 0.5  # a peak this much smaller than a close neighbour may be its T or P wave
_T_WAVE_S, _P_WAVE_S = 0.42, 0.32
_UNLIKE_T_WAVE, _USUAL_SIZE = 2.2, 1.2  # after a usual beat, a peak so much above its T wave is a beat
_SHORTEST_USUAL_S = 0.27  # 220 bpm


@kernel
def track_beats(strength: Floats, noise: Doubles, fs_hz: float, threshold: float) -> Indices:
    """The positions in `strength` of the beats."""
    peaks = np.empty(len(strength) // 2 + 1, np.int64)
    n = 0
    for i in range(1, len(strength) - 1):
        if strength[i] > 0.4 * threshold and strength[i - 1] < strength[i] >= strength[i + 1]:
            peaks[n] = i
            n += 1
    time_s, size, score, stiffness = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        level = noise[min(peaks[i] // FRAME, len(noise) - 1)]
        bar = min(np.hypot(threshold, _NOISE_MARGIN * level), _HIGHEST_THRESHOLD)
        time_s[i], size[i] = peaks[i] / fs_hz, strength[peaks[i]]
        score[i] = _GAIN * min(np.log(size[i] / bar), 1.0)
        stiffness[i] = _RHYTHM_COST + _RHYTHM_COST_IN_NOISE * level

    chosen = _best_path(time_s, size, score, np.ones(n), np.zeros(n), np.ones(n))
    for _ in range(2):
        if len(chosen) > 2:
            expected_s, echo = _habits(time_s, size, chosen)
            chosen = _best_path(time_s, size, score, expected_s, stiffness, echo)
    for i in range(len(chosen)):
        chosen[i] = peaks[chosen[i]]
    return chosen


@kernel
def _habits(time_s: Doubles, size: Doubles, chosen: Indices) -> tuple[Doubles, Doubles]:
    """At each peak, from the 15 nearest `chosen` ones: their usual interval, and how large a T wave is."""
    intervals, echoes = np.empty(len(chosen) - 1), np.zeros(len(chosen) - 1)
    for k in range(len(intervals)):
        intervals[k] = time_s[chosen[k + 1]] - time_s[chosen[k]]
        for i in range(chosen[k] + 1, chosen[k + 1]):
            if time_s[i] - time_s[chosen[k]] < _T_WAVE_S:
                echoes[k] = max(echoes[k], size[i])
    intervals, echoes = running_quantile(intervals, 7, 0.5), running_quantile(echoes, 7, 0.8)
    expected_s, echo = np.empty(len(time_s)), np.empty(len(time_s))
    k = 0
    for i in range(len(time_s)):
        if k < len(intervals) - 1 and i > chosen[k + 1]:
            k += 1
        expected_s[i], echo[i] = intervals[k], echoes[k]
    return expected_s, echo


@kernel
def _best_path(
    time_s: Doubles, size: Doubles, score: Doubles, expected_s: Doubles, stiffness: Doubles, echo: Doubles
) -> Indices:
    n = len(time_s)
    best, previous = np.zeros(n), np.full(n, -1)
    oldest, settled, settled_best = 0, -1, 0.0
    last, last_best = -1, 0.0
    for i in range(n):
        while time_s[i] - time_s[oldest] > _LOOK_BACK_S:
            if best[oldest] > settled_best:
                settled, settled_best = oldest, best[oldest]
            oldest += 1
        total, previous[i] = settled_best - (stiffness[i] if settled >= 0 else 0.0), settled
        for j in range(i - 1, oldest - 1, -1):
            interval = time_s[i] - time_s[j]
            if interval >= _REFRACTORY_S and best[j] > total:
                surprise = 6 * abs(interval - expected_s[i]) / (interval + expected_s[i])
                cost = stiffness[i] * min(surprise, 1.0)
                cost += _closeness_cost(interval, size[j], size[i], echo[i])
                if best[j] - cost > total:
                    total, previous[i] = best[j] - cost, j
        best[i] = total + score[i]
        if best[i] > last_best:
            last, last_best = i, best[i]

    path = np.empty(n, np.int64)
    first = n
    while last >= 0:
        first -= 1
        path[first], last = last, previous[last]
    return path[first:].copy()


@bare_kernel
def _closeness_cost(interval_s: float, earlier: float, later: float, echo: float) -> float:
    """How much two close peaks look like the waves of one beat."""
    cost = 30 * max(_SHORTEST_USUAL_S - interval_s, 0.0)
    ratio = min(earlier, later) / max(earlier, later)
    ectopic = interval_s > _P_WAVE_S and later > _UNLIKE_T_WAVE * echo and earlier < _USUAL_SIZE
    if ratio < _WAVE_RATIO and interval_s < (_T_WAVE_S if later < earlier else _P_WAVE_S) and not ectopic:
        cost += 1 + _GAIN * (1 - ratio / _WAVE_RATIO)
    return cost
