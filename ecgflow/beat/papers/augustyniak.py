"""Izworski and Augustyniak, "ECG noise modelling in time-frequency domain using the polynomial
extrapolation". Augustyniak extends it in Physiological Measurement 24(3):753-767, 2003.

The paper has no equations and no parameters. Our choices:

- The transform is `dsp.lifting`, on whole microvolts, with bands down to about 4 Hz.
- The wave borders are the default wave finder's; `denoise` takes any.
- The local bandwidth is a step for each wave. Its values suffice for three leads in four of the
  Lobachevsky database's labelled beats (`python -m benchmarks.papers.augustyniak`). An atom is free of
  signal when its band's centre lies above the bandwidth at its time.
- What is extrapolated is the noise's level, the atoms' magnitude, since the sign of noise cannot be
  foretold. Free atoms become zero, and the level is subtracted from the magnitude of the others.
- In time, a quadratic is fitted to 8 free atoms on each side of a wave. In frequency, a quadratic runs
  through the three finer bands. Where both exist they are averaged, and neither may exceed the largest
  value that it was fitted to.
"""

import math
from dataclasses import dataclass

import numpy as np

from ecgflow.beat.delineation.averaged import AveragedBeatWaves
from ecgflow.dsp.lifting import lift, unlift
from ecgflow.model.arrays import Doubles, Floats, Mask, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.features import NOT_FOUND, Waves
from ecgflow.model.method import TimeFrequencyDenoiser
from ecgflow.model.settings import setting

_LOWEST_BAND_HZ = 4.0  # below it every part of the heartbeat has signal
_FITTED_ATOMS = 8
_LEVEL_ATOMS = 5  # a single atom's magnitude is too rough a level to extrapolate from
_NEXT_BY_QUADRATIC = np.array([1.0, -3.0, 3.0])  # the fourth of four evenly spaced values


def band_centre_hz(level: int, fs_hz: float) -> float:
    """The geometric centre of the detail band `level`, counted from 0 at the finest."""
    return fs_hz / 2 ** (level + 1.5)


def extrapolate_in_time(magnitude: Doubles, free: Mask) -> Doubles:
    """The noise level under each run of atoms that are not `free`, from the free ones on both sides.

    It is the magnitude itself at the free atoms, and NaN everywhere if the band has too few of them.
    """
    measured, hidden = np.flatnonzero(free), np.flatnonzero(~free)
    if len(measured) < 2 * _FITTED_ATOMS:
        return np.where(free, magnitude, np.nan)
    following, run = np.unique(np.searchsorted(measured, hidden), return_inverse=True)
    first = np.clip(following - _FITTED_ATOMS, 0, len(measured) - 2 * _FITTED_ATOMS)
    at = measured[first[:, None] + np.arange(2 * _FITTED_ATOMS)]
    origin, span = at[:, 0], at[:, -1] - at[:, 0]
    powers = ((at - origin[:, None]) / span[:, None])[..., None] ** np.arange(3)
    quadratic = (np.linalg.pinv(powers) @ magnitude[at][..., None])[run, :, 0]
    time = (hidden - origin[run]) / span[run]
    level = magnitude.copy()
    level[hidden] = np.clip(
        quadratic[:, 0] + time * (quadratic[:, 1] + time * quadratic[:, 2]), 0, magnitude[at].max(axis=1)[run]
    )
    return level


def extrapolate_in_frequency(finer: list[Doubles], n_atoms: int) -> Doubles:
    """The noise level in the band after the `finer` ones; NaN if there are not three of them."""
    from scipy.ndimage import uniform_filter1d

    if len(finer) < len(_NEXT_BY_QUADRATIC):
        return np.full(n_atoms, np.nan)
    centres = 2 * np.arange(n_atoms) + 1
    levels = np.stack(
        [
            uniform_filter1d(finer[-back], _LEVEL_ATOMS << back).take(centres << (back - 1), mode="clip")
            for back in (3, 2, 1)
        ]
    )
    return np.clip(np.einsum("b,ba->a", _NEXT_BY_QUADRATIC, levels), 0, levels.max(axis=0))


def denoise(x_uv: Floats | Doubles, fs_hz: float, bandwidth_hz: Doubles) -> Doubles:
    """One lead without the noise that is measured above `bandwidth_hz`, which has a value a sample."""
    bands = lift(np.rint(x_uv).astype(np.int64), max(1, round(math.log2(fs_hz / 2 / _LOWEST_BAND_HZ))))
    noise: list[Doubles] = []
    for level, band in enumerate(bands[:-1]):
        free = bandwidth_hz[2**level :: 2 ** (level + 1)] < band_centre_hz(level, fs_hz)
        magnitude = np.abs(band).astype(np.float64)
        both = np.stack([extrapolate_in_time(magnitude, free), extrapolate_in_frequency(noise, len(band))])
        hidden = np.nansum(both, axis=0) / np.maximum(np.isfinite(both).sum(axis=0), 1)
        noise.append(np.where(free, magnitude, hidden))
        band -= np.sign(band) * np.rint(np.minimum(noise[-1], magnitude)).astype(np.int64)
    return unlift(bands).astype(np.float64)


@dataclass(frozen=True, kw_only=True)
class AugustyniakNoiseModel(TimeFrequencyDenoiser):
    """Measures the noise where the heart has no signal, extrapolates it to the rest, and subtracts it."""

    name = "augustyniak"

    p_hz: float = setting(24.0, "bandwidth of the P wave", low=0)
    qrs_hz: float = setting(162.0, "bandwidth of the QRS complex", low=0)
    t_hz: float = setting(17.0, "bandwidth from the J point to the T wave's end", low=0)
    between_hz: float = setting(15.0, "bandwidth outside the waves", low=0)

    def local_bandwidth_hz(self, n_samples: int, waves: Waves) -> Doubles:
        """The highest frequency that the heart produces at each sample (figure 1)."""
        bandwidth_hz = np.full(n_samples, self.between_hz)
        for first, last, wave_hz in (
            (waves.p_onset, waves.p_end, self.p_hz),
            (waves.j_point, waves.t_end, self.t_hz),
            (waves.qrs_onset, waves.j_point, self.qrs_hz),
        ):
            found = (first != NOT_FOUND) & (last >= first)
            begun = np.bincount(first[found], minlength=n_samples)[:n_samples]
            ended = np.bincount(last[found] + 1, minlength=n_samples)[:n_samples]
            bandwidth_hz[np.cumsum(begun - ended) > 0] = wave_hz
        return bandwidth_hz

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        waves = AveragedBeatWaves().find_waves(signal_uv, fs_hz, beats)
        bandwidth_hz = self.local_bandwidth_hz(signal_uv.shape[1], waves)
        return np.array([denoise(x_uv, fs_hz, bandwidth_hz) for x_uv in signal_uv], np.float32)
