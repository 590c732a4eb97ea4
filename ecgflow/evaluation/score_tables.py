"""Scores as tables: a row for each record, then the total, whose `record_id` is null."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ecgflow.evaluation.run_scores import RecordScore
from ecgflow.evaluation.scores import Score
from ecgflow.evaluation.table_files import read_table, write_table
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import join

BEAT_TYPES = ("qrs", "ventricular", "supraventricular", "paced")


def _schema(key: str | None, counts: str, measures: str) -> pa.Schema:
    return pa.schema(
        [(name, pa.string()) for name in ("record_id", key) if name]
        + [(name, pa.int64()) for name in counts.split()]
        + [(name, pa.float64()) for name in measures.split()]
    )


SCHEMAS = {
    "beats": _schema("beat_type", "tp fn fp", "sensitivity predictivity"),
    "boundaries": _schema("boundary", "n_labelled n_found", "found mean_ms sd_ms record_sd_ms"),
    "episodes": _schema(
        None,
        "n_labelled n_found n_large n_large_found n_detected n_matching",
        "sensitivity large_sensitivity predictivity",
    ),
    "unscored": pa.schema([("record_id", pa.string()), ("error", pa.string())]),
}


def score_tables(records: Iterable[RecordScore], *, all_episodes: bool = False) -> dict[str, pa.Table]:
    """The tables of `SCHEMAS`. In `unscored`, a null error means that the record has no labels.

    A file without ST notes may be a steady record, or from a database that never labelled episodes. So
    episodes are scored in folders where some record has one, or everywhere with `all_episodes`.
    """
    records = sorted(records, key=lambda record: record.record_id)
    with_st = {
        each.label_folder for each in records if each.score.episodes and each.score.episodes.n_labelled
    }
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in SCHEMAS}
    scores: dict[str | None, Score] = {}
    for record in records:
        if record.score == Score():
            rows["unscored"].append({"record_id": record.record_id, "error": record.error})
        elif all_episodes or record.label_folder in with_st:
            scores[record.record_id] = record.score
        else:
            scores[record.record_id] = replace(record.score, episodes=None)
    scores[None] = sum(scores.values(), Score())
    for record_id, score in scores.items():
        for name, keys, part in _parts(score):
            measures = {column: getattr(part, column) for column in SCHEMAS[name].names[1 + len(keys) :]}
            rows[name].append({"record_id": record_id, **keys, **measures})
    return {name: pa.Table.from_pylist(rows[name], schema) for name, schema in SCHEMAS.items()}


def _parts(score: Score) -> Iterator[tuple[str, dict[str, str], object]]:
    """For each row: its table, its keys, and the object whose attributes are its other columns."""
    if score.beats:
        yield from (("beats", {"beat_type": name}, getattr(score.beats, name)) for name in BEAT_TYPES)
    yield from (("boundaries", {"boundary": name}, part) for name, part in score.boundaries.items())
    if score.episodes:
        yield "episodes", {}, score.episodes


def write_scores(tables: Mapping[str, pa.Table], folder: str) -> None:
    for name, table in tables.items():
        write_table(table, join(folder, f"{name}.parquet"), Storage())


def read_scores(folder: str) -> dict[str, pa.Table]:
    return {name: read_table(join(folder, f"{name}.parquet"), Storage()) for name in SCHEMAS}
