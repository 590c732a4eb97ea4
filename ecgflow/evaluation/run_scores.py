"""Scoring the records of a finished run against the labels beside their sources."""

from dataclasses import dataclass, field

import pyarrow.compute as pc

from ecgflow.errors import RecordError, UsageError
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.scores import Score, score_record
from ecgflow.output.reader import Tables
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, join, normalise, parent, split_extension


@dataclass(frozen=True)
class LabelFiles:
    """Where a record's labels lie."""

    folder: Location | None = None
    """A folder that holds them under each `record_id`. Without it, they lie beside the source."""
    annotators: tuple[str, ...] = ()
    """Their extensions, as `read_labels` takes them."""
    storage: Storage = field(default_factory=Storage)


@dataclass(frozen=True)
class RecordScore:
    record_id: str
    label_folder: str
    score: Score = field(default_factory=Score)
    error: str | None = None
    """Why the record could not be scored. One that merely has no labels has an empty score."""


def score_run_record(tables: Tables, record_id: str, files: LabelFiles) -> RecordScore:
    """Score one record of `tables`. A failed record, or unreadable labels, give a score with an error."""
    rows = tables.records.filter(pc.field("record_id") == record_id).to_pylist()
    if not rows:
        raise UsageError(f"The tables have no record {record_id!r}.")
    row = rows[0]
    base = join(normalise(files.folder), record_id) if files.folder else split_extension(row["source"])[0]
    if row["status"] != "ok":
        return RecordScore(record_id, parent(base), error=f"The run failed on it: {row['error']}")
    try:
        labels = read_labels(
            base, files.annotators, fs_hz=row["fs_hz"], duration_s=row["duration_s"], storage=files.storage
        )
    except (RecordError, OSError) as error:
        return RecordScore(record_id, parent(base), error=str(error))
    if labels.beats is None and labels.waves is None:
        return RecordScore(record_id, parent(base))
    beats, episodes = (tables.read(name, record_id=record_id) for name in ("beats", "episodes"))
    return RecordScore(record_id, parent(base), score_record(labels, beats, episodes, row["fs_hz"]))
