"""The discrete S-transform (Stockwell, Mansinha and Lowe 1996) and its exact inverse."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Doubles, Floats

Voices = NDArray[np.complexfloating]
"""Shaped (voices, times). Voice v of a signal of n samples is the frequency v / n cycles a sample."""


def s_transform(x: Doubles | Floats, n_voices: int | None = None, n_times: int | None = None) -> Voices:
    """The lowest `n_voices` voices (default: up to Nyquist) at `n_times` even steps (default: each sample).

    Voice 0 is the mean; a cosine of amplitude 1 has magnitude 1/2 in its voice. A voice is band-limited,
    so `n_times` need be no more than `n_voices` for the inverse to be exact. float32 gives complex64.
    """
    from scipy import fft

    n_voices = len(x) // 2 + 1 if n_voices is None else n_voices
    n_times = len(x) if n_times is None else n_times
    if not 1 <= n_voices <= min(len(x) // 2 + 1, n_times):
        raise ValueError(f"{len(x)} samples at {n_times} times cannot hold {n_voices} voices")
    spectrum = fft.fft(x, norm="forward")
    shifted = np.empty((n_voices, n_times), spectrum.dtype)
    real = spectrum.real.dtype
    weights = _gaussians(n_voices, min(n_voices - 1, len(x) // 2), real)
    _shift_and_weigh(np.tile(spectrum, 3).view(real), weights, shifted.view(real))
    return fft.ifft(shifted, norm="forward", overwrite_x=True)


def inverse_s_transform(voices: Voices, n_samples: int) -> Doubles:
    """The signal: each voice's mean over time is its Fourier coefficient. Voices left out count as 0."""
    return np.fft.irfft(voices.mean(axis=1).astype(np.complex128), n_samples, norm="forward")


@lru_cache(maxsize=4)
def _gaussians(n_voices: int, reach: int, real: np.dtype) -> NDArray[np.floating]:
    """Each voice's window over the bins from -`reach` to `reach`, twice each: for real and imaginary part."""
    offset = np.arange(-reach, reach + 1)
    width = np.maximum(np.arange(n_voices), 0.1)[:, None]  # voice 0 takes its own bin alone
    exponent = -2 * (np.pi * offset / width) ** 2
    return np.where(exponent > -20, np.exp(exponent), 0).astype(real).repeat(2, axis=1)


@kernel
def _shift_and_weigh(spectra: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Centre the spectrum on each voice, window it, and fold it into the width of `out`.

    The arrays hold complex numbers as pairs of reals, and `spectra` is three periods of the spectrum.
    """
    period, centre = len(spectra) // 3, weights.shape[1] // 2 - 1
    for voice in range(len(out)):
        row, own = out[voice], period + 2 * voice
        reach = min(2 * voice, centre)  # a window is under 3e-9 beyond its own frequency
        for i in range(len(row)):
            row[i] = 0
        above, weight = spectra[own:], weights[voice, centre:]
        for i in range(reach + 2):
            row[i] = above[i] * weight[i]
        tail, below, weight = (
            row[len(row) - reach :],
            spectra[own - reach :],
            weights[voice, centre - reach :],
        )
        for i in range(reach):
            tail[i] += below[i] * weight[i]
