"""The state of each lead at each beat: missing, flat, clipped, noisy or good."""

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.dsp.filters import excerpt
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Codes, Doubles, Floats, Indices, Signal
from ecgflow.model.beats import Quality

_STUCK_S = 0.5  # no living lead holds one value for so long
_BEAT_S = (-0.12, 0.24)  # from before the isoelectric point to after the last ST point
_CLIP_S = 0.012
_RAIL_UV = 300.0  # a plateau nearer than this to the lead's mean is its baseline, not a rail
_FLAT_UV = 40.0  # peak to peak, over the beat
_NOISY_UV = 150.0
_NOISY_SHARE = 0.12  # of the lead's peak to peak: noise alone reaches about a fifth
_PROBES = 24
_PARTNER_BEATS, _PARTNER_S = 8, 8.0


@kernel
def blank_stuck(signal_uv: Signal, fs_hz: float) -> Signal:
    """NaN where a lead holds one value, so that the steps onto a rail and off it are not beats."""
    out, copied = signal_uv, False
    stride = int(_STUCK_S * fs_hz / 2)
    for lead in range(len(signal_uv)):
        x, i = signal_uv[lead], 0
        while i < len(x):
            first, last = i, i
            while first > 0 and x[first - 1] == x[i]:
                first -= 1
            while last + 1 < len(x) and x[last + 1] == x[i]:
                last += 1
            if last - first >= 2 * stride:
                if not copied:
                    out, copied = signal_uv.copy(), True
                out[lead, first : last + 1] = np.nan
            i = last + stride
    return out


@kernel
def beat_noise(smooth_uv: Signal, fs_hz: float, samples: Indices, shape: Indices, ends: Indices) -> Floats:
    """The RMS by which each beat differs from its like neighbours outside the QRS, a straight line apart."""
    n = len(samples)
    noise = np.empty((len(smooth_uv), n), np.float32)
    partners = _partners(samples, shape, _PARTNER_S * fs_hz)
    offsets, own = np.empty(_PROBES, np.int64), np.empty((len(smooth_uv), n))
    for i in range(n):
        rr = samples[i + 1] - samples[i] if i + 1 < n else fs_hz
        start = ends[i] - samples[i] + 0.02 * fs_hz
        length = max(min(0.2 * fs_hz, 0.6 * rr - start), 0.04 * fs_hz)
        for k in range(_PROBES // 4):
            offsets[k] = round(fs_hz * (-0.11 + 0.04 * k / (_PROBES // 4)))
        for k in range(_PROBES // 4, _PROBES):
            offsets[k] = round(start + length * (k - _PROBES // 4) / (0.75 * _PROBES))
        for lead in range(len(smooth_uv)):
            least = np.inf
            for partner in partners[i]:
                if partner >= 0:
                    least = min(least, _scatter(smooth_uv[lead], samples[i], samples[partner], offsets))
            own[lead, i] = least if np.isfinite(least) else np.nan
    for lead in range(len(smooth_uv)):
        near, far = running_quantile(own[lead], 2, 0.5), running_quantile(own[lead], 12, 0.5)
        for i in range(n):
            around = far[i] if np.isnan(near[i]) else near[i]
            if np.isnan(around):
                around = _NOISY_UV if n > 2 * _PARTNER_BEATS else 0.0  # nothing repeats, or nothing to go by
            noise[lead, i] = own[lead, i] if own[lead, i] > around else around
    return noise


@kernel
def _partners(samples: Indices, shape: Indices, reach: float) -> Indices:
    """The nearest earlier and later beat of the same shape; -1 for none."""
    partners = np.full((len(samples), 2), -1)
    for i in range(len(samples)):
        for j in range(i + 1, min(i + _PARTNER_BEATS + 1, len(samples))):
            if shape[j] == shape[i] and samples[j] - samples[i] < reach:
                partners[i, 1], partners[j, 0] = j, i
                break
    return partners


@bare_kernel
def _scatter(x: Floats, one: int, other: int, offsets: Indices) -> float:
    n, last = len(offsets), len(x) - 1
    t = tt = d = dd = td = 0.0
    for offset in offsets:
        difference = x[min(max(one + offset, 0), last)] - x[min(max(other + offset, 0), last)]
        t, tt, d = t + offset, tt + offset * offset, d + difference
        dd, td = dd + difference * difference, td + offset * difference
    left = dd - d * d / n - (td - t * d / n) ** 2 / (tt - t * t / n)
    return np.sqrt(max(left, 0.0) / (2 * n))


@kernel
def beat_quality(signal_uv: Signal, fs_hz: float, samples: Indices, noise_uv: Floats) -> Codes:
    """A `Quality` for each lead and beat. `signal_uv` is as recorded, gaps included."""
    quality = np.zeros(noise_uv.shape, np.uint8)
    first, width = round(_BEAT_S[0] * fs_hz), round((_BEAT_S[1] - _BEAT_S[0]) * fs_hz)
    spare, plateau = np.empty(width, np.float32), max(3, round(_CLIP_S * fs_hz))
    for lead in range(len(signal_uv)):
        x = signal_uv[lead]
        lows, highs, means = np.empty(len(samples)), np.empty(len(samples)), np.empty(len(samples))
        for i in range(len(samples)):
            lows[i], highs[i], means[i] = _range(excerpt(x, samples[i] + first, spare))
        floor, ceiling = _rails(lows, highs, means)
        for i in range(len(samples)):
            window, swing = excerpt(x, samples[i] + first, spare), highs[i] - lows[i]
            if not np.isfinite(means[i]) or samples[i] + first < 0 or samples[i] + first + width > len(x):
                quality[lead, i] = Quality.MISSING
            elif swing < _FLAT_UV:
                quality[lead, i] = Quality.FLAT
            elif (lows[i] == floor and _longest_run(window, floor) >= plateau) or (
                highs[i] == ceiling and _longest_run(window, ceiling) >= plateau
            ):
                quality[lead, i] = Quality.CLIPPED
            elif noise_uv[lead, i] >= min(_NOISY_UV, _NOISY_SHARE * swing):
                quality[lead, i] = Quality.NOISY
    return quality


@bare_kernel
def _range(x: Floats) -> tuple[float, float, float]:
    low, high, total = x[0], x[0], np.float32(0)
    for value in x:
        low, high, total = min(low, value), max(high, value), total + value
    return float(low), float(high), float(total) / len(x)


@bare_kernel
def _rails(lows: Doubles, highs: Doubles, means: Doubles) -> tuple[float, float]:
    """The lowest and highest values that a recorder may have stopped at; NaN for neither."""
    floor, ceiling, total, count = np.inf, -np.inf, 0.0, 0
    for i in range(len(means)):
        if np.isfinite(means[i]):
            floor, ceiling, total, count = (
                min(floor, lows[i]),
                max(ceiling, highs[i]),
                total + means[i],
                count + 1,
            )
    mean = total / max(count, 1)
    return floor if mean - floor > _RAIL_UV else np.nan, ceiling if ceiling - mean > _RAIL_UV else np.nan


@bare_kernel
def _longest_run(x: Floats, value: float) -> int:
    longest = run = 0
    for sample in x:
        run = run + 1 if sample == value else 0
        longest = max(longest, run)
    return longest
