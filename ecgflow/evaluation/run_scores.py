"""Scoring the records of a finished run against the labels beside their sources."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow.compute as pc

from ecgflow.errors import RecordError, UsageError
from ecgflow.evaluation.coverage import Coverage
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.scores import Score, score_record
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.open import one_source, open_record
from ecgflow.reading.archive.survey import record_stem, wfdb_suffix
from ecgflow.results.output.reader import Tables
from ecgflow.results.tables.schemas import EMPTY
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, join, normalise, parent, without_mark

_FIRST_WITH_RHYTHMS = 2
"""Records of an earlier `methods_version` have no `rhythms` rows because none were looked for."""


@dataclass(frozen=True)
class LabelFiles:
    """Where a record's labels lie.

    Attributes:
        folder: A folder that holds them under each `record_id`. Without it, they lie beside the source.
        annotators: Their extensions, as `read_labels` takes them.
        storage: Credentials and retries for a URL.
    """

    folder: Location | None = None
    annotators: tuple[str, ...] = ()
    storage: Storage = field(default_factory=Storage)


@dataclass(frozen=True)
class RecordScore:
    """One record's score.

    Attributes:
        record_id: As in the tables.
        label_folder: Where its labels were looked for.
        score: Empty if it has no labels, or could not be scored.
        error: Why it could not be scored, or None.
        st_annotator: The extension of the Long-Term ST file that gave its episodes, if one did.
    """

    record_id: str
    label_folder: str
    score: Score = field(default_factory=Score)
    error: str | None = None
    st_annotator: str | None = None


def score_run_record(tables: Tables, record_id: str, files: LabelFiles) -> RecordScore:
    """Score one record of `tables`. A failed record, or unreadable labels, give a score with an error."""
    rows = tables.records.filter(pc.field("record_id") == record_id).to_pylist()
    if not rows:
        raise UsageError(f"The tables have no record {record_id!r}.")
    row = rows[0]
    source = without_mark(row["source"])
    base = join(normalise(files.folder), record_id) if files.folder else record_stem(source)
    if row["status"] != "ok":
        return RecordScore(record_id, parent(base), error=f"The run failed on it: {row['error']}")
    try:
        # WFDB calls an EDF record by its whole file name, so `a.edf.atr` comes before `a.atr`.
        for name in dict.fromkeys([base + wfdb_suffix(source), base]):
            labels = read_labels(
                name,
                files.annotators,
                fs_hz=row["fs_hz"],
                duration_s=row["duration_s"],
                storage=files.storage,
            )
            if labels.waves is not None or labels.episodes is not None:
                break
    except (RecordError, OSError) as error:
        return RecordScore(record_id, parent(base), error=str(error))
    if labels.waves is None and labels.episodes is None:
        return RecordScore(record_id, parent(base))
    has_rhythms = (row["methods_version"] or 1) >= _FIRST_WITH_RHYTHMS
    score = score_record(
        labels,
        tables.read("beats", record_id) if labels.beats or labels.waves else EMPTY["beats"],
        tables.read("episodes", record_id),
        row["fs_hz"],
        rhythms=tables.read("rhythms", record_id) if has_rhythms else None,
        t_episodes=None if row["n_t_episodes"] is None else tables.read("t_episodes", record_id),
        coverage=_coverage(tables, row, files.storage),
    )
    return RecordScore(record_id, parent(base), score, st_annotator=labels.st_annotator)


def _coverage(tables: Tables, row: dict[str, Any], storage: Storage) -> Coverage:
    """The trend's gaps. If it has any and the source is within reach, they are read there, to the sample."""
    trend = tables.read("trend", row["record_id"], ["lead", "time_s", "quality"])
    coverage = Coverage.of_trend(trend, row["duration_s"])
    if any(map(len, coverage.gaps_s.values())):
        with suppress(RecordError, UsageError, OSError):
            own = replace(RecordSettings.from_json(row["settings"]), leads=(), lead_names=())
            run = RecordSettings(leads=tuple(map(str, coverage.gaps_s)), fs_hz=row["fs_hz"])
            return Coverage.of_record(open_record(one_source(row["source"], storage, own), storage, run))
    return coverage
