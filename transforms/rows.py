"""The tables as Beam schemas: a named tuple for a row of each, made from the table's Arrow schema."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Optional

import apache_beam as beam
import pyarrow as pa

from ecgflow.config.names import unknown_name
from ecgflow.results.tables.schemas import SCHEMAS


class FailureRow(NamedTuple):
    """Why a record has no tables.

    Attributes:
        record_id: The id that the record would have had.
        source: Its path or URL, or `memory:` and its id for a `Recording`.
        error: What went wrong, in a sentence that names the file.
    """

    record_id: str
    source: str
    error: str


def row_type(table: str) -> Any:
    """The class of a table's rows: a named tuple with a Beam schema, and a field for each column.

    Fields are `str`, `bool`, `int`, `float` or a sequence of those, and `None` where unknown. Dates and times
    of day are ISO 8601 strings, because Beam's portable schemas have no type for them.

    Args:
        table: The table's name, such as "episodes".
    """
    if table not in _ROW_TYPES:
        raise unknown_name("table", table, _ROW_TYPES)
    return _ROW_TYPES[table]


def to_rows(batch: pa.Table, table: str) -> Iterator[Any]:
    """Each row of `batch`, which has the schema of `table`, as a `row_type(table)`."""
    columns = [
        [None if value is None else value.isoformat() for value in column.to_pylist()]
        if pa.types.is_temporal(column.type)
        else column.to_pylist()
        for column in batch.columns
    ]
    return map(_ROW_TYPES[table]._make, zip(*columns, strict=True))


def _field_type(field: pa.Field) -> Any:
    kind = _python_type(field.type)
    return Optional[kind] if field.nullable else kind  # noqa: UP045 - Beam's schemas do not know `kind | None`


def _python_type(kind: pa.DataType) -> Any:
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return Sequence[_python_type(kind.value_type)]  # type: ignore[misc]
    if pa.types.is_string(kind) or pa.types.is_temporal(kind):
        return str
    if pa.types.is_boolean(kind):
        return bool
    if pa.types.is_integer(kind):
        return int
    if pa.types.is_floating(kind):
        return float
    raise TypeError(f"no Beam type is known for a column of {kind}")


def _declare(table: str, schema: pa.Schema) -> Any:
    name = f"{table.title().replace('_', '')}Row"
    fields = [(field.name, _field_type(field)) for field in schema]
    row: Any = NamedTuple(name, fields)  # type: ignore[misc]
    row.__doc__ = f"A row of the table `{table}`. docs/tables.md explains its columns."
    # Pickle finds a class by its module and name.
    row.__module__ = __name__
    globals()[name] = row
    beam.coders.registry.register_coder(row, beam.coders.RowCoder)
    return row


_ROW_TYPES = {table: _declare(table, schema) for table, schema in SCHEMAS.items()}
beam.coders.registry.register_coder(FailureRow, beam.coders.RowCoder)
