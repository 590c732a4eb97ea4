"""Writing the report of a run: `OUT/report/index.html`, and a page for each record."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.config.load import config_from_dict
from ecgflow.report.excerpts import Excerpts
from ecgflow.report.index_page import PAGE_NAME, index_page, page_name
from ecgflow.report.page_rows import page_row_reader
from ecgflow.report.record_page import record_page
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

    def write_page(row: dict[str, Any]) -> str | None:
        excerpts = Excerpts(tables, row, config, source_storage or storage) if config else None
        record_id = row["record_id"]
        page = record_page(row, read(record_id), provenance, excerpts)
        storage.put(join(folder, page_name(record_id)), page.html.encode())
        return page.source_error

    errors = []
    for done, error in enumerate(ahead(write_page, rows, min(os.cpu_count() or 1, _MOST_THREADS)), 1):
        if error:
            errors.append(error)
        if progress:
            progress(done, len(rows))

    # The index comes after its pages and before stale ones go, so that none of its links is ever dead.
    index_url = join(folder, "index.html")
    storage.put(index_url, index_page(tables.records, tables.episodes, tables.rhythms).encode())
    current = {join(folder, page_name(row["record_id"])) for row in rows}
    storage.delete(_record_pages(output) - current)
    return Report(printable(index_url), len(rows), tuple(errors))


def check_report_folder(output: OutputFolder) -> None:
    """Raise `UsageError` if the report's index would replace a file that is not one."""
    url = output.url_of("report/index.html")
    refuse([url] if _is_own_index(output) is False else [])


def remove_pages(output: OutputFolder, record_ids: Collection[str]) -> None:
    """Take records that the tables no longer have out of the report, if there is one."""
    storage, folder = output.storage, output.url_of("report")
    going = {join(folder, page_name(record_id)) for record_id in record_ids}
    pages = _record_pages(output)
    staying = pages - going
    if _is_own_index(output):
        tables = stored_tables(output)
        has_page = [
            join(folder, page_name(name)) in staying for name in tables.records["record_id"].to_pylist()
        ]
        listed = pc.or_(pa.array(has_page, pa.bool_()), pc.not_equal(tables.records["status"], "ok"))
        page = index_page(tables.records.filter(listed), tables.episodes, tables.rhythms)
        storage.put(join(folder, "index.html"), page.encode())
    storage.delete(going & pages)


def _is_own_index(output: OutputFolder) -> bool | None:
    """None if there is no such file."""
    page = output.read(output.url_of("report/index.html"))
    return _FOOTER in page if page else None


def _record_pages(output: OutputFolder) -> set[str]:
    folder = output.url_of("report")
    files = output.storage.list(join(folder, "records"), recursive=False)
    return {file.url for file in files if PAGE_NAME.fullmatch(below(file.url, folder) or "")}
