"""The public recordings that the benchmarks read, from the folder `ECGFLOW_DATA`."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgflow.archive.open import open_path
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.stress import labels_between
from ecgflow.model.arrays import Indices, Signal

STEADY_EDB = tuple(f"edb/sele0{number}" for number in (107, 121, 126, 170, 211, 411, 607))
"""The European ST-T excerpts that hold no episode."""


def data_path(name: str) -> Path:
    """The path of a database or a record, such as `mitdb/100`."""
    if "ECGFLOW_DATA" not in os.environ:
        raise SystemExit("Set ECGFLOW_DATA to the folder that holds the PhysioNet databases.")
    return Path(os.environ["ECGFLOW_DATA"], name)


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    signal_uv: Signal
    fs_hz: float

    @property
    def labels(self) -> LabelledBeats:
        """The labelled beats of the part that was read."""
        labels = read_labels(data_path(self.name), ["atr"]).beats
        if labels is None:
            raise SystemExit(f"{data_path(self.name)}.atr is missing.")
        return labels_between(labels, 0, self.signal_uv.shape[1] / self.fs_hz)

    @property
    def beat_samples(self) -> Indices:
        return np.rint(self.labels.time_s * self.fs_hz).astype(np.int64)


def read(name: str, seconds: float = math.inf, n_leads: int | None = None) -> Recording:
    """The start of a record, or all of it."""
    record = open_path(str(data_path(name)))
    signal_uv = record.samples.read(0, round(min(seconds * record.fs_hz, record.n_samples)))
    return Recording(name, signal_uv[:n_leads], record.fs_hz)
