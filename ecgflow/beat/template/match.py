"""Each beat against the usual beats: where it is measured, and whether it is conducted as they are."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ecgflow.beat.likeness import match
from ecgflow.beat.template.compare import QrsTemplates, end_to_end, qrs_slopes, slope_trace, slopes_of_means
from ecgflow.beat.template.width import UNLIKE, Complexes, differ_in_width, qrs_heights_uv
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.features import NOT_FOUND, Waves
from ecgflow.model.usual import UsualBeats

_COMMONEST_BONUS = 0.01  # in correlation: of two shapes that fit, a beat takes the commonest
_SAME_TIMING = 0.7  # the correlation from which a beat can be laid over the commonest shape
_ANOTHER_BEAT = 0.4  # under this correlation, a usual beat's points say nothing of a QRS complex


@dataclass(frozen=True, eq=False)
class UsualMatch:
    """An entry a beat.

    Attributes:
        points: The isoelectric point, QRS onset and J point of the usual beat that fits best, laid over this
            one: positions between samples, as three rows.
        steady: Whether those points hold for this beat.
        likeness: The correlation with the best usual beat that has the usual conduction.
        other_conduction: Whether it is a conducted beat whose QRS complex has another width, or no
            likeness to any usual one.
        commonest_at: The position on which the commonest shape's fiducial point falls.
    """

    points: Doubles
    steady: Mask
    likeness: Doubles
    other_conduction: Mask
    commonest_at: Doubles


def match_usual(
    signal_uv: Signal,
    fs_hz: float,
    beats: Beats,
    waves: Waves,
    usual: UsualBeats,
    isoelectric_ms: float | None = None,
    j_point_ms: float | None = None,
) -> UsualMatch:
    """`signal_uv` has no gaps, and `waves` are the boundaries that each beat has by itself.

    The last two replace the commonest shape's points. Other shapes of its conduction move by as much.
    """
    correlation, lag_s = _compare(signal_uv, fs_hz, beats, waves, usual)
    best = (correlation + _COMMONEST_BONUS * (np.arange(len(usual)) == 0)).argmax(axis=1)
    chosen = np.arange(len(beats)), best
    at = beats.sample + lag_s[chosen] * fs_hz
    every_s = np.stack([usual.isoelectric_s, usual.qrs_onset_s, usual.j_point_s])
    points_s = every_s[:, best]

    usual_uv, usual_at = end_to_end(usual.waveform_uv)
    own_s = (waves.qrs_onset - at) / fs_hz, (waves.j_point + waves.j_fraction - at) / fs_hz
    changed = correlation[chosen] < _ANOTHER_BEAT
    changed |= (np.minimum(waves.qrs_onset, waves.j_point) != NOT_FOUND) & differ_in_width(
        Complexes(signal_uv, fs_hz, at, *own_s),
        Complexes(usual_uv, usual.fs_hz, usual_at[best], points_s[1], points_s[2]),
        correlation[chosen],
        qrs_heights_uv(usual.waveform_uv, usual.fs_hz)[:, best],
        beats.quality == Quality.GOOD,
    )
    # Beats that lie between two postures' shapes must not hop between two sets of points.
    commonest_at = beats.sample + lag_s[:, 0] * fs_hz
    is_posture = usual.same_conduction[best] & (correlation[:, 0] > _SAME_TIMING)
    points = np.where(is_posture, commonest_at + every_s[:, :1] * fs_hz, at + points_s * fs_hz)
    # No level is read at the onset, so it may follow a delta wave that comes and goes.
    points[1] = np.where(changed, np.maximum(waves.qrs_onset, points[0]).clip(max=points[2] - 1), points[1])
    for row, given_ms in ((0, isoelectric_ms), (2, j_point_ms)):
        if given_ms is not None:
            points[row] += usual.same_conduction[best] * (given_ms / 1000 - every_s[row, 0]) * fs_hz
            points[1] = points[1].clip(points[0], points[2] - 1)
    return UsualMatch(
        points=points,
        steady=beats.conducted & ~(changed & (correlation[chosen] < UNLIKE)),
        likeness=correlation[:, usual.same_conduction].max(axis=1),
        other_conduction=beats.conducted & (changed | ~usual.same_conduction[best]),
        commonest_at=commonest_at,
    )


def _compare(
    signal_uv: Signal, fs_hz: float, beats: Beats, waves: Waves, usual: UsualBeats
) -> tuple[Doubles, Doubles]:
    """`QrsTemplates.compare` of each beat with each usual beat."""
    # A noisy or clipped lead has a say only where no lead is good.
    worst = np.where((beats.quality == Quality.GOOD).any(axis=0), Quality.GOOD, Quality.CLIPPED)
    noise_uv = np.where(beats.quality <= worst, beats.noise_uv, np.float32(np.inf))
    models = _templates(usual)
    trace_uv = slope_trace(signal_uv, fs_hz)
    correlation, lag_s = models.compare(qrs_slopes(trace_uv, beats.sample / fs_hz), noise_uv)

    # A wide complex may be marked on a wave that lies beyond the slide. Its onset then gives a second try.
    again = np.flatnonzero(
        beats.conducted & (waves.qrs_onset != NOT_FOUND) & (correlation.max(axis=1) < _SAME_TIMING)
    )
    if len(again):
        samples = waves.qrs_onset[again] - round(usual.qrs_onset_s[0] * fs_hz)
        second, second_lag_s = models.compare(qrs_slopes(trace_uv, samples / fs_hz), noise_uv[:, again])
        fits = second.max(axis=1) > UNLIKE
        correlation[again[fits]] = second[fits]
        lag_s[again[fits]] = (second_lag_s + (samples - beats.sample[again])[:, None] / fs_hz)[fits]
    return correlation, lag_s


@lru_cache(maxsize=4)  # a record's blocks share one `UsualBeats`
def _templates(usual: UsualBeats) -> QrsTemplates:
    return QrsTemplates.of(
        slopes_of_means(usual.waveform_uv, usual.fs_hz), usual.qrs_onset_s, usual.j_point_s
    )


def steady_waves(waves: Waves, fitted: UsualMatch, n_samples: int) -> Waves:
    """`waves` with the usual beat's points wherever those hold, and the P and T waves kept clear of them."""
    steady = fitted.steady & (fitted.points[0] >= 0) & (fitted.points[2] < n_samples - 2)
    own = np.stack([waves.isoelectric, waves.qrs_onset, waves.j_point])
    isoelectric, onset, j_point = np.where(steady, np.rint(fitted.points).astype(np.int64), own)

    def before(at: Indices, limit: Indices) -> Indices:
        return np.where(steady, np.minimum(at, limit), at)

    def after(at: Indices, limit: Indices) -> Indices:
        return np.where(steady & (at != NOT_FOUND), np.clip(at, limit, n_samples - 1), at)

    return replace(
        waves,
        p_onset=before(waves.p_onset, isoelectric),
        p_end=before(waves.p_end, isoelectric),
        isoelectric=isoelectric,
        qrs_onset=onset,
        j_point=j_point,
        t_onset=after(waves.t_onset, j_point + 1),
        t_peak=after(waves.t_peak, j_point + 2),
        t_end=after(waves.t_end, j_point + 3),
        j_fraction=np.where(steady, fitted.points[2] - j_point, waves.j_fraction),
        isoelectric_fraction=np.where(steady, fitted.points[0] - isoelectric, waves.isoelectric_fraction),
    )


def qrs_likeness(signal_uv: Signal, fs_hz: float, at: Doubles, usual: UsualBeats) -> Floats:
    """The correlation of each lead's QRS complex with the commonest usual one, shaped (leads, beats).

    `at` is where that shape's fiducial point falls. The result is NaN where either complex is flat.
    """
    first, last = (round(edge_s[0] * usual.fs_hz) for edge_s in (usual.qrs_onset_s, usual.j_point_s))
    offsets = np.arange(first - 1, last + 2)
    model = usual.waveform_uv[0].T[usual.fiducial + offsets, :, None]
    positions = np.rint(at).astype(np.int64) + offsets[:, None] * round(fs_hz / usual.fs_hz)
    qrs = signal_uv.take(positions, axis=1, mode="clip").transpose(1, 0, 2)
    pair = match(qrs - qrs.mean(axis=0), (model - model.mean(axis=0))[None])
    return np.where(pair.own * pair.other > 0, pair.correlation().clip(-1, 1), np.float32(np.nan))[0]
