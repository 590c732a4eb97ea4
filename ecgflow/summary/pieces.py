"""The summary's rows for one shard of OUT. This is the unit of work, on one machine and on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from ecgflow.errors import DamagedError, StorageError
from ecgflow.model.record_settings import RecordSettings
from ecgflow.record.events import Row
from ecgflow.results.output.reader import StoredTables
from ecgflow.results.output.shard_file import find_file
from ecgflow.results.tables.by_record import by_record
from ecgflow.results.tables.columns import rows_table
from ecgflow.results.tables.record_rows import without_passwords
from ecgflow.results.tables.schemas import EMPTY
from ecgflow.summary.burden import burdens_of, events_of
from ecgflow.summary.diary import diary_rows, entry_row
from ecgflow.summary.endpoints import event_columns
from ecgflow.summary.hours import hourly_rows
from ecgflow.summary.leads import lead_rows
from ecgflow.summary.plan import Notes, Piece, Study
from ecgflow.summary.repeat import reasons_to_repeat
from ecgflow.summary.schemas import FROM_RECORDS, SCHEMAS, study_schemas
from ecgflow.summary.stored_record import StoredRecord

TREND_COLUMNS = [
    *("record_id", "lead", "time_s", "lead_name", "quality", "hr_bpm"),
    *("st_uncertainty_uv", "st_reference_uv", "st_deviation_uv", "qrs_ms"),
]
BEAT_COLUMNS = ["record_id", "time_s", "label", "rr_ms"]


@dataclass(frozen=True)
class Part:
    """The rows that a piece adds to each table, and a sentence for each of its files that is damaged."""

    tables: dict[str, pa.Table]
    warnings: list[str]


def summarise_piece(piece: Piece, study: Study) -> Part:
    """A damaged file costs only its own shard's results. Raises `StorageError` if OUT cannot be read."""
    rows: dict[str, list[Row]] = {name: [] for name in SCHEMAS}
    try:
        stored, warnings = _read(piece), []
    except StorageError as error:
        files = (find_file(piece.folder, piece.name, piece.shard, table) for table in piece.shard.tables)
        if not isinstance(error, DamagedError) and all(files):
            raise
        stored, warnings = None, [str(error)]
    for row, notes in sorted(piece.records, key=lambda each: each[0]["record_id"]):
        basis, row = piece.shard.bases.get(row["record_id"]), without_passwords(row) | notes.clock
        record = stored(row) if stored and basis and basis.is_complete else None
        if record and record.leads:
            own = _rows_of(record, notes, study)
        else:
            own = {
                "endpoints": [{"repeat": ["damaged" if basis else "failed"]}],
                "diary": [entry_row(row, entry) for entry in notes.entries],
            }
        own["endpoints"][0] |= {name: row[name] for name in ("record_id", *FROM_RECORDS)} | notes.columns
        for name, each in own.items():
            rows[name] += each
    schemas = study_schemas(study.own_columns)
    return Part({name: rows_table(schemas[name], each) for name, each in rows.items()}, warnings)


def _read(piece: Piece) -> Callable[[Row], StoredRecord]:
    """Each file is read once. The result gives a record's rows for its row of `records`."""
    tables = StoredTables(piece.folder, {piece.name: piece.shard}, EMPTY["records"])
    has_old = any(basis.methods_version == 1 for basis in piece.shard.bases.values())
    trend = by_record(tables.read("trend", columns=TREND_COLUMNS))
    beats = by_record(tables.read("beats", columns=BEAT_COLUMNS + ["qrs_ms"] * has_old))
    spans = [by_record(tables.read(name)) for name in ("episodes", "rhythms", "rejected_episodes")]

    def stored(row: Row) -> StoredRecord:
        name = row["record_id"]
        return StoredRecord(row, trend(name), beats(name), *(rows_of(name).to_pylist() for rows_of in spans))

    return stored


def _rows_of(record: StoredRecord, notes: Notes, study: Study) -> dict[str, list[Row]]:
    rest_s = RecordSettings.from_json(record.row["settings"]).rest_s or study.rest_s
    leads, burdens = lead_rows(record, rest_s), burdens_of(record)
    columns = event_columns(record, burdens)
    is_short = columns["analysable_h"] < study.needed_h(record.row["duration_s"])
    columns["repeat"] = reasons_to_repeat(record, leads, is_short)
    entries, counts = diary_rows(record.row, notes.entries, events_of(record)[1])
    if entries and columns["n_events"] is not None:
        columns |= counts
    return {
        "hourly": hourly_rows(record, burdens),
        "leads": leads,
        "diary": entries,
        "endpoints": [columns],
    }
