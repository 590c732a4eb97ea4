"""A small table as one Parquet file, written and read whole."""

import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.storage.files import Storage


def write_table(table: pa.Table, url: str, storage: Storage) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    storage.put(url, sink.getvalue().to_pybytes())


def read_table(url: str, storage: Storage) -> pa.Table:
    # On this thread alone: one of Arrow's that lets go of Python's bytes as Python exits aborts the process.
    return pq.ParquetFile(pa.BufferReader(storage.read(url)), pre_buffer=False).read(use_threads=False)
