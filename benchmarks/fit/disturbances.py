"""A broad, random family of what is not the heart: added to a lead, or in its place when it is off."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import signal as sps

from benchmarks.recordings import read
from ecgflow.model.arrays import Doubles, Mask, Signal


def between(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _drifting(rng: Generator, n: int, every: float) -> Doubles:
    """Standard normal values so many samples apart, with straight lines between them."""
    at = np.arange(n) / max(every, 1)
    return np.interp(at, np.arange(int(at[-1]) + 2), rng.normal(size=int(at[-1]) + 2))


@cache
def _recorded_noise(kind: str) -> Signal:
    signal_uv = read(f"nstdb/{kind}").signal_uv
    return (signal_uv - signal_uv.mean(axis=1, keepdims=True)) / signal_uv.std(axis=1, keepdims=True)


def recorded(kind: str, rng: Generator, n: int, fs_hz: float) -> Doubles:
    """`em`, `ma` or `bw` of the Noise Stress Test Database with an RMS of about 1, at another speed."""
    source = _recorded_noise(kind)[rng.integers(2)]
    step = 360 / fs_hz * between(rng, 0.7, 1.5) * rng.choice([1, 1, -1])
    at = rng.integers(len(source)) + np.arange(n) * step
    whole = np.floor(at).astype(np.int64)
    left, right = source.take(whole, mode="wrap"), source.take(whole + 1, mode="wrap")
    return rng.choice([-1, 1]) * (left + (at - whole) * (right - left))


def motion(rng: Generator, n: int, fs_hz: float) -> Doubles:
    return recorded("em", rng, n, fs_hz)


def muscle(rng: Generator, n: int, fs_hz: float) -> Doubles:
    return recorded("ma", rng, n, fs_hz)


def wander(rng: Generator, n: int, fs_hz: float) -> Doubles:
    return 2 * recorded("bw", rng, n, fs_hz)


def coloured(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """Noise in any band of two octaves or more, steady or in bursts."""
    low_hz, hz = between(rng, 0.3, 30), np.fft.rfftfreq(2 * (n // 2 + 1), 1 / fs_hz) + 1e-6
    gain = 1 / np.sqrt((1 + (low_hz / hz) ** 4) * (1 + (hz / low_hz / between(rng, 4, 60)) ** 4))
    x = np.fft.irfft(gain * (rng.normal(size=len(hz)) + 1j * rng.normal(size=len(hz))))[:n]
    x *= np.exp(rng.choice([0, 0.4, 0.9]) * _drifting(rng, n, between(rng, 0.1, 2) * fs_hz))
    return 0.6 * x / (x.std() + 1e-9)


def rumble(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """Steady noise in the very band of fibrillation, though spread more widely."""
    low_hz = between(rng, 0.8, 3.5)
    band = sps.butter(
        rng.integers(1, 4), (low_hz, low_hz * rng.uniform(3, 6)), "band", fs=fs_hz, output="sos"
    )
    x = sps.sosfilt(band, rng.normal(size=n))
    return 0.4 * x / (x.std() + 1e-9)


def shaking(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """Tremor, brushing, scratching or steps: 1.5 to 10 Hz with harmonics, changing in pace and size."""
    every = between(rng, 0.3, 3) * fs_hz
    hz = between(rng, 1.5, 10) * (1 + rng.uniform(0.01, 0.12) * _drifting(rng, n, every))
    phase = 2 * np.pi * np.cumsum(hz) / fs_hz
    x = np.sin(phase) + sum(
        rng.uniform(0, 1.2) / k**1.5 * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3)
    )
    return x * (1 + rng.uniform(0, 0.4) * _drifting(rng, n, every))


def tone(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """A machine, or a railway's power."""
    return np.sin(2 * np.pi * between(rng, 1.2, 42) * np.arange(n) / fs_hz + rng.uniform(0, 7))


def hum(rng: Generator, n: int, fs_hz: float) -> Doubles:
    hz = rng.choice([50, 60]) + rng.normal(0, 0.08)
    phase = 2 * np.pi * hz * np.arange(n) / fs_hz + rng.uniform(0, 7)
    x = np.sin(phase) + sum((k * hz < fs_hz / 2) * rng.uniform(0, 0.25) * np.sin(k * phase) for k in (2, 3))
    return x * (fs_hz > 95) * (1 + rng.choice([0, 0.2]) * _drifting(rng, n, 3 * fs_hz))


def _at_random(rng: Generator, n: int, fs_hz: float, rate_hz: float) -> Doubles:
    return (rng.random(n) < rate_hz / fs_hz) * rng.normal(size=n)


def pops(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """An electrode that loses and regains contact: steps that decay."""
    x = _at_random(rng, n, fs_hz, between(rng, 0.15, 5))
    x = sps.lfilter([1], [1, -np.exp(-1 / between(rng, 0.1, 4) / fs_hz)], x)
    rise = np.exp(-1 / between(rng, 0.002, 0.05) / fs_hz)
    return 2 * sps.lfilter([1 - rise], [1, -rise], x)


def pulses(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """A stimulator, or static: spikes of a few milliseconds with a recoil, regular or not."""
    x = _at_random(rng, n, fs_hz, between(rng, 0.2, 4))
    if rng.random() < 0.7:
        hz = between(rng, 0.7, 4) if rng.random() < 0.7 else between(rng, 4, 40)
        x = np.diff(np.floor(np.arange(n + 1) * hz / fs_hz + rng.random())) * rng.choice([-1, 1])
    time_s = np.arange(-3, round(0.12 * fs_hz)) / fs_hz
    shape = np.exp(-0.5 * np.square((time_s - rng.uniform(0, 0.002)) / between(rng, 0.0015, 0.0035)))
    shape -= rng.uniform(0, 0.35) * (time_s > 0.003) * np.exp(-np.abs(time_s) / between(rng, 0.005, 0.04))
    return 4 * min(fs_hz / 250, 1) * np.convolve(x, shape)[:n]


def knocks(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """Bursts of a few cycles, such as a tug on a cable gives."""
    bursts = _at_random(rng, n, fs_hz, between(rng, 0.1, 2))
    envelope = sps.fftconvolve(bursts, np.hanning(round(between(rng, 0.2, 1) * fs_hz)))[:n]
    return 2 * envelope * _drifting(rng, n, between(rng, 0.02, 0.15) * fs_hz)


def jolts(rng: Generator, n: int, fs_hz: float) -> Doubles:
    """Smooth humps of a few widths, mostly small and now and then large, like stray ventricular beats."""
    x, rate_hz = np.zeros(n), between(rng, 0.1, 2.5)
    for _ in range(3):
        rise, fall = (
            np.hanning(2 * max(round(between(rng, *each) * fs_hz), 2)) for each in ((0.02, 0.25), (0.06, 0.7))
        )
        heights = (rng.random(n) < rate_hz / fs_hz) * rng.laplace(size=n)
        x += sps.fftconvolve(heights, np.append(rise[: len(rise) // 2], fall[len(fall) // 2 :]))[:n]
    return x


def calibration(rng: Generator, n: int, fs_hz: float) -> Doubles:
    period_s = between(rng, 0.15, 4)
    width_s = period_s / 2 if rng.random() < 0.4 else min(between(rng, 0.05, 0.3), period_s / 2)
    x = 1.0 * ((np.arange(n) / fs_hz + rng.uniform(0, 4)) % period_s < width_s)
    x = sps.lfilter([1, -1], [1, -np.exp(-2 * np.pi * rng.choice([0, 0.05, 0.1, 0.5]) / fs_hz)], x)
    if rng.random() < 0.7:
        x = sps.lfilter(*sps.butter(2, min(rng.uniform(30, 100) / fs_hz, 0.45), fs=1), x)
    return rng.choice([-2, 2]) * x


def nothing(rng: Generator, n: int, fs_hz: float) -> Doubles:
    return np.zeros(n)


Kind = Callable[[Generator, int, float], Doubles]
ADDED: dict[Kind, float] = {
    **{motion: 5, muscle: 3, wander: 1, coloured: 2.5, rumble: 1, shaking: 4},
    **{tone: 1.2, hum: 1.2, pops: 2, pulses: 2, knocks: 1.5, jolts: 2.5},
}
"""Each kind of disturbance, and how often it is drawn."""
IN_PLACE = ADDED | {motion: 8, jolts: 12, rumble: 3, hum: 3, pulses: 0, calibration: 4, nothing: 8}


@dataclass(frozen=True, eq=False)
class Disturbed:
    """A disturbed signal and the truth about it. Each array is shaped (leads, samples).

    Attributes:
        signal_uv: The signal.
        connected: Where a lead still holds the heart.
        rhythmic_uv: The amplitude of the tones and rhythmic movements in it.
        dead: Where a lead is plainly off: it holds a line, hum, a tone or calibration, or has just jumped.
    """

    signal_uv: Signal
    connected: Mask
    rhythmic_uv: Signal
    dead: Mask


def disturbed(
    clean_uv: Signal, fs_hz: float, rng: Generator, per_minute: float, left_out: Sequence[Kind] = ()
) -> Disturbed:
    """`clean_uv` with about so many disturbances a minute, none of them of a kind that is `left_out`."""
    (n_leads, n), size_uv = clean_uv.shape, np.diff(clean_uv[:, :: int(fs_hz // 16)]).std() + 30
    out = Disturbed(clean_uv.copy(), *(np.full(clean_uv.shape, x) for x in (True, np.float32(0), False)))
    for _ in range(rng.poisson(per_minute * n / fs_hz / 60)):
        length = round(between(rng, 1.5, 150) * fs_hz)
        start = rng.integers(-length // 2, n - min(length, n) // 2)
        span = slice(max(start, 0), min(start + length, n))
        if (length := span.stop - span.start) < fs_hz:
            continue
        leads = np.arange(n_leads) if rng.random() < 0.5 else rng.integers(n_leads, size=1)
        is_off = rng.random() < 0.33
        kind = _drawn(IN_PLACE if is_off else ADDED, rng, left_out)
        if is_off:
            _take_off(out, leads, span, kind, fs_hz, rng, left_out)
            continue
        edge = np.minimum(np.arange(length), np.arange(length)[::-1])
        gate = np.minimum(edge / (between(rng, 0.05, 3) * fs_hz), 1)
        gain_uv = (
            size_uv
            * between(rng, 0.12 if kind in (shaking, tone) else 0.25, 4)
            * (3 if kind is hum or len(leads) < n_leads else 1) ** rng.random()
        )
        for lead, wave in zip(leads, _waves(kind, len(leads), length, fs_hz, rng), strict=True):
            own_uv = gate * gain_uv * between(rng, 0.5, 1.5)
            out.signal_uv[lead, span] += own_uv * wave
            out.rhythmic_uv[lead, span] += own_uv * (kind in (shaking, tone))
    return out


def _drawn(kinds: dict[Kind, float], rng: Generator, left_out: Sequence[Kind]) -> Kind:
    odds = np.array([odds * (kind not in left_out) for kind, odds in kinds.items()])
    return list(kinds)[rng.choice(len(odds), p=odds / odds.sum())]


def _waves(kind: Kind, n_leads: int, n: int, fs_hz: float, rng: Generator) -> list[Doubles]:
    """One for each lead: the same in all if its source is common to them."""
    if kind in (shaking, tone, hum, pulses, calibration) or rng.random() < 0.25:
        return [kind(rng, n, fs_hz)] * n_leads
    return [kind(rng, n, fs_hz) for _ in range(n_leads)]


def _take_off(
    out: Disturbed,
    leads: np.ndarray,
    span: slice,
    kind: Kind,
    fs_hz: float,
    rng: Generator,
    left_out: Sequence[Kind],
) -> None:
    n, size_uv = (
        span.stop - span.start,
        between(rng, 250, 1000) if kind is calibration else between(rng, 30, 2500),
    )
    jumps, hums, rails, flickers = rng.random(4) < [0.35, 0.2, 0.12, 0.45]
    other = _drawn(ADDED, rng, [*left_out, pulses]) if rng.random() < 0.2 and kind is not nothing else nothing
    for lead, wave in zip(leads, _waves(kind, len(leads), n, fs_hz, rng), strict=True):
        x = out.signal_uv[lead, span]
        off_uv = size_uv * between(rng, 0.6, 1.6) * (wave + rng.uniform(0, 0.5) * other(rng, n, fs_hz))
        off_uv += hums * between(rng, 100, 1500) * hum(rng, n, fs_hz)
        if kind is not nothing:
            off_uv += rng.normal(0, rng.uniform(0, 8), n)
        elif flickers:  # an amplifier without a patient, whose last bit still changes
            off_uv += rng.uniform(2, 6) * rng.integers(2, size=n)
        if kind not in (nothing, calibration) and rng.random() < 0.4:
            off_uv += between(rng, 3, 25) * muscle(rng, n, fs_hz) + between(rng, 5, 50) * wander(
                rng, n, fs_hz
            )
        if rails:
            off_uv = np.clip(off_uv * between(rng, 1, 20), *(between(rng, 1000, 5000) * np.array([-1, 1])))
        # A recorder or a script bridges lost samples by a line, or holds the last value.
        level_uv = np.linspace(x[0], x[-1] if rng.random() < 0.6 else x[0], n)
        x[:] = off_uv + (rng.choice([-1, 1]) * between(rng, 1500, 6000) if jumps else level_uv)
        out.connected[lead, span], out.rhythmic_uv[lead, span] = False, size_uv * (kind is shaking)
        out.dead[lead, span] = kind in (nothing, tone, calibration) or (fs_hz > 95 and (hums or kind is hum))
        if jumps:
            out.dead[lead, span][np.minimum(np.arange(n), np.arange(n)[::-1]) < 3 * fs_hz] = True
