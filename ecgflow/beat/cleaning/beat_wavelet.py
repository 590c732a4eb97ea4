"""The default time-frequency denoiser.

Izworski and Augustyniak measure noise where the heart is silent in the time-frequency plane. Here the
beat that repeats is subtracted first, which silences it nearly everywhere, the ST segment's own band
included. The rest is split by an undecimated wavelet transform, and each band is kept in the measure in
which it could be the heart's own variation from beat to beat.

In an irregular rhythm that variation is far larger: repolarisation follows each interval, and atrial waves
fall anywhere. There the rest is kept whole, unless it is larger than the heart could make it.
"""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.cleaning.beat_model import beat_borders, beat_model
from ecgflow.dsp.running import running_mean
from ecgflow.dsp.segments import add_segments, energies
from ecgflow.dsp.starlet import margin_for, octaves_above, split_bands
from ecgflow.model.arrays import Doubles, Indices, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import TimeFrequencyDenoiser
from ecgflow.model.settings import setting

_BAND_EDGES_HZ = np.array([24.0, 3.0])
_VARIATION = np.array([[3.0, 6.0], [7.0, 24.0], [5.0, 5.0]])
"""The heart's own variation in each band, outside the QRS complex and inside it, as multiples in power."""
_LEAST_VARIATION_UV = 2.0

_REGULAR, _IRREGULAR = 0.02, 0.05  # the mean change from one interval to the next, as a share
_IRREGULAR_VARIATION_UV = np.array([35.0, 72.0, 66.0])
"""In an irregular rhythm, a rest of up to this RMS in a band may all be the heart's."""


@dataclass(frozen=True, kw_only=True)
class BeatWavelet(TimeFrequencyDenoiser):
    """The running mean of like beats, plus the rest shrunk per wavelet band by the noise measured in it."""

    name = "beat-wavelet"
    reach_s: float = setting(13.0, "how far on each side beats are averaged", low=1.0, high=15.0)
    variation: float = setting(
        0.02, "the heart's own variation in a band, as a share of the ECG's RMS", low=0.0, high=1.0
    )

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        if len(beats) < 2:
            return signal_uv.copy()
        n = signal_uv.shape[1]
        borders = beat_borders(beats.sample, fs_hz, n)
        zones = np.column_stack([borders[:-1], beats.qrs_onset, beats.qrs_end + 1, borders[1:]])
        zones = zones.clip(zones[:, :1], zones[:, 3:])
        out = beat_model(signal_uv, fs_hz, beats, zones, self.reach_s)

        edges, levels = np.append(zones[:, :3], borders[-1]), octaves_above(_BAND_EDGES_HZ, fs_hz)
        margin, irregular = margin_for(levels), _irregularity(beats.sample)
        rest, bands = np.zeros(n + 2 * margin, np.float32), np.empty((len(levels) + 1, n), np.float32)
        lengths = np.diff(borders).clip(min=1)
        outside = (lengths - zones[:, 2] + zones[:, 1]).clip(min=1)
        for x, model in zip(signal_uv, out, strict=True):
            np.subtract(x, model, out=rest[margin:-margin])
            split_bands(rest, levels, bands)
            mean_uv = np.add.reduceat(model[: borders[-1]], borders[:-1]) / lengths
            variance = np.maximum(energies(model[None], borders)[0] / lengths - mean_uv**2, 0)
            energy = energies(bands, edges)
            power = (energy[:, 0::3] + energy[:, 2::3]) / outside + 1e-9
            gains = _gains(power, self.variation**2 * variance + _LEAST_VARIATION_UV**2, irregular)
            add_segments(model, bands, edges, gains)
        return out


def _irregularity(samples: Indices) -> Doubles:
    """From 0 to 1, for each beat."""
    rr = np.diff(samples).clip(min=1)
    change = np.abs(np.diff(rr, prepend=rr[0], append=rr[-1])) / np.append(rr[0], rr)
    return np.interp(running_mean(change.clip(max=0.3), 20), [_REGULAR, _IRREGULAR], [0, 1])


def _gains(power: Doubles, natural: Doubles, irregular: Doubles) -> Doubles:
    """How much of each band to keep before, in and after each QRS complex, shaped (bands, 3 × beats).

    `power` is the rest's outside the QRS complexes, shaped (bands, beats).
    """
    share = natural / np.maximum(running_mean(power, 3), power)
    excess = running_mean((power / _IRREGULAR_VARIATION_UV[:, None] ** 2).sum(axis=0), 5)
    least, gains = irregular / (1 + np.square(excess**2)), np.empty((*power.shape, 3))
    for zone in range(3):
        gains[..., zone] = np.minimum(np.maximum(share * _VARIATION[:, zone % 2, None], least), 1)
    return gains.reshape(len(power), -1)
