"""Arrow tables from NumPy arrays, with null for unknown."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from ecgflow.model.arrays import Indices
from ecgflow.model.beats import Quality
from ecgflow.model.record import Record

QUALITY_NAMES = tuple(quality.name.lower() for quality in Quality)

_FLOATS = {pa.float32().id: np.float32, pa.float64().id: np.float64}
_FEW = 200  # for up to so many values, a Python list is quicker than a call to one of Arrow's functions


def build_table(schema: pa.Schema, **columns: np.ndarray | pa.Array) -> pa.Table:
    """Arrays shaped (leads, n) are laid lead after lead. NaN, and a column that is left out, become null."""
    n_rows = len(columns["record_id"])
    arrays = [
        _array(columns[field.name], field.type) if field.name in columns else pa.nulls(n_rows, field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def with_columns(table: pa.Table, **columns: np.ndarray | pa.Array) -> pa.Table:
    """`table` with other values in these columns, given as for `build_table`."""
    for name, values in columns.items():
        field = table.schema.field(name)
        table = table.set_column(table.schema.get_field_index(name), field, _array(values, field.type))
    return table


def rows_table(schema: pa.Schema, rows: Iterable[Mapping[str, object]]) -> pa.Table:
    """A few rows, each given by column. NaN, and a column that is left out, become null."""
    known = [{name: value for name, value in row.items() if value == value} for row in rows]
    # One conversion for all columns: `Table.from_pylist` makes one for each.
    return pa.Table.from_struct_array(pa.array(known, pa.struct(schema)))


def _array(values: np.ndarray | pa.Array, kind: pa.DataType) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if dtype := _FLOATS.get(kind.id):
        return pa.array(values.astype(dtype, copy=False).ravel(), kind, from_pandas=True)
    return pa.array(values.ravel(), kind)


def spelt(names: Sequence[str | None], codes: np.ndarray) -> pa.Array:
    """The name of each code."""
    if codes.size <= _FEW:
        return pa.array([names[code] for code in codes.ravel().tolist()], pa.string())
    return pa.array(names, pa.string()).take(pa.array(codes.ravel()))


def record_ids(record: Record, n: int) -> pa.Array:
    """The column `record_id` for `n` rows."""
    return pa.repeat(pa.scalar(record.record_id, pa.string()), n)


def lead_columns(record: Record, rows: Indices) -> dict[str, pa.Array]:
    """`record_id`, `lead` and `lead_name` for table rows that belong to these rows of the signal."""
    return {
        "record_id": record_ids(record, len(rows)),
        "lead": pa.array(np.array([lead.index for lead in record.leads], np.int32)[rows]),
        "lead_name": spelt([lead.name for lead in record.leads], rows),
    }


def lead_after_lead(record: Record, n: int) -> dict[str, pa.Array]:
    """`lead_columns` for `n` rows a lead."""
    return lead_columns(record, np.repeat(np.arange(len(record.leads)), n))
