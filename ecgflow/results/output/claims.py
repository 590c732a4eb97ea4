"""A source that asks for a place in OUT."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ecgflow.errors import StorageError
from ecgflow.model.record import Content, Failure, Record
from ecgflow.reading.archive.content import identify
from ecgflow.reading.archive.open import open_path, open_record
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.work import Workspace

READS_AT_ONCE = 4
"""How many sources are identified at once. Each of them reads its excerpts side by side."""
_BYTES_A_SAMPLE = 2


@dataclass(frozen=True, slots=True)
class Claim:
    """A source with the id that it would like, about how many bytes it has, and what is known of it."""

    source: str
    record_id: str
    size: int
    known: Source | Record | None = None

    @classmethod
    def of(cls, item: Source | Record | Failure) -> "Claim":
        """The claim of a source as it was listed, or as a user's pipeline has read it."""
        if isinstance(item, Source):
            return cls(item.url, item.record_id, item.size, item)
        if isinstance(item, Failure):
            return cls(item.source, item.record_id, 0)
        return cls(item.source, item.record_id, _BYTES_A_SAMPLE * item.n_samples * len(item.leads), item)

    @property
    def fingerprint(self) -> str:
        """Of its files; empty if they could not be looked at."""
        return self.known.fingerprint if self.known else ""

    def record(self, workspace: Workspace) -> Record | None:
        """What its header says. None if it cannot be read, which the run reports later."""
        if not isinstance(self.known, Source):
            return self.known
        return _or_none(partial(open_record, self.known, workspace.archive, *workspace.leads_and_unit))


def record_at(source: str, workspace: Workspace) -> Record | None:
    """The record at a path or URL that OUT has stored; None if that is out of reach."""
    leads, unit = workspace.leads_and_unit
    try:
        return _or_none(partial(open_path, source, leads, workspace.archive, unit))
    except StorageError:
        return None


def content_of(record: Record | None) -> Content | None:
    """What a record is known by; None if its samples cannot be read."""
    if record and not record.content:
        record = _or_none(partial(identify, record))
    return record.content if record else None


def _or_none(read: Callable[[], Record]) -> Record | None:
    try:
        return read()
    except StorageError:
        raise
    except Exception:  # it recurs when the record is opened to be computed, and is reported then
        return None
