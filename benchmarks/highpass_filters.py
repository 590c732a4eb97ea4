"""The high-pass filters that may lie behind a header's `HP:0.5Hz`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

from ecgflow.beat.highpass.network import Kind

_FIR_PERIODS, _LONGEST_FIR_S = 3, 16.0


@dataclass(frozen=True)
class Design:
    """A filter.

    Attributes:
        kind: What ecgflow should take it for.
        share: How often it is drawn for the fit: a guess at how common it is.
        apply: From a signal with time along its last axis, its rate and the corner, to the filtered signal.
    """

    kind: Kind
    share: float
    apply: Callable[[np.ndarray, float, float], np.ndarray]


def _absent(signal_uv: np.ndarray, fs_hz: float, corner_hz: float) -> np.ndarray:
    return signal_uv


def _causal(signal_uv: np.ndarray, fs_hz: float, corner_hz: float, order: int, stages: int = 1) -> np.ndarray:
    sections = np.tile(signal.butter(order, corner_hz, "high", fs=fs_hz, output="sos"), (stages, 1))
    return signal.sosfilt(sections, signal_uv - signal_uv[..., :1])


def _both_ways(signal_uv: np.ndarray, fs_hz: float, corner_hz: float, order: int) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(order, corner_hz, "high", fs=fs_hz, output="sos"), signal_uv)


def _fir(signal_uv: np.ndarray, fs_hz: float, corner_hz: float) -> np.ndarray:
    length = int(min(_FIR_PERIODS / corner_hz, _LONGEST_FIR_S) * fs_hz) | 1
    taps = signal.firwin(length, corner_hz, fs=fs_hz).reshape(*[1] * (signal_uv.ndim - 1), -1)
    signal_uv = signal_uv - signal_uv.mean(axis=-1, keepdims=True)
    return signal_uv - signal.fftconvolve(signal_uv, taps, "same", axes=-1)


DESIGNS = {
    "first order": Design(Kind.FIRST_ORDER, 0.45, partial(_causal, order=1)),
    "never applied": Design(Kind.ABSENT, 0.18, _absent),
    "first order, both ways": Design(Kind.ZERO_PHASE, 0.07, partial(_both_ways, order=1)),
    "second order, both ways": Design(Kind.ZERO_PHASE, 0.08, partial(_both_ways, order=2)),
    "fourth order, both ways": Design(Kind.ZERO_PHASE, 0.04, partial(_both_ways, order=4)),
    "FIR": Design(Kind.ZERO_PHASE, 0.05, _fir),
    "second order": Design(Kind.STEEPER, 0.08, partial(_causal, order=2)),
    "two stages": Design(Kind.STEEPER, 0.03, partial(_causal, order=1, stages=2)),
    "fourth order": Design(Kind.STEEPER, 0.02, partial(_causal, order=4)),
}
