"""Fetching a block's samples."""

from collections.abc import Iterable, Sequence

from ecgflow.model.block import Block
from ecgflow.model.record import Record, SampleSource, Span
from ecgflow.reading.archive.highpass import HighpassUndone
from ecgflow.reading.formats.segments import CHECKSUM_MODULUS, SegmentSamples


def read_block(span: Span) -> Block:
    """The block of `span`, for one request to each file. Raises `RecordError` or `StorageError`."""
    return _read(span, _as_recorded(span)[0])


def read_neighbours(spans: Sequence[Span]) -> list[Block]:
    """Consecutive blocks of one record, fetched together with as few requests as one block takes."""
    sources, starts, stops = zip(*map(_as_recorded, spans), strict=True)
    if not isinstance(sources[0], SegmentSamples):
        return [read_block(span) for span in spans]
    fetched = SegmentSamples.fetch(sources, starts[0], stops[-1])
    return [_read(span, fetched) for span in spans]


def _as_recorded(span: Span) -> tuple[SampleSource, int, int]:
    """The source of the recorded samples, and the range of them that the block needs."""
    samples = span.record.samples
    if isinstance(samples, HighpassUndone):
        return samples.recorded, *samples.needs(span.read_start, span.read_stop)
    return samples, span.read_start, span.read_stop


def _read(span: Span, recorded: SampleSource) -> Block:
    _, start, stop = _as_recorded(span)
    if isinstance(recorded, SegmentSamples):
        raw_uv, residues = recorded.read_checked(start, stop, range(span.start, span.stop))
    else:
        raw_uv, residues = recorded.read(start, stop), ()
    signal_uv = raw_uv
    if isinstance(span.record.samples, HighpassUndone):
        # Flat and clipped leads are told from `raw_uv`, so that stays as it was recorded.
        own = slice(span.read_start - start, span.read_stop - start)
        raw_uv, signal_uv = raw_uv[:, own].copy(), span.record.samples.restore(raw_uv)[:, own].copy()
    return Block(span, raw_uv, signal_uv, checksum_residues=residues)


def checksum_warnings(record: Record, residues: Iterable[Sequence[int]]) -> tuple[str, ...]:
    """A warning if the `checksum_residues` of all the record's blocks do not add up to zero."""
    totals = [sum(column) % CHECKSUM_MODULUS for column in zip(*filter(len, residues), strict=True)]
    if wrong := [lead.name for lead, total in zip(record.leads, totals, strict=False) if total]:
        return (f"The header's checksum does not match the samples of {', '.join(wrong)}.",)
    return ()
