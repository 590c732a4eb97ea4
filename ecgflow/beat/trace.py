"""The signal in which beats are found and compared: one rate and one bandwidth, whatever the recorder."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgflow.dsp.compiled import bare_kernel
from ecgflow.dsp.filters import convolve_leads, decimate, decimation_for, gaussian_taps
from ecgflow.dsp.mains import MAINS_HZ
from ecgflow.model.arrays import Doubles, Floats, Signal

TRACE_HZ = 125.0
PERIOD = 64
"""A trace starts and ends on a multiple of so many of its samples from the start of the record."""

_SMOOTHING_S = 0.008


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
    out = np.empty((1, len(signal), n), np.float32)
    if fs_hz == TRACE_HZ and ahead % 1 == 0:
        first, stop = int(ahead), int(ahead) + signal.shape[1]
        out[..., :first], out[..., first:stop], out[..., stop:] = signal[:, :1], signal, signal[:, -1:]
    else:
        read_between(out, signal, (np.arange(n) - ahead) * (fs_hz / TRACE_HZ))
    return out[0]


@bare_kernel
def read_between(out: Floats, signal: Signal, starts: Doubles) -> None:
    """Fill `out`, shaped (width, leads, starts), with the stretches that begin between samples at `starts`.

    The interpolation is cubic, and the signal's end values hold beyond its ends.
    """
    last, width = signal.shape[1] - 1, len(out)
    for i in range(len(starts)):
        at = int(np.floor(starts[i]))
        t = starts[i] - at
        a, b = np.float32(t * (t * (2 - t) - 1) / 2), np.float32(1 + t * t * (3 * t - 5) / 2)
        d = np.float32(t * t * (t - 1) / 2)
        c = np.float32(1) - a - b - d
        for lead in range(len(signal)):
            x = signal[lead]
            if 1 <= at <= last - width - 1:
                x = x[at - 1 :]
                for k in range(width):
                    out[k, lead, i] = a * x[k] + b * x[k + 1] + c * x[k + 2] + d * x[k + 3]
            else:
                for k in range(width):
                    out[k, lead, i] = x[min(max(at + k, 0), last)]
