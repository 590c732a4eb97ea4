"""A table of the summary as a Parquet file and a CSV file, built aside as its rows come."""

import tempfile
from contextlib import suppress
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.results.output.parquet import on_temporary_disk
from ecgflow.summary.spreadsheet import csv_header, csv_lines
from ecgflow.version import __version__

_GROUP_ROWS, _MOST_PIECES = 1 << 15, 256


def paths_of(table: str) -> tuple[str, str]:
    """Where a table's two files lie in the summary's folder."""
    return f"{table}.csv", f"{table}/{table}.parquet"


class TableFiles:
    """The files have no names on disk, so a kill leaves nothing behind."""

    def __init__(self, table: str, schema: pa.Schema) -> None:
        self._table, self._waiting = table, [schema.empty_table()]
        with on_temporary_disk():
            self._csv, self._parquet = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
            self._csv.write(csv_header(schema))
            stamped = schema.with_metadata({"ecgflow.version": __version__})
            self._writer = pq.ParquetWriter(self._parquet, stamped, compression="zstd")

    def add(self, rows: pa.Table) -> None:
        """Append rows in the table's schema."""
        if len(self._waiting) >= _MOST_PIECES or sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._write()
        if len(rows):
            self._waiting.append(rows)

    def finish(self) -> dict[str, IO[bytes]]:
        """The two whole files, by their paths."""
        self._write()
        with on_temporary_disk():
            self._writer.close()
            self._csv.flush()
            self._parquet.flush()
        return dict(zip(paths_of(self._table), (self._csv, self._parquet), strict=True))

    def close(self) -> None:
        """Discard the files."""
        for part in (self._writer, self._parquet, self._csv):
            with suppress(OSError, pa.ArrowException):
                part.close()

    def _write(self) -> None:
        if self._waiting:
            rows, self._waiting = pa.concat_tables(self._waiting).combine_chunks(), []
            with on_temporary_disk():
                self._writer.write_table(rows)
                self._csv.write(csv_lines(rows))
