"""Tables as CSV that a spreadsheet shows and does not obey."""

import codecs

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ecgflow.reading.formats.cells import as_text

_DECIMALS = 3


def csv_header(schema: pa.Schema) -> bytes:
    """The first line. Without the byte order mark, Excel would not take the file for UTF-8."""
    return codecs.BOM_UTF8 + csv_lines(pa.table({name: [name] for name in schema.names}))


def csv_lines(rows: pa.Table) -> bytes:
    """A line for each row, with all text in quotes, and an empty cell for null."""
    cells, sink = pa.table(list(map(_cells, rows.columns)), rows.column_names), pa.BufferOutputStream()
    pyarrow.csv.write_csv(cells, sink, pyarrow.csv.WriteOptions(include_header=False))
    return bytes(sink.getvalue())


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    if pa.types.is_list(column.type):
        column = pc.binary_join(column, "; ")
    if pa.types.is_string(column.type):
        return pa.array([text and as_text(text) for text in column.to_pylist()], pa.string())
    if pa.types.is_time(column.type):
        return column.cast(pa.time32("s"), safe=False)
    return pc.round(column.cast(pa.float64()), _DECIMALS) if pa.types.is_floating(column.type) else column
