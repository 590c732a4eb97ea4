"""`ecgflow summarise`: from the tables of a run to a study's endpoints, as files and as a page."""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

import pyarrow as pa

from ecgflow.report.study_page import StudyPage
from ecgflow.results.output.folder import OutputFolder
from ecgflow.storage.files import Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import Location, join, normalise, printable
from ecgflow.summary.diary import PROBLEMS
from ecgflow.summary.folder import PAGE, SummaryFolder
from ecgflow.summary.pieces import Part, summarise_piece
from ecgflow.summary.plan import Study, check_min_hours, plan_study
from ecgflow.summary.schemas import study_schemas
from ecgflow.summary.table_files import TableFiles

_MOST_THREADS = 4  # Each holds a shard's rows, and more threads would only wait for the GIL.
_MOST_ENTRIES_NAMED = 20
_PARTS_A_CHUNK = 64  # A table of a few rows is nearly all overhead, so those that are kept are joined.


@dataclass(frozen=True)
class StudySummary:
    """What `summarise` wrote.

    Attributes:
        endpoints: That table, in the order of `record_id`.
        own_columns: The names of its columns that come from the manifest.
        page_url: The path or URL of the page to open.
        warnings: What needs attention, such as the diary's entries that could not be placed.
    """

    endpoints: pa.Table
    own_columns: tuple[str, ...]
    page_url: str
    warnings: tuple[str, ...]


def summarise(
    out: Location,
    output: Location,
    *,
    manifest: Location | None = None,
    diary: Location | None = None,
    min_hours: float | None = None,
    storage: Storage | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> StudySummary:
    """Write a study's `endpoints`, `hourly`, `leads` and `diary` as Parquet and CSV, and a page about them.

    Only tables are read, of any release. docs/study.md defines every column.

    Args:
        out: The `--output` of a run, as a path or a URL. It is not changed.
        output: The folder to write. A summary that is there is replaced.
        manifest: A CSV file or workbook with a row for each record. Its own columns go into `endpoints`.
        diary: The same with a row for each symptom, which tells symptomatic events from silent ones.
        min_hours: With fewer analysable hours, a record's `repeat` has `short`. By default it is three
            quarters of the records' median length, or of its own if that is under an hour, and at most 18.
        storage: How to reach all of these. Requests for `output` are always signed.
        progress: Called now and then, with the number of records done and the number in all.

    Raises:
        UsageError: `out` holds no tables, the manifest or the diary cannot be read, or a file of yours lies
            where the summary would. Nothing is then written.
    """
    check_min_hours(min_hours)
    folder, target = folders_of(out, output, storage or Storage())
    study, pieces = plan_study(folder, manifest, diary, min_hours)

    def parts() -> Iterator[Part]:
        n_threads, n_done = min(os.cpu_count() or 1, _MOST_THREADS), 0
        for part in ahead(partial(summarise_piece, study=study), pieces, n_threads):
            n_done += len(part.tables["endpoints"])
            if progress:
                progress(n_done, study.n_records)
            yield part

    return write_summary(study, parts(), target)


def folders_of(out: Location, output: Location, storage: Storage) -> tuple[OutputFolder, SummaryFolder]:
    """What is read and what is written. Raises `UsageError` if the summary may not go there."""
    folder = OutputFolder(normalise(out), storage)
    target = SummaryFolder(normalise(output), replace(storage, anonymous=False))
    target.check(folder.url)
    return folder, target


def write_summary(study: Study, parts: Iterable[Part], target: SummaryFolder) -> StudySummary:
    """Store the parts of all pieces. Only the endpoints and what the page shows are held in memory."""
    schemas = study_schemas(study.own_columns)
    page, warnings, kept = StudyPage(study), list(study.warnings), [schemas["endpoints"].empty_table()]
    with ExitStack() as stack:
        tables = {name: stack.enter_context(closing(TableFiles(name, schemas[name]))) for name in schemas}
        for part in parts:
            for name in schemas.keys() - {"endpoints"}:
                tables[name].add(part.tables[name])
            page.add(part.tables["hourly"], part.tables["diary"])
            warnings += part.warnings
            kept.append(part.tables["endpoints"])
            if len(kept) > _PARTS_A_CHUNK:
                kept = [pa.concat_tables(kept).combine_chunks()]
        endpoints = pa.concat_tables(kept).sort_by("record_id")
        tables["endpoints"].add(endpoints)
        files: dict[str, IO[bytes]] = {PAGE: io.BytesIO(page.html(endpoints).encode())}
        for table in tables.values():
            files |= table.finish()
        target.replace_files(files)
    if study.n_outdated:
        warnings.append(
            f"Earlier methods computed {study.n_outdated:,} of the records. Compare only those of one "
            "methods_version, or compute them again with `ecgflow run --redo-outdated`."
        )
    warnings += _about_entries(study.diary_name, page.unplaced)
    return StudySummary(endpoints, tuple(study.own_columns), printable(join(target.url, PAGE)), (*warnings,))


def _about_entries(diary_name: str, unplaced: list[dict]) -> list[str]:
    lines = [
        f"{diary_name}, row {row['row']}: the entry of {row['record_id']}"
        f"{' at ' + row['time'] if row['time'] else ''} {PROBLEMS[row['problem']]}."
        for row in sorted(unplaced, key=lambda row: row["row"])[:_MOST_ENTRIES_NAMED]
    ]
    more = len(unplaced) - len(lines)
    return lines + [f"{more:,} more entries could not be placed: see the column diary.problem."] * (more > 0)
