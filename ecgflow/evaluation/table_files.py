"""A small table as one Parquet file, written and read whole."""

import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.storage.files import Storage


def write_table(table: pa.Table, url: str, storage: Storage) -> None:
    """Write `table` to `url`, whole or not at all."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    storage.put(url, sink.getvalue().to_pybytes())


def read_table(url: str, storage: Storage) -> pa.Table:
    """Read the table at `url`."""
    # No Arrow threads: one that frees a Python buffer while the interpreter exits aborts the process.
    return pq.ParquetFile(pa.BufferReader(storage.read(url)), pre_buffer=False).read(use_threads=False)


def holds_table(url: str, schema: pa.Schema, storage: Storage) -> bool | None:
    """Whether the file is what `write_table` makes of `schema`, or of its first columns. None if absent."""
    try:
        found = read_table(url, storage).schema
    except FileNotFoundError:
        return None
    except pa.ArrowException:
        return False
    return len(found) > 1 and not found.metadata and list(found) == list(schema)[: len(found)]
