"""Made-up rhythms of a real patient's waves.

The public databases hold few patients with fibrillation, pacing, a sustained ventricular rhythm or a block
that comes and goes. This gives every patient all of them, with labels that are true by construction.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.fit import hearts
from benchmarks.fit.disturbances import between, recorded
from benchmarks.fit.hearts import FS_HZ, TIME_S, Heart
from benchmarks.fit.labelled import FLUTTER, SMOOTH_VT, Labelled
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.rhythms import LabelledRhythms
from ecgflow.model.arrays import Doubles

_QRS_S = 0.11  # what follows shortens with the interval
_MAIN_WAVE_S = 0.05  # a beat's label lies so long after its onset
_RUN_ENDS = 8  # further inside a long atrial run, the neighbours cannot show that it is one


def spliced(heart: Heart, duration_s: float, rng: np.random.Generator) -> Labelled:
    """Sinus rhythm that alternates with two other rhythms, drawn by chance."""
    writer = _Writer(heart, duration_s, rng)
    rhythms = {
        writer.atrial_ectopy: 3,
        writer.ventricular_ectopy: 3,
        writer.sick_sinus: 1.2,
        writer.ischemia: 3,
        writer.ectopic_rhythm: 1,
        writer.atrial_run: 2,
        writer.fibrillation: 8,
        writer.flutter: 3,
        writer.ventricular_run: 8,
        writer.other_conduction: 3,
        writer.exercise: 2,
        writer.running: 3,
        writer.pause: 5,
        writer.racing: 0.7,
        writer.atrial_tachycardia_with_block: 0.5,
        writer.polymorphic_run: 1,
        writer.heart_block: 1,
        writer.wenckebach: 2,
        writer.pacing: 1.5,
    }
    odds = np.array(list(rhythms.values()))
    chosen = rng.choice(len(odds), 2, p=odds / odds.sum())
    writer.sinus(1e-3)
    while writer.now_s < duration_s:
        writer.sinus(between(rng, 4, 40) * (rng.random() < 0.8 or len(writer.beats) > 1))
        list(rhythms)[rng.choice(chosen)](between(rng, 7, 120))
    return writer.finished()


class _Writer:
    """Adds beats one after the other. Each rhythm is a method that goes on for about `length_s`."""

    def __init__(self, heart: Heart, duration_s: float, rng: np.random.Generator) -> None:
        self.heart, self.rng, self.duration_s = heart, rng, duration_s
        self.signal_uv = np.zeros((2, round((duration_s + 6) * FS_HZ)), np.float32)
        self.now_s, self.mean_rr_s, self.drift = -0.6, heart.rr_s, 0.0
        self.sinus_rr_s = heart.rr_s * rng.choice(
            [rng.uniform(0.8, 1.25), rng.uniform(1.25, 2)], p=[0.9, 0.1]
        )
        self.breath_s, self.arrhythmia = rng.uniform(3, 8), rng.choice([0.005, 0.02, 0.05, 0.1, 0.15])
        self.variation = rng.choice([0, 0.7, 1, 1])
        self.restitution = rng.normal(0, 0.15, (2, 1)) * (TIME_S < _QRS_S) + rng.normal(0, 0.5, (2, 1)) * (
            TIME_S >= _QRS_S
        )
        self.swing = rng.normal(0, 0.06, (2, 1))
        self.ectopic_p, self.wide = hearts.ectopic_p(heart, rng), hearts.ventricular_beat(heart, rng)
        self.blocked = hearts.other_conduction(heart, rng)
        self.beats: list[tuple[float, str]] = []
        self.spans_s: dict[str, list[tuple[float, float]]] = {"af": [], "vt": [], SMOOTH_VT: [], FLUTTER: []}

    def finished(self) -> Labelled:
        signal_uv, rng = self.signal_uv[:, : round(self.duration_s * FS_HZ)], self.rng
        for lead_uv in signal_uv:
            lead_uv += rng.normal(0, between(rng, 3.5, 12), len(lead_uv))
            for kind, least_uv, most_uv in (("ma", 3, 35), ("bw", 10, 120), ("em", 0.5, 15)):
                lead_uv += between(rng, least_uv, most_uv) * recorded(kind, rng, len(lead_uv), FS_HZ)
        beats = [beat for beat in self.beats if 0 < beat[0] < self.duration_s]
        time_s, symbol = np.array([at_s for at_s, _ in beats]), np.array([each for _, each in beats], "U1")
        rhythms = LabelledRhythms({kind: np.reshape(each, (-1, 2)) for kind, each in self.spans_s.items()})
        return Labelled(
            f"spliced/{self.heart.name}", signal_uv, FS_HZ, LabelledBeats(time_s, symbol), rhythms
        )

    def _add(self, wave_uv: Doubles, at_s: float, st_scale: float = 1.0) -> None:
        first = round((at_s + TIME_S[0]) * FS_HZ)
        at = slice(max(first, 0), min(first + len(TIME_S), self.signal_uv.shape[1]))
        if at.start < at.stop:
            time_s = np.arange(at.start, at.stop) / FS_HZ - at_s
            time_s = np.minimum(time_s, _QRS_S) + np.maximum(time_s - _QRS_S, 0) / st_scale
            gain = 1 + self.swing * np.sin(2 * np.pi * at_s / self.breath_s)
            self.signal_uv[:, at] += gain * hearts.at_times(wave_uv, time_s)

    def _beat(self, rr_s: float, symbol: str, wave_uv: Doubles) -> None:
        self.now_s += rr_s
        self.mean_rr_s += 0.3 * (rr_s - self.mean_rr_s)
        # Without a real beat's own variation, a network would know a made-up rhythm by its sameness.
        wave_uv = wave_uv + self.variation * self.heart.residuals[len(self.beats) % len(self.heart.residuals)]
        wave_uv = wave_uv * (1 + self.restitution * np.clip(np.log(rr_s / self.mean_rr_s), -0.5, 0.5))
        self._add(wave_uv, self.now_s, min((self.mean_rr_s / self.heart.rr_s) ** 0.6, 1.0))
        self.beats.append((self.now_s + _MAIN_WAVE_S, symbol))

    def _until(self, length_s: float) -> Iterator[None]:
        stop_s = min(self.now_s + length_s, self.duration_s)
        while self.now_s < stop_s:
            yield

    def _cycle_s(self) -> float:
        self.drift = 0.9 * self.drift + self.rng.normal(0, 0.006 + 0.2 * self.arrhythmia)
        breath = self.arrhythmia * np.sin(2 * np.pi * self.now_s / self.breath_s)
        return float(self.sinus_rr_s * np.exp((self.drift + breath) * min(self.sinus_rr_s, 1) ** 2))

    def _sinus_beat(self, cycles: float = 1.0) -> None:
        self._beat(cycles * self._cycle_s(), "N", self.heart.p + self.heart.qrst)

    def sinus(self, length_s: float) -> None:
        for _ in self._until(length_s):
            self._sinus_beat()

    def exercise(self, length_s: float) -> None:
        rest_s, peak_s = self.sinus_rr_s, self.rng.uniform(0.35, 0.55)
        for target_s in (peak_s, rest_s):
            for _ in self._until(max(length_s / 2, 30)):
                self.sinus_rr_s += 0.05 * (target_s - self.sinus_rr_s)
                self._sinus_beat()
        self.sinus_rr_s = rest_s

    def running(self, length_s: float) -> None:
        """Exercise whose steps move the baseline nearly in time with the heart, so that beats look alike."""
        rng, first, rest_s = self.rng, len(self.beats), self.sinus_rr_s
        peak_s = rng.uniform(0.34, 0.55)
        for _ in self._until(length_s + 20):
            self.sinus_rr_s += 0.12 * (peak_s - self.sinus_rr_s)
            self._sinus_beat()
        beats_s = np.array([at_s for at_s, _ in self.beats[first + 10 :]])
        for _ in self._until(20):
            self.sinus_rr_s += 0.1 * (rest_s - self.sinus_rr_s)
            self._sinus_beat()
        self.sinus_rr_s = rest_s
        if len(beats_s) > 2:
            at = np.arange(round(beats_s[0] * FS_HZ), round(beats_s[-1] * FS_HZ))
            cycles = np.interp(at / FS_HZ, beats_s, np.arange(len(beats_s))) * rng.normal(1, 0.01)
            wave = [1, rng.uniform(0, 0.5)] @ np.sin(
                np.outer([1, 2], 2 * np.pi * cycles) + rng.uniform(0, 7, (2, 1))
            )
            self.signal_uv[:, at] += between(rng, 100, 500) * rng.uniform(-1.2, 1.2, (2, 1)) * wave

    def ischemia(self, length_s: float) -> None:
        rng, start_s, rest_s = self.rng, self.now_s, self.sinus_rr_s
        change_uv, rise_s = hearts.ischemic_change(self.heart, rng), rng.uniform(5, 30)
        peak_s, p_size = rng.uniform(0.4, 1.2 * rest_s), rng.choice([0.2, 1, 1])
        for _ in self._until(length_s + rise_s):
            level = np.interp(
                self.now_s - start_s, np.cumsum([0, rise_s, length_s / 2, length_s / 2]), [0, 1, 1, 0]
            )
            self.sinus_rr_s = rest_s + level * (peak_s - rest_s)
            wave_uv = self.heart.p * (1 + level * (p_size - 1)) + self.heart.qrst + level * change_uv
            self._beat(self._cycle_s(), "N", wave_uv)
        self.sinus_rr_s = rest_s

    def ectopic_rhythm(self, length_s: float) -> None:
        """The junction or another part of the atria takes over, at about the sinus rate."""
        rr_s = self.sinus_rr_s * self.rng.uniform(0.95, 1.3)
        for _ in self._until(length_s):
            self._beat(rr_s * self.rng.normal(1, 0.015), "N", self.ectopic_p + self.heart.qrst)

    def pause(self, length_s: float) -> None:
        """The ventricles stand still. The atria may go on, or a pacemaker may fail to capture."""
        rng, start_s = self.rng, self.now_s
        length_s = min(
            between(rng, 2, 12) if rng.random() < 0.6 else 10 + length_s, self.duration_s + 2 - start_s
        )
        kind, rr_s = rng.choice(["none", "p", "p", "af", "spikes", "spikes"]), min(self.sinus_rr_s, 1.1)
        wave_uv = self.heart.p * rng.choice([1, 1, 1.7])
        if kind == "spikes":
            wave_uv = hearts.with_spike(0 * wave_uv, 0, rng, captures=False)
        for at_s in (
            np.arange(start_s + rr_s, start_s + length_s - rr_s / 2, rr_s)
            if kind not in ("none", "af")
            else ()
        ):
            self._add(wave_uv, at_s)
        escapes = rng.random() < 0.3
        self._beat(length_s, *(("E", self.wide) if escapes else ("N", self.heart.p + self.heart.qrst)))
        self.mean_rr_s = self.sinus_rr_s
        if kind == "af":
            self._atrial_waves(start_s, rng.uniform(4, 8), 1.0, rng.uniform(10, 60))
            self.spans_s["af"].pop()

    def racing(self, length_s: float) -> None:
        """A narrow tachycardia of 180 to 310 bpm, as an infant can have."""
        rr_s, narrower = self.rng.uniform(0.19, 0.33), self.rng.uniform(1, 1.4)
        wave_uv = hearts.at_times(self.heart.qrst + self.rng.choice([0, 1]) * self.heart.p, TIME_S * narrower)
        for _ in self._until(length_s):
            self._beat(rr_s * self.rng.normal(1, 0.01), "c", wave_uv)

    def atrial_tachycardia_with_block(self, length_s: float) -> None:
        """Every other P wave of an atrial focus is conducted."""
        rr_s, p_uv = self.rng.uniform(0.48, 0.68), hearts.turned(self.heart.p, self.rng.normal(0, 0.8))
        for _ in self._until(length_s):
            self._add(p_uv, self.now_s + rr_s / 2)
            self._beat(rr_s * self.rng.normal(1, 0.01), "c", p_uv + self.heart.qrst)

    def polymorphic_run(self, length_s: float) -> None:
        rng, start_s = self.rng, self.now_s
        rr_s, twist, angle = rng.uniform(0.24, 0.42), rng.uniform(0, 0.5), 0.0
        for _ in range(rng.integers(3, 14)):
            angle += rng.normal(twist, 0.3)
            wave_uv = hearts.turned(self.wide, angle) * between(rng, 0.5, 1.2)
            self._beat(max(rr_s * rng.normal(1, 0.1), 0.22), "V", wave_uv)
        self.spans_s["vt"].append((start_s, self.now_s + 0.4))
        self._sinus_beat(rng.uniform(1, 1.6))

    def heart_block(self, length_s: float) -> None:
        chance = self.rng.choice([0.1, 0.3, 1])
        for _ in self._until(length_s):
            dropped = self.rng.random() < chance
            if dropped:
                self._add(self.heart.p, self.now_s + self.sinus_rr_s)
            self._sinus_beat(1 + dropped)

    def wenckebach(self, length_s: float) -> None:
        """The PR interval grows from beat to beat, until a P wave is not conducted."""
        p_s, most_s = self.now_s, self.rng.uniform(0.08, 0.25)
        for _ in self._until(length_s):
            for delay_s in most_s * (1 - 0.5 ** np.arange(self.rng.integers(2, 6))):
                p_s += self._cycle_s()
                self._add(self.heart.p, p_s)
                self._beat(p_s + delay_s - self.now_s, "N", self.heart.qrst)
            p_s += self._cycle_s()
            self._add(self.heart.p, p_s)
        self._beat(p_s + self._cycle_s() - self.now_s, "N", self.heart.p + self.heart.qrst)

    def other_conduction(self, length_s: float) -> None:
        for _ in self._until(length_s):
            self._beat(self._cycle_s(), "N", self.heart.p + self.blocked)

    def atrial_ectopy(self, length_s: float) -> None:
        rng = self.rng
        chance, coupling, scatter = (
            rng.choice([0.1, 0.3, 0.6, 1]),
            rng.uniform(0.55, 0.88),
            rng.uniform(0.01, 0.08),
        )
        again = rng.choice([0, 0, 0.3, 0.6])
        for _ in self._until(length_s):
            early = rng.random() < chance
            while early:
                rr_s = max(self.sinus_rr_s * min(rng.normal(coupling, scatter), 0.9), 0.3)
                self._beat(rr_s, "A", self.ectopic_p + self.heart.qrst)
                early = rng.random() < again
            self._sinus_beat(rng.uniform(1, 1.25) if self.beats[-1][1] == "A" else 1)

    def sick_sinus(self, length_s: float) -> None:
        """A slow sinus node, with runs from an atrial focus between its beats."""
        rng = self.rng
        slow_s, run_s, mean_beats = rng.uniform(1.2, 2.2), rng.uniform(0.5, 0.85), rng.uniform(1.5, 6)
        size = rng.choice([0.3, 0.6, 1])  # sick atria have small P waves
        for _ in self._until(3 * length_s):
            for _ in range(rng.geometric(0.7)):
                self._beat(slow_s * rng.uniform(0.85, 1.4), "N", size * self.heart.p + self.heart.qrst)
            for _ in range(rng.geometric(1 / mean_beats)):
                self._beat(run_s * rng.normal(1, 0.04), "A", size * self.ectopic_p + self.heart.qrst)

    def atrial_run(self, length_s: float) -> None:
        rng = self.rng
        rr_s, wobble = min(rng.uniform(0.28, 0.58), 0.7 * self.sinus_rr_s), rng.choice([0.01, 0.02, 0.05])
        count = rng.integers(3, 20) if rng.random() < 0.75 else round(length_s / 2 / rr_s)
        for k in range(count):
            symbol = "A" if min(k, count - 1 - k) < _RUN_ENDS or count < 24 else "c"
            self._beat(rr_s * rng.normal(1, wobble), symbol, self.ectopic_p + self.heart.qrst)
        self._sinus_beat(rng.uniform(1, 1.6))

    def ventricular_ectopy(self, length_s: float) -> None:
        chance, coupling = self.rng.choice([0.2, 0.4, 0.6, 1]), self.rng.uniform(0.42, 0.88)
        for _ in self._until(length_s):
            early = self.rng.random() < chance
            interpolated = min(coupling, 1 - coupling) * self.sinus_rr_s > 0.36 and self.rng.random() < 0.5
            if early:
                self._add(self.heart.p * (not interpolated), self.now_s + self.sinus_rr_s)
                self._beat(max(coupling * self.sinus_rr_s * self.rng.normal(1, 0.05), 0.26), "V", self.wide)
            self._sinus_beat(2 - 0.93 * interpolated - coupling if early else 1)

    def ventricular_run(self, length_s: float) -> None:
        rng, start_s = self.rng, self.now_s
        rr_s = rng.uniform(0.29, 0.6) if rng.random() < 0.65 else rng.uniform(0.6, 1.5)
        wobble = rng.choice([0.003, 0.007, 0.015, 0.04])
        least_rr_s = rng.choice([0, 1.5 * self.heart.rr_s])  # the T wave need not shorten
        slower = rng.choice([1, 1, 1, 1, 1, 1.2, 1.5, 1.8])  # sick hearts conduct slowly
        wave_uv = hearts.at_times(self.wide, TIME_S / slower)
        for _ in self._until(rng.integers(3, 12) * rr_s if rng.random() < 0.3 else length_s):
            self._beat(rr_s * rng.normal(1, wobble), "V", wave_uv)
            self.mean_rr_s = max(self.mean_rr_s, least_rr_s)
        if rr_s < 0.6:
            smooth = slower > 1.4 and rr_s < 0.5 and self.now_s > start_s + 5
            self.spans_s[SMOOTH_VT if smooth else "vt"].append((start_s + 0.2, self.now_s + 0.3))
        if rng.random() < 0.5 and abs(np.log(rr_s / self.sinus_rr_s)) > 0.1:  # the atria go their own way
            for at_s in np.arange(start_s + self.sinus_rr_s, self.now_s, self.sinus_rr_s):
                self._add(self.heart.p, at_s)
        self._sinus_beat(rng.uniform(1, 1.5))

    def pacing(self, length_s: float) -> None:
        rng = self.rng
        rr_s, chamber = rng.uniform(0.65, 1.1), rng.choice(["atrium", "ventricle", "ventricle", "both"])
        atrial_uv = hearts.with_spike(self.heart.p, -rng.uniform(0.16, 0.24), rng)
        paced_uv = hearts.with_spike(self.wide, -rng.uniform(0, 0.02), rng)
        wave_uv = {
            "atrium": atrial_uv + self.heart.qrst,
            "ventricle": paced_uv + self.heart.p * (rng.random() < 0.3),
            "both": atrial_uv + paced_uv,
        }[chamber]
        for _ in self._until(length_s):
            self._beat(rr_s * rng.normal(1, 0.002), "N" if chamber == "atrium" else "/", wave_uv)

    def fibrillation(self, length_s: float) -> None:
        rng, start_s = self.rng, self.now_s
        mean_s, scatter, ectopy = (
            between(rng, 0.34, 1.2),
            rng.uniform(0.08, 0.27),
            rng.choice([0, 0, 0.03, 0.15]),
        )
        qrst = self.blocked if rng.random() < 0.05 else self.heart.qrst
        aberrancy = rng.choice([0, 0, 0, 0.5])  # an early beat may find a bundle branch still refractory
        for _ in self._until(length_s):
            if rng.random() < ectopy:
                self._beat(min(0.5, 0.8 * mean_s) * rng.normal(1, 0.04), "V", self.wide)
            rr_s = 0.25 + (mean_s - 0.25) * rng.lognormal(0, scatter * mean_s / (mean_s - 0.2))
            aberrant = rr_s < min(0.45, 0.75 * self.mean_rr_s) and rng.random() < aberrancy
            self._beat(rr_s, *(("F", self.blocked) if aberrant else ("N", qrst)))
        self._atrial_waves(start_s, rng.uniform(4, 8), rng.uniform(0.2, 1.2), between(rng, 6, 130))

    def flutter(self, length_s: float) -> None:
        """At a fixed block, only the flutter waves tell it from any regular rhythm."""
        rng, start_s, cycle_s = self.rng, self.now_s, self.rng.uniform(0.17, 0.27)
        fixed, cycles_s = rng.random() < 0.55, start_s + rng.uniform(0, cycle_s)
        wobble_s = between(rng, 0.002, 0.012) if fixed else between(rng, 0.01, 0.04)
        odds = np.eye(3)[rng.choice([0, 0, 1, 2, 2])] if fixed else rng.dirichlet([3, 2, 3])
        for _ in self._until(length_s):
            cycles_s += cycle_s * rng.choice([2, 3, 4], p=odds)
            self._beat(cycles_s + rng.normal(0, wobble_s) - self.now_s, "N", self.heart.qrst)
        self._atrial_waves(start_s, 1 / cycle_s, 0, rng.uniform(50, 160))
        if fixed:
            self.spans_s[FLUTTER].append(self.spans_s["af"].pop())

    def _atrial_waves(self, start_s: float, rate_hz: float, scatter_hz: float, size_uv: float) -> None:
        """Add a sawtooth of wandering rate from `start_s` until now, and label that time `af`."""
        self.spans_s["af"].append((start_s + 0.2, self.now_s + 0.3))
        part_uv = self.signal_uv[:, max(round(start_s * FS_HZ), 0) : round(self.now_s * FS_HZ)]
        n = part_uv.shape[1]
        wander = np.interp(np.arange(n) / 60, np.arange(n // 60 + 2), self.rng.normal(size=n // 60 + 2))
        phase = 2 * np.pi * np.cumsum(rate_hz + scatter_hz * wander) / FS_HZ
        for lead_uv, share in zip(part_uv, self.rng.permutation([1, self.rng.random()]), strict=True):
            heights, shifts = [1, *self.rng.uniform(0, [0.5, 0.2])], self.rng.uniform(0, 7, (3, 1))
            lead_uv += share * size_uv * (heights @ np.sin(np.outer([1, 2, 3], phase) + shifts))
