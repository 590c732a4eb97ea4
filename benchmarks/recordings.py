"""The public recordings that the benchmarks read, from the folder `ECGFLOW_DATA`."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from benchmarks.databases import DATABASES, whole_folder
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.stress import labels_between
from ecgflow.model.arrays import Indices, Signal
from ecgflow.reading.archive.open import open_path

STEADY_EDB = tuple(f"edb/sele0{number}" for number in (107, 121, 126, 170, 211, 411, 607))
"""The European ST-T excerpts that hold no episode."""
IRREGULAR_MITDB = tuple(f"mitdb/{number}" for number in (106, 119, 201, 208, 210, 221, 232, 233))
"""Bigeminy, ventricular runs, atrial fibrillation, and early atrial beats: cleaning was tuned on them."""


class MissingData(SystemExit):
    """A database or a record is absent."""


def missing_data(reason: str) -> NoReturn:
    """End the script with `reason` as its message."""
    raise MissingData(reason)


missing = missing_data
"""What is called for an absent database or record. The tests put `pytest.skip` here."""


def data_path(name: str) -> Path:
    """The path of a database, a file, or a record such as `mitdb/100`. Raises `MissingData` if absent."""
    if "ECGFLOW_DATA" not in os.environ:
        missing("Set ECGFLOW_DATA to the folder that `python -m benchmarks.prepare` has filled.")
    path = Path(os.environ["ECGFLOW_DATA"], name)
    if not path.exists() and not Path(f"{path}.hea").exists():
        missing(f"ECGFLOW_DATA has no {name}: see `python -m benchmarks.prepare --help`.")
    return path


def record_names(database: str, *, whole: bool = False) -> list[str]:
    """The listed records of a database, such as `svdb/800`, in alphabetical order. All must be present.

    With `whole`, they are all that were downloaded, such as `svdb-whole/801`; or, where `benchmarks.prepare`
    has not linked a download, all that the database's own folder holds.
    """
    if not whole:
        names = sorted(f"{database}/{record}" for record in DATABASES[database].records)
        return [name for name in names if data_path(name)]
    folder = whole_folder(database) if (data_path("") / whole_folder(database)).is_dir() else database
    names = sorted(f"{folder}/{header.stem}" for header in data_path(folder).glob("*.hea"))
    if not names:
        missing(f"{data_path(folder)} holds no records.")
    return names


@dataclass(frozen=True, eq=False)
class Recording:
    """A record's samples in µV, shaped (leads, samples), under a name such as `mitdb/100`."""

    name: str
    signal_uv: Signal
    fs_hz: float

    @property
    def labels(self) -> LabelledBeats:
        """The labelled beats of the part that was read."""
        labels = read_labels(data_path(self.name), ["atr"]).beats
        if labels is None:
            missing(f"{data_path(self.name)}.atr is missing.")
        return labels_between(labels, 0, self.signal_uv.shape[1] / self.fs_hz)

    @property
    def beat_samples(self) -> Indices:
        """Where the labelled beats lie."""
        return np.rint(self.labels.time_s * self.fs_hz).astype(np.int64)


def read(name: str, seconds: float = math.inf, n_leads: int | None = None) -> Recording:
    """The start of a record, or all of it."""
    record = open_path(str(data_path(name)))
    signal_uv = record.samples.read(0, round(min(seconds * record.fs_hz, record.n_samples)))
    return Recording(name, signal_uv[:n_leads], record.fs_hz)
