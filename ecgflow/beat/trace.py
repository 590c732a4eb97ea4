"""The signal in which beats are found and compared: one rate and one bandwidth, whatever the recorder."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import convolve_leads, decimate, decimation_for, gaussian_taps
from ecgflow.dsp.mains import MAINS_HZ
from ecgflow.dsp.vectors import borrowed, sum_products
from ecgflow.model.arrays import Doubles, Floats, Signal

TRACE_HZ = 125.0
PERIOD = 64
"""A trace starts and ends on a multiple of so many of its samples from the start of the record."""

_SMOOTHING_S = 0.008
_AT_ONCE = 80  # stretches whose samples stay in the fastest cache


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal at `TRACE_HZ`, in two parts that are each shaped (leads, samples).

    Attributes:
        smooth_uv: What lies under about 20 Hz. It is free of mains hum.
        rough_uv: The rest: hum, muscle noise, pacing spikes and the tips of QRS complexes.
        start_s: The time of its first sample, from the first sample of the signal. It is 0 or less.
    """

    smooth_uv: Signal
    rough_uv: Signal
    start_s: float

    @classmethod
    def of(cls, signal_uv: Signal, fs_hz: float, start: int = 0) -> "Trace":
        """Of a signal without gaps, whose first sample is number `start` of its record.

        Its samples lie at the same times wherever the record is cut into blocks.
        """
        whole_uv, smooth_uv, rate_hz = _smoothed(signal_uv, fs_hz)
        first = start * TRACE_HZ / fs_hz
        ahead = first - math.floor(first / PERIOD) * PERIOD
        n = math.ceil((ahead + signal_uv.shape[1] * TRACE_HZ / fs_hz) / PERIOD) * PERIOD
        smooth_uv, rough_uv = (
            _resampled(part, rate_hz, ahead, n) for part in (smooth_uv, whole_uv - smooth_uv)
        )
        return cls(smooth_uv, rough_uv, -ahead / TRACE_HZ)

    def positions(self, time_s: Doubles) -> Doubles:
        """Where times of the signal lie among these samples."""
        return (time_s - self.start_s) * TRACE_HZ


def smooth_part(signal_uv: Signal, fs_hz: float) -> Signal:
    """`Trace.smooth_uv` alone, from the signal's first sample to its last."""
    _, smooth_uv, rate_hz = _smoothed(signal_uv, fs_hz)
    if rate_hz == TRACE_HZ:
        return smooth_uv
    return _resampled(smooth_uv, rate_hz, 0, math.ceil(signal_uv.shape[1] * TRACE_HZ / fs_hz))


def _smoothed(signal_uv: Signal, fs_hz: float) -> tuple[Signal, Signal, float]:
    """The signal halved as often as `TRACE_HZ` allows, the same smoothed, and their rate."""
    factor = decimation_for(max(fs_hz, TRACE_HZ), TRACE_HZ)
    whole_uv = decimate(signal_uv, factor)
    return whole_uv, convolve_leads(whole_uv, _smoothing_taps(fs_hz / factor)), fs_hz / factor


@lru_cache(maxsize=32)
def _smoothing_taps(fs_hz: float) -> Floats:
    """A low-pass with a zero at each mains frequency that the rate can hold."""
    taps = np.ones(1)
    if fs_hz >= 2 * min(MAINS_HZ):
        for mains_hz in MAINS_HZ:
            taps = np.convolve(taps, [1, -2 * np.cos(2 * np.pi * mains_hz / fs_hz), 1])
    taps /= taps.sum()
    spread_s2 = taps @ np.square((np.arange(len(taps)) - len(taps) // 2) / fs_hz)
    if spread_s2 < _SMOOTHING_S**2:
        taps = np.convolve(taps, gaussian_taps(math.sqrt(_SMOOTHING_S**2 - spread_s2), fs_hz))
    return taps.astype(np.float32)


def _resampled(signal: Signal, fs_hz: float, ahead: float, n: int) -> Signal:
    """`n` values at `TRACE_HZ`, of which the first `ahead` lie before the signal."""
    if fs_hz != TRACE_HZ or ahead % 1:
        return read_between(signal, (np.arange(n) - ahead) * (fs_hz / TRACE_HZ), 1)[0]
    out, first, stop = np.empty((len(signal), n), np.float32), int(ahead), int(ahead) + signal.shape[1]
    out[:, :first], out[:, first:stop], out[:, stop:] = signal[:, :1], signal, signal[:, -1:]
    return out


def read_between(signal: Signal, starts: Doubles, width: int) -> Floats:
    """The stretches that begin between samples at `starts`, shaped (width, leads, starts).

    The interpolation is cubic. A stretch that leaves the signal has none, and holds the end values.
    """
    out = np.empty((width, len(signal), len(starts)), np.float32)
    taps, samples = np.empty((4, _AT_ONCE), np.float32), np.empty((width + 3) * _AT_ONCE, np.float32)
    _read_between(out, np.ascontiguousarray(signal), starts, taps.ravel(), samples)
    return out


@kernel
def _read_between(out: Floats, signal: Signal, starts: Doubles, taps: Floats, samples: Floats) -> None:
    out, signal, taps, samples = borrowed(out), borrowed(signal), borrowed(taps), borrowed(samples)
    last, n_samples = signal.shape[1] - 1, len(out) + 3
    for first in range(0, len(starts), _AT_ONCE):
        some = starts[first : first + _AT_ONCE]
        for i in range(len(some)):
            t = some[i] - np.floor(some[i]) if 1 <= some[i] < last - len(out) else 0.0
            a, b = np.float32(t * (t * (2 - t) - 1) / 2), np.float32(1 + t * t * (3 * t - 5) / 2)
            d = np.float32(t * t * (t - 1) / 2)
            taps[i], taps[i + _AT_ONCE], taps[i + 3 * _AT_ONCE] = a, b, d
            taps[i + 2 * _AT_ONCE] = np.float32(1) - a - b - d
        for lead in range(len(signal)):
            for i in range(len(some)):
                x, at = signal[lead], int(np.floor(some[i])) - 1
                if 0 <= at <= last - n_samples:
                    for k in range(n_samples):
                        samples[k * _AT_ONCE + i] = x[np.uint64(at + k)]
                else:
                    for k in range(n_samples):
                        samples[k * _AT_ONCE + i] = x[min(max(at + k, 0), last)]
            for k in range(len(out)):
                row = out[k, lead, first : first + _AT_ONCE]
                sum_products(row, samples[k * _AT_ONCE :], taps, 4, _AT_ONCE, _AT_ONCE)
