"""Signals that mislead beat detectors, each kind made from many hearts at several rates and lead counts.

python -m benchmarks.detection.kinds [KIND...]

Each case goes through `ecgflow.analyse`, and is right or has a fault, which is printed.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import signal as sps

from benchmarks.detection import rhythm_kinds
from benchmarks.detection.cases import Case, Setting
from benchmarks.detection.signals import (
    beat_times,
    heart_of,
    laid_out,
    pulses,
    recorded_noise,
    spikes,
    tone,
    unsteady,
)
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import STEADY_EDB

HEARTS = (*(f"mitdb/{n}" for n in (100, 101, 103, 109, 112, 117, 118, 122, 212, 220, 231, 234)), *STEADY_EDB)
RATES_HZ, LEAD_COUNTS, RATES_BPM = (250, 128, 360, 500, 200), (2, 1, 3, 1, 2, 3, 8), (70, 55, 90, 62)


def calibration(setting: Setting, variant: int) -> Case:
    """Square waves and pulses of 0.5 to 2 mV before the patient is connected."""
    period_s, width_s = [(0.5, 0.25), (1, 0.1), (1, 0.5), (2, 0.2), (1, 0.06), (0.2, 0.1), (4, 2)][
        variant % 7
    ]
    band_hz = [None, (0.05, 40), (0.5, 35)][variant % 3]
    case, fs_hz = setting.beating((40, 100), duration_s=100), setting.fs_hz
    noise_uv = np.random.default_rng(variant).normal(0, 4 * (variant % 2), round(40 * fs_hz))
    case.signal_uv[setting.during(0, 40)] = (1, 0.5, 2, 1)[variant % 4] * pulses(
        period_s, width_s, 40, fs_hz, band_hz
    ) + noise_uv
    return replace(case, no_ecg_s=(0, 40), spare_beats=1, measured=0.5)


def motion_alone(setting: Setting, variant: int) -> Case:
    """A minute of electrode motion in place of the ECG."""
    case = setting.beating((0, 50), (110, 160), duration_s=160)
    noise_uv = recorded_noise("em", len(case.signal_uv), 60, setting.fs_hz, 83.0 * variant)
    case.signal_uv[setting.during(50, 110)] = (1, 0.5, 2)[variant % 3] * noise_uv
    return replace(case, no_ecg_s=(52, 108), spare_beats=6, measured=0.5)


def tone_alone(setting: Setting, variant: int) -> Case:
    """A sine wave of 1.3 to 60 Hz in place of the ECG."""
    case, hz = (
        setting.beating((0, 40), (80, 120), duration_s=120),
        (1.3, 3, 4.5, 7, 10, 16.7, 25, 50, 60)[variant % 9],
    )
    case.signal_uv[setting.during(40, 80)] += tone(hz, (300, 1000)[variant % 2], 40, setting.fs_hz)
    return replace(case, no_ecg_s=(42, 78), spare_beats=4, measured=0.5)


def tone_on_ecg(setting: Setting, variant: int) -> Case:
    """A sine wave of 2.3 to 41 Hz on the ECG for a minute. Its levels are right, or are not given."""
    hz = (16.7, 2.3, 4.1, 6.5, 9.2, 12.5, 22, 33.3, 41)[variant % 9]
    case = setting.beating((0, 160), duration_s=160)
    added_uv = np.zeros_like(case.signal_uv)
    added_uv[setting.during(50, 110)] = tone(hz, (200, 100, 400, 200)[variant % 4], 60, setting.fs_hz)
    return case.plus(added_uv, spare_beats=4 if hz > 11 else 80, measured=0.4)


def mains_hum(setting: Setting, variant: int) -> Case:
    """0.3 to 2 mV of hum, with a third harmonic. Levels are measured through it."""
    hz, size_uv, fs_hz = (50.02, 59.95, 49.9)[variant % 3], (500, 2000, 300, 1000)[variant % 4], setting.fs_hz
    hum_uv = tone(hz, size_uv, 80, fs_hz) + (3 * hz < fs_hz / 2) * tone(3 * hz, size_uv / 5, 80, fs_hz)
    return setting.beating((0, 80), duration_s=80).plus(hum_uv, measured=0.85)


def clipped_tips(setting: Setting, variant: int) -> Case:
    """The main wave of each QRS complex loses a quarter or more, at a rail beyond the T wave."""
    case, heart = setting.beating((0, 60), duration_s=60), setting.heart
    slow_uv = np.abs(heart.beat_uv[:, np.abs(heart.time_s) > 0.08]).max(axis=1, keepdims=True) + 100
    rail_uv = np.maximum(
        (0.75, 0.55)[variant % 2] * np.abs(heart.beat_uv).max(axis=1, keepdims=True), slow_uv
    )
    return case.plus(np.clip(case.signal_uv, -rail_uv, rail_uv) - case.signal_uv, measured=0.85)


def atrial_pacing(setting: Setting, variant: int) -> Case:
    """A spike of 1 to 5 mV, 140 to 300 ms before each R wave: one sample, or blunted by a filter."""
    case, fs_hz = setting.beating((0, 60), duration_s=60), setting.fs_hz
    spikes_uv = np.zeros(case.signal_uv.shape[1])
    spikes_uv[((case.beats_s - (0.22, 0.18, 0.3, 0.26, 0.14)[variant // 2 % 5]) * fs_hz).astype(int)] = (
        2000,
        -5000,
        1000,
    )[variant % 3]
    if variant % 4 == 3:
        spikes_uv = np.convolve(spikes_uv, np.exp(-0.5 * (np.arange(-6, 7) / (0.003 * fs_hz)) ** 2), "same")
    return case.plus(spikes_uv, measured=0.85)


def peaked_t_waves(setting: Setting, variant: int) -> Case:
    """A T wave of 1.5 to 2.5 times the QRS complex's height, with an SD of 25 to 40 ms."""
    heart = replace(
        setting.heart, beat_uv=setting.heart.beat_uv * np.interp(setting.heart.time_s, [0.08, 0.16], [0.6, 0])
    )
    heights_uv = (2, 1.5, 2.5)[variant % 3] * np.abs(heart.beat_uv).max(axis=1)
    heart = heart.with_wave(
        (0.27, 0.24, 0.32, 0.29, 0.35)[variant % 5], (0.03, 0.025, 0.04, 0.035)[variant % 4], heights_uv
    )
    return replace(replace(setting, heart=heart).beating((0, 60), duration_s=60), spare_beats=1)


def fast_rate(setting: Setting, variant: int) -> Case:
    """A narrow tachycardia of 210 to 300 bpm, throughout or in a paroxysm."""
    bpm, paroxysm = (250, 300, 210, 280, 230)[variant // 2 % 5], variant % 2
    slow_s = beat_times(0.6, 40, 110) if paroxysm else np.empty(0)
    fast_s = beat_times(slow_s.max(initial=0.2) + 0.35, 59.8, bpm)
    parts = [(setting.heart.at_rate(110), slow_s), (setting.heart.at_rate(bpm), fast_s)]
    return Case(laid_out(parts, 60, setting.fs_hz), setting.fs_hz, np.append(slow_s, fast_s), spare_beats=2)


def _stopped(setting: Setting, variant: int) -> tuple[Case, float, float]:
    """A record whose beats stop for 3 to 60 s, at times across a block's border; and the gap's ends."""
    length_s, start_s = (3, 10, 25, 60, 5, 40)[variant % 6], (580 if variant % 5 == 0 else 70)
    case = setting.beating((0, start_s), (start_s + length_s - 1.6, start_s + 130), duration_s=start_s + 130)
    gap = int(np.diff(case.beats_s).argmax())
    return case, case.beats_s[gap], case.beats_s[gap + 1]


def asystole(setting: Setting, variant: int) -> Case:
    """A pause without any wave, on white noise or on recorded muscle noise as well."""
    case, last_s, next_s = _stopped(setting, variant)
    noise_uv = recorded_noise(
        "ma", len(case.signal_uv), case.signal_uv.shape[1] / setting.fs_hz, setting.fs_hz, 50.0 * variant
    )
    case.signal_uv[:] += 15 * (variant % 2) * noise_uv / noise_uv.std(axis=1, keepdims=True)
    return replace(case, pause_s=next_s - last_s)


def standstill(setting: Setting, variant: int) -> Case:
    """A pause in which the P waves go on. In every other case all P waves are doubled in height."""
    heart = setting.heart
    setting = replace(
        setting, heart=replace(heart, beat_uv=heart.beat_uv + variant % 2 * heart.p_wave().beat_uv)
    )
    case, last_s, next_s = _stopped(setting, variant // 2)
    p_waves = setting.heart.p_wave().at_rate(setting.bpm), beat_times(last_s, next_s, setting.bpm)[1:]
    duration_s = case.signal_uv.shape[1] / setting.fs_hz
    signal_uv = laid_out(
        [(setting.heart.at_rate(setting.bpm), case.beats_s), p_waves], duration_s, setting.fs_hz
    )
    return replace(case, signal_uv=signal_uv, pause_s=next_s - last_s)


def leads_off(setting: Setting, variant: int) -> Case:
    """In place of a pause: missing samples, one value, a rail, a last bit that flickers, hum or noise."""
    case, last_s, next_s = _stopped(setting, variant // 2)
    off = case.signal_uv[setting.during(last_s + 0.5, next_s - 0.3)]
    flicker_uv = 5.0 * np.random.default_rng(variant).integers(0, 2, off.shape)
    hum_uv = 300 * np.sin(2 * np.pi * 50 * np.arange(off.shape[1]) / setting.fs_hz) + flicker_uv
    off[:] = (np.nan, flicker_uv, 0.0, hum_uv, 5000 + off, 2500.0, 15 * off - 15 * off.mean())[variant % 7]
    return replace(case, no_ecg_s=(last_s + 1, next_s - 1), spare_beats=3)


def bridged_gap(setting: Setting, variant: int) -> Case:
    """Lost samples that a script has replaced by a straight line, rounded to the recorder's counts."""
    case, last_s, next_s = _stopped(setting, variant)
    lost = case.signal_uv[setting.during(last_s + 0.2, next_s - 0.3)]
    lost[:] = 2.5 * np.rint(np.linspace(lost[:, 0], lost[:, -1], lost.shape[1], axis=1) / 2.5)
    return replace(case, no_ecg_s=(last_s + 1, next_s - 1), spare_beats=1)


def humming_lead_off(setting: Setting, variant: int) -> Case:
    """Leads that are taken off for good, and carry hum on 30 to 120 µV of noise that is like fibrillation."""
    case, fs_hz = setting.beating((0, 60), duration_s=110), setting.fs_hz
    off = case.signal_uv[setting.during(60, 110)]
    band = sps.butter(2, ((2, 9), (1, 6), (2.5, 12))[variant % 3], "band", fs=fs_hz, output="sos")
    noise_uv = sps.sosfilt(band, np.random.default_rng(variant).normal(size=off.shape))
    off[:] = (50, 30, 120, 80)[variant % 4] * noise_uv / noise_uv.std() + tone(
        50, 100 * (variant % 5), 50, fs_hz
    )
    return replace(case, no_ecg_s=(62, 108), spare_beats=2)


def shaking(setting: Setting, variant: int) -> Case:
    """A minute of tremor or tooth brushing, of 3 to 7 Hz and up to 1 mV. The beats go on through it."""
    case = setting.beating((0, 160), duration_s=160)
    added_uv, shares = np.zeros_like(case.signal_uv), np.resize([1, 0.6, -0.8], (len(case.signal_uv), 1))
    wave = unsteady((4, 5, 3, 6.5)[variant % 4], 60, setting.fs_hz, variant)
    added_uv[setting.during(50, 110)] = (1000, 300, 500)[variant % 3] * shares * wave
    return case.plus(added_uv, spare_beats=95, measured=0.4)


def stimulator(setting: Setting, variant: int) -> Case:
    """A nerve stimulator's pulses of 1 to 3 mV, at 1 to 5 Hz."""
    case = setting.beating((0, 100), duration_s=100)
    spikes_uv = spikes(np.arange(20, 80, 1 / (2.03, 1.1, 4.7)[variant % 3]), 100, setting.fs_hz, variant % 2)
    return case.plus((2, -1, 3, 1.5)[variant % 4] * spikes_uv, spare_beats=1, measured=0.3)


def loose_electrode(setting: Setting, variant: int) -> Case:
    """One lead of two or more jumps between its rails, or carries millivolts of noise."""
    setting = replace(setting, heart=setting.heart.leads(max(len(setting.heart.beat_uv), 2)))
    case, random = setting.beating((0, 120), duration_s=120), np.random.default_rng(variant)
    weakest = np.ptp(setting.heart.beat_uv, axis=1).argmin()
    added_uv = np.zeros_like(case.signal_uv)
    loose = added_uv[setting.during(30, 90)][weakest]
    rails_uv = 4000 * np.sign(recorded_noise("em", 1, 60, setting.fs_hz, 61.0 * variant)[0])
    loose[:] = (
        rails_uv,
        random.normal(0, 1500, len(loose)),
        rails_uv / 2 + random.normal(0, 500, len(loose)),
    )[variant % 3]
    return case.plus(added_uv, measured=0.5)


KINDS: tuple[Callable[[Setting, int], Case], ...] = (
    *(calibration, motion_alone, tone_alone, tone_on_ecg, mains_hum, clipped_tips),
    *(atrial_pacing, peaked_t_waves, fast_rate, asystole, standstill, leads_off),
    *(bridged_gap, humming_lead_off, shaking, stimulator, loose_electrode),
    *rhythm_kinds.KINDS,
)


def settings(first: int = 0) -> Iterator[tuple[str, Setting]]:
    """The hearts in turn, from number `first`, each with another rate, sampling rate and number of leads."""
    for k in itertools.count(first):
        name, fs_hz, n_leads, bpm = (
            each[k % len(each)] for each in (HEARTS, RATES_HZ, LEAD_COUNTS, RATES_BPM)
        )
        yield (
            f"{name}, {fs_hz} Hz, {n_leads} leads, {bpm} bpm",
            Setting(heart_of(name).leads(n_leads), bpm, fs_hz),
        )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="all by default")
    parser.add_argument("--cases", type=int, default=2 * len(HEARTS), help="of each kind")
    parser.add_argument(
        "--first", type=int, default=0, help="another number pairs other hearts with the variants"
    )
    parsed, rows = parser.parse_args(arguments), []
    count = 1 if parsed.quick else parsed.cases
    for kind in (kind for kind in KINDS if kind.__name__ in parsed.kinds or not parsed.kinds):
        right = 0
        for variant, (name, setting) in enumerate(itertools.islice(settings(parsed.first), count)):
            if faults := kind(setting, variant).faults():
                print(f"{kind.__name__} {variant} ({name}): {'; '.join(faults)}", flush=True)
            right += not faults
        rows.append([f"`{kind.__name__}`", f"{right} of {count}"])
    print_table("Cases with every beat, pause, rhythm and level right", ["kind", "right"], rows)


if __name__ == "__main__":
    main()
