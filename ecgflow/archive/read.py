"""Fetching a block's samples."""

from collections.abc import Iterable, Sequence

from ecgflow.formats.strips import CHECKSUM_MODULUS, StripSamples
from ecgflow.model.block import Block
from ecgflow.model.record import Record, SampleSource, Span


def read_block(span: Span) -> Block:
    """One request for each file that the block touches. Raises `RecordError` or `StorageError`."""
    return _read(span, span.record.samples)


def read_neighbours(spans: Sequence[Span]) -> list[Block]:
    """Consecutive blocks of one record, for the requests of one."""
    samples = spans[0].record.samples
    if isinstance(samples, StripSamples):
        samples = samples.held(spans[0].read_start, spans[-1].read_stop)
    return [_read(span, samples) for span in spans]


def _read(span: Span, samples: SampleSource) -> Block:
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
