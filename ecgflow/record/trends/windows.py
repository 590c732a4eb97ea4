"""Beats summed up in windows of 10 s."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.features.medians import window_medians
from ecgflow.model.arrays import Codes, Doubles, Indices, Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.features import Features

WINDOW_S = 10.0
"""The time that a row of `trend` stands for."""
FEWEST_BEATS = 3
"""A median or a mean of fewer usable beats than this is not stored."""

_LONGEST_RR_S = 15.0  # It fits into a block's margin, so that no interval depends on where blocks are cut.
_LONGEST_BEAT_S = 3.0  # the most time that one beat makes analysable
_FLAT_UV = 40.0  # A lead whose peak-to-peak amplitude is below this is flat.

# Fitted so that 68 % of errors lie within one uncertainty; see docs/accuracy.md.
_NOISE_TO_LEVEL, _UNCERTAINTY_FLOOR_UV = 1.9, 2.2


@dataclass(frozen=True, eq=False)
class Windows:
    """A block's windows. NaN is unknown.

    Attributes:
        quality, n_usable, st_level_uv, st_uncertainty_uv: Those columns of `trend`, shaped (leads, windows).
        hr_bpm: That column, shaped (windows,).
        analysable_s: The time that belongs to beats with at least one good lead, shaped (windows,).
    """

    quality: Codes
    n_usable: Indices
    st_level_uv: Doubles
    st_uncertainty_uv: Doubles
    hr_bpm: Doubles
    analysable_s: Doubles


def summarise_windows(
    raw_uv: Signal, fs_hz: float, beats: Beats, features: Features, rr_s: Doubles, edges: Indices
) -> Windows:
    """Sum up a block's beats in windows.

    Args:
        raw_uv: The signal as recorded, shaped (leads, samples), with NaN in gaps.
        fs_hz: Its sampling rate.
        beats, features: Its beats, and what was measured on them.
        rr_s: From `beat_intervals`.
        edges: Window `k` holds the beats from sample `edges[k]` up to `edges[k + 1]`.
    """
    firsts, usable = np.searchsorted(beats.sample, edges), features.usable
    rr_s = _countable(rr_s, beats)
    is_timed = np.isfinite(rr_s)
    n_usable, n_timed = _window_sums(usable, firsts), _window_sums(is_timed, firsts)
    # The standard error of a level is its beats' mean noise over the root of their number.
    enough = np.where(n_usable >= FEWEST_BEATS, n_usable, np.nan)
    scatter_uv = _NOISE_TO_LEVEL * _window_sums(beats.noise_uv * usable, firsts) / enough**1.5
    timed_s = _window_sums(np.where(is_timed, rr_s, 0), firsts)
    return Windows(
        _window_quality(raw_uv, beats.quality, edges, firsts),
        n_usable.astype(np.int64),
        window_medians(features.st_level_uv, usable, firsts, FEWEST_BEATS),
        np.hypot(scatter_uv, _UNCERTAINTY_FLOOR_UV),
        60 * n_timed / np.where(n_timed, timed_s, np.nan),
        _window_sums(_analysable_s(beats, raw_uv.shape[1], fs_hz), firsts),
    )


def _window_sums(values: np.ndarray, firsts: Indices) -> Doubles:
    """The sum over each window's beats, along the last axis."""
    sums, has_beats = np.zeros((*values.shape[:-1], len(firsts) - 1)), firsts[1:] > firsts[:-1]
    sums[..., has_beats] = np.add.reduceat(values[..., : firsts[-1]], firsts[:-1][has_beats], -1, np.float64)
    return sums


def _analysable_s(beats: Beats, n_samples: int, fs_hz: float) -> Doubles:
    """A beat with a good lead makes the time analysable up to halfway to each of its neighbours."""
    borders = np.concatenate([[0], (beats.sample[:-1] + beats.sample[1:]) / 2, [n_samples]])
    reach = _LONGEST_BEAT_S * fs_hz / 2
    own = np.minimum(beats.sample - borders[:-1], reach) + np.minimum(borders[1:] - beats.sample, reach)
    return np.asarray((beats.quality == Quality.GOOD).any(axis=0) * own / fs_hz)


def _countable(rr_s: Doubles, beats: Beats) -> Doubles:
    """Without the intervals across fibrillation or a loss of the ECG, which are no slow heart rate."""
    rr_s = rr_s.copy()
    for activity in beats.activity:
        if activity.kind != "asystole":
            first, last = np.searchsorted(beats.sample, [activity.start + 1, activity.stop])
            rr_s[first : last + 1] = np.nan
    return rr_s


def beat_intervals(raw_uv: Signal, fs_hz: float, samples: Indices) -> Doubles:
    """Seconds since the beat before; NaN where beats may have gone unrecorded in between.

    Some lead must have no gap between the two beats and, if they are far apart, not be constant there.
    """
    lengths, half = np.diff(samples), round(fs_hz / 2)
    is_possible, is_recorded = lengths <= _LONGEST_RR_S * fs_hz, np.zeros(len(lengths), bool)
    for lead_uv in raw_uv:
        if is_recorded[is_possible].all():
            break
        is_live = is_possible & (np.diff(np.flatnonzero(~np.isfinite(lead_uv)).searchsorted(samples)) == 0)
        for k in np.flatnonzero(is_live & (lengths >= _LONGEST_BEAT_S * fs_hz)):
            middle = (samples[k] + samples[k + 1]) // 2
            is_live[k] = np.ptp(lead_uv[middle - half : middle + half]) > 0
        is_recorded |= is_live
    rr_s = np.full(len(samples), np.nan)
    rr_s[1:][is_recorded] = lengths[is_recorded] / fs_hz
    return rr_s


def _window_quality(raw_uv: Signal, quality: Codes, edges: Indices, firsts: Indices) -> Codes:
    """The commonest quality of each window's beats. With few beats or none, the signal itself decides."""
    votes = _window_sums(quality == np.arange(len(Quality), dtype=np.uint8)[:, None, None], firsts)
    commonest, n_beats = votes.argmax(axis=0).astype(np.uint8), np.diff(firsts)
    commonest[:, n_beats == 0] = Quality.NOISY
    for k in np.flatnonzero(n_beats < FEWEST_BEATS):
        window_uv = raw_uv[:, edges[k] : edges[k + 1]]
        highest_uv = np.fmax.reduce(window_uv, axis=1, initial=-np.inf)
        lowest_uv = np.fmin.reduce(window_uv, axis=1, initial=np.inf)
        commonest[highest_uv - lowest_uv < _FLAT_UV, k] = Quality.FLAT
        commonest[2 * np.isfinite(window_uv).sum(axis=1) <= window_uv.shape[1], k] = Quality.MISSING
    return commonest
