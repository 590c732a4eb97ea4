"""What an OUT holds of each record, for the tests of what it guarantees, and faults to put it through."""

import hashlib
import itertools
import tempfile
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import wfdb

import ecgflow
from ecgflow.errors import StorageError
from ecgflow.storage.files import Storage
from support.jobs import KEYS, SHORT_BLOCKS, plain_table, write_record

DATA_TABLES = [table for table in KEYS if table != "records"]
SECONDS = 20


def write(path, seed, duration_s=SECONDS):
    return write_record(Path(path), seed, duration_s)


def _results(read, table_of_records):
    tables = {
        table: read(table).sort_by([(key, "ascending") for key in KEYS[table]]) for table in DATA_TABLES
    }
    ok = table_of_records.filter(pc.field("status") == "ok")
    assert len(set(table_of_records["record_id"].to_pylist())) == table_of_records.num_rows
    return {
        row["record_id"]: [
            row["n_beats"],
            *(
                rows.filter(pc.field("record_id") == row["record_id"]).drop(["record_id"])
                for rows in tables.values()
            ),
        ]
        for row in ok.select(["record_id", "n_beats"]).to_pylist()
    }


def plain_results(out):
    """By id, the rows of each `ok` record as a reader sees them who knows nothing of ecgflow."""
    return _results(lambda table: plain_table(out, table), plain_table(out, "records"))


def opened_results(out):
    """The same through `open_tables`."""
    tables = ecgflow.open_tables(out)
    return _results(tables.read, tables.records)


@cache
def truth(seed, duration_s=SECONDS):
    """What those give for the recording that `write` makes."""
    with tempfile.TemporaryDirectory() as folder:
        tables = ecgflow.analyse(write(Path(folder, "r"), seed, duration_s), config=SHORT_BLOCKS)
    return _results(tables.read, tables.records)["r"]


def column(out, name):
    records = plain_table(out, "records")
    return dict(zip(records["record_id"].to_pylist(), records[name].to_pylist(), strict=True))


def saved_beats(out, record_id):
    """How many beats the record's saved annotations have."""
    symbols = wfdb.rdann(f"{out}/annotations/{record_id}", "ecgflow").symbol
    return sum(symbol not in "+s~" for symbol in symbols)


def contents_of(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file: hashlib.md5(file.read_bytes()).hexdigest() for file in files}


def files_naming(out, name):
    """The files and folders in OUT that have `name` in their path, their text, or any row or metadata."""

    def text_of(file):
        try:
            rows = pq.ParquetFile(file).read()
        except pa.ArrowException:
            return file.read_bytes().decode(errors="replace")
        return f"{rows.to_pylist()} {rows.schema.metadata}"

    paths = Path(out).rglob("*")
    return [p for p in paths if name in str(p.relative_to(out)) or (p.is_file() and name in text_of(p))]


@contextmanager
def failing_write(nth, is_kill):
    """Write number `nth`, from 0, fails. After a kill all later ones do too, so nothing is cleaned up.

    The value is a list that is empty unless there were that many writes.
    """
    numbers, struck, inside = itertools.count(), [], threading.local()

    def watched(write):
        def call(storage, what, *arguments, **options):
            what = list(what) if write.__name__ == "delete" else what
            if getattr(inside, "is_writing", False) or what == []:
                return write(storage, what, *arguments, **options)
            if (number := next(numbers)) == nth or (is_kill and number > nth):
                struck.append(what)
                raise StorageError(f"Cannot write {what}: the test says so.")
            inside.is_writing = True
            try:
                return write(storage, what, *arguments, **options)
            finally:
                inside.is_writing = False

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("put", "put_parts", "copy", "move", "delete", "delete_tree"):
            patch.setattr(Storage, name, watched(getattr(Storage, name)))
        yield struck
