"""What repeats in a lead: each beat replaced by the weighted mean of its like neighbours.

Noisy beats weigh little. The mean reaches as far as it can without disagreeing about the ST level with
any shorter mean by more than noise explains (the rule of intersecting confidence intervals), so it
spans some 30 beats on a steady stretch and one or two at a sudden change.
"""

import numpy as np

from ecgflow.beat.baseline import PQ_S
from ecgflow.dsp.averaging import like_neighbours, noise_weights, weighted_means
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import levels_at
from ecgflow.dsp.running import quantiles_between, sums_between, windows_around
from ecgflow.dsp.vectors import add_scaled, dot
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal
from ecgflow.model.beats import Beats, Quality

_REACHES = np.array([1, 2, 4, 8, 18])  # like beats on each side
_P_WAVE_S, _P_WAVE_SHARE = 0.28, 0.36  # a beat's own stretch starts this long, or this share of RR, before it
_CONFIDENCE, _TOLERATED_UV = 3.0, 4.0  # standard errors, and what is added to them
_NO_WEIGHT = 1e-12


def beat_borders(samples: Indices, fs_hz: float, n: int) -> Indices:
    """Beat `i`, of two or more, owns the samples from `borders[i]` to `borders[i + 1]`."""
    rr = np.diff(samples)
    lead_in = np.minimum(_P_WAVE_S * fs_hz, _P_WAVE_SHARE * np.append(np.inf, rr))
    starts = np.maximum(samples - np.rint(lead_in).astype(np.int64), 0)
    return np.append(starts, max(min(n, starts[-1] + rr[-1]), samples[-1] + 1))


def beat_model(signal_uv: Signal, fs_hz: float, beats: Beats, zones: Indices, reach_s: float) -> Signal:
    """The signal with each beat replaced by its mean.

    `zones` has a row a beat: where its stretch, its QRS complex and what follows start, and where it stops.
    """
    order, firsts, stops = like_neighbours(beats.sample, beats.shape, reach_s * fs_hz)
    weights = np.where(beats.quality < Quality.CLIPPED, noise_weights(beats.noise_uv), _NO_WEIGHT).take(
        order, 1
    )
    st_uv = levels_at(signal_uv, beats.qrs_end[order] + 0.07 * fs_hz, round(0.04 * fs_hz))
    st_uv -= levels_at(signal_uv, beats.qrs_onset[order] - PQ_S * fs_hz, round(PQ_S * fs_hz))
    reach = _reach(st_uv, weights, order, firsts, stops)
    own, reach = (
        np.arange(len(order)),
        reach * (weights > _NO_WEIGHT),
    )  # a clipped or flat beat stays as it is
    windows = np.stack([np.maximum(own - reach, firsts), np.minimum(own + 1 + reach, stops)], axis=2)

    stretches = np.column_stack([zones[:, 0], beats.sample, zones[:, 3]])[order]
    model = np.empty_like(signal_uv)
    for unowned in (slice(zones[0, 0]), slice(zones[-1, 3], None)):
        model[:, unowned] = signal_uv[:, unowned]
    terms = np.empty((3, max((zones[:, 2] - zones[:, 1]).max(), 1)), np.float32)
    for lead, x in enumerate(signal_uv):
        weighted_means(model[lead], stretches, x, stretches, weights[lead], windows[lead])
        _fit_qrs(model[lead], x, zones, terms)
    return model


def _reach(st_uv: Floats, weights: Doubles, order: Indices, firsts: Indices, stops: Indices) -> Doubles:
    """How many like beats on each side are averaged with each. It changes smoothly with the levels."""
    own, weights = np.arange(len(order)), np.where(np.isnan(st_uv), _NO_WEIGHT, weights)
    st_uv = np.where(np.isnan(st_uv), 0, st_uv)
    # The standard deviation of the level of a beat of weight 1, from like beats in succession.
    change = np.full(weights.shape, np.nan)
    spread = np.sqrt(1 / weights[:, 1:] + 1 / weights[:, :-1])
    change[:, order[1:]] = np.where(
        (firsts < own)[1:] & (spread**2 < 1 / _NO_WEIGHT), 1.48 * np.abs(np.diff(st_uv)) / spread, np.nan
    )
    scatter = quantiles_between(change, *windows_around(len(order), 10), 0.5)[:, None, order]

    windows = np.maximum(own - _REACHES[:, None], firsts), np.minimum(own + 1 + _REACHES[:, None], stops)
    total = sums_between(weights, *windows).clip(min=_NO_WEIGHT)
    level_uv = sums_between(weights * st_uv, *windows) / total
    margin_uv = _CONFIDENCE * scatter / np.sqrt(total) + _TOLERATED_UV
    low, high, going = np.full(weights.shape, -np.inf), np.full(weights.shape, np.inf), np.ones(weights.shape)
    reach = going * _REACHES[0]
    for k in range(1, len(_REACHES)):
        low = np.maximum(low, level_uv[:, k - 1] - margin_uv[:, k - 1])
        high = np.minimum(high, level_uv[:, k - 1] + margin_uv[:, k - 1])
        inside = np.minimum(level_uv[:, k] - low, high - level_uv[:, k]) / margin_uv[:, k - 1]
        going = np.fmin(going, (0.5 + inside).clip(min=0))
        reach += going * (_REACHES[k] - _REACHES[k - 1])
    return reach


@kernel
def _fit_qrs(model: Floats, x: Floats, zones: Indices, terms: Floats) -> None:
    """Give each mean QRS complex its own beat's size, and its timing between two samples."""
    for i in range(len(zones)):
        start, n = zones[i, 1], zones[i, 2] - zones[i, 1]
        if start < 1 or start + n >= len(x) or n < 4:
            continue
        wave, slope, rest, mean = terms[0][:n], terms[1][:n], terms[2][:n], model[start - 1 :]
        offset = wave_sum = slope_sum = 0.0
        for k in range(n):
            along = k / (n - 1)
            taper = 2 - abs(4 * along - 2)
            wave[k] = mean[k + 1] - mean[1] - along * (mean[n] - mean[1])
            slope[k] = (mean[k + 2] - mean[k]) * (taper if taper < 1 else 1.0)
            rest[k] = x[start + k] - mean[k + 1]
            offset, wave_sum, slope_sum = offset + rest[k] / n, wave_sum + wave[k], slope_sum + slope[k]
        for term, total in ((wave, wave_sum), (slope, slope_sum)):
            share = (dot(rest, term) - offset * total) / (dot(term, term) + 1)
            add_scaled(mean[1 : n + 1], term, -0.5 if share < -0.5 else share if share < 0.5 else 0.5)
