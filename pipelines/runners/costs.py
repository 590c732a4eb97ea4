"""Estimates of how much work a block or a record is, in samples. A core does about ten million a second."""

from ecgflow.model.record import Failure, Span
from ecgflow.reading.archive.source import Source

CHUNK_COST = 8_000_000
"""The most that a worker is given at a time. Dask holds a whole chunk in memory."""

# What a block costs however short it is.
_BLOCK_OVERHEAD = 100_000
_BYTES_A_SAMPLE = 2


def span_cost(span: Span) -> int:
    """Of one block, with its margins."""
    return (span.read_stop - span.read_start) * len(span.record.leads) + _BLOCK_OVERHEAD


def source_cost(source: Source | Failure) -> int:
    """Of a record whose header has not been read yet, from the size of its files."""
    return (source.size // _BYTES_A_SAMPLE if isinstance(source, Source) else 0) + _BLOCK_OVERHEAD


def span_seconds(span: Span) -> float:
    """The recorded time that a block owns."""
    return (span.stop - span.start) / span.record.fs_hz
