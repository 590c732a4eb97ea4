"""Scores as tables: a row for each record, then the total, whose `record_id` is null."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.evaluation.run_scores import RecordScore
from ecgflow.evaluation.scores import Score
from ecgflow.evaluation.table_files import holds_table, read_table, write_table
from ecgflow.results.output.ownership import refuse
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import join

BEAT_TYPES = ("qrs", "ventricular", "supraventricular", "paced")


def _schema(keys: str, counts: str, measures: str = "") -> pa.Schema:
    return pa.schema(
        [(name, pa.string()) for name in ["record_id", *keys.split()]]
        + [(name, pa.int64()) for name in counts.split()]
        + [(name, pa.float64()) for name in measures.split()]
    )


def _extended(schema: pa.Schema, later: pa.Schema) -> pa.Schema:
    return pa.schema([*schema, *list(later)[1:]])


_COUNTED = "n_labelled n_found n_detected n_matching"
_TIMED = "labelled_s detected_s overlap_s duration_sensitivity duration_predictivity"

SCHEMAS = {
    "beats": _schema("beat_type", "tp fn fp", "sensitivity predictivity"),
    "boundaries": _schema("boundary", "n_labelled n_found", "found mean_ms sd_ms record_sd_ms"),
    # The first columns keep the places that they have in older score folders.
    "episodes": _extended(
        _schema(
            "",
            "n_labelled n_found n_large n_large_found n_detected n_matching",
            "sensitivity large_sensitivity predictivity",
        ),
        _schema(
            "st_annotator",
            "n_over_threshold n_over_threshold_found n_cut n_peaks",
            f"over_threshold_sensitivity signal_s false_per_day {_TIMED} peak_bias_uv peak_error_uv",
        ),
    ),
    "merged_episodes": _schema("", _COUNTED, f"sensitivity predictivity signal_s false_per_day {_TIMED}"),
    "episode_kinds": _schema("labelled reported", "n"),
    "rhythms": _schema("kind", _COUNTED, f"sensitivity predictivity {_TIMED}"),
    "t_episodes": _schema(
        "",
        f"{_COUNTED} n_large n_large_found n_cut n_peaks",
        f"sensitivity large_sensitivity predictivity signal_s false_per_day {_TIMED} peak_error_uv",
    ),
    "unscored": _schema("error", ""),
}
_IN_EVERY_FOLDER = ("beats", "boundaries", "episodes", "unscored")


def score_tables(records: Iterable[RecordScore], *, all_episodes: bool = False) -> dict[str, pa.Table]:
    """The tables of `SCHEMAS`. In `unscored`, a null error means that the record has no labels.

    A file without ST notes may be a steady record, or from a database that never labelled episodes. So
    episodes are scored in folders where some record has one or has a Long-Term ST file, or everywhere with
    `all_episodes`. T episodes, and each rhythm, are scored in the folders where some record has one.
    """
    records = sorted(records, key=lambda record: record.record_id)
    labelled = {(record.label_folder, what) for record in records for what in _labelled_in(record)}
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in SCHEMAS}
    scores: dict[str | None, Score] = {}
    for record in records:
        score, folder = record.score, record.label_folder
        if score == Score():
            rows["unscored"].append({"record_id": record.record_id, "error": record.error})
            continue
        if not all_episodes and (folder, "episodes") not in labelled:
            score = replace(score, episodes=None, merged_episodes=None, kinds={})
        if (folder, "t_episodes") not in labelled:
            score = replace(score, t_episodes=None)
        rhythms = {kind: part for kind, part in score.rhythms.items() if (folder, kind) in labelled}
        scores[record.record_id] = replace(score, rhythms=rhythms)
    scores[None] = sum(scores.values(), Score())
    annotators: dict[str | None, str | None] = {each.record_id: each.st_annotator for each in records}
    for record_id, score in scores.items():
        for name, keys, part in _parts(score, annotators.get(record_id)):
            measures = {
                column: getattr(part, column) for column in SCHEMAS[name].names[1:] if column not in keys
            }
            rows[name].append({"record_id": record_id, **keys, **measures})
    return {name: pa.Table.from_pylist(rows[name], schema) for name, schema in SCHEMAS.items()}


def _labelled_in(record: RecordScore) -> Iterator[str]:
    """Those of `episodes`, `t_episodes` and the rhythms that this record shows its database to label."""
    episodes, t_episodes = record.score.episodes, record.score.t_episodes
    if record.st_annotator or (episodes and episodes.n_labelled + episodes.n_cut):
        yield "episodes"
    if t_episodes and t_episodes.n_labelled + t_episodes.n_cut:
        yield "t_episodes"
    yield from (kind for kind, part in record.score.rhythms.items() if part.n_labelled)


def _parts(score: Score, st_annotator: str | None) -> Iterator[tuple[str, dict[str, Any], object]]:
    """For each row: its table, its text columns, and the object whose attributes are its other columns."""
    if score.beats:
        yield from (("beats", {"beat_type": name}, getattr(score.beats, name)) for name in BEAT_TYPES)
    yield from (("boundaries", {"boundary": name}, part) for name, part in score.boundaries.items())
    if score.episodes:
        yield "episodes", {"st_annotator": st_annotator}, score.episodes
    if score.merged_episodes:
        yield "merged_episodes", {}, score.merged_episodes
    if score.t_episodes:
        yield "t_episodes", {}, score.t_episodes
    for (labelled, reported), count in sorted(score.kinds.items()):
        yield "episode_kinds", {"labelled": labelled, "reported": reported}, SimpleNamespace(n=count)
    yield from (("rhythms", {"kind": kind}, part) for kind, part in score.rhythms.items())


def check_score_folder(folder: str, storage: Storage) -> None:
    """Raise `UsageError` if `write_scores` would replace a file that holds no scores."""
    urls = {join(folder, f"{name}.parquet"): schema for name, schema in SCHEMAS.items()}
    refuse(url for url, schema in urls.items() if holds_table(url, schema, storage) is False)


def remove_scores(folder: str, record_ids: Collection[str], storage: Storage) -> None:
    """Take these records' rows out of any scores in `folder`. The totals go too, as they include them."""
    for name, schema in SCHEMAS.items():
        if holds_table(url := join(folder, f"{name}.parquet"), schema, storage):
            table = read_table(url, storage)
            is_theirs = pc.is_in(table["record_id"], pa.array(list(record_ids), pa.string()))
            if pc.any(is_theirs).as_py():
                is_total = table["record_id"].is_null()
                write_table(table.filter(pc.invert(pc.or_(is_theirs, is_total))), url, storage)


def write_scores(tables: Mapping[str, pa.Table], folder: str, storage: Storage | None = None) -> None:
    """Write each table as `folder/<name>.parquet`."""
    for name, table in tables.items():
        write_table(table, join(folder, f"{name}.parquet"), storage or Storage())


def read_scores(folder: str, storage: Storage | None = None) -> dict[str, pa.Table]:
    """The tables in `folder`. Tables that an older release did not write are empty, and its columns null."""
    storage, tables = storage or Storage(), {}
    for name, schema in SCHEMAS.items():
        url, parts = join(folder, f"{name}.parquet"), [schema.empty_table()]
        if name in _IN_EVERY_FOLDER or storage.exists(url):
            parts.append(read_table(url, storage))
        tables[name] = pa.concat_tables(parts, promote_options="default")
    return tables
