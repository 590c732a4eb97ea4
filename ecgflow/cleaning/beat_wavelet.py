"""The default time-frequency denoiser.

Izworski and Augustyniak measure noise where the heart is silent in the time-frequency plane. Here the
beat that repeats is subtracted first, which silences it nearly everywhere, the ST segment's own band
included. The rest is split by an undecimated wavelet transform, and each band is kept in the measure in
which it could be the heart's own variation from beat to beat.
"""

import math
from dataclasses import dataclass

import numpy as np

from ecgflow.cleaning.beat_model import beat_borders, model_lead
from ecgflow.dsp.compiled import bare_kernel, kernel
from ecgflow.dsp.filters import add_scaled, dot
from ecgflow.dsp.running import running_mean, running_quantile
from ecgflow.dsp.starlet import split_band
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import TimeFrequencyDenoiser
from ecgflow.model.settings import setting

_SLOWEST_BAND_HZ = 1.0
_BAND_CENTRE = 0.27  # of the sampling rate, for the first band; each next one is an octave lower
_QRS_BAND_HZ = (4.0, 70.0)
_QRS_VARIATION = 2.0  # times that between QRS complexes
_LEAST_VARIATION_UV = 2.0
_OUTSTANDING = 3.0  # power over the noise around, from which an odd QRS or an ectopic beat is kept
_RAMP_S = 0.016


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
        out = np.empty_like(signal_uv)
        marks = np.stack([beats.qrs_onset, beats.sample, beats.qrs_end])
        borders = beat_borders(beats.sample, fs_hz, signal_uv.shape[1])
        zones, ectopic = _zones(marks, borders), ~beats.conducted
        n_bands = math.ceil(math.log2(_BAND_CENTRE * fs_hz / _SLOWEST_BAND_HZ))
        for lead, x in enumerate(signal_uv):
            quality, noise_uv = beats.quality[lead], beats.noise_uv[lead]
            model = model_lead(x, fs_hz, marks, borders, beats.shape, quality, noise_uv, self.reach_s)
            _add_shrunk_rest(x, model, fs_hz, zones, ectopic, n_bands, self.variation, out[lead])
        return out


@kernel
def _zones(marks: Indices, borders: Indices) -> Indices:
    """Where each beat's stretch, its QRS and what follows the QRS start; then where the stretch stops."""
    zones = np.empty((marks.shape[1], 4), np.int64)
    for i in range(len(zones)):
        start, stop = borders[i], borders[i + 1]
        zones[i, 0], zones[i, 3] = start, stop
        zones[i, 1], zones[i, 2] = min(max(marks[0, i], start), stop), min(max(marks[2, i] + 1, start), stop)
    return zones


@kernel
def _add_shrunk_rest(
    x: Floats,
    model: Floats,
    fs_hz: float,
    zones: Indices,
    ectopic: Mask,
    n_bands: int,
    variation: float,
    out: Floats,
) -> None:
    rest, slower = np.empty_like(x), np.empty_like(x)
    for i in range(len(x)):
        rest[i], out[i] = x[i] - model[i], model[i]
    natural = np.empty(len(zones))
    for i in range(len(zones)):
        natural[i] = variation**2 * _variance(model[zones[i, 0] : zones[i, 3]]) + _LEAST_VARIATION_UV**2

    for level in range(n_bands + 1):
        if level < n_bands:
            split_band(rest, level, slower)
        in_qrs_band = _QRS_BAND_HZ[0] < _BAND_CENTRE * fs_hz / 2**level < _QRS_BAND_HZ[1]
        gains = _gains(rest, zones, ectopic, natural, in_qrs_band)
        _add_band(out, rest, zones, gains, round(_RAMP_S * fs_hz))
        rest, slower = slower, rest


@bare_kernel
def _variance(x: Floats) -> float:
    total = np.float32(0)
    for i in range(len(x)):
        total += x[i]
    return max(dot(x, x) - float(total) ** 2 / max(len(x), 1), 0.0) / max(len(x), 1)


@kernel
def _gains(band: Floats, zones: Indices, ectopic: Mask, natural: Doubles, in_qrs_band: bool) -> Doubles:
    """For each beat, how much of the band to keep outside its QRS and inside it."""
    n = len(zones)
    outside, inside = np.empty(n), np.empty(n)
    _powers(band, zones, outside, inside)
    ambient, ambient_inside = running_quantile(outside, 3, 0.4), running_mean(inside, 2)
    gains = np.empty((n, 2))
    for i in range(n):
        noise = ambient[i] if ectopic[i] else max(ambient[i], outside[i])
        gains[i, 0] = gains[i, 1] = min(natural[i] / noise, 1.0)
        if ectopic[i]:
            gains[i, 0] = gains[i, 1] = max(gains[i, 0], 1 - _OUTSTANDING * noise / outside[i])
        if in_qrs_band:
            own = 1 - _OUTSTANDING * max(noise, min(ambient_inside[i], 4 * noise)) / inside[i]
            gains[i, 1] = min(max(_QRS_VARIATION**2 * natural[i] / max(ambient_inside[i], noise), own), 1.0)
    return gains


@bare_kernel
def _powers(band: Floats, zones: Indices, outside: Doubles, inside: Doubles) -> None:
    for i in range(len(zones)):
        whole, qrs = band[zones[i, 0] : zones[i, 3]], band[zones[i, 1] : zones[i, 2]]
        in_qrs = dot(qrs, qrs)
        inside[i] = in_qrs / max(len(qrs), 1) + 1e-9
        outside[i] = max(dot(whole, whole) - in_qrs, 0.0) / max(len(whole) - len(qrs), 1) + 1e-9


@bare_kernel
def _add_band(out: Floats, band: Floats, zones: Indices, gains: Doubles, ramp: int) -> None:
    """Add the band with each zone's gain, reached over `ramp` samples from the last zone's."""
    last, pace = np.float32(gains[0, 1]), np.float32(1 / (ramp + 1))
    for i in range(len(zones)):
        for zone in range(3):
            gain = np.float32(gains[i, zone % 2])
            target, source = out[zones[i, zone] : zones[i, zone + 1]], band[zones[i, zone] :]
            add_scaled(target, source, float(gain))
            if gain != last:
                for k in range(min(ramp, len(target))):
                    target[k] += (last - gain) * np.float32(ramp - k) * pace * source[k]
            last = gain
