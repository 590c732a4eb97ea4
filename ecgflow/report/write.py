"""Writing the report of a run: `OUT/report/index.html`, and a page for each record."""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ecgflow.output.reader import open_tables, stored_config
from ecgflow.report.excerpts import Excerpts
from ecgflow.report.index_page import index_page, page_name
from ecgflow.report.record_page import record_page
from ecgflow.storage.files import Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import Location, join, normalise

_MOST_THREADS = 8


@dataclass(frozen=True)
class Report:
    index_url: str
    n_pages: int
    source_errors: tuple[str, ...]
    """One for each record whose episodes lack figures because its source was out of reach."""


def write_report(
    out: Location,
    *,
    figures: bool = True,
    source_storage: Storage | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """Write the report anew. Without `figures` no source is read. `progress` gets pages done, and in all."""
    storage, folder, tables = Storage(), join(normalise(out), "report"), open_tables(out)
    config = stored_config(out) if figures else None
    rows = [row for row in tables.records.to_pylist() if row["status"] == "ok"]
    episodes = defaultdict(list)
    for episode in tables.episodes.to_pylist():
        episodes[episode["record_id"]].append(episode)

    def write_page(row: dict[str, Any]) -> str | None:
        excerpts = Excerpts(row, config, source_storage or storage) if config else None
        page = record_page(tables, row, episodes.get(row["record_id"], []), excerpts)
        storage.put(join(folder, page_name(row["record_id"])), page.html.encode())
        return page.source_error

    errors = []
    for done, error in enumerate(ahead(write_page, rows, min(os.cpu_count() or 1, _MOST_THREADS)), 1):
        if error:
            errors.append(error)
        if progress:
            progress(done, len(rows))

    # The index comes after its pages and before stale ones go, so that none of its links is ever dead.
    index_url = join(folder, "index.html")
    storage.put(index_url, index_page(tables.records, tables.episodes).encode())
    current = {join(folder, page_name(row["record_id"])) for row in rows}
    pages = {file.url for file in storage.list(join(folder, "records")) if file.url.endswith(".html")}
    storage.delete(pages - current)
    return Report(index_url, len(rows), tuple(errors))
