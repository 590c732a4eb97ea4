"""One curve that says how QRS-like each moment is, from all leads.

Each lead is split in two bands, and each band's envelope is scaled so that its usual QRS is 1. The
envelopes are averaged with weights that follow each one's signal-to-noise ratio from second to second:
electrode motion spoils the lower band of a lead, muscle noise the upper, and a loose electrode both.
"""

from dataclasses import dataclass

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import band_taps, convolve, gaussian_taps
from ecgflow.dsp.running import quantile, running_mean, running_quantile
from ecgflow.model.arrays import Doubles, Floats, Signal

_LOW_BAND = (5.0, 16.0, 0.24)  # hertz, hertz, filter length in seconds: wide beats live here
_HIGH_BAND = (13.0, 35.0, 0.16)  # above T waves and electrode motion
_ENVELOPE_SIGMA_S = 0.028  # merges the Q, R and S waves into one hump

FRAME = 8  # samples, at 100 to 200 Hz, that share a weight
_LEVEL_REACH_S = 1.0  # at 30 bpm there is always a QRS this near
_LEVEL_MEDIAN_S = 7.0  # a burst or a pause shorter than this leaves the usual QRS size alone
_NOISE_REACH_S = 0.7
_BEST_SNR = 7.0  # cleaner envelopes count the same, or wide beats would vanish with the lower band
_SMALLEST_QRS_UV = 15.0  # as an envelope: about a 70 µV wave
_QUANTISATION_UV = 1.0
_DEAD_UV = 0.05
_PAUSE_FLOOR = 0.5  # of the block's lower-quartile QRS: in a long pause P waves must not become the norm
_SATURATION = 1.6  # an artefact in one lead outvotes the others no further than this


@dataclass(frozen=True, eq=False)
class Evidence:
    strength: Floats
    """About 1 at a usual QRS."""
    noise: Doubles
    """What `strength` is between beats, for each frame."""
    waves: Signal
    """The band-passed leads, each scaled by how far it is trusted."""


def gather_evidence(signal_uv: Signal, fs_hz: float) -> Evidence:
    low, high = band_taps(*_LOW_BAND, fs_hz), band_taps(*_HIGH_BAND, fs_hz)
    return Evidence(*_combine(signal_uv, fs_hz, low, high, gaussian_taps(_ENVELOPE_SIGMA_S, fs_hz)))


@kernel
def _combine(
    signal_uv: Signal, fs_hz: float, low_taps: Floats, high_taps: Floats, smoothing: Floats
) -> tuple[Floats, Doubles, Signal]:
    n = signal_uv.shape[1]
    frames = n // FRAME
    strength, waves = np.zeros(n, np.float32), np.zeros(signal_uv.shape, np.float32)
    total, noise = np.full(frames, 1e-9), np.zeros(frames)
    scale, trust = np.empty(frames), np.empty(frames)
    for lead in range(len(signal_uv)):
        for taps in (low_taps, high_taps):
            band = convolve(signal_uv[lead], taps)
            envelope = _envelope(band, smoothing)
            level, usual, between = _levels(envelope, fs_hz)
            weight = np.zeros(frames)
            for k in range(frames):
                if between[k] > _DEAD_UV:
                    ratio = (between[k] + _QUANTISATION_UV) / level[k]
                    inverse = 1 / (ratio * ratio + 1 / _BEST_SNR**2)
                    weight[k] = inverse * np.sqrt(inverse)
                scale[k], trust[k] = 1 / usual[k], np.sqrt(weight[k] / usual[k])
                total[k] += weight[k]
                noise[k] += weight[k] * between[k] * scale[k]
            _vote(strength, envelope, _spread(scale, n), _spread(weight, n))
            _add_product(waves[lead], band, _spread(trust, n))
    for k in range(frames):
        noise[k] /= total[k]
    divisor = _spread(total, n)
    for i in range(n):
        strength[i] /= divisor[i]
    return strength, noise, waves


@kernel
def _envelope(band: Floats, smoothing: Floats) -> Floats:
    power = np.empty_like(band)
    for i in range(len(band)):
        power[i] = band[i] * band[i]
    envelope = convolve(power, smoothing)
    for i in range(len(envelope)):
        envelope[i] = np.sqrt(envelope[i])
    return envelope


@kernel
def _levels(envelope: Floats, fs_hz: float) -> tuple[Doubles, Doubles, Doubles]:
    """For each frame: the local QRS size, the same held up through pauses, and the size between beats."""
    frames = len(envelope) // FRAME
    coarse = (frames + FRAME - 1) // FRAME
    value, root, tops = np.empty(frames), np.empty(frames), np.zeros(coarse)
    for k in range(frames):
        value[k] = envelope[k * FRAME + FRAME // 2]
        root[k] = np.sqrt(np.sqrt(value[k]))  # a mean of fourth roots all but ignores the QRS humps
        tops[k // FRAME] = max(tops[k // FRAME], value[k])

    reach = round(_NOISE_REACH_S * fs_hz / FRAME)
    rough = running_mean(root, reach)
    for k in range(frames):
        value[k] = min(value[k], 2 * rough[k] ** 4)

    coarse_hz = fs_hz / FRAME**2
    tops = running_quantile(tops, max(1, round(_LEVEL_REACH_S * coarse_hz)), 1.0)
    tops = running_quantile(tops, round(_LEVEL_MEDIAN_S * coarse_hz), 0.4)
    floor = max(_PAUSE_FLOOR * quantile(tops[:: 1 + coarse // 64].copy(), 0.25), _SMALLEST_QRS_UV)
    level, usual = np.empty(frames), np.empty(frames)
    for k in range(frames):
        level[k] = tops[k // FRAME] + _DEAD_UV
        usual[k] = max(level[k], floor)
    return level, usual, running_mean(value, reach)


@kernel
def _spread(per_frame: Doubles, n: int) -> Floats:
    """One value a sample, by straight lines: a step would make a false peak."""
    out = np.empty(n, np.float32)
    for k in range(len(per_frame)):
        start = np.float32(per_frame[max(k - 1, 0)])
        step = (np.float32(per_frame[k]) - start) / np.float32(FRAME)
        part = out[k * FRAME :]
        for i in range(FRAME):
            part[i] = start + step * np.float32(i + 1)
    for i in range(len(per_frame) * FRAME, n):
        out[i] = per_frame[-1]
    return out


@kernel
def _vote(strength: Floats, envelope: Floats, scale: Floats, weight: Floats) -> None:
    for i in range(len(strength)):
        size = envelope[i] * scale[i]
        # The small remaining slope keeps a peak on a saturated hump.
        strength[i] += weight[i] * min(size, np.float32(_SATURATION) + np.float32(0.02) * size)


@kernel
def _add_product(total: Floats, a: Floats, b: Floats) -> None:
    for i in range(len(total)):
        total[i] += a[i] * b[i]
