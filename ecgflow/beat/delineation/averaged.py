"""The default wave finder: boundaries from the means of like beats.

Neighbouring means are nearly the same, so only one beat in about five is measured. Each beat then takes the
median of the boundaries that were found around it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecgflow.beat.delineation import models
from ecgflow.beat.delineation.isoelectric import isoelectric_points
from ecgflow.beat.delineation.network_inputs import qrs_inputs, t_inputs
from ecgflow.beat.delineation.qrs_bounds import qrs_bounds_of, qrs_spans
from ecgflow.beat.delineation.slow_waves import SlowBeats, p_waves, t_waves
from ecgflow.dsp.averaging import like_neighbours, mean_windows, noise_weights
from ecgflow.dsp.filters import decimate, decimation_for
from ecgflow.dsp.running import quantiles_between, sums_between
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.features import NOT_FOUND, Waves
from ecgflow.model.method import WaveFinder
from ecgflow.model.settings import setting

_WORKING_HZ = 200.0
_BEFORE_S, _AFTER_S = 0.42, 0.9
_NEAR_S = 7.0  # beats further apart are not averaged
_EARLY_SHARE = 0.85  # a beat that comes after less of the interval is early
_MEASURED_WITHIN = 7  # like beats from any beat
_MANY_LEADS = (
    8  # So many see the heart from all sides, and their intervals are read to the latest end of any.
)
_LATEST_T_END = 0.25  # That lies so many of the network's standard deviations after its estimate.


@dataclass(frozen=True, kw_only=True)
class AveragedBeatWaves(WaveFinder):
    """Boundaries from the mean of each beat and its like neighbours, then steadied by their median."""

    name = "averaged"
    follows_usual_beat = True
    mean_of: int = setting(3, "like beats on each side that are averaged with a beat", low=0, high=16)
    median_of: int = setting(10, "like beats on each side whose boundaries steady a beat's", low=0, high=16)

    def find_waves(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Waves:
        if not len(beats):
            return Waves(*np.empty((8, 0), np.int64))
        factor = decimation_for(fs_hz, _WORKING_HZ)
        rate_hz, fiducials = fs_hz / factor, (beats.sample + factor // 2) // factor
        like = LikeBeats.of(beats, fiducials, rate_hz)
        measured = like.representatives(min(_MEASURED_WITHIN, self.median_of))
        before = round(_BEFORE_S * rate_hz)
        means = like.means(
            decimate(signal_uv, factor), measured, self.mean_of, before, round(_AFTER_S * rate_hz)
        )
        found = _delineate(
            *means,
            rate_hz,
            before,
            like.rr[measured],
            like.room[measured],
            ~beats.conducted[like.order[measured]],
        )

        firsts, stops = np.searchsorted(measured, like.windows(self.median_of).T)
        # Where most of the neighbours lack a wave, there is none.
        known = 2 * sums_between(np.isfinite(found), firsts, stops) > stops - firsts
        steady = np.empty(known.shape)
        steady[:, like.order] = factor * np.where(known, quantiles_between(found, firsts, stops, 0.5), np.nan)
        waves = _waves(steady[:8] + factor * fiducials, beats.sample, signal_uv.shape[1])
        return replace(waves, qrs_span=steady[8]) if len(steady) > 8 else waves


@dataclass(frozen=True, eq=False)
class LikeBeats:
    """The beats in order of shape, and then of time. Positions and times are in samples.

    Attributes:
        order: Each one's index in `Beats`.
        firsts, stops: The window of the like beats near it.
        fiducials: Its position.
        weights: Its weight in a mean, shaped (leads, beats). It is never 0, so every lead has a mean.
        rr: The usual interval around it.
        room: The median time to the next beat, among its like neighbours.
    """

    order: Indices
    firsts: Indices
    stops: Indices
    fiducials: Indices
    weights: Doubles
    rr: Doubles
    room: Doubles

    @classmethod
    def of(cls, beats: Beats, fiducials: Indices, fs_hz: float) -> "LikeBeats":
        """For one beat or more, at these positions in a signal of this rate."""
        order, firsts, stops = like_neighbours(fiducials, beats.shape, _NEAR_S * fs_hz)
        own, intervals = np.arange(len(order)), np.append(np.diff(fiducials).clip(1, 1.5 * fs_hz), np.nan)
        rr = np.nan_to_num(
            quantiles_between(intervals, (own - 5).clip(0), (own + 4).clip(0, len(own)), 0.5), nan=fs_hz
        )
        following = np.append(intervals[:-1], rr[-1])[order]
        room = quantiles_between(following, np.maximum(own - 3, firsts), np.minimum(own + 4, stops), 0.5)
        weights = (noise_weights(beats.noise_uv) * np.where(beats.quality <= Quality.NOISY, 1, 1e-3)).take(
            order, 1
        )
        # A beat whose next comes much sooner would bring that one into the mean's T wave.
        weights *= np.where(following > _EARLY_SHARE * np.minimum(room, fs_hz), 1, 1e-2)
        return cls(order, firsts, stops, fiducials[order], weights, rr[order], room)

    def windows(self, half: int) -> Indices:
        """The first and the stop of the like beats within `half` of each, as two columns."""
        own = np.arange(len(self.order))
        return np.column_stack([np.maximum(own - half, self.firsts), np.minimum(own + half + 1, self.stops)])

    def representatives(self, half: int) -> Indices:
        """Few beats, of which each of `windows(half)` holds one, wherever the block starts."""
        firsts, stops = self.windows(half).T
        near = np.minimum(firsts[:, None] + np.arange(2 * half + 1), stops[:, None] - 1)
        # Each window takes its highest draw. That is made of a position's last bits, which are 0 where a
        # block starts.
        draws = self.fiducials * 13 % 32
        return np.flatnonzero(np.bincount(near[np.arange(len(near)), draws[near].argmax(axis=1)]))

    def means(
        self, signal_uv: Signal, chosen: Indices, half: int, before: int, after: int
    ) -> tuple[Floats, Doubles]:
        """The mean around each chosen beat, shaped (chosen, leads, samples), and its leads' shares of 1."""
        windows = self.windows(half)[chosen]
        totals = sums_between(self.weights, *windows.T).T.clip(min=1e-15)
        means_uv = mean_windows(signal_uv, self.fiducials, self.weights, windows, before, before + after)
        return means_uv, np.ascontiguousarray(totals / totals.sum(axis=1, keepdims=True))


def _delineate(
    beats_uv: Floats, weights: Doubles, fs_hz: float, fiducial: int, rr: Doubles, room: Doubles, ectopic: Mask
) -> Doubles:
    """A row for each point of `Waves`, in samples from `fiducial`; with many leads, one for `qrs_span`."""
    bounds = qrs_bounds_of(models.QRS.rule, beats_uv, weights, fs_hz, fiducial)
    # The rule runs on into an ectopic beat's steep ST segment, so a network takes its place. Conducted beats
    # get the networks' estimates through the usual beat.
    if ectopic.any():
        inputs = qrs_inputs(beats_uv[ectopic], weights[ectopic], fs_hz, fiducial)
        bounds[:, ectopic] = (
            (fs_hz * models.QRS.networks[0].locate(**vars(inputs))).clip([-np.inf, 1], [-1, np.inf]).T
        )
    onset, j_point = fiducial + bounds
    points = np.stack([isoelectric_points(beats_uv, weights, fs_hz, onset), onset, j_point])
    slow = SlowBeats.of(beats_uv, weights, fs_hz, points, fiducial, rr, room)
    many = beats_uv.shape[1] >= _MANY_LEADS
    t_wave = t_waves(slow, onset + fs_hz * models.T_END.locate_s(t_inputs(slow), many * _LATEST_T_END)[:, 0])
    found = np.concatenate([p_waves(slow, t_wave[2] - rr), points, t_wave]) - fiducial
    return (
        np.vstack([found, qrs_spans(models.QRS.rule, beats_uv, fs_hz, fiducial, bounds)]) if many else found
    )


def _waves(at: Doubles, samples: Indices, n: int) -> Waves:
    """Whole samples, in order, inside the signal and short of the next beat."""
    positions, last = np.rint(at), np.zeros(len(samples))
    positions[:2] = np.minimum(positions[:2], positions[2])
    limits = np.append(samples[1:], n)
    for k, row in enumerate(positions):
        ordered = np.maximum(row, last + (k >= 4))  # from the J point on, no two coincide
        row[:] = np.where((row >= 0) & (ordered < limits), ordered, np.nan)
        last = np.fmax(last, row)
    isoelectric, _, j_point = np.nan_to_num(at[2:5] - positions[2:5]).clip(-0.5, 0.5)
    waves = Waves(*np.nan_to_num(positions, nan=NOT_FOUND).astype(np.int64))
    return replace(waves, j_fraction=j_point, isoelectric_fraction=isoelectric)
