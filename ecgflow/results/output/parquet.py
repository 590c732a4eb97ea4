"""Parquet files, written and read a row group at a time so that a long record needs no more memory."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.errors import DamagedError, StorageError
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.tables.schemas import EMPTY, SCHEMAS
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.local import stops_the_job
from ecgflow.storage.overlap import InFlight
from ecgflow.storage.ranges import RangeFile
from ecgflow.storage.retries import describe
from ecgflow.storage.urls import scheme_of

_GROUP_ROWS = 1 << 16
_ROW_WEIGHTS = {"averaged_beats": 8}  # a row with a waveform is as large as this many others
_MOST_PIECES = 256  # of a row group: each takes some kilobytes, however few rows it has
_MOST_BYTES_IN_MEMORY = 1 << 20
_PART_BYTES = 4 << 20


class TableFile:
    """One file of a table, built aside: a file that is published is always whole."""

    def __init__(self, table: str, provenance: Provenance, metadata: Mapping[str, str] | None = None) -> None:
        self._schema = SCHEMAS[table].with_metadata({**provenance.to_metadata(), **(metadata or {})})
        # It has no name on disk, so a kill leaves nothing behind.
        self._content = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._writer = pq.ParquetWriter(self._content, self._schema, **_encodings(self._schema))
        self._no_rows = EMPTY[table]
        self._group_rows = _GROUP_ROWS // _ROW_WEIGHTS.get(table, 1)
        self._waiting: list[pa.Table] = []
        self._n_waiting = 0
        self._n_groups = 0
        self._groups_behind: InFlight[None] = InFlight(1)

    def add(self, rows: pa.Table) -> None:
        """Append rows in the table's schema."""
        if rows.num_rows:
            self._waiting.append(rows)
            self._n_waiting += rows.num_rows
        if self._n_waiting >= self._group_rows or len(self._waiting) >= _MOST_PIECES:
            self._groups_behind.start(self._write, self._next_group())

    def flush(self) -> None:
        """Write the rows that are waiting, as a row group of their own."""
        self._groups_behind.wait()
        if self._waiting:
            self._write(self._next_group())

    def finish(self) -> bytes | Iterator[bytes]:
        """Complete the file. A small one is returned whole, and a large one in parts."""
        self.flush()
        if not self._n_groups:
            self._write(self._next_group())
        with on_temporary_disk():
            self._writer.close()
            self._content.flush()
        size = self._content.tell()
        self._content.seek(0)
        return (
            self._content.read()
            if size <= _PART_BYTES
            else iter(partial(self._content.read, _PART_BYTES), b"")
        )

    def close(self) -> None:
        """Discard the file."""
        self._groups_behind.close()
        for part in (self._writer, self._content):
            with suppress(OSError, pa.ArrowException):
                part.close()

    def _next_group(self) -> pa.Table:
        rows = pa.concat_tables(self._waiting or [self._no_rows])
        self._waiting, self._n_waiting = [], 0
        self._n_groups += 1
        return rows

    def _write(self, rows: pa.Table) -> None:
        with on_temporary_disk():
            self._writer.write_table(rows.combine_chunks(), 2 * _GROUP_ROWS)


def on_temporary_disk() -> AbstractContextManager[None]:
    """No record is to blame if it is full."""
    return stops_the_job("write", f"a temporary file in {tempfile.gettempdir()}")


def table_bytes(
    table: str, rows: pa.Table, provenance: Provenance, metadata: Mapping[str, str] | None = None
) -> bytes:
    """A whole file of `table` that holds `rows`."""
    with closing(TableFile(table, provenance, metadata)) as file:
        file.add(rows)
        content = file.finish()
        return content if isinstance(content, bytes) else b"".join(content)


def _encodings(schema: pa.Schema) -> dict[str, Any]:
    """Plain values and dictionaries, the two encodings that every engine reads.

    On measurements and sample numbers a dictionary costs time and space.
    """
    repetitive = [field.name for field in schema if field.type in (pa.string(), pa.int32())]
    return {"compression": "zstd", "use_dictionary": repetitive, "write_page_checksum": True}


@contextmanager
def opened(storage: Storage, file: FileInfo) -> Iterator[pq.ParquetFile]:
    """A file that is fetched by byte range, as its parts are asked for.

    Raises:
        DamagedError: What is read of it makes no sense.
        StorageError: It cannot be fetched, or has been replaced.
    """
    reader = _RangeReader(storage, file)
    try:
        # Arrow's threads only where they save requests: one that frees a buffer as Python exits aborts it.
        yield pq.ParquetFile(reader, pre_buffer=bool(scheme_of(file.url)), page_checksum_verification=True)
    except (OSError, pa.ArrowException, StorageError) as error:
        if reader.fault:
            raise reader.fault from reader.fault.__cause__
        if isinstance(error, StorageError):
            raise
        raise DamagedError(
            f"{file.url} is damaged ({describe(error)}). Delete it, and `ecgflow run` does its records again."
        ) from error


def row_groups(storage: Storage, file: FileInfo, schema: pa.Schema) -> Iterator[pa.Table]:
    """The rows of a file in `schema`, a row group at a time. It raises what `opened` does."""
    with opened(storage, file) as parquet:
        for group in range(parquet.num_row_groups):
            yield conformed(parquet.read_row_group(group, use_threads=False), schema)


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """`rows` of an earlier format, or from another program, in `schema`. Columns that they lack are null.

    Raises:
        pyarrow.ArrowException: A column cannot have its type, or one that cannot be null is.
    """
    if rows.schema != schema:
        present = set(rows.schema.names)
        columns = [
            rows[each.name].cast(each.type) if each.name in present else pa.nulls(rows.num_rows, each.type)
            for each in schema
        ]
        rows = pa.Table.from_arrays(columns, schema=schema)
    if empty := [each.name for each in schema if not each.nullable and rows[each.name].null_count]:
        raise pa.ArrowInvalid(f"{empty[0]} is missing")
    return rows.replace_schema_metadata()


class _RangeReader(RangeFile):
    """Arrow calls a damaged file's faults `OSError` too, so those of the storage are kept in `fault`."""

    def __init__(self, storage: Storage, file: FileInfo) -> None:
        super().__init__(partial(self._fetch, storage, file.url), file.size)
        self.fault: StorageError | None = None

    def _fetch(self, storage: Storage, url: str, start: int, stop: int) -> bytes:
        try:
            with stops_the_job("read", url):
                return storage.read(url, start, stop)
        except StorageError as error:
            self.fault = error
            raise
