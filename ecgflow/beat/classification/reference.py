"""The sinus beat, by which the others are judged: one of the patient's templates, or of a signal's beats."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgflow.beat.aligned import SIDE, AlignedBeats
from ecgflow.beat.cut import GRID, GRID_S, QRS, centre_offsets, cut, wave_basis
from ecgflow.beat.likeness import match, over_leads, power, terms
from ecgflow.beat.trace import TRACE_HZ, smooth_part
from ecgflow.dsp.neighbours import around
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Floats, Signal
from ecgflow.model.usual import UsualBeats

SLIDES_S = np.arange(-8, 9) * 0.005
"""How far the reference may slide to fit a beat: a bundle branch block moves the centre, not the P wave."""
P_WAVE = wave_basis(-0.256, -0.064, 7)

_CANDIDATES = 64
_SAME_SHAPE, _RARE_SHARE = 0.88, 0.06
_SINUS_RR_S = 0.6  # at a shorter interval, what looks like a P wave may be the last T wave
_P_POWER = (7 * 10.0**2, 7 * 40.0**2)  # of no P wave, and of a plain one
_CORE = np.clip((0.12 - np.abs(GRID_S[1:] - 0.5 / TRACE_HZ)) / 0.04, 0, 1)
_MOMENTS = np.array([_CORE, _CORE * np.abs(GRID_S[1:] - 0.5 / TRACE_HZ)]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Reference:
    """The patient's sinus beat.

    Attributes:
        slid_uv: It on the grid at each of `SLIDES_S`, shaped (samples, leads, slides).
        fiducial_s: How long after its centre its fiducial point lies.
        rr_s: Its usual interval.
    """

    slid_uv: Floats
    fiducial_s: float
    rr_s: float

    @classmethod
    def of(cls, smooth_uv: Signal, centre: float, fiducial_s: float, rr_s: float) -> "Reference":
        """Of the beat that is centred at a position of a trace's smooth part."""
        return cls(cut(smooth_uv, centre + SLIDES_S * TRACE_HZ), fiducial_s, rr_s)


def spread(slope_power: Floats) -> Floats:
    """The logarithm of how far from the centre a QRS complex's squared slope lies: a width without bounds."""
    total, moment = terms(_MOMENTS, slope_power)
    return np.log((moment + 0.03) / (total + 1))


@lru_cache(maxsize=4)  # a record's blocks share one `UsualBeats`
def usual_reference(usual: UsualBeats) -> Reference:
    """From the patient's templates."""
    traces = [smooth_part(np.ascontiguousarray(each), usual.fs_hz) for each in usual.waveform_uv]
    fiducial = usual.fiducial / usual.fs_hz * TRACE_HZ

    def cut_at(positions: Doubles) -> Floats:
        return np.concatenate([cut(x, at[None]) for x, at in zip(traces, positions, strict=True)], axis=2)

    weights = (1 / (usual.waveform_uv.var(axis=2) + 30.0**2)).T
    centres = fiducial + centre_offsets(cut_at(np.full(len(usual), fiducial)), weights).astype(np.float64)
    best = _sinus_merit(cut_at(centres), weights, usual.share, usual.rr_s).argmax()
    return Reference.of(traces[best], centres[best], (fiducial - centres[best]) / TRACE_HZ, usual.rr_s[best])


def own_reference(beats: AlignedBeats) -> Reference:
    """From a signal's own beats, where the patient's templates are not known."""
    n = len(beats)
    rr_s = np.diff(beats.centre_s, prepend=beats.centre_s[0] - 1).clip(0.15, 2.5)
    prevailing_s = running_mean(rr_s, 6)  # bigeminy leaves the mean at the sinus interval
    early = (around(np.log(rr_s / prevailing_s), SIDE) * beats.alike).sum(axis=0) / beats.alike.sum(axis=0)
    # In pairs, so that no stride meets only one half of a bigeminy.
    some = np.unique(np.linspace(0, n - 2, _CANDIDATES // 2).astype(np.int64)[:, None] + np.arange(2)).clip(
        0, n - 1
    )
    means_uv, weights = beats.means_uv[:, :, some], beats.weights[:, some]
    qrs = terms(QRS, means_uv)
    share = (match(qrs, np.moveaxis(qrs, 2, 0)[..., None]).over_leads(weights).likeness() > _SAME_SHAPE).mean(
        axis=0
    ) + 1e-3
    merit = _sinus_merit(means_uv, weights, share, prevailing_s[some]) + 8 * np.minimum(early[some], 0)
    merit += np.log(beats.alike[:, some].sum(axis=0)) / 2  # a mean of many beats is a cleaner one
    best = some[np.where(share >= min(max(_RARE_SHARE, 2 / n), share.max()), merit, -np.inf).argmax()]
    fiducial_s = beats.main_wave_s()[best] - beats.centre_s[best]
    return Reference.of(beats.means_uv[:, :, best].T, -GRID[0], fiducial_s, prevailing_s[best])


def _sinus_merit(beats_uv: Floats, weights: Floats, share: Doubles, rr_s: Doubles) -> Doubles:
    """Higher for a shape that is common, narrow, not fast, and has a P wave."""
    weights = weights / weights.sum(axis=0)
    width = spread(over_leads(np.square(np.diff(beats_uv, axis=0)), weights))
    p_power = over_leads(power(terms(P_WAVE, beats_uv)), weights) * (rr_s > _SINUS_RR_S)
    return (
        np.log(share * p_power.clip(*_P_POWER)) / 2
        - 4 * width
        + 3 * np.log(np.minimum(rr_s / _SINUS_RR_S, 1))
    )
