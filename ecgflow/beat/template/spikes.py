"""Pacing spikes: deflections too narrow for any heart, on a calm line."""

from dataclasses import dataclass

import numpy as np

from ecgflow.model.arrays import Indices, Signal

_LOWEST_HZ = 100.0  # at lower rates an R wave can be a single sample too
_HALF_WIDTH_S = 0.008
_LOWEST_UV = 250.0
_CALM = 0.22  # of the spike's height: how far the signal may move in the 16 ms on each side of it


@dataclass(frozen=True, eq=False)
class Spikes:
    """The `lead` and `sample` of each spike's peak, and the samples that a spike lasts to each side."""

    lead: Indices
    sample: Indices
    half_width: int

    def erased(self, signal_uv: Signal) -> Signal:
        """The signal with a straight line across each spike; `signal_uv` itself if there is none."""
        if len(self.sample) == 0:
            return signal_uv
        reach, out = self.half_width + 1, signal_uv.copy()
        at = self.sample[:, None] + np.arange(-reach, reach + 1)
        before, after = signal_uv[self.lead, at[:, 0]], signal_uv[self.lead, at[:, -1]]
        out[self.lead[:, None], at] = np.linspace(before, after, 2 * reach + 1, axis=1)
        return out


def find_spikes(signal_uv: Signal, fs_hz: float) -> Spikes:
    """The spikes in a signal without gaps, shaped (leads, samples)."""
    half, n = round(_HALF_WIDTH_S * fs_hz), signal_uv.shape[1]
    if fs_hz < _LOWEST_HZ or n < 8 * half:
        return Spikes(np.empty(0, np.int64), np.empty(0, np.int64), half)
    x = signal_uv.ravel()
    rise = x[half:] - x[:-half]
    at = half + np.flatnonzero(np.multiply(rise[half:], rise[:-half]) < -(_LOWEST_UV**2))
    at = at[(at % n >= 3 * half) & (at % n < n - 3 * half)]
    side = np.arange(half, 3 * half + 1, max(half // 2, 1))
    around = x[np.concatenate([-side, side])[:, None] + at]
    low, high = around.min(axis=0), around.max(axis=0)
    lead, sample = np.divmod(at[high - low < _CALM * np.abs(x[at] - (low + high) / 2)], n)
    return Spikes(lead, sample, half)
