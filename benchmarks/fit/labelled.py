"""Recordings with a type for each beat, and the distortions that multiply them for a fit."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import lfilter, resample_poly

import ecgflow
from benchmarks.fit.disturbances import between
from benchmarks.recordings import data_path, read
from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.intervals import union
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.rhythms import LabelledRhythms
from ecgflow.model.arrays import Doubles, Mask, Signal

CONDUCTED = tuple("NLRBAaJSejnc")
"""The WFDB symbols of beats that came down from the atria, and `c` for one that may be early or not."""
FLUTTER = "flutter"
"""A further kind of labelled rhythm: atrial flutter at a fixed block."""
SMOOTH_VT = "smooth_vt"
"""Another: a ventricular tachycardia that its waveform alone gives away."""


@dataclass(frozen=True, eq=False)
class Labelled:
    """A signal shaped (leads, samples) with its labels. `name` is the record that it was made from."""

    name: str
    signal_uv: Signal
    fs_hz: float
    beats: LabelledBeats
    rhythms: LabelledRhythms

    @property
    def duration_s(self) -> float:
        return float(self.signal_uv.shape[1] / self.fs_hz)

    @property
    def has_rhythms(self) -> bool:
        """Whether all fibrillation in it is labelled."""
        return not self.name.startswith(("svdb", "qtdb", "ltstdb"))

    def cut(self, start_s: float, length_s: float) -> "Labelled":
        """A stretch of it, with times that start at 0."""
        first = round(start_s * self.fs_hz)
        signal_uv = self.signal_uv[:, first : first + round(length_s * self.fs_hz)].copy()
        moved, length_s = self._retimed(first / self.fs_hz, 1.0), signal_uv.shape[1] / self.fs_hz
        inside = (moved.beats.time_s >= 0) & (moved.beats.time_s < length_s)
        beats = replace(moved.beats, time_s=moved.beats.time_s[inside], symbol=moved.beats.symbol[inside])
        intervals_s = {kind: each.clip(0, length_s) for kind, each in moved.rhythms.intervals_s.items()}
        rhythms = replace(moved.rhythms, intervals_s=intervals_s)
        return Labelled(self.name, signal_uv, self.fs_hz, beats, rhythms)

    def sped_up(self, factor: float) -> "Labelled":
        """Played `factor` times as fast."""
        return replace(self._retimed(0.0, factor), fs_hz=self.fs_hz * factor)

    def _retimed(self, start_s: float, factor: float) -> "Labelled":
        def moved(time_s: Doubles) -> Doubles:
            return (time_s - start_s) / factor

        flutter_s = tuple(map(tuple, moved(np.reshape(self.beats.excluded_s, (-1, 2)))))
        intervals_s = {kind: moved(each) for kind, each in self.rhythms.intervals_s.items()}
        return replace(
            self,
            beats=LabelledBeats(moved(self.beats.time_s), self.beats.symbol, flutter_s),
            rhythms=LabelledRhythms(intervals_s, moved(self.rhythms.excluded_s)),
        )


def read_labelled(name: str) -> Labelled:
    """A public record, such as `mitdb/100`. Where it has no beat labels, its beats are model-labelled."""
    recording = read(name)
    duration_s = recording.signal_uv.shape[1] / recording.fs_hz
    labels = read_labels(data_path(name), ["atr"], duration_s=duration_s)
    rhythms = labels.rhythms or LabelledRhythms()
    if name.startswith("vfdb"):
        rhythms = replace(rhythms, intervals_s={**rhythms.intervals_s, SMOOTH_VT: rhythms.of("vt")})
    beats = labels.beats or _model_labelled(recording.signal_uv, recording.fs_hz, rhythms)
    return Labelled(name, bridge_gaps(recording.signal_uv), recording.fs_hz, beats, rhythms)


def within(spans_s: ArrayLike, time_s: Doubles) -> Mask:
    """Which of the times lie in any of the spans."""
    return np.searchsorted(union(spans_s).ravel(), time_s) % 2 == 1


def _model_labelled(signal_uv: Signal, fs_hz: float, rhythms: LabelledRhythms) -> LabelledBeats:
    """The beats that ecgflow finds. Nothing is taught where an interval suggests a lost or a false one."""
    tables = ecgflow.analyse(signal_uv, fs_hz).beats
    time_s, found = tables["time_s"].to_numpy(), np.array(tables["label"].to_pylist())
    edges_s = np.concatenate([[-0.7], time_s, [signal_uv.shape[1] / fs_hz + 0.7]])
    rr_s = np.diff(edges_s)
    ratio = rr_s / median_filter(rr_s, 11)
    odd = np.flatnonzero((ratio < 0.55) | (ratio > 1.6) | (rr_s > 2) | np.append(found == "Q", True))
    doubted_s = np.column_stack([edges_s[odd] - 0.3, edges_s[odd + 1] + 0.3])
    steady = (np.abs(ratio[:-1] - 1) < 0.08) & (np.abs(ratio[1:] - 1) < 0.08) & (found == "N")
    symbol = np.where(steady & ~within(rhythms.of("svt"), time_s), "N", "?")
    symbol[within(rhythms.of("vt", "ventricular"), time_s)] = "V"
    unknown_s = union(doubted_s, rhythms.excluded_s, rhythms.of("vf", "pause"))
    return LabelledBeats(time_s, symbol, tuple(map(tuple, unknown_s)))


def resampled(signal_uv: Signal, fs_hz: float, to_hz: float) -> tuple[Signal, float]:
    """The signal at about `to_hz`, and its exact rate."""
    ratio = Fraction(to_hz / fs_hz).limit_denominator(12)
    changed_uv = resample_poly(signal_uv, ratio.numerator, ratio.denominator, axis=1, padtype="edge")
    return np.ascontiguousarray(changed_uv, np.float32), fs_hz * float(ratio)


def distorted(recording: Labelled, blurred_share: float, rng: np.random.Generator) -> Labelled:
    """The same heart as other electrodes, postures, ischemia and recorders would show it.

    `blurred_share` is the chance of a narrow band, such as a monitor or a worn tape has.
    """
    if recording.fs_hz > 100:
        recording = recording.sped_up(
            rng.uniform(1.2, 1.7) if rng.random() < 0.05 else rng.uniform(0.83, 1.2)
        )
    signal_uv, fs_hz = recording.signal_uv - recording.signal_uv[:, :1], recording.fs_hz
    if rng.random() < 0.25:
        _shift_st(signal_uv, recording, rng)
    if len(signal_uv) == 2 and rng.random() < 0.8:
        signal_uv = _other_leads(signal_uv, fs_hz, rng)
    if rng.random() < 0.3:
        signal_uv = signal_uv[rng.integers(len(signal_uv), size=1)]
    signal_uv *= np.exp(rng.normal(0, 0.35, (len(signal_uv), 1)))
    if rng.random() < 0.15:
        signal_uv *= between(rng, 0.15, 3) if rng.random() < 0.92 else between(rng, 3, 1000)  # a wrong unit
    if rng.random() < 0.1:  # an electrode that lifts, or a deep breath
        signal_uv[rng.integers(len(signal_uv))] *= 1 - rng.uniform(0.3, 0.9) * _now_and_then(
            signal_uv, fs_hz, rng
        )
    if rng.random() < 0.15:
        signal_uv = lfilter([1, -1], [1, -np.exp(-2 * np.pi * between(rng, 0.2, 1) / fs_hz)], signal_uv)
    if rng.random() < blurred_share:
        signal_uv = gaussian_filter1d(signal_uv, between(rng, 0.005, 0.022) * fs_hz, mode="nearest")
    if rng.random() < 0.06:
        rails_uv = np.quantile(np.abs(signal_uv), 0.995, axis=1, keepdims=True) * rng.uniform(0.5, 0.9)
        signal_uv = signal_uv.clip(-rails_uv, rails_uv)
    recorder = rng.random()
    if recorder < 0.15 and fs_hz > 100:  # the mean of several samples, which lets the QRS complex alias
        factor = max(int(fs_hz / 48), 2)
        whole = signal_uv[:, : signal_uv.shape[1] // factor * factor]
        signal_uv = whole.reshape(len(whole), -1, factor).mean(axis=2)
        recording, fs_hz = recording._retimed((factor - 1) / 2 / fs_hz, 1.0), fs_hz / factor
    elif recorder < 0.4 and fs_hz > 200:
        signal_uv, fs_hz = resampled(signal_uv, fs_hz, rng.choice([100, 128, 128, 180]))
    return replace(recording, signal_uv=np.ascontiguousarray(signal_uv, np.float32), fs_hz=fs_hz)


def _now_and_then(signal_uv: Signal, fs_hz: float, rng: np.random.Generator) -> Doubles:
    """For each sample, a level that goes between 0 and 1 and back, within seconds or within a minute."""
    time_s = np.arange(signal_uv.shape[1]) / fs_hz
    steps_s = np.column_stack([rng.uniform(10, 120, 40), np.exp(rng.uniform(0, 4, 40))]).ravel()
    return np.interp(time_s, np.cumsum(steps_s) - rng.uniform(0, 200), np.resize([0, 1, 1, 0], len(steps_s)))


def _shift_st(signal_uv: Signal, recording: Labelled, rng: np.random.Generator) -> None:
    """Add a large ST change to each conducted beat. It may begin early enough to lift the R wave."""
    fs_hz, beats = recording.fs_hz, recording.beats
    level, before = _now_and_then(signal_uv, fs_hz, rng), round(0.05 * fs_hz)
    start_s, hold_s = rng.uniform(-0.04, 0.02), rng.uniform(0.16, 0.24)
    corners_s = [start_s, start_s + rng.uniform(0.03, 0.07), hold_s, hold_s + 0.14]
    shape = np.interp(
        np.arange(-before, round(0.4 * fs_hz)) / fs_hz, corners_s, [0, 1, rng.uniform(0.8, 1.6), 0]
    )
    size_uv = rng.normal(0, 450, (len(signal_uv), 1))
    for at in np.rint(beats.time_s[np.isin(beats.symbol, CONDUCTED)] * fs_hz).astype(np.int64) - before:
        if 0 <= at < signal_uv.shape[1] - len(shape) and level[at]:
            signal_uv[:, at : at + len(shape)] += level[at] * size_uv * shape


def _other_leads(signal_uv: Signal, fs_hz: float, rng: np.random.Generator) -> Signal:
    """Two other mixtures of two leads, which may turn from time to time as a change of posture does."""
    angle = np.array([[0], [np.pi / 2]]) + rng.normal(0, 0.5, (2, 1))
    mixed_uv = np.cos(angle) * signal_uv[0] + np.sin(angle) * signal_uv[1]
    if rng.random() < 0.3:
        angle = angle + rng.normal(0, 0.6, (2, 1))
        turned_uv = np.cos(angle) * signal_uv[0] + np.sin(angle) * signal_uv[1]
        turned_uv *= np.exp(rng.normal(0, 0.4, (2, 1)))
        mixed_uv += _now_and_then(signal_uv, fs_hz, rng) * (turned_uv - mixed_uv)
    return mixed_uv.astype(np.float32)
