"""Zero-phase FIR filters. Unlike recursive ones they vectorise, and a block's edge reaches no further
than their taps, so results do not depend on where a record was cut."""

import math
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.vectors import add_scaled, correlate, every_second
from ecgflow.model.arrays import Doubles, Floats, Signal

_HALF_BAND = np.array([-1, 9, 9, -1], np.float32) / np.float32(32)  # the odd taps; the middle one is a half
_TILE = 1024  # samples that stay in the fastest cache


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


@kernel
def _held(x: Floats, i: int) -> float:
    return x[0 if i < 0 else i if i < len(x) else len(x) - 1]


def levels_at(signal: Signal, at: np.ndarray, half: int) -> Floats:
    """The mean within `half` samples of each position, which may lie between two samples.

    The result is shaped (leads, *at.shape), and is NaN off the signal.
    """
    levels = np.empty((len(signal), at.size), np.float32)
    _levels_at(levels, signal, np.ascontiguousarray(at, np.float64).reshape(-1), half)
    return levels.reshape(len(signal), *at.shape)


@kernel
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


def decimate(signal: Signal, factor: int) -> Signal:
    """Each lead at 1/`factor` of its rate; `factor` is a power of two."""
    while factor > 1:
        out = np.empty((len(signal), (signal.shape[1] + 1) // 2), np.float32)
        _halve(out, np.ascontiguousarray(signal, np.float32), _HALF_BAND, np.empty(_TILE + 3, np.float32))
        signal, factor = out, factor // 2
    return signal


@kernel
def _halve(out: Signal, signal: Signal, taps: Floats, tile: Floats) -> None:
    last = (signal.shape[1] - 2) // 2
    for lead in range(len(signal)):
        x, row = signal[lead], out[lead]
        for start in range(2, last, _TILE):
            part = row[start : min(start + _TILE, last)]
            odd = tile[: len(part) + 3]
            every_second(odd, x[2 * start - 3 :])
            correlate(part, odd, taps, 1)
            every_second(tile[: len(part)], x[2 * start :])
            add_scaled(part, tile, 0.5)
        for i in (0, 1, last, len(row) - 1):
            if 0 <= i < len(row):
                row[i] = (_held(x, 2 * i - 1) + x[2 * i] + _held(x, 2 * i + 1)) / 3


@lru_cache(maxsize=256)
def gaussian_taps(sigma_s: float, fs_hz: float) -> Floats:
    """A low-pass that does not ring; it is 3 dB down at 0.13 / `sigma_s` hertz."""
    sigma = max(sigma_s * fs_hz, 0.1)
    reach = math.ceil(2.5 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)
