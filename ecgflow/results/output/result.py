"""What is kept of a block, and its form in a working file."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import pyarrow as pa

from ecgflow.model.arrays import Signal
from ecgflow.model.block import Block
from ecgflow.model.record import Span
from ecgflow.reading.formats.wfdb_writer import encode_samples
from ecgflow.results.tables.block_rows import BlockRows, block_rows

_N_TABLES = len(fields(BlockRows))
_REST = pa.schema({"checksum_residues": pa.list_(pa.int64()), "samples": pa.large_binary()})


@dataclass(frozen=True, eq=False)
class BlockResult:
    """A measured block.

    Attributes:
        span: Where it lies in its record.
        rows: Its rows of the tables, and what the steps for a whole record need of it.
        signal_uv: The cleaned samples that it owns, in microvolts, shaped (leads, samples).
        checksum_residues: Its share of each lead's checksum.
    """

    span: Span
    rows: BlockRows
    signal_uv: Signal
    checksum_residues: tuple[int, ...] = ()


def compute_metrics(block: Block) -> BlockResult:
    """The rows of a block whose features are known, with an audit of each cleaning stage."""
    return BlockResult(block.span, block_rows(block), block.signal_uv[:, block.core], block.checksum_residues)


@dataclass(frozen=True, eq=False)
class StoredBlock:
    """What is kept of a `BlockResult`. `samples` are as in the saved signal file; none unless it is saved."""

    rows: BlockRows
    checksum_residues: tuple[int, ...]
    samples: bytes

    @classmethod
    def of(cls, result: BlockResult, with_samples: bool) -> "StoredBlock":
        """`with_samples` is whether signals are saved."""
        samples = encode_samples(result.signal_uv) if with_samples else b""
        return cls(result.rows, result.checksum_residues, samples)

    def packed(self) -> bytes:
        """For passing between the workers of a run, never for a file. It is quicker than `encode_blocks`."""
        tables = [
            (bytes(table.schema.serialize()), [bytes(batch.serialize()) for batch in table.to_batches()])
            for table in vars(self.rows).values()
        ]
        return pickle.dumps((tables, self.checksum_residues, self.samples))

    @classmethod
    def unpacked(cls, data: bytes) -> "StoredBlock":
        """The inverse of `packed`."""
        tables, checksum_residues, samples = pickle.loads(data)
        return cls(
            BlockRows(*(_table(_schema(own), batches) for own, batches in tables)), checksum_residues, samples
        )


@lru_cache(maxsize=32)
def _schema(serialized: bytes) -> pa.Schema:
    """Tables that share one object are joined without comparing their fields."""
    return pa.ipc.read_schema(pa.py_buffer(serialized))


def _table(schema: pa.Schema, batches: Sequence[bytes]) -> pa.Table:
    return pa.Table.from_batches([pa.ipc.read_record_batch(each, schema) for each in batches], schema)


def encode_blocks(blocks: Sequence[StoredBlock]) -> bytes:
    """Arrow streams, one after another, in one zstd frame."""
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as compressed:
        compressed.write(_streams(blocks))
    return bytes(sink.getvalue())


def _streams(blocks: Sequence[StoredBlock]) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    for block in blocks:
        rest = pa.table([[block.checksum_residues], [block.samples]], schema=_REST)
        for table in (*(getattr(block.rows, item.name) for item in fields(BlockRows)), rest):
            with pa.ipc.new_stream(sink, table.schema) as writer:
                writer.write_table(table)
    return sink.getvalue()


def decode_blocks(data: bytes, n_blocks: int) -> Iterator[StoredBlock]:
    """The inverse of `encode_blocks`. Each table gets a buffer of its own, and keeps no other in memory."""
    streams = pa.CompressedInputStream(pa.BufferReader(data), "zstd")
    for _ in range(n_blocks):
        *tables, rest = (pa.ipc.open_stream(streams).read_all() for _ in range(_N_TABLES + 1))
        (row,) = rest.to_pylist()
        yield StoredBlock(BlockRows(*tables), tuple(row["checksum_residues"]), row["samples"])
    if streams.read(1):
        raise pa.ArrowInvalid(f"there are more than {n_blocks} blocks")
