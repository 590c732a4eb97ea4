"""What all fits share: which records they read, and how patients are left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.recordings import record_names
from ecgflow.model.arrays import Indices

FOLDS = 5


@dataclass(frozen=True)
class FitOptions:
    """The command line's options.

    Attributes:
        records: How many records of each database to use, or None for all.
        write: Whether to replace the model's parameters in the source tree.
        quick: Whether this is only a trial that the code runs, which may cut any corner.
        whole: Whether to use whole databases rather than their listed records.
        keep: A folder for the networks of the folds. Those that are in it already are not fitted again.
    """

    records: int | None = None
    write: bool = False
    quick: bool = False
    whole: bool = False
    keep: Path | None = None

    def names(self, database: str) -> list[str]:
        """The records to use, such as `mitdb/100`. A limited number is spread evenly over the database."""
        names = record_names(database, whole=self.whole)
        if self.records is None or self.records >= len(names):
            return names
        return [names[round(at)] for at in np.linspace(0, len(names) - 1, self.records)]


def patient_of(name: str) -> str:
    """A key that all records of one patient share, for a name such as `mitdb/202`."""
    database, record = name.split("/")
    if database.startswith("ltstdb"):
        return f"ltstdb/{record[:-1]}"
    # The QT Database is made of excerpts from the others, named `sel` and the number that they have there.
    number = re.sub("^sel", "", record)
    if database.startswith("ludb"):
        return name
    return "201" if number == "202" else number


def folds_of(names: Sequence[str], folds: int = FOLDS) -> Indices:
    """The fold in which each record is left out. Patients are dealt to the folds in the order of `names`."""
    patients = list(dict.fromkeys(map(patient_of, names)))
    return np.array([patients.index(patient_of(name)) % folds for name in names], np.int64)
