"""From the mean beats of short excerpts to the patient's usual shapes and their measuring points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgflow.beat.delineation.isoelectric import isoelectric_point
from ecgflow.beat.delineation.models import usual_qrs_bounds
from ecgflow.beat.template.compare import QrsTemplates, end_to_end, slopes_of_means
from ecgflow.beat.template.width import COARSE_HZ, Complexes, differ_in_width, qrs_heights_uv
from ecgflow.dsp.averaging import mean_windows, noise_weights
from ecgflow.dsp.filters import decimate, decimation_for
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.usual import REACH_S, UsualBeats

EXCERPT_S = 10.0

_WORKING_HZ = 200.0
_FEWEST_BEATS = 3
_SAME_SHAPE = 0.95  # correlation
_ALIGNABLE = 0.7  # below this correlation, the lag between two shapes says little
_MOST_SHAPES = 6
_NOISIER = 1.6
_COARSE_BLUR = 0.28  # samples by which each end of a QRS complex moves out when 250 Hz is averaged to 50


@dataclass(frozen=True, eq=False)
class MeanBeat:
    """The dominant conducted beat of an excerpt, with its fiducial point in the middle.

    `points_s` are its isoelectric point, QRS onset and J point. `noise_uv` is infinite for a dead lead.
    """

    fs_hz: float
    waveform_uv: Signal
    noise_uv: Doubles
    rr_s: float
    points_s: Doubles


def mean_beats(signal_uv: Signal, fs_hz: float, beats: Beats, starts: Sequence[int] = (0,)) -> list[MeanBeat]:
    """Of the excerpts that begin at `starts` in a signal without gaps, those with enough like beats."""
    factor = decimation_for(fs_hz, _WORKING_HZ)
    rate_hz, working_uv = fs_hz / factor, decimate(signal_uv, factor)
    reach, found = round(REACH_S * rate_hz), []
    clean = beats.conducted & (beats.quality == Quality.GOOD).any(axis=0)
    for start in starts:
        first, stop = np.searchsorted(beats.sample, [start, start + EXCERPT_S * fs_hz])
        like = first + np.flatnonzero(clean[first:stop])
        if len(like):
            like = like[beats.shape[like] == np.bincount(beats.shape[like]).argmax()]
        if len(like) < _FEWEST_BEATS:
            continue
        live = beats.quality[:, like] <= Quality.CLIPPED
        weights, at = (
            live * noise_weights(beats.noise_uv[:, like]),
            (beats.sample[like] + factor // 2) // factor,
        )
        (beat_uv,) = mean_windows(working_uv, at, weights, np.array([[0, len(at)]]), reach, 2 * reach + 1)
        totals = weights.sum(axis=1)
        lead_weights = totals / totals.sum()
        points_s = _measuring_points(beat_uv, lead_weights, rate_hz)
        beat_uv -= beat_uv[:, [reach + round(points_s[0] * rate_hz)]]
        with np.errstate(divide="ignore"):
            noise_uv = np.sqrt(1 / totals)
        rr_s = float(np.median(np.diff(beats.sample[first:stop]))) / fs_hz
        found.append(MeanBeat(rate_hz, beat_uv, noise_uv, rr_s, points_s))
    return found


def _measuring_points(beat_uv: Signal, lead_weights: Doubles, fs_hz: float) -> Doubles:
    """The isoelectric point, QRS onset and J point, in seconds from the middle sample."""
    blur_s = 0.0
    if fs_hz < COARSE_HZ:  # slopes between so few samples would blur the QRS complex into the P wave
        from scipy.interpolate import CubicSpline

        blur_s = _COARSE_BLUR / fs_hz
        factor, n = math.ceil(_WORKING_HZ / fs_hz), beat_uv.shape[1]
        finer_uv = CubicSpline(np.arange(n), beat_uv, axis=1)(np.arange(factor * (n - 1) + 1) / factor)
        beat_uv, fs_hz = np.ascontiguousarray(finer_uv, np.float32), fs_hz * factor
    middle = beat_uv.shape[1] // 2
    onset, end = usual_qrs_bounds(beat_uv, lead_weights, fs_hz, middle)
    onset, end = min(onset + blur_s * fs_hz, -1.0), max(end - blur_s * fs_hz, 1.0)
    isoelectric = isoelectric_point(beat_uv, lead_weights, fs_hz, middle + onset)
    return np.array([isoelectric - middle, onset, end]) / fs_hz


def usual_shapes(means: Sequence[MeanBeat]) -> UsualBeats | None:
    """Group the mean beats by shape. Each group's measuring points are the medians of its members'."""
    if len(means) < 2:
        return _only_shape(means[0]) if means else None
    fs_hz, waveforms_uv = means[0].fs_hz, np.stack([mean.waveform_uv for mean in means])
    noise_uv, points_s = np.stack([m.noise_uv for m in means]), np.stack([m.points_s for m in means])
    rr_s, slopes = np.array([mean.rr_s for mean in means]), slopes_of_means(waveforms_uv, fs_hz)
    correlation, lag_s = QrsTemplates.of(slopes, points_s[:, 1], points_s[:, 2]).compare(slopes, noise_uv.T)
    other_width = _differ_in_width(waveforms_uv, fs_hz, noise_uv, points_s, correlation, lag_s)
    groups = _groups(np.minimum(correlation, correlation.T), other_width | other_width.T, noise_uv)

    centres = np.array([centre for centre, _ in groups])
    quiet = [(centre, _quietest(group, noise_uv)) for centre, group in groups]
    own_s = np.array([np.median(points_s[some] - lag_s[some, at, None], axis=0) for at, some in quiet])
    weights = np.array([(noise_uv[group] ** -2).sum(axis=0) for _, group in groups])
    shapes_uv = np.stack(
        [_aligned_mean(waveforms_uv[g], lag_s[g, at] * fs_hz, noise_uv[g]) for at, g in groups]
    )
    among = np.ix_(centres, centres)
    correlation, lag_s = correlation[among], lag_s[among]
    other_width = _differ_in_width(shapes_uv, fs_hz, noise_uv[centres], own_s, correlation, lag_s)[:, 0]

    # A posture changes the QRS complex's shape and not its timing, so it keeps the commonest shape's points.
    shared = ~other_width & (correlation[:, 0] > _ALIGNABLE)
    isoelectric_s, onset_s, j_point_s = np.where(shared[:, None], own_s[0] + lag_s[:, :1], own_s).T
    return UsualBeats(
        fs_hz=fs_hz,
        waveform_uv=shapes_uv,
        lead_weights=weights / weights.sum(axis=1, keepdims=True),
        share=np.array([len(group) for _, group in groups]) / len(means),
        rr_s=np.array([np.median(rr_s[group]) for _, group in groups]),
        isoelectric_s=isoelectric_s,
        qrs_onset_s=onset_s,
        j_point_s=j_point_s,
        same_conduction=~other_width,
    )


def _only_shape(mean: MeanBeat) -> UsualBeats:
    weights, (isoelectric_s, onset_s, j_point_s) = mean.noise_uv**-2, mean.points_s[:, None]
    return UsualBeats(
        fs_hz=mean.fs_hz,
        waveform_uv=mean.waveform_uv[None],
        lead_weights=weights[None] / weights.sum(),
        share=np.ones(1),
        rr_s=np.array([mean.rr_s]),
        isoelectric_s=isoelectric_s,
        qrs_onset_s=onset_s,
        j_point_s=j_point_s,
        same_conduction=np.ones(1, bool),
    )


def _quietest(group: Indices, noise_uv: Doubles) -> Indices:
    """The members that are not much noisier than the quietest quarter: noise moves the J point."""
    weights = (noise_uv[group] ** -2).sum(axis=1)
    return group[weights >= np.sort(weights)[3 * len(group) // 4] / _NOISIER**2]


def _differ_in_width(
    waveforms_uv: Floats,
    fs_hz: float,
    noise_uv: Doubles,
    points_s: Doubles,
    correlation: Doubles,
    lag_s: Doubles,
) -> Mask:
    """For each pair of mean beats."""
    one, other = np.indices(correlation.shape).reshape(2, -1)
    (signal_uv, at), (_, onset_s, end_s), lag_s = end_to_end(waveforms_uv), points_s.T, lag_s.ravel()
    return differ_in_width(
        Complexes(signal_uv, fs_hz, at[one] + lag_s * fs_hz, onset_s[one] - lag_s, end_s[one] - lag_s),
        Complexes(signal_uv, fs_hz, at[other], onset_s[other], end_s[other]),
        correlation.ravel(),
        qrs_heights_uv(waveforms_uv, fs_hz)[:, other],
        np.isfinite(noise_uv[one] + noise_uv[other]).T,
    ).reshape(correlation.shape)


def _groups(correlation: Doubles, other_width: Mask, noise_uv: Doubles) -> list[tuple[int, Indices]]:
    """Each group's most typical member and all its members, the largest group first.

    Of two members each is as typical as the other, so the quieter is preferred, or rounding would choose.
    """
    quietness = 1 + 0.01 * np.log((noise_uv**-2).sum(axis=1))
    alike = ((correlation > _SAME_SHAPE) & ~other_width) | np.eye(len(correlation), dtype=bool)
    left = np.ones(len(alike), bool)
    groups: list[tuple[int, Indices]] = []
    while left.any() and len(groups) < _MOST_SHAPES:
        centre = int(np.argmax(left * ((alike * correlation * left).sum(axis=1) + quietness)))
        members = np.flatnonzero(alike[centre] & left)
        if groups and len(members) == 1:  # a shape that was seen once may be noise, or an ectopic rhythm
            break
        groups.append((centre, members))
        left[members] = False
    return groups


def _aligned_mean(waveforms_uv: Floats, lags: Doubles, noise_uv: Doubles) -> Signal:
    signal_uv, at = end_to_end(waveforms_uv)
    at, width = at + np.rint(lags).astype(np.int64), waveforms_uv.shape[2]
    return mean_windows(signal_uv, at, noise_uv.T**-2, np.array([[0, len(at)]]), width // 2, width)[0]
