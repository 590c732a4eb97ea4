"""Rows of `records`."""

from typing import Any

import pyarrow as pa

from ecgflow.model.record import Failure
from ecgflow.results.tables.columns import rows_table
from ecgflow.results.tables.schemas import RECORDS
from ecgflow.storage.urls import printable


def record_row(**columns: object) -> pa.Table:
    """One row. A column that is absent or NaN is null."""
    return rows_table(RECORDS, [columns])


def failed_row(failure: Failure) -> pa.Table:
    """The row of a record that has no rows in other tables."""
    return record_row(
        record_id=failure.record_id, source=failure.source, status="failed", error=failure.error, warnings=[]
    )


def without_passwords(row: dict[str, Any]) -> dict[str, Any]:
    """`row` fit to be shown. The first release stored passwords with the URLs in its messages."""
    warnings = [printable(warning) for warning in row["warnings"] or ()]
    return row | {"error": row["error"] and printable(row["error"]), "warnings": warnings}
