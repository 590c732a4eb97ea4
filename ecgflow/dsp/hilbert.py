"""Hilbert spectral analysis of intrinsic mode functions. Equation numbers are those of You et al."""

from dataclasses import dataclass

import numpy as np

from ecgflow.model.arrays import Doubles


@dataclass(frozen=True, eq=False)
class Instantaneous:
    """The amplitude and frequency of each IMF at each sample, shaped (IMFs, samples)."""

    amplitude: Doubles
    frequency_hz: Doubles

    @property
    def mean_frequency_hz(self) -> Doubles:
        """Each IMF's frequency, weighted by its power: where it is faint, its phase means nothing."""
        power = self.amplitude**2
        return (power * self.frequency_hz).sum(axis=1) / np.maximum(power.sum(axis=1), np.finfo(float).tiny)

    def spectrum(self, edges_hz: Doubles) -> Doubles:
        """The Hilbert spectrum (9): the IMFs' power between each pair of edges, shaped (bands, samples)."""
        band = np.digitize(self.frequency_hz, edges_hz)
        power = np.zeros((len(edges_hz) + 1, band.shape[1]))
        np.add.at(power, (band, np.arange(band.shape[1])), self.amplitude**2)
        return power[1:-1]


def instantaneous(imfs: Doubles, fs_hz: float) -> Instantaneous:
    """Equations 4 to 8 for each row of `imfs`."""
    from scipy.signal import hilbert

    analytic = hilbert(imfs, axis=1)
    phase = np.unwrap(np.angle(analytic), axis=1)
    return Instantaneous(np.abs(analytic), np.gradient(phase, axis=1) * fs_hz / (2 * np.pi))
