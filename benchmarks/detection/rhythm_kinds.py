"""Rhythms that are easily missed or mistaken, each made from any heart. `kinds` runs them."""

from dataclasses import replace

import numpy as np

from benchmarks.detection.cases import Case, Setting
from benchmarks.detection.signals import Heart, beat_times, heart_of, laid_out, spikes, unsteady
from ecgflow.model.arrays import Doubles

_WITH_ECTOPY = (106, 119, 200, 208, 215, 221, 228, 233)


def _ventricular(setting: Setting, variant: int) -> Heart:
    name = f"mitdb/{_WITH_ECTOPY[variant % len(_WITH_ECTOPY)]}"
    return heart_of(name, ventricular=True).leads(len(setting.heart.beat_uv))


def _between_sinus(setting: Setting, heart: Heart, times_s: Doubles, sinus_s: float = 60) -> Case:
    """Other beats at these times from 0, with sinus rhythm before and after."""
    before_s = beat_times(0.6, sinus_s, setting.bpm)
    times_s = times_s + before_s[-1] + 0.5
    normal_s = np.append(before_s, beat_times(times_s[-1] + 1.1, times_s[-1] + sinus_s, setting.bpm))
    parts = [(setting.heart.at_rate(setting.bpm), normal_s), (heart, times_s)]
    signal_uv = laid_out(parts, normal_s[-1] + 0.6, setting.fs_hz)
    return Case(
        signal_uv, setting.fs_hz, np.sort(np.append(normal_s, times_s)), rhythm=((), times_s[0], times_s[-1])
    )


def _called(case: Case, *kinds: str) -> Case:
    assert case.rhythm is not None
    return replace(case, rhythm=(kinds, *case.rhythm[1:]))


def small_beats(setting: Setting, variant: int) -> Case:
    """Sinus beats of 150 to 300 µV from top to bottom, between ventricular ones of 1.8 mV."""
    times_s = beat_times(0.6, 100, setting.bpm)
    early = np.arange(len(times_s)) % (4, 2, 3)[variant % 3] == 1
    times_s[early] -= 0.3 * 60 / setting.bpm
    small = setting.heart.sized((150, 300)[variant % 2]).at_rate(setting.bpm)
    parts = [(small, times_s[~early]), (_ventricular(setting, variant).sized(1800), times_s[early])]
    return Case(
        laid_out(parts, 100, setting.fs_hz), setting.fs_hz, times_s, 2, n_ventricular=int(early.sum())
    )


def brief_fibrillation(setting: Setting, variant: int) -> Case:
    """20 s of atrial fibrillation at 100 to 150 bpm, with small fibrillation waves."""
    bpm = (140, 100, 150, 120)[variant % 4]
    times_s = np.cumsum(np.random.default_rng(variant).lognormal(np.log(60 / bpm), 0.17, bpm // 3))
    case = _between_sinus(setting, setting.heart.without_p_wave().at_rate(bpm), times_s - times_s[0])
    case.signal_uv[setting.during(60, 78)] += 30 * unsteady(6, 18, setting.fs_hz, variant, 0.15)
    return _called(case, "af")


def flutter(setting: Setting, variant: int) -> Case:
    """A minute of atrial flutter at 260 to 320 a minute, with every second or fourth wave conducted."""
    cycle_s, block = 60 / (300, 260, 320)[variant % 3], (2, 2, 4, 2)[variant % 4]
    heart = setting.heart.without_p_wave().at_rate(60 / cycle_s / block)
    case = _between_sinus(setting, heart, np.arange(0, 60, cycle_s * block))
    waves = case.signal_uv[setting.during(60, 118)]
    cycles = (np.arange(waves.shape[1]) / setting.fs_hz / cycle_s + 0.3 * variant) % 1
    waves += np.resize([1, 0.4], (len(waves), 1)) * np.interp(cycles, [0, 0.3, 1], [-120, 120, -120])
    return _called(case, "af", "svt")


def wenckebach(setting: Setting, variant: int) -> Case:
    """The PR interval grows until a beat is dropped, in groups of 3 to 6. That is no fibrillation."""
    bpm, random = max(setting.bpm, 70), np.random.default_rng(variant)
    place = np.concatenate([np.arange(size) - 1 for size in random.integers(3, 7, 60)])
    p_s = beat_times(0.6, 120, bpm)
    beats_s = (p_s + 0.18 * (1 - 0.5 ** place[: len(p_s)]))[place[: len(p_s)] >= 0]
    parts = [
        (setting.heart.p_wave().at_rate(bpm), p_s),
        (setting.heart.without_p_wave().at_rate(bpm), beats_s),
    ]
    return Case(laid_out(parts, 120, setting.fs_hz), setting.fs_hz, beats_s)


def lasting_vt(setting: Setting, variant: int) -> Case:
    """A ventricular tachycardia of 120 to 180 bpm, which fills two thirds of the record."""
    times_s = np.arange(0, 160, 60 / (130, 180, 120, 150, 140)[variant % 5])
    case = _between_sinus(setting, _ventricular(setting, variant), times_s, sinus_s=40)
    return replace(_called(case, "vt"), n_ventricular=len(times_s), spare_beats=2)


def failed_capture(setting: Setting, variant: int) -> Case:
    """A pause of 4 to 16 s, in which a pacemaker's spikes of 1 to 4 mV start no beat."""
    times_s = beat_times(0.6, 120, setting.bpm)
    lost = (times_s > 50) & (times_s < 50 + (8, 4, 16)[variant % 3])
    signal_uv = laid_out([(setting.heart.at_rate(setting.bpm), times_s[~lost])], 120, setting.fs_hz)
    signal_uv += (2.5, -1, 4, 1.5)[variant % 4] * spikes(times_s[lost], 120, setting.fs_hz, variant % 2)
    return Case(signal_uv, setting.fs_hz, times_s[~lost], pause_s=float(np.diff(times_s[~lost]).max()))


KINDS = (small_beats, brief_fibrillation, flutter, wenckebach, lasting_vt, failed_capture)
