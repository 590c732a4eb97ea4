"""Subtract mains hum, at 50 or 60 Hz and their harmonics, wherever there is any.

The hum's amplitude and phase are measured between QRS complexes and carried across them, so unlike a
notch filter this does not ring into the ST segment.
"""

from functools import lru_cache
from itertools import takewhile

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import convolve_leads
from ecgflow.dsp.running import running_mean
from ecgflow.dsp.segments import segment_edges
from ecgflow.dsp.vectors import add_scaled, correlate, dot
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal

MAINS_HZ = (50.0, 60.0)

_EMPTY_HZ = 55.0  # no grid runs at this frequency, so its power is the noise floor
_HARMONICS = 4
_LOWEST_ALIAS_HZ = 19.0  # hum that a slow recorder folds below this cannot be told from the ECG
_FRAME_S = 0.1  # a whole number of cycles at 50 Hz and at 60 Hz
_FRAMES_A_LOOK, _EVIDENCE_LOOKS = 10, 5  # hum is looked for once a second, over 5 s to each side
_SIGNIFICANT = 6.0  # times the floor, in power
_FAINTEST_UV = 2.0

# Smooth, then add back the smoothed remainder: flat enough to follow a grid that is 0.3 Hz off.
_TRIANGLE = np.convolve(np.ones(9), np.ones(9)) / 81
_TRACKING = (2 * np.pad(_TRIANGLE, 8) - np.convolve(_TRIANGLE, _TRIANGLE)).astype(np.float32)


def cancel_mains(signal_uv: Signal, fs_hz: float, qrs_onset: Indices, qrs_end: Indices) -> Signal:
    """A copy of `signal_uv` without hum. Samples from each `qrs_onset` to its `qrs_end` are not measured."""
    out, frame = signal_uv.copy(), round(_FRAME_S * fs_hz)
    look = _FRAMES_A_LOOK * frame
    if out.shape[1] < look:
        return out
    edges = segment_edges(qrs_onset, qrs_end + 1, out.shape[1])
    between = np.float32(np.arange(1, len(edges)) % 2).repeat(np.diff(edges))
    between[0] = between[-1] = 0
    bend = np.zeros_like(between)
    for x in out:
        _bend(x, between, bend)
        floor_uv2, *hum_uv2 = _powers(bend, tuple(hz / fs_hz for hz in (_EMPTY_HZ, *MAINS_HZ)), look)
        needed_uv2 = _SIGNIFICANT * floor_uv2 + _FAINTEST_UV**2
        for mains_hz, power_uv2 in zip(MAINS_HZ, hum_uv2, strict=True):
            for k, harmonic_hz in enumerate(harmonics_hz(mains_hz, fs_hz)):
                doubt = needed_uv2 / (_powers(bend, (harmonic_hz / fs_hz,), look)[0] if k else power_uv2)
                if doubt.min() >= 1:
                    break
                _cancel(x, bend, between, harmonic_hz / fs_hz, frame, np.maximum(1 - doubt**2, 0))
                _bend(x, between, bend)
    return out


def harmonics_hz(mains_hz: float, fs_hz: float) -> list[float]:
    """The frequencies at which `cancel_mains` looks for this mains, folded below half of `fs_hz`."""
    folded = (abs((k * mains_hz + fs_hz / 2) % fs_hz - fs_hz / 2) for k in range(1, _HARMONICS + 1))
    return list(takewhile(lambda hz: hz >= _LOWEST_ALIAS_HZ, folded))


def _cancel(x: Floats, bend: Floats, between: Floats, cycles: float, frame: int, shares: Doubles) -> None:
    """Follow the tone from frame to frame, and subtract a share of it that is given for each look."""
    carrier, gain = _tone(cycles, frame)
    (cosine, sine), (count,) = _products(bend, carrier), _products(between, np.ones((1, frame), np.float32))
    phase = _phases(cycles * frame % 1, len(count))
    tone = phase * (cosine + 1j * sine)
    real, imaginary, count = convolve_leads(np.array([tone.real, tone.imag, count], np.float32), _TRACKING)
    scale = (
        gain * shares.take(np.arange(len(count)) // _FRAMES_A_LOOK, mode="clip") / count.clip(min=0.1 * frame)
    )
    tone = scale * phase.conj() * (real + 1j * imaginary)
    _subtract(x, np.array([tone.real, tone.imag]), carrier)


@lru_cache(maxsize=16)
def _phases(cycles: float, n: int) -> np.ndarray:
    """At the start of each of `n` frames, of a tone that gains `cycles` in each."""
    return np.exp(2j * np.pi * cycles * np.arange(n))


@lru_cache(maxsize=64)
def _tone(cycles: float, n: int) -> tuple[Floats, float]:
    """A cosine and a sine of `cycles` a sample, and what turns a mean product with `_bend` into µV."""
    angle = 2 * np.pi * cycles * np.arange(n)
    mirrored = abs(cycles % 1 - 0.5) < 1e-3  # at half the sampling rate the tone and its image are one
    gain = (1 if mirrored else 2) / max(1 - np.cos(2 * np.pi * cycles), 1e-9)
    return np.stack([np.cos(angle), np.sin(angle)]).astype(np.float32), float(gain)


@kernel
def _bend(x: Floats, between: Floats, out: Floats) -> None:
    """The second difference outside the QRS: it keeps the hum's phase and drops the slow waves."""
    inner, mask = out[1:-1], between[1:]
    for i in range(len(inner)):
        inner[i] = mask[i] * (x[i + 1] - np.float32(0.5) * (x[i] + x[i + 2]))


def bend_of(x: Floats) -> Floats:
    """How far each sample lies from the mean of its two neighbours."""
    bend = np.empty_like(x)
    bend[:1] = bend[-1:] = 0
    _correlate(bend[1:-1], np.ascontiguousarray(x), np.array([-0.5, 1, -0.5], np.float32))
    return bend


@kernel
def _correlate(out: Floats, x: Floats, taps: Floats) -> None:
    correlate(out, x, taps, 1)


def _powers(bend: Floats, cycles: tuple[float, ...], look: int) -> Doubles:
    """The squared amplitude of each tone around each look, shaped (tones, looks)."""
    carriers, scales = _tones(cycles, look)
    squares = np.square(_products(bend[: len(bend) // look * look], carriers))
    power = (squares[::2] + squares[1::2]) * scales
    return running_mean(power, _EVIDENCE_LOOKS) + 1e-6


@lru_cache(maxsize=64)
def _tones(cycles: tuple[float, ...], n: int) -> tuple[Floats, Doubles]:
    """Each `_tone`'s two rows, and a column of what turns their squared products into µV²."""
    carriers, gains = zip(*(_tone(each, n) for each in cycles), strict=True)
    return np.concatenate(carriers), np.square(np.divide(gains, n))[:, None]


def _products(x: Floats, rows: Floats) -> Doubles:
    """The inner product of each row with each piece of `x` of that length, shaped (rows, pieces)."""
    products = np.empty((len(rows), -(-len(x) // rows.shape[1])))
    _fill_products(products, x, rows)
    return products


@kernel
def _fill_products(products: Doubles, x: Floats, rows: Floats) -> None:
    for k in range(products.shape[1]):
        for row in range(len(rows)):
            products[row, k] = dot(x[k * rows.shape[1] : (k + 1) * rows.shape[1]], rows[row])


@kernel
def _subtract(x: Floats, amplitudes: Doubles, carrier: Floats) -> None:
    """Subtract from each frame of `x` the cosine and the sine, times its column of `amplitudes`."""
    for k in range(amplitudes.shape[1]):
        for row in range(len(carrier)):
            add_scaled(
                x[k * carrier.shape[1] : (k + 1) * carrier.shape[1]], carrier[row], -amplitudes[row, k]
            )
