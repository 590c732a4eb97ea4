"""Zero-phase FIR filters. Unlike recursive ones they vectorise, and a block's edge reaches no further
than their taps, so results do not depend on where a record was cut."""

import math
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.model.arrays import Floats, Signal

_CHUNK = 2048  # samples that stay in the first-level cache while every tap passes over them


@kernel
def convolve(x: Floats, taps: Floats) -> Floats:
    """Correlate `x` with an odd number of centred taps, holding its end values beyond its ends."""
    return convolve_leads(x.reshape(1, len(x)), taps)[0]


@kernel
def convolve_leads(signal: Signal, taps: Floats) -> Signal:
    """`convolve` on each lead."""
    half = len(taps) // 2
    out = np.empty_like(signal)
    spare = np.empty(_CHUNK + 2 * half, np.float32)
    for lead in range(len(signal)):
        for start in range(0, signal.shape[1], _CHUNK):
            part = out[lead, start : start + _CHUNK]
            correlate(part, excerpt(signal[lead], start - half, spare[: len(part) + 2 * half]), taps)
    return out


@bare_kernel
def correlate(out: Floats, x: Floats, taps: Floats) -> None:
    """out[i] = sum of taps[k] * x[i + k]. Four taps a pass save most of the stores."""
    for i in range(len(out)):
        out[i] = 0
    whole = len(taps) - len(taps) % 4
    for k in range(0, whole, 4):
        a, b, c, d, y = taps[k], taps[k + 1], taps[k + 2], taps[k + 3], x[k:]
        for i in range(len(out)):
            out[i] += a * y[i] + b * y[i + 1] + c * y[i + 2] + d * y[i + 3]
    for k in range(whole, len(taps)):
        add_scaled(out, x[k:], taps[k])


@kernel
def excerpt(x: Floats, start: int, spare: Floats) -> Floats:
    """`len(spare)` samples of `x` from `start`: a view, or in `spare` with end values held."""
    if start >= 0 and start + len(spare) <= len(x):
        return x[start : start + len(spare)]
    for i in range(len(spare)):
        spare[i] = x[min(max(start + i, 0), len(x) - 1)]
    return spare


@bare_kernel
def add_scaled(total: Floats, x: Floats, scale: float) -> None:
    """total += scale * x, over the length of `total`."""
    factor = np.float32(scale)
    for i in range(len(total)):
        total[i] += factor * x[i]


@bare_kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return float(total)


@bare_kernel
def mean_around(x: Floats, centre: int, half: int) -> float:
    """The mean of the samples within `half` of `centre`, end values held."""
    total = 0.0
    for i in range(centre - half, centre + half + 1):
        total += x[min(max(i, 0), len(x) - 1)]
    return total / (2 * half + 1)


@kernel
def halve(x: Floats) -> Floats:
    """Every second sample, after a half-band low-pass."""
    n = len(x)
    out = np.empty((n + 1) // 2, np.float32)
    near, far = np.float32(9 / 32), np.float32(1 / 32)
    inner = out[2 : max(2, (n - 2) // 2)]
    for i in range(len(inner)):
        inner[i] = np.float32(0.5) * x[2 * i + 4] + near * (x[2 * i + 3] + x[2 * i + 5])
        inner[i] -= far * (x[2 * i + 1] + x[2 * i + 7])
    for i in range(min(2, len(out))):
        out[i] = mean_around(x, 2 * i, 1)
    for i in range(2 + len(inner), len(out)):
        out[i] = mean_around(x, 2 * i, 1)
    return out


def decimation_for(fs_hz: float, lowest_hz: float) -> int:
    """The largest power of two that leaves at least `lowest_hz`. Blocks start on multiples of it."""
    return 1 << max(0, math.floor(math.log2(fs_hz / lowest_hz)))


@kernel
def decimate(signal: Signal, factor: int) -> Signal:
    """Each lead at 1/`factor` of its rate; `factor` is a power of two."""
    if factor == 1:
        return signal
    out = np.empty((len(signal), (signal.shape[1] + factor - 1) // factor), np.float32)
    for lead in range(len(signal)):
        x, left = signal[lead], factor
        while left > 1:
            x, left = halve(x), left // 2
        row = out[lead]
        for i in range(len(x)):
            row[i] = x[i]
    return out


@lru_cache(maxsize=256)
def gaussian_taps(sigma_s: float, fs_hz: float) -> Floats:
    """A low-pass that does not ring; it is 3 dB down at 0.13 / `sigma_s` hertz."""
    sigma = max(sigma_s * fs_hz, 0.1)
    reach = math.ceil(2.5 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)


@lru_cache(maxsize=256)
def band_taps(low_hz: float, high_hz: float, length_s: float, fs_hz: float) -> Floats:
    """A windowed-sinc band-pass that passes neither an offset nor a ramp."""
    reach = max(2, round(length_s * fs_hz / 2))
    t = np.arange(-reach, reach + 1) / fs_hz
    window = np.hanning(len(t) + 2)[1:-1]
    high_hz = min(high_hz, fs_hz / 2)
    upper, lower = window * np.sinc(2 * high_hz * t), window * np.sinc(2 * min(low_hz, high_hz / 2) * t)
    return (upper / upper.sum() - lower / lower.sum()).astype(np.float32)
