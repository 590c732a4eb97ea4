"""Rows of format 1 as rows of today's tables. Format 2 only added tables and columns to it."""

from collections.abc import Sequence

import pyarrow as pa

from ecgflow.results.tables.schemas import RECORDS
from ecgflow.storage.urls import as_source, printable

TABLES_OF_FORMAT_1 = ("beats", "st", "trend", "episodes", "metrics")
"""Beside `records`."""


def upgraded_records(rows: pa.Table, fingerprints: Sequence[str | None]) -> tuple[pa.Table, list[str | None]]:
    """Rows of `records` with their `methods_version` and without passwords, and each row's fingerprint.

    Format 1 took a URL under a new password for a new source, which then failed for want of an id of its
    own. Without the passwords the two are one source, and the `ok` row is the one to keep.
    """
    by_source: dict[str, tuple[dict[str, object], str | None]] = {}
    for row, fingerprint in zip(rows.to_pylist(), fingerprints, strict=True):
        source = as_source(row["source"])
        row |= {
            "record_id": source if row["record_id"] == row["source"] else row["record_id"],
            "source": source,
            "error": row["error"] and printable(row["error"]),
            "warnings": [printable(warning) for warning in row["warnings"] or ()],
            "methods_version": 1,
        }
        if source not in by_source or by_source[source][1] is None:
            by_source[source] = row, fingerprint
    kept = by_source.values()
    return pa.Table.from_pylist([row for row, _ in kept], RECORDS), [value for _, value in kept]
