"""Noise to add to a recording: synthetic, or recorded in the MIT-BIH Noise Stress Test Database."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles, Signal
from ecgflow.reading.archive.open import open_path
from ecgflow.storage.files import Storage

SYNTHETIC = ("white", "mains50", "mains60", "wander")
RECORDED = ("bw", "ma", "em")
"""Baseline wander, muscle activity and electrode motion: the records of `nstdb`."""

_REFERENCE_HZ = 0.5
_REFERENCE_PAD_S = 5.0  # the high-pass has settled by then
_WANDER_BAND_HZ = (0.05, 0.5)  # from slow drift to fast breathing
_WANDER_TONES = 4


@dataclass(frozen=True)
class Noise:
    """One kind of noise, or a mixture in equal power such as `ma+em`.

    `mains` is short for `mains50`. The recorded kinds are read from the folder `nstdb`.
    """

    kind: str
    nstdb: str | Path | None = None
    storage: Storage | None = None

    def __post_init__(self) -> None:
        for part in self.parts:
            if part not in SYNTHETIC + RECORDED:
                known = ", ".join(SYNTHETIC + RECORDED)
                raise UsageError(f"There is no noise called {part!r}: choose from {known}, joined by +.")
            if part in RECORDED and self.nstdb is None:
                raise UsageError(f"The noise {part} is a recording: name the nstdb folder that holds it.")

    @property
    def parts(self) -> list[str]:
        """The kinds in the mixture."""
        return ["mains50" if part == "mains" else part for part in self.kind.split("+")]

    def draw(self, shape: tuple[int, ...], fs_hz: float, seed: int = 0) -> Doubles:
        """Noise shaped (leads, samples), with mean 0 and variance 1 in each lead."""
        rng = np.random.default_rng(seed)
        total = np.zeros(shape)
        for lead, row in enumerate(total):
            for part in self.parts:
                row += _standardised(self._draw_part(part, lead, len(row), fs_hz, rng))
            row[:] = _standardised(row)
        return total

    def add_to(self, signal_uv: Signal, fs_hz: float, snr_db: float, seed: int = 0) -> Signal:
        """`signal_uv` plus noise whose variance, lead by lead, is `snr_db` below that of its `reference`."""
        scale_uv = reference(signal_uv, fs_hz).std(axis=1, keepdims=True) * 10 ** (-snr_db / 20)
        return (signal_uv + scale_uv * self.draw(signal_uv.shape, fs_hz, seed)).astype(np.float32)

    def _draw_part(self, part: str, lead: int, n: int, fs_hz: float, rng: np.random.Generator) -> Doubles:
        if part == "white":
            return rng.standard_normal(n)
        if part in RECORDED:
            channels = _recorded(f"{self.nstdb}/{part}", fs_hz, self.storage or Storage())
            channel = channels[lead % len(channels)]
            start = int(rng.integers(len(channel) - n + 1 if n <= len(channel) else len(channel)))
            # A longer signal gets the recording forwards and backwards, which leaves no jump.
            return np.pad(channel[start : start + n], (0, max(0, start + n - len(channel))), "reflect")
        if part == "wander":
            tones_hz = rng.uniform(*_WANDER_BAND_HZ, _WANDER_TONES)
        else:
            tones_hz = np.array([float(part.removeprefix("mains"))])
        time_s = np.arange(n) / fs_hz
        return sum((np.sin(2 * np.pi * (hz * time_s + rng.random())) for hz in tones_hz), np.zeros(n))


def reference(signal_uv: Signal, fs_hz: float) -> Doubles:
    """What cleaning should return: the signal after a 0.5 Hz Butterworth high-pass of order 2, both ways."""
    sections = butter(2, _REFERENCE_HZ, "highpass", fs=fs_hz, output="sos")
    pad = min(round(_REFERENCE_PAD_S * fs_hz), signal_uv.shape[-1] - 1)
    return sosfiltfilt(sections, signal_uv.astype(np.float64), padtype="even", padlen=pad)


def _standardised(x: Doubles) -> Doubles:
    return (x - x.mean()) / (x.std() or 1.0)


@lru_cache(maxsize=len(RECORDED))
def _recorded(path: str, fs_hz: float, storage: Storage) -> Doubles:
    record = open_path(path, storage=storage)
    noise_uv = record.samples.read(0, record.n_samples).astype(np.float64)
    ratio = Fraction(fs_hz / record.fs_hz).limit_denominator(1000)
    return resample_poly(noise_uv, ratio.numerator, ratio.denominator, axis=1, padtype="line")
