"""Fit the networks that find and type beats, and score them with patients and disturbances left out.

Each of three folds leaves out a third of the patients, and a third of the kinds of disturbance.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ecgflow
from benchmarks.fit import disturbances as kinds
from benchmarks.fit.detector import detector_lessons, fit_detector
from benchmarks.fit.folds import FitOptions, folds_of
from benchmarks.fit.labelled import Labelled, read_labelled
from benchmarks.fit.scenes import SHARES, Patients
from benchmarks.fit.typer import fit_typer, typer_lessons
from benchmarks.markdown import print_table
from benchmarks.recordings import data_path, read
from ecgflow.beat.classification.network import PARAMETERS as TYPER_FILE
from ecgflow.beat.detection.network import PARAMETERS as DETECTOR_FILE
from ecgflow.dsp.layers import Layers
from ecgflow.evaluation.beats import score_beats
from ecgflow.evaluation.counts import Counts
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.scores import Score, score_record

LEFT_OUT = (
    (kinds.coloured, kinds.pops, kinds.tone),
    (kinds.muscle, kinds.shaking, kinds.calibration),
    (kinds.motion, kinds.pulses, kinds.knocks),
)
"""The kinds of disturbance that each fold never meets."""
SCORED = ("mitdb", "svdb", "edb", "stdb", "vfdb")

Networks = tuple[Layers, Layers]
"""The detector and the typer."""

_SCENES, _STEPS = (20_000, 18_000), (40_000, 24_000)  # of each. A fold gets half.


@contextmanager
def using(detector: Layers, typer: Layers | None = None) -> Iterator[None]:
    """Run ecgflow with these networks in place of its own."""
    with (
        patch("ecgflow.beat.detection.network.fitted_detector", lambda: detector),
        patch("ecgflow.beat.classification.stage.fitted_typer", lambda: typer),
    ):
        yield


def fit_networks(patients: Patients, effort: float) -> Networks:
    """The typer learns from the detector's detections. `effort` scales the scenes and the steps."""
    scenes, steps = ([max(round(effort * each), 12) for each in both] for both in (_SCENES, _STEPS))
    detector = Layers(fit_detector(detector_lessons(patients, scenes[0]), steps[0]))
    with using(detector):
        lessons = typer_lessons(patients, scenes[1])
    return detector, Layers(fit_typer(lessons, steps[1]))


def kept_files(folder: Path, fold: int) -> tuple[Path, Path]:
    """Where a fold's networks lie."""
    return folder / f"detector-{fold}.npz", folder / f"typer-{fold}.npz"


def write(networks: Networks, files: Sequence[Path]) -> None:
    for network, file in zip(networks, files, strict=True):
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, **network.parameters)


def names_by_fold(options: FitOptions) -> list[list[str]]:
    """The records that each fold leaves out."""
    names = [
        name for database in (["mitdb"] if options.quick else SHARES) for name in options.names(database)
    ]
    folds = folds_of(names, len(LEFT_OUT))
    return [
        [name for name, its in zip(names, folds, strict=True) if its == fold] for fold in np.unique(folds)
    ]


def score_of(name: str) -> Score:
    """A labelled record, through `ecgflow.analyse`."""
    tables = ecgflow.analyse(data_path(name))
    (row,) = tables.records.to_pylist()
    labels = read_labels(data_path(name), ["atr"], duration_s=row["duration_s"])
    return score_record(labels, tables.beats, tables.episodes, row["fs_hz"], rhythms=tables.rhythms)


def under(kind: kinds.Kind, name: str) -> np.ndarray:
    """A minute of one disturbance in three of a record: as large as the heart in both leads, or in its place.

    Returns:
        The beats that are found, missed and false; and the rows of `rhythms` that are false alarms.
    """
    recording, rng, counts, alarms = read(name, 180), np.random.default_rng(list(name.encode())), Counts(), 0
    labels, fs_hz = recording.labels, recording.fs_hz
    minute = slice(round(60 * fs_hz), round(120 * fs_hz))
    size_uv = np.diff(recording.signal_uv[:, :: int(fs_hz // 16)]).std()
    waves_uv = size_uv * np.array([kind(rng, minute.stop - minute.start, fs_hz) for _ in recording.signal_uv])
    without = _alarms(ecgflow.analyse(recording.signal_uv, fs_hz))
    for in_place in (False, True)[kind is kinds.calibration :]:
        signal_uv = recording.signal_uv.copy()
        signal_uv[:, minute] = waves_uv + (signal_uv[:, [minute.start]] if in_place else signal_uv[:, minute])
        tables, beating = ecgflow.analyse(signal_uv, fs_hz), ~(in_place & (np.abs(labels.time_s - 90) < 30))
        truth = type(labels)(labels.time_s[beating], labels.symbol[beating], labels.excluded_s)
        counts += score_beats(truth, tables.beats["time_s"].to_numpy()).qrs
        alarms += max(_alarms(tables) - without, 0)
    return np.array([counts.tp, counts.fn, counts.fp, alarms, 2 - (kind is kinds.calibration)])


def _alarms(tables: ecgflow.Tables) -> int:
    return sum(kind in ("pause", "vt", "vf") for kind in tables.rhythms["kind"].to_pylist())


def fit(options: FitOptions) -> None:
    """Print the left-out scores, and with `--write` fit to everything."""
    by_fold, effort = (
        names_by_fold(options),
        0.0 if options.quick else 1.0 if options.records is None else 0.1,
    )
    record = cache(read_labelled)

    def records(names: Sequence[str]) -> list[Labelled]:
        return [record(name) for name in names]

    scores: dict[str, Score] = defaultdict(Score)
    disturbed = []
    for fold, left_out in enumerate(by_fold[: 1 if options.quick else None]):
        files = kept_files(options.keep, fold) if options.keep else None
        if files and all(file.exists() for file in files):
            networks = Layers.read(files[0]), Layers.read(files[1])
        else:
            others = [name for names in by_fold if names is not left_out for name in names]
            networks = fit_networks(Patients(records(others), LEFT_OUT[fold]), effort / 2)
            if files:
                write(networks, files)
        with using(*networks):
            for name in (name for name in left_out if name.split("/")[0].removesuffix("-whole") in SCORED):
                scores[name.split("/")[0]] += score_of(name)
            hearts = [name for name in left_out if name.startswith("mitdb")]
            for kind in LEFT_OUT[fold][: 1 if options.quick else None]:
                found, missed, false, alarms, minutes = sum(under(kind, name) for name in hearts)
                disturbed.append(
                    [f"`{kind.__name__}`", _shares(found, missed, false), f"{alarms} in {minutes}"]
                )
    print_scores("With the patient left out: Se / +P, %", scores)
    print_table(
        "With the patient and the kind left out", ["kind", "QRS", "false alarms, in minutes"], disturbed
    )
    if options.write:
        everyone = Patients(records([name for names in by_fold for name in names]))
        write(fit_networks(everyone, effort), (DETECTOR_FILE, TYPER_FILE))


def print_scores(title: str, scores: dict[str, Score]) -> None:
    """Beats by count and rhythms by duration, a row for each database."""
    types, rhythms, rows = (
        ("qrs", "ventricular", "supraventricular", "paced"),
        ("af", "vt_or_vf", "svt", "pause"),
        [],
    )
    for database, score in scores.items():
        counts = [getattr(score.beats, name) if score.beats else Counts() for name in types]
        cells = [_shares(each.tp, each.fn, each.fp) for each in counts]
        for each in (score.rhythms[name] for name in rhythms if score.rhythms):
            cells.append(
                _shares(each.overlap_s, each.labelled_s - each.overlap_s, each.detected_s - each.overlap_s)
            )
        rows.append([f"`{database}`", *cells])
    print_table(title, ["data", *types, *rhythms], rows)


def _shares(right: float, missed: float, false: float) -> str:
    if not right + missed:
        return f"none labelled, {false:.0f} found"
    return f"{100 * right / (right + missed):.2f} / {100 * right / max(right + false, 1):.2f}"
