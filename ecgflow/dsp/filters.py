"""Zero-phase FIR filters. Unlike recursive ones they vectorise, and a block's edge reaches no further
than their taps, so results do not depend on where a record was cut."""

import math
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.dsp.vectors import correlate
from ecgflow.model.arrays import Doubles, Floats, Signal


@kernel
def convolve_leads(signal: Signal, taps: Floats) -> Signal:
    """Correlate each lead with an odd number of centred taps, holding its end values beyond its ends."""
    n, half = signal.shape[1], len(taps) // 2
    out = np.empty(signal.shape, np.float32)
    for lead in range(len(signal)):
        x = signal[lead]
        correlate(out[lead][half : n - half if n > half else 0], x, taps, 1)
        i = 0
        while i < n:
            total = 0.0
            for k in range(len(taps)):
                total += taps[k] * _held(x, i + k - half)
            out[lead, i] = total
            i = n - half if i + 1 == half < n - half else i + 1 if half else n
    return out


@bare_kernel
def _held(x: Floats, i: int) -> float:
    return x[0 if i < 0 else i if i < len(x) else len(x) - 1]


def levels_at(signal: Signal, at: np.ndarray, half: int) -> Floats:
    """The mean within `half` samples of each position, which may lie between two samples.

    The result is shaped (leads, *at.shape), and is NaN off the signal.
    """
    levels = np.empty((len(signal), at.size), np.float32)
    _levels_at(levels, signal, np.ascontiguousarray(at, np.float64).reshape(-1), half)
    return levels.reshape(len(signal), *at.shape)


@bare_kernel
def _levels_at(levels: Floats, signal: Signal, at: Doubles, half: int) -> None:
    width = 2 * half + 1
    for lead in range(len(signal)):
        x = signal[lead]
        for i in range(len(at)):
            total = np.nan
            if half <= at[i] < len(x) - half - 1:
                first = np.int64(at[i]) - half
                total = (at[i] - half - first) * (x[first + width] - x[first])
                for k in range(width):
                    total += x[np.uint64(first + k)]
            levels[lead, i] = total / width


def decimation_for(fs_hz: float, lowest_hz: float) -> int:
    """The largest power of two that leaves at least `lowest_hz`. Blocks start on multiples of it."""
    return 1 << max(0, math.floor(math.log2(fs_hz / lowest_hz)))


@kernel
def decimate(signal: Signal, factor: int) -> Signal:
    """Each lead at 1/`factor` of its rate; `factor` is a power of two."""
    near, far = np.float32(9 / 32), np.float32(1 / 32)  # a half-band low-pass
    while factor > 1:
        n = signal.shape[1]
        out = np.empty((len(signal), (n + 1) // 2), np.float32)
        for lead in range(len(signal)):
            x, row = signal[lead], out[lead]
            for i in range((n - 2) // 2 - 2):
                at = 2 * i + 4
                row[i + 2] = (
                    np.float32(0.5) * x[at] + near * (x[at - 1] + x[at + 1]) - far * (x[at - 3] + x[at + 3])
                )
            for i in (0, 1, (n - 2) // 2, len(row) - 1):
                if 0 <= i < len(row):
                    row[i] = (_held(x, 2 * i - 1) + x[2 * i] + _held(x, 2 * i + 1)) / 3
        signal, factor = out, factor // 2
    return signal


@lru_cache(maxsize=256)
def gaussian_taps(sigma_s: float, fs_hz: float) -> Floats:
    """A low-pass that does not ring; it is 3 dB down at 0.13 / `sigma_s` hertz."""
    sigma = max(sigma_s * fs_hz, 0.1)
    reach = math.ceil(2.5 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)
