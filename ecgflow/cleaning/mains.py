"""Subtract mains hum, at 50 or 60 Hz and their harmonics, wherever there is any.

The hum's amplitude and phase are measured between QRS complexes and carried across them, so unlike a
notch filter this does not ring into the ST segment.
"""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import add_scaled, dot
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal

_MAINS_HZ = (50.0, 60.0)
_EMPTY_HZ = 55.0  # what is found here is the noise floor
_HARMONICS = 4
_LOWEST_ALIAS_HZ = 19.0  # hum that a slow recorder folds below this cannot be told from the ECG
_FRAME_S = 0.1  # whole cycles of both
_TRACKING_FRAMES = 4  # follows a grid that is 0.3 Hz off
_EVIDENCE_FRAMES = 50
_SIGNIFICANT = 6.0  # times the floor, in power
_FAINTEST_UV = 1.0


@kernel
def cancel_mains(signal_uv: Signal, fs_hz: float, qrs_onset: Indices, qrs_end: Indices) -> Signal:
    out, n = signal_uv.copy(), signal_uv.shape[1]
    frame = round(_FRAME_S * fs_hz)
    if n < 4 * frame:
        return out
    between = np.ones(n, np.float32)
    between[0] = between[-1] = 0
    for i in range(len(qrs_onset)):
        between[qrs_onset[i] : qrs_end[i] + 1] = 0
    share = np.empty((n + frame - 1) // frame)
    for k in range(len(share)):
        part = between[k * frame : (k + 1) * frame]
        share[k] = dot(part, part)
    share = _track(share)

    bend = np.zeros(n, np.float32)
    for x in out:
        _bend(x, between, bend)
        floor = _power(_phasors(bend, _EMPTY_HZ / fs_hz, frame, share))
        for mains_hz in _MAINS_HZ:
            for harmonic in range(1, _HARMONICS + 1):
                cycles = harmonic * mains_hz / fs_hz
                if abs(cycles - round(cycles)) * fs_hz < _LOWEST_ALIAS_HZ:
                    break
                if not _subtract(x, _phasors(bend, cycles, frame, share), floor, cycles, frame):
                    break
                _bend(x, between, bend)
    return out


@kernel
def _bend(x: Floats, between: Floats, out: Floats) -> None:
    """The second difference outside the QRS: it keeps the hum's phase and drops the slow waves."""
    inner, mask = out[1:-1], between[1:]
    for i in range(len(inner)):
        inner[i] = mask[i] * (x[i + 1] - np.float32(0.5) * (x[i] + x[i + 2]))


@kernel
def _track(x: Doubles) -> Doubles:
    """Smooth, then add back the smoothed remainder: flat enough to pass a slowly turning phase."""
    once = running_mean(running_mean(x, _TRACKING_FRAMES), _TRACKING_FRAMES)
    twice = running_mean(running_mean(once, _TRACKING_FRAMES), _TRACKING_FRAMES)
    for k in range(len(x)):
        once[k] += once[k] - twice[k]
    return once


@kernel
def _carrier(cycles: float, frame: int) -> Floats:
    table = np.empty((2, frame), np.float32)
    for i in range(frame):
        table[0, i], table[1, i] = np.cos(2 * np.pi * cycles * i), np.sin(2 * np.pi * cycles * i)
    return table


@kernel
def _phasors(bend: Floats, cycles: float, frame: int, share: Doubles) -> Doubles:
    """The cosine and sine amplitudes in each frame, for a tone of `cycles` a sample."""
    table, real, imaginary = _carrier(cycles, frame), np.empty(len(share)), np.empty(len(share))
    cosine, sine = table[0], table[1]
    turn, phase = np.exp(2j * np.pi * cycles * frame), 1 + 0j
    for k in range(len(share)):
        part = bend[k * frame : (k + 1) * frame]
        value = phase * complex(dot(part, cosine), dot(part, sine))
        real[k], imaginary[k], phase = value.real, value.imag, phase * turn
    real, imaginary = _track(real), _track(imaginary)
    # At half the sampling rate the tone and its mirror image are one.
    gain = (1 if abs(cycles % 1 - 0.5) < 1e-3 else 2) / max(1 - np.cos(2 * np.pi * cycles), 1e-9)
    phasors = np.empty((len(share), 2))
    for k in range(len(share)):
        scale = gain / max(share[k], 0.1 * frame)
        phasors[k, 0], phasors[k, 1] = real[k] * scale, imaginary[k] * scale
    return phasors


@kernel
def _power(phasors: Doubles) -> Doubles:
    power = np.empty(len(phasors))
    for k in range(len(power)):
        power[k] = phasors[k, 0] ** 2 + phasors[k, 1] ** 2
    return running_mean(power, _EVIDENCE_FRAMES)


@kernel
def _subtract(x: Floats, phasors: Doubles, floor: Doubles, cycles: float, frame: int) -> bool:
    """Take the tone out of the frames where it stands above the floor; say whether there were any."""
    table, power, found = _carrier(cycles, frame), _power(phasors), False
    turn, phase = np.exp(-2j * np.pi * cycles * frame), 1 + 0j
    for k in range(len(power)):
        doubt = (_SIGNIFICANT * floor[k] + _FAINTEST_UV**2) / (power[k] + 1e-9)
        if doubt < 1:
            tone, part = (1 - doubt**2) * phase * complex(phasors[k, 0], phasors[k, 1]), x[k * frame :]
            add_scaled(part[:frame], table[0], -tone.real)
            add_scaled(part[:frame], table[1], -tone.imag)
            found = True
        phase *= turn
    return found
