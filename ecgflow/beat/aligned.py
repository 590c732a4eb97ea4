"""A block's beats, cut and aligned once, with what every later step asks of them."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.cut import GRID, QRS, centre_offsets, cut, stretch
from ecgflow.beat.likeness import Match, match, over_leads, power, terms
from ecgflow.beat.noise import PARTNERS, beat_noise, differences_uv
from ecgflow.beat.trace import TRACE_HZ, Trace
from ecgflow.dsp.averaging import noise_weights
from ecgflow.dsp.neighbours import around, neighbour_means, peaks
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Doubles, Floats

SIDE = 8
"""So many beats on each side are a beat's neighbours. It is also the beat's own row among theirs."""
QRS_NOISE = 28
"""The power of a `QRS` wave that is all noise, over the square of `AlignedBeats.noise_uv`."""

_NEAR_S = 12.0  # within a block's margin, so that a beat has the same neighbours wherever blocks are cut
_ALIKE = 0.12  # a neighbour's weight falls by e for so much misfit
_NATURAL = 0.01  # of a lead's QRS power: how much like beats differ without any noise
_QUIET_UV = 5.0  # quieter leads weigh the same
_UPRIGHT = 1.6  # in power: of an R and an S wave of like size, the R wave is the main one
_QRS_SLOPE = np.gradient(QRS, axis=1)
_MAIN_WAVE = stretch(-0.072, 0.08)
_SLOW = np.exp(-0.5 * np.square((GRID - GRID[_MAIN_WAVE, None]) / (0.025 * TRACE_HZ)))
_LESS_SLOW = (np.eye(len(GRID))[_MAIN_WAVE] - _SLOW / _SLOW.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class AlignedBeats:
    """One or more beats on the `GRID`. Beats lie along the last axis, where NumPy is quickest.

    Attributes:
        centre_s: The time of the centre of each QRS complex, from the signal's first sample.
        beats_uv: The trace's smooth part around it, less its level there; shaped (samples, leads, beats).
        rough_uv: Its rough part there.
        means_uv: The mean of each beat and its like neighbours, in which noisy ones count little.
        qrs: The `QRS` terms of `beats_uv`.
        noise_uv: Each lead's noise at each beat, shaped (leads, beats).
        least_uv: How far its PQ and ST segments differ from those of the likest beat nearby, shaped the same.
        weights: Each lead's say at each beat, which falls with its noise. They add up to 1.
        neighbours: Each lead's QRS complex against those of the beats around: (neighbours, leads, beats).
        near: 1 for each other beat that is near enough in time to count, shaped (neighbours, beats).
        alike: From 0 to 1, how far each of those, and the beat itself, has the same QRS complex.
    """

    centre_s: Doubles
    beats_uv: Floats
    rough_uv: Floats
    means_uv: Floats
    qrs: Floats
    noise_uv: Floats
    least_uv: Floats
    weights: Floats
    neighbours: Match
    near: Floats
    alike: Floats

    @classmethod
    def of(cls, trace: Trace, time_s: Doubles, trust: Floats) -> "AlignedBeats":
        """Of the QRS complexes near these ascending times. `trust`, from 0 to 1, scales each lead's say."""
        beats_uv = cut(trace.smooth_uv, trace.positions(time_s))
        weights = _lead_weights(beats_uv, trust)
        order_s = np.arange(len(time_s)) / TRACE_HZ  # two detections of one wave must not change places
        centre_s = (
            np.maximum.accumulate(time_s + centre_offsets(beats_uv, weights) / TRACE_HZ - order_s) + order_s
        )
        beats_uv, rough_uv = (
            cut(part, trace.positions(centre_s)) for part in (trace.smooth_uv, trace.rough_uv)
        )
        beats_uv -= beats_uv[-GRID[0]].copy()
        qrs, each_uv = terms(QRS, beats_uv), differences_uv(beats_uv)
        noise_uv = beat_noise(least_uv := each_uv.min(axis=0))
        later_s = centre_s + 2 * _NEAR_S
        near = (np.abs(around(later_s, SIDE) - later_s) < _NEAR_S).astype(np.float32)
        neighbours, noise = match(qrs, SIDE), QRS_NOISE * over_leads(noise_uv * noise_uv, weights)
        alike = near * np.exp(neighbours.over_leads(weights).misfit(noise + around(noise, SIDE)) / -_ALIKE)
        near[SIDE] = 0
        # A beat that differs even from its like neighbours has noise of its own.
        own_uv = np.where(alike[SIDE - PARTNERS : SIDE + PARTNERS + 1, None] > 0.3, each_uv, np.inf).min(
            axis=0
        )
        noise_uv = np.where(np.isfinite(own_uv), np.maximum(own_uv, noise_uv), noise_uv)
        means_uv = neighbour_means(beats_uv, alike[:, None] * quietness(noise_uv))
        return cls(
            centre_s, beats_uv, rough_uv, means_uv, qrs, noise_uv, least_uv, weights, neighbours, near, alike
        )

    def __len__(self) -> int:
        return len(self.centre_s)

    def main_wave_s(self) -> Doubles:
        """The time of each beat's main wave. It is chosen on the mean, so it does not hop between R and S."""
        sharp_uv = terms(_LESS_SLOW, self.means_uv)
        sharp_uv = np.maximum(sharp_uv * _UPRIGHT**0.5, -sharp_uv)
        _, peak = peaks(np.sqrt(over_leads(sharp_uv * sharp_uv, self.weights)))
        # What is left between a beat and the mean, along the mean's slope, says how much later it came.
        slope = terms(_QRS_SLOPE, self.means_uv)
        late = match(slope, self.qrs - terms(QRS, self.means_uv)).over_leads(self.weights)
        return (
            self.centre_s + (GRID[_MAIN_WAVE][0] + peak + (late.both / (late.own + 1)).clip(-2, 2)) / TRACE_HZ
        )


def quietness(noise_uv: Floats) -> Floats:
    """What each neighbour counts for in a mean, shaped (neighbours, leads, beats)."""
    return around(noise_weights(noise_uv).astype(np.float32), SIDE)


def _lead_weights(beats_uv: Floats, trust: Floats) -> Floats:
    """Clean leads have about the same say whatever their size, and noisy ones less."""
    usual = running_quantile(power(terms(QRS, beats_uv)) / QRS_NOISE, SIDE, 0.4)
    shows = usual / (usual + (4 * _QUIET_UV) ** 2)  # a lead may be quiet because nothing is on it
    noise_uv = beat_noise(differences_uv(beats_uv).min(axis=0))
    weights = (trust * shows + 1e-6) / (noise_uv**2 + _NATURAL * usual + _QUIET_UV**2)
    return (weights / weights.sum(axis=0)).astype(np.float32)
