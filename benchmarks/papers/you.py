"""Table 1 of You et al., and the ST trend of an exercise test.

python -m benchmarks.papers.you [PICTURE.png]
"""

import sys
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from benchmarks.markdown import print_table
from benchmarks.recordings import STEADY_EDB, Recording, data_path, read
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import run_chain
from ecgflow.evaluation.fidelity import snr_db
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.evaluation.noise import Noise, reference
from ecgflow.model.arrays import Doubles, Signal

PAPER = {  # input SNR in dB: output SNR in dB, and the ST error's mean and SD in µV
    -3: (1.68, 141.3, 7.5),
    -1: (3.06, 129.3, 21.8),
    0: (2.08, 102.5, 12.2),
    1: (4.28, 113.0, 18.3),
    5: (7.1, 62.4, 29.7),
    10: (10.61, 71.2, 29.8),
}
PRESET_NAMES = ("you", "holter")
UPRIGHT_T = tuple(name for name in STEADY_EDB if name != "edb/sele0107")
"""The paper's subject was healthy. On an inverted T wave its method finds no ST segment."""
SECONDS = 120
EXERCISE_TEST = "stdb/300"
TREND_STEP_S, TABLE_STEP_S = 15, 180


@dataclass(frozen=True, eq=False)
class Measured:
    """The first lead after a preset, with each beat's ST level against the TP segment."""

    cleaned_uv: Doubles
    beat_s: Doubles
    level_uv: Doubles

    @classmethod
    def of(cls, preset: str, signal_uv: Signal, fs_hz: float) -> "Measured":
        block = run_chain(PRESETS[preset], signal_uv, fs_hz)
        assert block.beats is not None and block.features is not None
        return cls(block.signal_uv[0], block.beats.sample / fs_hz, block.features.st_level_tp_uv[0])

    def error_uv(self, clean: "Measured") -> float:
        """The mean absolute difference over the beats that have a level in both."""
        partner = match_beats(clean.beat_s, self.beat_s)
        both = partner != UNMATCHED
        return float(np.nanmean(np.abs(self.level_uv[partner[both]] - clean.level_uv[both])))

    def trend_uv(self, step_s: float, duration_s: float) -> Doubles:
        known = np.isfinite(self.level_uv)
        steps = [
            self.level_uv[known & (self.beat_s // step_s == k)] for k in range(int(duration_s // step_s))
        ]
        return np.array([np.median(levels) if len(levels) else np.nan for levels in steps], np.float64)


def print_table_1() -> None:
    noise = Noise("ma+em+bw+white", data_path("nstdb"))
    recordings = [read(name, SECONDS, n_leads=1) for name in UPRIGHT_T]
    rows = [[f"{db} dB", snr, f"{mean:.0f} ± {sd:.0f}"] for db, (snr, mean, sd) in PAPER.items()]
    for preset in PRESET_NAMES:
        cleans = [Measured.of(preset, r.signal_uv, r.fs_hz) for r in recordings]
        for row, input_db in zip(rows, PAPER, strict=True):
            snrs, errors = [], []
            for seed, (r, clean) in enumerate(zip(recordings, cleans, strict=True)):
                noisy = Measured.of(preset, noise.add_to(r.signal_uv, r.fs_hz, input_db, seed), r.fs_hz)
                snrs.append(snr_db(reference(r.signal_uv[0], r.fs_hz), noisy.cleaned_uv))
                errors.append(noisy.error_uv(clean))
            row += [np.mean(snrs), f"{np.mean(errors):.0f} ± {np.std(errors):.0f}"]
    names = ("paper", *(f"`{preset}`" for preset in PRESET_NAMES))
    header = ["input", *(f"{name}: {measure}" for name in names for measure in ("SNR", "ST error"))]
    print_table("SNR after cleaning in dB, and ST error in µV", header, rows)


def print_exercise_test(picture: str | None) -> None:
    recording = read(EXERCISE_TEST, n_leads=1)
    duration_s, label_s = recording.signal_uv.shape[1] / recording.fs_hz, recording.labels.time_s
    measured = {name: Measured.of(name, recording.signal_uv, recording.fs_hz) for name in PRESET_NAMES}
    edges_s = np.arange(0, duration_s, TABLE_STEP_S)
    rows: list[list[object]] = [
        ["labelled beats a minute", *np.histogram(label_s, edges_s)[0] * 60 / TABLE_STEP_S]
    ]
    for name, result in measured.items():
        rows.append(
            [f"`{name}`: beats a minute", *np.histogram(result.beat_s, edges_s)[0] * 60 / TABLE_STEP_S]
        )
        rows.append([f"`{name}`: ST level in µV", *result.trend_uv(TABLE_STEP_S, duration_s)])
    header = ["from minute", *(f"{start_s / 60:.0f}" for start_s in edges_s[:-1])]
    print_table(
        f"Exercise test {EXERCISE_TEST}: median ST level against the TP segment", header, rows, digits=0
    )
    if picture:
        plot_exercise_test(recording, measured, duration_s).savefig(picture, dpi=90)


def plot_exercise_test(recording: Recording, measured: dict[str, Measured], duration_s: float) -> Figure:
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    rate, level = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    minutes = (np.arange(duration_s // TREND_STEP_S) + 0.5) * TREND_STEP_S / 60
    label_s = recording.labels.time_s
    rate.plot(label_s[10:] / 60, 600 / (label_s[10:] - label_s[:-10]), color="0.3", linewidth=1)
    for name, result in measured.items():
        level.plot(minutes, result.trend_uv(TREND_STEP_S, duration_s), label=name)
    rate.set(ylabel="bpm", title=f"{EXERCISE_TEST}, first lead")
    level.set(xlabel="minutes", ylabel="ST level against TP (µV)")
    level.legend(frameon=False)
    return figure


if __name__ == "__main__":
    print_table_1()
    print_exercise_test(sys.argv[1] if len(sys.argv) > 1 else None)
