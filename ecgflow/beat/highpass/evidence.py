"""What some excerpts show of a high-pass filter: the shape of the mean cycle, and the slow wander.

A causal filter leaves a step across each wave in proportion to its area, and tilts the segments between the
waves. Undoing it takes those away, whereas undoing a filter that is not there makes them. The wander tells
how steep the filter is: one of the first order leaves some below its corner, and steeper ones leave none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgflow.beat.highpass.cycles import N_BINS, ST_BIN, Cycles
from ecgflow.model.arrays import Doubles, Floats, Mask

EXCERPT_S = 30.0
"""Long enough to show the wander well below a corner of 0.15 Hz. A shorter record is one excerpt."""

# The first line of each band of wander, in steps of 1 / `EXCERPT_S`. The last ends at a slow heart rate.
_BANDS, _LINES = np.array([0, 1, 2, 3, 4, 6, 9, 13, 18]), 24
_FLOOR_UV = 0.5  # below this, rounding decides
_SMALL_CYCLE_UV = 20.0  # keeps the shape of a tiny lead from being all noise
_ENOUGH_LEADS = 4  # further leads are mixtures of these

SHAPE = slice(0, 4 * (N_BINS - 1))
"""The features that describe the mean cycle, as recorded and as it would be restored."""

Excerpt = tuple[np.ndarray, Cycles]
"""A signal in µV without gaps, shaped (leads, samples), and its cycles."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of each lead that declares one corner frequency.

    Attributes:
        is_seen: Whether the lead has a clean cycle. The other attributes have only such leads.
        features: The inputs of the network, shaped (leads, features).
        shift_uv: How far undoing the filter would move the usual ST level.
        rr_s: The usual interval between beats.
    """

    is_seen: Mask
    features: Floats
    shift_uv: Doubles
    rr_s: float


def evidence_of(excerpts: Sequence[Excerpt], fs_hz: float, corner_hz: float) -> Evidence:
    """The evidence in one or more excerpts of like length, about a filter at `corner_hz`."""
    weights = np.concatenate([cycles.weights for _, cycles in excerpts], axis=1)
    is_seen = np.asarray(weights.any(axis=1))
    weights = weights[is_seen] / weights[is_seen].sum(axis=1, keepdims=True)
    both_uv = [cycles.levels_uv(_with_integral(uv[is_seen], fs_hz), fs_hz) for uv, cycles in excerpts]
    each_uv, integrals = np.split(np.concatenate(both_uv, axis=1), 2)
    recorded_uv = np.einsum("lc,lcb->lb", weights, each_uv)
    added_uv = 2 * math.pi * corner_hz * np.einsum("lc,lcb->lb", weights, integrals)
    error_uv = np.sqrt((weights**2 * np.square(each_uv - recorded_uv[:, None]).mean(axis=2)).sum(axis=1))

    # Each lead is scaled to one size and turned upright, since neither says anything of the filter.
    size_uv = np.sqrt(np.square(recorded_uv).mean(axis=1)) + _SMALL_CYCLE_UV
    scale = (np.where(recorded_uv[:, 0] < 0, -1, 1) / size_uv)[:, None]
    is_live = np.array([cycles.weights[is_seen].any(axis=1) for _, cycles in excerpts])
    wander_uv = _wander_uv([uv[is_seen] for uv, _ in excerpts], is_live, fs_hz) + _FLOOR_UV
    # The mean logarithm describes the usual excerpt, and the mean power the restless ones.
    spectra = np.nanmean(np.log(wander_uv), axis=0), np.log(np.nanmean(wander_uv**2, axis=0)) / 2
    rr_s = float(np.median(np.concatenate([cycles.stop - cycles.start for _, cycles in excerpts]))) / fs_hz
    shared = np.log([corner_hz, rr_s, excerpts[0][0].shape[1] / fs_hz, min(len(weights), _ENOUGH_LEADS)])
    features = [
        *(_shape(each * scale) for each in (recorded_uv, recorded_uv + added_uv)),
        *(each - each.mean(axis=1, keepdims=True) for each in spectra),
        *(each.mean(axis=1, keepdims=True) for each in spectra),
        np.log([size_uv, error_uv + _FLOOR_UV, is_live.sum(axis=0)]).T,
        np.tile(shared, (len(weights), 1)),
    ]
    return Evidence(is_seen, np.hstack(features).astype(np.float32), np.abs(added_uv[:, ST_BIN]), rr_s)


def _with_integral(signal_uv: np.ndarray, fs_hz: float) -> Doubles:
    """The leads, followed by their running integrals in µV·s. An offset cancels in their levels."""
    centred_uv = signal_uv - signal_uv.mean(axis=1, keepdims=True, dtype=np.float64)
    return np.concatenate([centred_uv, (np.cumsum(centred_uv, axis=1) - centred_uv / 2) / fs_hz])


def _shape(levels: Doubles) -> Doubles:
    """The levels and the steps between them, compressed so that flat segments show beside the waves."""
    return np.hstack([np.arcsinh(3 * levels), np.arcsinh(10 * np.diff(levels[:, 1:], axis=1))])


def _wander_uv(signals_uv: Sequence[np.ndarray], is_live: Mask, fs_hz: float) -> Doubles:
    """The amplitude in each band, shaped (excerpts, leads, bands); NaN where a lead is not live."""
    taper = np.hanning(signals_uv[0].shape[1])
    taper /= taper.sum()
    stacked_uv = np.array(signals_uv, np.float64)
    # No filter removes the offset of the converter that follows it.
    offsets_uv = np.einsum("elt,t->el", stacked_uv, taper)
    stacked_uv -= np.nanmedian(np.where(is_live, offsets_uv, np.nan), axis=0)[:, None]
    power = np.abs(np.fft.rfft(stacked_uv * taper, round(EXCERPT_S * fs_hz))[..., :_LINES]) ** 2
    bands = np.add.reduceat(power, _BANDS, axis=2) / np.diff(_BANDS, append=_LINES)
    return np.where(is_live[..., None], np.sqrt(bands), np.nan)
