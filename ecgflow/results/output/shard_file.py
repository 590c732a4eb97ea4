"""A shard's file in `records`: its rows, and in its metadata all else that a `Shard` holds."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.model.record import Content
from ecgflow.results.output.folder import OutputFolder, shard_of, spare_path, table_path
from ecgflow.results.output.format_1 import upgraded_records
from ecgflow.results.output.parquet import conformed, table_bytes
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.shard import Basis, Shard, ShardEntry
from ecgflow.results.output.stamp import Stamp, md5_of
from ecgflow.results.tables.schemas import EMPTY, RECORDS, SCHEMAS
from ecgflow.storage.files import FileInfo
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import below, scheme_of

_KEY = "ecgflow.shelf"  # the name that released files have
_INCOMPLETE = "incomplete"  # formats 1 and 2 have it for the fingerprint of a record that has lost rows
# A table of a few rows takes 30 kB, nearly all of it overhead, so those of many shards are joined.
_SHARDS_A_CHUNK = 256
# A shard that was written with other columns is rewritten, so that all files of a table can be read as one.
_COLUMNS_MD5 = md5_of([json.dumps({table: schema.names for table, schema in SCHEMAS.items()}).encode()])


def encode_shard(shard: Shard) -> bytes:
    """The file in `records`."""
    assert shard.provenance
    write = partial(table_bytes, "records", shard.rows.combine_chunks(), shard.provenance)
    contents = {
        "bases": {record_id: astuple(basis) for record_id, basis in shard.bases.items()},
        "rows_md5": _rows_md5(write()),
        "columns_md5": _COLUMNS_MD5,
        **{name: getattr(shard, name) for name in ("stamps", "saved", "file_format", "origin", "change")},
        "is_pending": shard.is_pending,
    }
    return write({_KEY: json.dumps(contents)})


def _rows_md5(data: bytes) -> str:
    """Of all that stands before a Parquet file's footer. It shows an edit that has kept the metadata."""
    return md5_of([data[: -8 - int.from_bytes(data[-8:-4], "little")]])


def decode_shard(folder: OutputFolder, data: bytes) -> Shard | None:
    """The shard that `data` describes, in any format up to today's. None unless ecgflow wrote it so."""
    with suppress(pa.ArrowException, OSError, KeyError, _ChangedByHandError):
        rows = _rows_in(data)
        metadata = rows.schema.metadata or {}
        provenance = Provenance.from_metadata(metadata)
        provenance.check_format(folder.url)
        contents = json.loads(metadata[_KEY.encode()])
        shard = (
            _earlier(provenance, rows, contents)
            if provenance.format_version < 3
            else _current(rows, contents, data)
        )
        return replace(shard, provenance=provenance, origin=contents.get("origin", ""), digest=md5_of([data]))
    return None


class _ChangedByHandError(Exception):
    pass


def _rows_in(data: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False).read(use_threads=False)


def _current(rows: pa.Table, contents: dict[str, Any], data: bytes) -> Shard:
    if contents["rows_md5"] != _rows_md5(data):
        raise _ChangedByHandError
    bases = {
        record_id: Basis(fingerprint, version, content and Content(*content), *rest)
        for record_id, (fingerprint, version, content, *rest) in contents["bases"].items()
    }
    saved = contents["saved"]
    return Shard(
        rows=conformed(rows, RECORDS),
        bases=bases,
        has_all_columns=contents.get("columns_md5") == _COLUMNS_MD5,
        stamps=_stamps(contents["stamps"]),
        saved=saved and {record_id: _stamps(stamps) for record_id, stamps in saved.items()},
        **{name: contents[name] for name in ("file_format", "change", "is_pending")},
    )


def _stamps(stored: dict[str, list[Any]]) -> dict[str, Stamp]:
    return {name: Stamp(*stamp) for name, stamp in stored.items()}


def _earlier(provenance: Provenance, rows: pa.Table, contents: dict[str, Any]) -> Shard:
    """Formats 1 and 2 have a fingerprint for each `ok` row, and the sizes of the other files."""
    fingerprints = contents["fingerprints"]
    is_ok = [status == "ok" for status in rows["status"].to_pylist()]
    if is_ok != [value is not None for value in fingerprints] or set(rows.column_names) - set(RECORDS.names):
        raise _ChangedByHandError
    if provenance.format_version == 1:
        rows, fingerprints = upgraded_records(rows, fingerprints)
    rows = conformed(rows, RECORDS)
    columns = (rows[name].to_pylist() for name in ("record_id", "methods_version"))
    bases = {
        record_id: Basis(value, version, is_complete=value != _INCOMPLETE)
        for record_id, version, value in zip(*columns, fingerprints, strict=True)
        if value is not None
    }
    stamps = {table: Stamp(size) for table, size in contents["sizes"].items()}
    return Shard(rows=rows, bases=bases, stamps=stamps, file_format=contents.get("file_format", 1))


def shard_bytes(folder: OutputFolder, name: str) -> bytes:
    """The shard's file in `records`; nothing if it has none."""
    return folder.read(folder.table_file("records", name))


def shard_in(folder: OutputFolder, name: str, data: bytes) -> Shard:
    """The shard whose file in `records` holds `data`: as it will be, if a change of it is pending.

    For a file that is lost or is not ecgflow's, it is the spare copy, or else what rows can be read.
    """
    shard = decode_shard(folder, data)
    if shard is None:
        spare = decode_shard(folder, folder.read(folder.url_of(spare_path(name))))
        return replace(spare or _salvaged(data), is_restored=True, digest=md5_of([data]))
    if shard.is_pending:
        staged = folder.staged_file(name, shard.change, table_path("records", name))
        if final := decode_shard(folder, folder.read(staged)):
            return replace(final, is_pending=True)
        if (later := shard_bytes(folder, name)) != data:
            return shard_in(folder, name, later)
    return shard


def _salvaged(data: bytes) -> Shard:
    try:
        rows = conformed(_rows_in(data), RECORDS).to_pylist()
    except (pa.ArrowException, OSError):
        return Shard()
    by_id = {row["record_id"]: row | {"warnings": row["warnings"] or []} for row in rows}
    bases = {
        name: Basis("", row["methods_version"] or 1, settings=row["settings"] or "")
        for name, row in by_id.items()
        if row["status"] == "ok"
    }
    shard = Shard(rows=pa.Table.from_pylist(list(by_id.values()), RECORDS), bases=bases)
    return shard.incomplete("Its row in records was changed by hand, until the record is done again.")


def find_file(folder: OutputFolder, name: str, shard: Shard | ShardEntry, table: str) -> FileInfo | None:
    """The shard's file in a table, which a pending change may not have put in place yet."""
    path = table_path(table, name)
    staged = shard.is_pending and folder.storage.info(folder.staged_file(name, shard.change, path))
    return staged or folder.storage.info(folder.url_of(path))


def list_table(folder: OutputFolder, table: str) -> tuple[dict[str, FileInfo], list[FileInfo]]:
    """The files in a table's folder: each shard's by its name, and all others."""
    own, others, top = {}, [], folder.url_of(table)
    for file in folder.storage.list(top):
        if name := shard_of(below(file.url, top) or ""):
            own[sys.intern(name)] = file
        else:
            others.append(file)
    return own, others


def read_shards(
    folder: OutputFolder, names: Sequence[str], is_damaged: Callable[[str, Shard], bool] = lambda *_: False
) -> tuple[dict[str, ShardEntry], pa.Table]:
    """The shards of these names, and all their rows of `records`."""
    entries: dict[str, ShardEntry] = {}
    chunks = [EMPTY["records"]]
    for start in range(0, len(names), _SHARDS_A_CHUNK):
        group = names[start : start + _SHARDS_A_CHUNK]
        # Fetching ends before parsing begins, or the threads would spend their time passing the GIL.
        shards = list(map(partial(shard_in, folder), group, list(ahead(partial(shard_bytes, folder), group))))
        pairs = zip(group, shards, strict=True)
        damaged = (ahead if scheme_of(folder.url) else map)(lambda pair: is_damaged(*pair), pairs)
        entries |= zip(group, map(ShardEntry.of, shards, damaged), strict=True)
        chunks.append(pa.concat_tables(shard.rows for shard in shards).combine_chunks())
    return entries, pa.concat_tables(chunks)
