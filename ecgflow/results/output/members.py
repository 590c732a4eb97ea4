"""A record on its way to its shard."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ecgflow.errors import UsageError
from ecgflow.model.arrays import Signal
from ecgflow.model.record import Failure, Record, Span

_MOST_SAMPLES_UNSTORED = 200_000


@dataclass(frozen=True)
class Member:
    """A record that is to be published, or why it cannot be.

    Attributes:
        record: The record, or its failure.
        block: The packed results of a record that `is_short`. Those of any other lie in `_work`.
    """

    record: Record | Failure
    block: bytes = b""

    @property
    def source(self) -> str:
        """The record's."""
        return self.record.source


def is_short(span: Span) -> bool:
    """Whether the block is a whole record, and so small that storing it would cost more than computing it."""
    return span.count == 1 and (span.stop - span.start) * len(span.record.leads) <= _MOST_SAMPLES_UNSTORED


def merged(members: Iterable[Member]) -> Member:
    """All that several steps or blocks say of one source, whichever order they come in."""
    members = list(members)
    if failures := [each.record for each in members if isinstance(each.record, Failure)]:
        return Member(min(failures, key=lambda failure: failure.error))
    best = max(members, key=lambda each: (bool(each.block), each.record.record_id))
    if len({each.record.fingerprint for each in members if isinstance(each.record, Record)}) > 1:
        record_id = best.record.record_id
        error = f"two recordings share the record id {record_id!r}: rename one"
        return Member(Failure(record_id, best.source, error))
    return best


class _NoSamples:
    def read(self, start: int, stop: int) -> Signal:
        raise UsageError("a record's samples cannot be read once its blocks are joined")


def without_samples(record: Record) -> Record:
    """`record` without the way to its samples, which for a `Recording` is the samples themselves."""
    return replace(record, samples=_NoSamples())
