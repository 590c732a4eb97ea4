"""Writing the report of a run: `OUT/report/index.html`, and a page for each record."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.config.load import config_from_dict
from ecgflow.report.excerpts import Excerpts
from ecgflow.report.file_names import INDEX, REVIEW_FRAME, page_name, page_of
from ecgflow.report.index_page import index_page
from ecgflow.report.page_rows import page_row_reader
from ecgflow.report.record_page import record_page
from ecgflow.report.review_frame import frame_without, recording_of, review_frame
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.ownership import refuse
from ecgflow.results.output.reader import required_provenance, stored_tables
from ecgflow.storage.files import Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import Location, below, join, normalise, printable

_MOST_THREADS = 4  # Each holds a record's averaged beats, and more threads would only wait for the GIL.
_FOOTER = b"<footer>Written by ecgflow "


@dataclass(frozen=True)
class Report:
    """What `write_report` wrote.

    Attributes:
        index_url: The path or URL of the page to open.
        n_pages: How many records have a page.
        source_errors: One for each record whose page lacks strips because its source was out of reach.
    """

    index_url: str
    n_pages: int
    source_errors: tuple[str, ...]


def write_report(
    out: Location,
    *,
    figures: bool = True,
    source_storage: Storage | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """Write `OUT/report/index.html` and a page for each complete record, replacing an earlier report.

    Args:
        out: The path or URL of a run's output.
        figures: Whether to draw ECG strips. They alone need the recordings; all else comes from the tables.
        source_storage: How to reach the recordings, if not as OUT is reached.
        progress: Called after each page, with the number of pages done and the number in all.

    Returns:
        Where the index is, and which recordings were out of reach. That is no error.

    Raises:
        UsageError: `out` holds no tables, or a user's own file lies where a page would.
    """
    output = OutputFolder(normalise(out))
    storage, folder, tables = output.storage, output.url_of("report"), stored_tables(output)
    provenance = required_provenance(output)
    check_report_folder(output)
    config = config_from_dict(provenance.config) if figures else None
    rows = [row for row in tables.records.to_pylist() if row["status"] == "ok"]
    read = page_row_reader(tables, rows)

    written: set[str] = set()

    def write_page(row: dict[str, Any]) -> str | None:
        excerpts = Excerpts(tables, row, config, source_storage or storage) if config else None
        record_id = row["record_id"]
        page = record_page(row, read(record_id), provenance, excerpts, recording_of(tables, row))
        for name, html in (page.ecg_files | {page_name(record_id): page.html}).items():
            storage.put(join(folder, name), html.encode())
            written.add(join(folder, name))
        return page.source_error

    errors = []
    for done, error in enumerate(ahead(write_page, rows, min(os.cpu_count() or 1, _MOST_THREADS)), 1):
        if error:
            errors.append(error)
        if progress:
            progress(done, len(rows))

    # The index comes after its pages and before stale ones go, so that none of its links is ever dead.
    storage.put(join(folder, REVIEW_FRAME), review_frame(tables).encode())
    storage.put(join(folder, INDEX), index_page(tables.records, tables.episodes, tables.rhythms).encode())
    storage.delete(_record_files(output).keys() - written)
    return Report(printable(join(folder, INDEX)), len(rows), tuple(errors))


def check_report_folder(output: OutputFolder) -> None:
    """Raise `UsageError` if the report's index or review frame would replace a file that is not one."""
    urls = (output.url_of(f"report/{name}") for name in (INDEX, REVIEW_FRAME))
    refuse(url for url in urls if _FOOTER not in (output.read(url) or _FOOTER))


def remove_pages(output: OutputFolder, record_ids: Collection[str]) -> None:
    """Take records that the tables no longer have out of the report, if there is one."""
    storage, folder = output.storage, output.url_of("report")
    going, files = set(map(page_name, record_ids)), _record_files(output)
    staying = set(files.values()) - going
    if _FOOTER in (output.read(join(folder, INDEX)) or b""):
        tables = stored_tables(output)
        has_page = [page_name(name) in staying for name in tables.records["record_id"].to_pylist()]
        listed = pc.or_(pa.array(has_page, pa.bool_()), pc.not_equal(tables.records["status"], "ok"))
        page = index_page(tables.records.filter(listed), tables.episodes, tables.rhythms)
        storage.put(join(folder, INDEX), page.encode())
    if _FOOTER in (frame := output.read(join(folder, REVIEW_FRAME)) or b""):
        storage.put(join(folder, REVIEW_FRAME), frame_without(frame.decode(), record_ids).encode())
    storage.delete({url for url, page in files.items() if page in going})


def _record_files(output: OutputFolder) -> dict[str, str]:
    """The URL of each record's page and of its files of ECG, with the name of that page."""
    folder = output.url_of("report")
    files = (
        file
        for part in ("records", "ecg")
        for file in output.storage.list(join(folder, part), recursive=False)
    )
    return {file.url: page for file in files if (page := page_of(below(file.url, folder) or ""))}
