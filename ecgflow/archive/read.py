"""Fetching a block's samples."""

from collections.abc import Iterable, Sequence

from ecgflow.formats.strips import CHECKSUM_MODULUS, StripSamples
from ecgflow.model.block import Block
from ecgflow.model.record import Record, Span


def read_block(span: Span) -> Block:
    """One request for each file that the block touches. Raises `RecordError` or `StorageError`."""
    samples = span.record.samples
    if isinstance(samples, StripSamples):
        signal_uv, residues = samples.read_checked(
            span.read_start, span.read_stop, range(span.start, span.stop)
        )
    else:
        signal_uv, residues = samples.read(span.read_start, span.read_stop), ()
    return Block(span, signal_uv, signal_uv, checksum_residues=residues)


def checksum_warnings(record: Record, residues: Iterable[Sequence[int]]) -> tuple[str, ...]:
    """What the `checksum_residues` of all the record's blocks say together."""
    totals = [sum(column) % CHECKSUM_MODULUS for column in zip(*filter(len, residues), strict=True)]
    if wrong := [lead.name for lead, total in zip(record.leads, totals, strict=False) if total]:
        return (f"The header's checksum does not match the samples of {', '.join(wrong)}.",)
    return ()
