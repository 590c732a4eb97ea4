"""Signals whose right answer is known: real beats laid out in made-up rhythms, and what is not an ECG."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import signal as sps

from benchmarks.recordings import read
from ecgflow.model.arrays import Doubles, Signal

BEAT_S = np.arange(-0.32, 0.56, 0.002)
"""The times at which a `Heart` is known, from the main wave of its QRS complex."""


@dataclass(frozen=True, eq=False)
class Heart:
    """One beat in microvolts, shaped (leads, times), at the times `time_s`."""

    beat_uv: Doubles
    time_s: Doubles

    def leads(self, count: int) -> "Heart":
        """With fewer leads, or with further ones that are mixed from the first two."""
        angle = np.concatenate([[0, np.pi / 2], 0.6 + 0.9 * np.arange(max(count - 2, 0))])[:count, None]
        return replace(self, beat_uv=np.cos(angle) * self.beat_uv[0] + np.sin(angle) * self.beat_uv[-1])

    def p_wave(self) -> "Heart":
        """The P wave alone."""
        return replace(self, beat_uv=self.beat_uv * np.interp(self.time_s, [-0.095, -0.07], [1, 0]))

    def without_p_wave(self) -> "Heart":
        return replace(self, beat_uv=self.beat_uv - self.p_wave().beat_uv)

    def sized(self, height_uv: float) -> "Heart":
        """Scaled so that its largest lead is so high from top to bottom."""
        return replace(self, beat_uv=self.beat_uv * height_uv / np.ptp(self.beat_uv, axis=1).max())

    def at_rate(self, bpm: float) -> "Heart":
        """With the P and T waves drawn in, and beyond 200 bpm with an infant's narrow QRS complex."""
        slow, qrs = min(np.sqrt(65 / bpm), 1.1) * min(170 / bpm, 1) ** 0.5, 0.7 if bpm > 200 else 1.0
        inner_s = np.clip(self.time_s, -0.05, 0.05)
        return replace(self, time_s=qrs * inner_s + slow * (self.time_s - inner_s))

    def with_wave(self, centre_s: float, sd_s: float, heights_uv: Doubles) -> "Heart":
        """With a bell-shaped wave added, of a height for each lead."""
        bell = np.exp(-0.5 * ((self.time_s - centre_s) / sd_s) ** 2)
        return replace(self, beat_uv=self.beat_uv + heights_uv[:, None] * bell)


@cache
def heart_of(name: str, ventricular: bool = False) -> Heart:
    """The median beat of a record's first minute, or its median ventricular beat."""
    recording = read(name, np.inf if ventricular else 60)
    samples = recording.beat_samples[(recording.labels.symbol == "V") | (not ventricular)]
    signal_uv, fs_hz = recording.signal_uv, recording.fs_hz
    near = samples[2:-2, None] + np.arange(-round(0.08 * fs_hz), round(0.08 * fs_hz))
    qrs_uv = np.median(signal_uv[:, near], axis=1)
    main = np.square(qrs_uv - qrs_uv[:, :1]).sum(axis=0).argmax()
    offsets = np.arange(-round(0.4 * fs_hz), round(0.6 * fs_hz))
    beats_uv = signal_uv[:, near[:, main, None] + offsets]
    median_uv = np.median(beats_uv - beats_uv.mean(axis=2, keepdims=True), axis=1)
    beat_uv = np.array([np.interp(BEAT_S, offsets / fs_hz, lead) for lead in median_uv])
    beat_uv -= beat_uv[:, [np.searchsorted(BEAT_S, -0.12 if ventricular else -0.08)]]
    if ventricular:  # without the T wave that it falls on, and without the next beat
        beat_uv *= np.interp(BEAT_S, [-0.14, -0.11, 0.36, 0.44], [0, 1, 1, 0])
    return Heart(beat_uv * sps.windows.tukey(len(BEAT_S), 0.2), BEAT_S)


def beat_times(start_s: float, stop_s: float, bpm: float) -> Doubles:
    """A regular rhythm that sways by 2 % with breathing."""
    count = np.arange(int((stop_s - start_s) * bpm / 60))
    return start_s + (count + 0.02 * np.sin(1.3 * count)) * 60 / bpm


def laid_out(
    parts: Iterable[tuple[Heart, Doubles]], duration_s: float, fs_hz: float, seed: int = 0
) -> Signal:
    """Each heart's beat at each of its times, on a quiet baseline: 8 µV of white noise and a slow sway."""
    parts, time_s = list(parts), np.arange(round(duration_s * fs_hz)) / fs_hz
    random, n_leads = np.random.default_rng(seed), len(parts[0][0].beat_uv)
    signal_uv = random.normal(0, 8, (n_leads, len(time_s)))
    signal_uv += 40 * np.sin(1.4 * time_s + random.uniform(0, 6, (n_leads, 1)))
    for heart, beats_s in parts:
        for beat_s in beats_s:
            span = slice(*np.searchsorted(time_s, beat_s + heart.time_s[[0, -1]]))
            for lead_uv, beat_uv in zip(signal_uv, heart.beat_uv, strict=True):
                lead_uv[span] += np.interp(time_s[span] - beat_s, heart.time_s, beat_uv)
    return signal_uv.astype(np.float32)


def resampled(signal_uv: np.ndarray, from_hz: float, to_hz: float) -> Signal:
    """The signal at about another rate."""
    ratio = Fraction(to_hz / from_hz).limit_denominator(60)
    out = sps.resample_poly(signal_uv, ratio.numerator, ratio.denominator, axis=1, padtype="line")
    return np.ascontiguousarray(out, np.float32)


@cache
def _noise_record(kind: str) -> Signal:
    signal_uv = read(f"nstdb/{kind}").signal_uv
    return signal_uv - signal_uv.mean(axis=1, keepdims=True)


def recorded_noise(kind: str, n_leads: int, duration_s: float, fs_hz: float, start_s: float = 0.0) -> Signal:
    """`em`, `ma` or `bw` of the Noise Stress Test Database. Each further pair of leads starts 97 s later."""
    source_uv, at = _noise_record(kind), np.arange(round((1.02 * duration_s + 1) * 360))
    leads = [
        source_uv[k % 2].take(at + round((start_s + 97 * (k // 2)) * 360), mode="wrap")
        for k in range(n_leads)
    ]
    return resampled(np.array(leads), 360, fs_hz)[:, : round(duration_s * fs_hz)].copy()


def tone(hz: float, amplitude_uv: float, duration_s: float, fs_hz: float) -> Doubles:
    """A sine wave."""
    return amplitude_uv * np.sin(2 * np.pi * hz * np.arange(round(duration_s * fs_hz)) / fs_hz + 1)


def pulses(
    period_s: float,
    width_s: float,
    duration_s: float,
    fs_hz: float,
    band_hz: tuple[float, float] | None = None,
) -> Doubles:
    """Rectangular pulses of 1 mV, as they are or through an amplifier with the pass band `band_hz`."""
    fine_hz = 8 * fs_hz
    pulses_uv = 1000.0 * (
        (np.arange(8 * round(duration_s * fs_hz)) / fine_hz + 0.7 * period_s) % period_s < width_s
    )
    if band_hz:
        pulses_uv = sps.lfilter(*sps.butter(1, band_hz[0], "high", fs=fine_hz), pulses_uv - pulses_uv.mean())
        pulses_uv = sps.lfilter(*sps.butter(2, band_hz[1], fs=fine_hz), pulses_uv)
    return pulses_uv[::8]


def unsteady(hz: float, duration_s: float, fs_hz: float, seed: int, scatter: float = 0.07) -> Doubles:
    """A wave of about unit height with a second harmonic, whose pace and height change by the second."""
    time_s, random = np.arange(round(duration_s * fs_hz)) / fs_hz, np.random.default_rng(seed)
    pace, height = (
        np.interp(time_s, np.arange(duration_s + 1), random.normal(size=int(duration_s) + 1)) for _ in "ab"
    )
    phase = 2 * np.pi * hz * np.cumsum(1 + scatter * pace) / fs_hz
    return (np.sin(phase) + 0.25 * np.cos(2 * phase)) * (1 + 0.2 * height)


def spikes(times_s: Doubles, duration_s: float, fs_hz: float, recoil: float) -> Doubles:
    """Spikes of 1 mV and some 6 ms. With a `recoil` of 1, a tail of a fifth of that follows the other way."""
    after_s, train = np.arange(round(0.12 * fs_hz)) / fs_hz, np.zeros(round(duration_s * fs_hz))
    train[np.rint(times_s * fs_hz).astype(int)] = 1000
    shape = np.where(after_s < 0.006, 1 - 100 * after_s, -0.2 * recoil * np.exp(-after_s / 0.025))
    return np.convolve(train, shape)[: len(train)]
