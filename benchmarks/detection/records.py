"""Detection and quality on the public recordings, through `ecgflow.analyse`.

python -m benchmarks.detection.records [beats] [fibrillation] [motion] [blocks]
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

import ecgflow
from benchmarks.detection.signals import recorded_noise
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import data_path, read, record_names
from ecgflow.evaluation.beats import score_beats
from ecgflow.evaluation.counts import Counts
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.rhythms import score_rhythms
from ecgflow.record.trends.windows import WINDOW_S

Names = Callable[[str], list[str]]
"""The records to use of a database."""


def beats(names: Names) -> None:
    """QRS complexes as `bxb` scores them, and the time given up as `no_ecg` or `vf`."""
    rows = []
    for database in ("mitdb", "svdb", "edb", "stdb", "nstdb/118e06"):
        counts, lost_s = Counts(), 0.0
        for name in [database] if "/" in database else names(database):
            tables = ecgflow.analyse(data_path(name))
            labels = read_labels(data_path(name), ["atr"]).beats
            assert labels is not None
            counts += score_beats(labels, tables.beats["time_s"].to_numpy()).qrs
            lost_s += sum(
                row["end_s"] - row["onset_s"] for row in tables.rhythms.to_pylist() if row["kind"] == "no_ecg"
            )
        shares = f"{100 * counts.sensitivity:.2f} / {100 * counts.predictivity:.2f}"
        rows.append([f"`{database}`", f"{counts.tp + counts.fn:,}", counts.fn, counts.fp, shares, lost_s])
    print_table(
        "QRS complexes", ["data", "beats", "missed", "false", "Se / +P, %", "`no_ecg`, s"], rows, digits=0
    )


def fibrillation_row(name: str) -> list[float]:
    """A vfdb record's seconds of `vt` or `vf` (labelled, reported, both), its windows wholly inside them, and
    how many of those have an ST level in any lead."""
    tables = ecgflow.analyse(data_path(name))
    labels = read_labels(data_path(name), ["atr"], duration_s=tables.records["duration_s"][0].as_py()).rhythms
    assert labels is not None
    score = score_rhythms(labels, tables.rhythms)["vt_or_vf"]
    start_s = tables.trend["time_s"].to_numpy() // WINDOW_S * WINDOW_S
    onset_s, end_s = labels.of("vt", "vf").T
    inside = ((start_s[:, None] >= onset_s) & (start_s[:, None] + WINDOW_S <= end_s)).any(axis=1)
    measured = inside & np.isfinite(tables.trend["st_level_uv"].to_numpy())
    windows = [len(np.unique(start_s[chosen])) for chosen in (inside, measured)]
    return [score.labelled_s, score.detected_s, score.overlap_s, *windows]


def print_fibrillation(title: str, rows: dict[str, list[float]]) -> None:
    """Each record's `fibrillation_row`, and their sum."""
    total = np.sum(list(rows.values()), axis=0, dtype=float)
    header = ["record", "labelled, s", "reported, s", "both, s", "windows inside", "with a level"]
    print_table(
        title, header, [*([f"`{name}`", *row] for name, row in sorted(rows.items())), ["all", *total]], 0
    )
    print(f"\nSe {100 * total[2] / max(total[0], 1):.1f} %, +P {100 * total[2] / max(total[1], 1):.1f} %")


def fibrillation(names: Names) -> None:
    """Ventricular tachycardia, flutter and fibrillation on vfdb, noise left out."""
    print_fibrillation("`vt` or `vf`", {name: fibrillation_row(name) for name in names("vfdb")})


def motion(names: Names, seconds: float = math.inf) -> None:
    """Electrode motion alone; and what two minutes of it in every four add to the burden of mitdb/118."""
    alone = read("nstdb/em", seconds)
    (row,) = ecgflow.analyse(alone.signal_uv, alone.fs_hz).records.to_pylist()
    print("\nnstdb/em alone:", {name: row[name] for name in ("n_beats", "analysable_fraction", "n_episodes")})

    recording, rows = read("mitdb/118", seconds), []
    signal_uv, fs_hz = recording.signal_uv, recording.fs_hz
    time_s = np.arange(signal_uv.shape[1]) / fs_hz
    bursts = (time_s > min(300, seconds / 2)) & ((time_s - 300) % 240 < 120)
    for snr_db in (math.inf, 12, 6, 3, 0, -3):
        noise_uv = recorded_noise("em", 2, len(time_s) / fs_hz, fs_hz)
        noise_uv *= (
            _rms_above_wander(signal_uv, fs_hz) / noise_uv.std(axis=1, keepdims=True) * 10 ** (-snr_db / 20)
        )
        tables = ecgflow.analyse(signal_uv + noise_uv * bursts, fs_hz)
        measured = np.isfinite(tables.trend["st_level_uv"].to_numpy()).mean()
        rows.append([f"{snr_db:g}", tables.records["st_burden_s"][0].as_py(), 100 * measured])
    print_table(
        "mitdb/118 with bursts of electrode motion",
        ["SNR, dB", "burden, s", "windows with a level, %"],
        rows,
        0,
    )


def _rms_above_wander(signal_uv: np.ndarray, fs_hz: float) -> np.ndarray:
    from scipy import signal as sps

    return sps.sosfiltfilt(sps.butter(2, 0.5, "high", fs=fs_hz, output="sos"), signal_uv).std(
        axis=1, keepdims=True
    )


def blocks(names: Names) -> None:
    """Beats and their quality in blocks of 120 s against blocks of 1,200 s."""
    rows = []
    for database in ("mitdb", "svdb", "vfdb"):
        counts = np.zeros(4)
        for name in names(database):
            short, long = (
                ecgflow.analyse(data_path(name), config=ecgflow.Config(block_s=s)).st for s in (120, 1200)
            )
            both = short.select(["lead", "sample", "quality"]).join(
                long.select(["lead", "sample", "quality"]),
                ["lead", "sample"],
                join_type="inner",
                right_suffix="_long",
            )
            same = np.equal(*(both[column].to_numpy() for column in ("quality", "quality_long"))).sum()
            counts += [len(both), max(len(short), len(long)), same, len(both)]
        rows.append([f"`{database}`", *(100 * counts[::2] / counts[1::2])])
    print_table(
        "Blocks of 120 s against 1,200 s", ["data", "same sample, %", "same quality, %"], rows, digits=2
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (beats, fibrillation, motion, blocks)}
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; all by default")
    parsed = parser.parse_args(arguments)
    for name in set(parsed.parts) - set(parts):
        parser.error(f"there is no part {name}")

    def names(database: str) -> list[str]:
        return record_names(database, whole=parsed.whole)[: 1 if parsed.quick else None]

    for name in parsed.parts or parts:
        if name == "motion" and parsed.quick:
            motion(names, 60)
        else:
            parts[name](names)


if __name__ == "__main__":
    main()
