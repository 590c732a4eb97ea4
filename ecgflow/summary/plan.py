"""What a summary is made of: the records of OUT, shard by shard, with what the user's files say of each."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from ecgflow.errors import UsageError, first_few
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading import sheets
from ecgflow.reading.manifest import read_manifest
from ecgflow.record.events import Row
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.reader import required_provenance, stored_shards
from ecgflow.results.output.shard import ShardEntry
from ecgflow.results.tables.schemas import METHODS_VERSION
from ecgflow.storage.urls import Location
from ecgflow.summary.diary import Entry, read_diary
from ecgflow.summary.schemas import free_names
from ecgflow.summary.stored_record import HOUR_S

# By default a recording needs three quarters of the study's usual length, and at most that share of a day.
_NEEDED_SHARE, _MOST_NEEDED_H = 0.75, 18.0
_LONGEST_TEST_H = 1.0  # Shorter recordings are tests, which last as long as the patient can go on.
_MOST_NAMED = 10


@dataclass(frozen=True)
class Study:
    """What holds for all records.

    Attributes:
        n_records, n_outdated: How many there are, failed ones too; and how many earlier methods computed.
        own_columns: What `endpoints` calls the user's columns.
        min_hours: A record with fewer analysable hours is `short`. None if they have no usual length.
        rest_s: The resting span that the run's configuration names, if any.
        diary_name: What a message calls the diary; empty if there is none.
        warnings: What the user should know, in whole sentences.
    """

    n_records: int
    n_outdated: int
    own_columns: list[str]
    min_hours: float | None
    rest_s: tuple[float, float] | None
    diary_name: str
    warnings: list[str]

    def needed_h(self, duration_s: float) -> float:
        """How many analysable hours a record of this length must have."""
        return _needed_h(duration_s / HOUR_S) if self.min_hours is None else self.min_hours


@dataclass
class Notes:
    """What the user's files say of one record.

    Attributes:
        columns: Its values in the user's columns.
        clock: Its `start_date` and `start_time`, if the manifest gives them.
        entries: Its rows of the diary.
    """

    columns: Row = field(default_factory=dict)
    clock: Row = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)


@dataclass(frozen=True)
class Piece:
    """A shard of OUT, with the rows of `records` and the notes of its records."""

    folder: OutputFolder
    name: str
    shard: ShardEntry
    records: list[tuple[Row, Notes]]


def check_min_hours(min_hours: float | None) -> None:
    """Raise `UsageError` unless it is None or a number of hours."""
    if min_hours is not None and not 0 <= min_hours < float("inf"):
        raise UsageError(f"the least number of analysable hours must be 0 or more, not {min_hours}")


def plan_study(
    folder: OutputFolder, manifest: Location | None, diary: Location | None, min_hours: float | None
) -> tuple[Study, Iterator[Piece]]:
    """Read `records`, the manifest and the diary. Raises `UsageError` for a fault in any of them."""
    rules = required_provenance(folder).config["episodes"]
    shards, records, _ = stored_shards(folder)
    notes: dict[str, Notes] = defaultdict(Notes)
    own_columns, warnings = _note_manifest(manifest, folder, records, notes) if manifest else ([], [])
    diary_name, of_diary = _note_diary(diary, folder, records, notes) if diary else ("", [])
    bases = (basis for shard in shards.values() for basis in shard.bases.values())
    study = Study(
        n_records=len(records),
        n_outdated=sum(basis.methods_version < METHODS_VERSION for basis in bases),
        own_columns=own_columns,
        min_hours=_usual_min_hours(records) if min_hours is None else min_hours,
        rest_s=(rules["rest_from_s"], rules["rest_to_s"]) if rules.get("rest_to_s") else None,
        diary_name=diary_name,
        warnings=[*warnings, *of_diary],
    )

    def pieces() -> Iterator[Piece]:
        first = 0
        for name, shard in shards.items():  # `records` has their rows in this order.
            rows = records.slice(first, len(shard.sources)).to_pylist()
            first += len(rows)
            if rows:
                yield Piece(folder, name, shard, [(row, notes[row["record_id"]]) for row in rows])

    return study, pieces()


def _note_manifest(
    location: Location, folder: OutputFolder, records: pa.Table, notes: dict[str, Notes]
) -> tuple[list[str], list[str]]:
    """Add to `notes`. The result is the names of the user's columns, and warnings."""
    manifest = read_manifest(location, folder.storage)
    # A row may outlast its record, as when a patient has withdrawn, so that is only a warning.
    row_of = manifest.assign(_ids_and_sources(records), is_excused=lambda _: True)
    names = dict(zip(manifest.own_columns, free_names(manifest.own_columns), strict=True))
    without_row, run_otherwise = [], []
    for record in records.select(["record_id", "source", "status", "settings"]).to_pylist():
        if (row := row_of.get(record["source"])) is None:
            without_row.append(record["record_id"])
            continue
        own, settings = notes[record["record_id"]], manifest.settings[row]
        own.columns = {name: row.text(typed) or None for typed, name in names.items()}
        if settings.start:
            own.clock = {"start_date": settings.start.date(), "start_time": settings.start.time()}
        used = RecordSettings.from_json(record["settings"]).given()
        differing = {name for name, value in settings.given().items() if used.get(name) != value}
        if record["status"] == "ok" and differing - {"start"}:
            run_otherwise.append(record["record_id"])
    sheet, matched = manifest.sheet, set(row_of.values())
    return list(names.values()), [
        *_no_record(sheet, [row for row in sheet.rows if row not in matched]),
        *_naming(f"{sheet.name} has no row for", sorted(without_row)),
        *_naming(
            f"{sheet.name} has settings that the run did not use: give it to `ecgflow run --manifest`, for",
            sorted(run_otherwise),
        ),
    ]


def _note_diary(
    location: Location, folder: OutputFolder, records: pa.Table, notes: dict[str, Notes]
) -> tuple[str, list[str]]:
    """Add to `notes`. The result is the diary's name, and warnings."""
    sheet, unmatched = read_diary(location, folder.storage), []
    for row, found in zip(sheet.rows, sheet.match(_ids_and_sources(records)), strict=True):
        if len(found) > 1:
            raise row.error("record", f"matches both {found[0][1]} and {found[1][1]}")
        if found:
            notes[found[0][0]].entries.append(Entry.of(row))
        else:
            unmatched.append(row)
    return sheet.name, _no_record(sheet, unmatched)


def _ids_and_sources(records: pa.Table) -> Iterable[sheets.Named]:
    return zip(records["record_id"].to_pylist(), records["source"].to_pylist(), strict=True)


def _usual_min_hours(records: pa.Table) -> float | None:
    usual_h = statistics.median(records["duration_s"].drop_null().to_pylist() or [0.0]) / HOUR_S
    return _needed_h(usual_h) if usual_h >= _LONGEST_TEST_H else None


def _needed_h(length_h: float) -> float:
    return min(_NEEDED_SHARE * length_h, _MOST_NEEDED_H)


def _no_record(sheet: sheets.Sheet, rows: list[sheets.Row]) -> list[str]:
    places = [f"row {row.line} ({row.text('record')[:80]})" for row in rows]
    return _naming(f"{sheet.name} has rows that match no record, and are left out:", places)


def _naming(start: str, names: list[str]) -> list[str]:
    """One sentence that lists the first `names`; none if there are none."""
    return [f"{start} {first_few(names, _MOST_NAMED)}."] if names else []
