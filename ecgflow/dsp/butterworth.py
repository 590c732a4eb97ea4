"""A low-pass for short windows, at any cut-off."""

import numpy as np

from ecgflow.model.arrays import Doubles


def low_pass(x: Doubles, cutoff: float) -> Doubles:
    """The response of a Butterworth filter of order 2 run both ways; `cutoff` is a fraction of Nyquist.

    It is applied to the spectrum of the mirrored signal. A cut-off far below the window's own lowest
    frequency then gives the mean, where a recursive filter would give its start-up transient.
    """
    spectrum = np.fft.rfft(np.concatenate([x, x[::-1]]))
    frequency = np.linspace(0, 1, len(spectrum))
    return np.fft.irfft(spectrum / (1 + (frequency / cutoff) ** 4))[: len(x)]
