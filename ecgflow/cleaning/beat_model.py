"""What repeats in a lead: each beat replaced by the weighted mean of its like neighbours.

Noisy beats weigh little. The mean reaches as far as it can without disagreeing about the ST level with
any shorter mean by more than noise explains (the rule of intersecting confidence intervals), so it
spans some 30 beats on a steady stretch and one or two at a sudden change.
"""

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.dsp.filters import add_scaled, dot, mean_around
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Codes, Doubles, Floats, Indices
from ecgflow.model.beats import Quality

_MOST_NEIGHBOURS = 18  # on each side
_P_WAVE_S, _P_WAVE_SHARE = 0.28, 0.36  # a beat's own stretch starts this long, or this share of RR, before it
_LONGEST_TAIL_S = 2.0
_NOISE_FLOOR_UV = 8.0  # quieter beats weigh the same
_CONFIDENCE, _TOLERATED_UV = 3.0, 4.0
_SEAM_S = 0.03


@kernel
def beat_borders(samples: Indices, fs_hz: float, n: int) -> Indices:
    """Beat `i` owns the samples from `borders[i]` to `borders[i + 1]`."""
    borders = np.empty(len(samples) + 1, np.int64)
    for i in range(len(samples)):
        lead_in = _P_WAVE_S * fs_hz
        if i:
            lead_in = min(lead_in, _P_WAVE_SHARE * (samples[i] - samples[i - 1]))
        borders[i] = max(samples[i] - round(lead_in), 0)
    borders[-1] = n if len(samples) < 2 else min(n, borders[-2] + samples[-1] - samples[-2])
    borders[-1] = max(borders[-1], samples[-1] + 1)
    return borders


@kernel
def model_lead(
    x: Floats,
    fs_hz: float,
    marks: Indices,
    borders: Indices,
    shape: Indices,
    quality: Codes,
    noise_uv: Floats,
    reach_s: float,
) -> Floats:
    """`marks` holds each beat's QRS onset, position and QRS end, as three rows."""
    samples, n = marks[1], len(shape)
    weight, st_uv = np.zeros(n), np.empty(n)
    for i in range(n):
        if quality[i] < Quality.CLIPPED:
            weight[i] = 1 / (noise_uv[i] ** 2 + _NOISE_FLOOR_UV**2)
        st_uv[i] = mean_around(x, marks[2, i] + round(0.07 * fs_hz), round(0.04 * fs_hz))
        st_uv[i] -= mean_around(x, marks[0, i] - round(0.016 * fs_hz), round(0.012 * fs_hz))
    scatter = _scatter(st_uv, weight, shape)

    model = x.copy()
    total = np.empty(round((_P_WAVE_S + _LONGEST_TAIL_S) * fs_hz) + 2, np.float32)
    steps, terms = np.empty(len(total) + 1), np.empty((3, round(fs_hz)), np.float32)
    for i in range(n):
        if weight[i] > 0:
            reach = _reach(i, samples, shape, weight, st_uv, scatter[i], reach_s * fs_hz)
            own = model[borders[i] : min(borders[i + 1], borders[i] + len(total))]
            _average(own, x, i, reach, samples, borders, shape, weight, total, steps)
            _fit_qrs(model, x, max(marks[0, i], borders[i]), min(marks[2, i] + 1, borders[i + 1]), terms)
    for i in range(1, n):
        _close_seam(model, x, borders[i], round(_SEAM_S * fs_hz))
    return model


@kernel
def _scatter(st_uv: Doubles, weight: Doubles, shape: Indices) -> Doubles:
    """The standard deviation of the ST level of a beat of weight 1, from like beats in succession."""
    change = np.full(len(shape), np.nan)
    for i in range(len(shape)):
        for j in range(i - 1, max(i - 4, -1), -1):
            if shape[j] == shape[i] and weight[i] > 0 and weight[j] > 0:
                change[i] = 1.48 * abs(st_uv[i] - st_uv[j]) / np.sqrt(1 / weight[i] + 1 / weight[j])
                break
    return running_quantile(change, 10, 0.5)


@bare_kernel
def _reach(
    i: int, samples: Indices, shape: Indices, weight: Doubles, st_uv: Doubles, scatter: float, limit: float
) -> int:
    """How many beats on each side of beat `i` may be averaged with it."""
    total, level, low, high = weight[i], weight[i] * st_uv[i], -np.inf, np.inf
    for reach in range(1, _MOST_NEIGHBOURS + 1):
        if reach > 1 and not np.isnan(scatter):  # one beat alone may be an artefact
            margin = _CONFIDENCE * scatter / np.sqrt(total) + _TOLERATED_UV
            low, high = max(low, level / total - margin), min(high, level / total + margin)
        for j in (i - reach, i + reach):
            if 0 <= j < len(samples):
                if abs(samples[j] - samples[i]) > limit:
                    return reach - 1
                if shape[j] == shape[i]:
                    total, level = total + weight[j], level + weight[j] * st_uv[j]
        if not low <= level / total <= high:
            return reach - 1
    return _MOST_NEIGHBOURS


@bare_kernel
def _average(
    own: Floats,
    x: Floats,
    i: int,
    reach: int,
    samples: Indices,
    borders: Indices,
    shape: Indices,
    weight: Doubles,
    total: Floats,
    steps: Doubles,
) -> None:
    """Each neighbour gives only its own stretch, so that no other beat's QRS gets into the mean."""
    n = len(own)
    for k in range(n):
        total[k] = steps[k] = 0
    for j in range(max(i - reach, 0), min(i + reach + 1, len(samples))):
        if shape[j] == shape[i] and weight[j] > 0:
            origin, share = borders[i] + samples[j] - samples[i], weight[j]
            first, stop = max(borders[j] - origin, 0), min(borders[j + 1] - origin, n)
            if first < stop:
                add_scaled(total[first:stop], x[origin + first :], share)
                steps[first] += share
                steps[stop] -= share
    running = 0.0
    for k in range(n):
        running += steps[k]
        own[k] = running
    for k in range(n):
        own[k] = total[k] / own[k]


@bare_kernel
def _fit_qrs(model: Floats, x: Floats, start: int, stop: int, terms: Floats) -> None:
    """Give the mean QRS this beat's size, and its timing between two samples."""
    if start < 1 or stop > len(x) - 1 or not 4 <= stop - start <= terms.shape[1]:
        return
    n = stop - start
    wave, slope, rest, mean = terms[0, :n], terms[1, :n], terms[2, :n], model[start - 1 :]
    pace, offset = np.float32(1 / (n - 1)), np.float32(0)
    for k in range(n):
        along = np.float32(np.int32(k)) * pace
        wave[k] = mean[k + 1] - mean[1] - along * (mean[n] - mean[1])
        slope[k] = (mean[k + 2] - mean[k]) * min(
            np.float32(1), np.float32(4) * min(along, np.float32(1) - along)
        )
        rest[k] = x[start + k] - mean[k + 1]
        offset += rest[k] / np.float32(n)
    for k in range(n):
        rest[k] -= offset
    grow = min(max(dot(rest, wave) / (dot(wave, wave) + 1), -0.5), 0.5)
    slide = min(max(dot(rest, slope) / (dot(slope, slope) + 1), -0.5), 0.5)
    add_scaled(model[start:stop], wave, grow)
    add_scaled(model[start:stop], slope, slide)


@bare_kernel
def _close_seam(model: Floats, x: Floats, at: int, half: int) -> None:
    """Spread the step where two means meet."""
    if half < at < len(x) - half and model[at] != x[at] and model[at - 1] != x[at - 1]:
        step = model[at] - model[at - 1] - (model[at + 1] - model[at] + model[at - 1] - model[at - 2]) / 2
        for k in range(half):
            share = step / 2 * (1 - k / half)
            model[at - 1 - k] += share
            model[at + k] -= share
