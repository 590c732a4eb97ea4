"""The default QRS detector."""

from dataclasses import dataclass

import numpy as np

from ecgflow.detection.evidence import FRAME, gather_evidence
from ecgflow.detection.tracking import track_beats
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import add_scaled, decimate, decimation_for, dot, excerpt
from ecgflow.dsp.running import running_mean, vertex
from ecgflow.model.arrays import Doubles, Indices, Signal
from ecgflow.model.method import BeatDetector
from ecgflow.model.settings import setting

_WORKING_HZ = 100.0
_PEAK_REACH_S = 0.06
_VOTERS = 6  # beats on each side that agree on which wave of the QRS carries the mark
_UPRIGHT_BONUS = 1.6  # in power: of an R and an S wave of like size, the R wave is marked
_DOUBTFUL_NOISE = 0.3  # from here on, peaks are beats only if they repeat one shape
_STEADY_TONE = 0.85  # an envelope with so little relief is hum
_SHAPE_REACH_S, _FURTHEST_S = 0.15, 4.5  # a lone peak repeats nothing
_LEAST_LIKENESS, _MOST_DOUBT = 0.35, 0.5


@dataclass(frozen=True, kw_only=True)
class MultiLeadDetector(BeatDetector):
    """All leads, weighted by their quality at each moment; rhythm decides where the signal cannot."""

    name = "multi-lead"
    threshold: float = setting(
        0.2, "smallest QRS on a clean signal, as a share of the usual one", low=0.05, high=0.7
    )

    def detect(self, signal_uv: Signal, fs_hz: float) -> Indices:
        factor = decimation_for(fs_hz, _WORKING_HZ)
        rate_hz = fs_hz / factor
        if signal_uv.shape[1] < 2 * FRAME * factor:
            return np.empty(0, np.int64)
        evidence = gather_evidence(decimate(signal_uv, factor), rate_hz)
        humps = track_beats(evidence.strength, evidence.noise, rate_hz, self.threshold)
        peaks = _mark_peaks(evidence.waves, humps, round(_PEAK_REACH_S * rate_hz))
        peaks = peaks[
            _doubt(evidence.waves, evidence.noise, peaks, round(_SHAPE_REACH_S * rate_hz)) < _MOST_DOUBT
        ]
        return np.clip(np.rint(peaks * factor), 0, signal_uv.shape[1] - 1).astype(np.int64)


@kernel
def _mark_peaks(waves: Signal, humps: Indices, reach: int) -> Doubles:
    """The main wave of each QRS. Like neighbours vote, so that the mark does not hop between R and S."""
    width = 2 * reach + 1
    power = np.zeros((len(humps), width), np.float32)
    spare = np.empty(width, np.float32)
    for i in range(len(humps)):
        row = power[i]
        for lead in range(len(waves)):
            wave = excerpt(waves[lead], humps[i] - reach, spare)
            for k in range(width):
                row[k] += wave[k] * wave[k] * (_UPRIGHT_BONUS if wave[k] > 0 else 1.0)
        norm = np.sqrt(dot(row, row)) + 1e-20
        for k in range(width):
            row[k] /= norm

    peaks = np.empty(len(humps))
    for i in range(len(humps)):
        row, votes = power[i], np.zeros(width, np.float32)
        for j in range(max(i - _VOTERS, 0), min(i + _VOTERS + 1, len(humps))):
            add_scaled(votes, power[j], dot(row, power[j]) ** 4)
        k = 1 + int(np.argmax(votes[1:-1]))
        if max(row[k - 1], row[k + 1]) > row[k] and 1 < k < width - 2:
            k += 1 if row[k + 1] > row[k - 1] else -1
        peaks[i] = humps[i] - reach + k + vertex(np.sqrt(row[k - 1]), np.sqrt(row[k]), np.sqrt(row[k + 1]))
    return peaks


@kernel
def _doubt(waves: Signal, noise: Doubles, peaks: Doubles, reach: int) -> Doubles:
    """Around each peak, the share of those that are only the highest of a lead's noise or hum."""
    n = len(peaks)
    next_one, next_but_one = np.zeros(n), np.zeros(n)
    for i in range(n):
        next_one[i] = _likeness(waves, peaks[i], peaks[i + 1 if i + 1 < n else max(i - 1, 0)], reach)
        next_but_one[i] = _likeness(waves, peaks[i], peaks[i + 2 if i + 2 < n else max(i - 2, 0)], reach)
    next_one, next_but_one = running_mean(next_one, 8), running_mean(next_but_one, 8)
    doubt = np.zeros(n)
    for i in range(n):
        level = noise[min(max(int(peaks[i]), 0) // FRAME, len(noise) - 1)]
        unlike = max(next_one[i], next_but_one[i]) < _LEAST_LIKENESS
        doubt[i] = level > _STEADY_TONE or (level > _DOUBTFUL_NOISE and unlike)
    return running_mean(doubt, 6)


@kernel
def _likeness(waves: Signal, first: float, second: float, reach: int) -> float:
    """The correlation of the leads around two positions."""
    spare = np.empty((2, 2 * reach + 1), np.float32)
    both, one, other = 0.0, 1e-20, 1e-20
    if not 0 < abs(first - second) < _FURTHEST_S / _SHAPE_REACH_S * reach:
        return 0.0
    for lead in range(len(waves)):
        a = excerpt(waves[lead], round(first) - reach, spare[0])
        b = excerpt(waves[lead], round(second) - reach, spare[1])
        both, one, other = both + dot(a, b), one + dot(a, a), other + dot(b, b)
    return both / np.sqrt(one * other)
