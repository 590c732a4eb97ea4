"""A source that asks for a place in OUT."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ecgflow.errors import StorageError
from ecgflow.model.record import Content, Failure, Record
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.content import identify
from ecgflow.reading.archive.open import one_source, open_record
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

    @property
    def settings(self) -> RecordSettings | None:
        """What a manifest says of it in this run."""
        return self.known.settings if self.known else None

    def record(self, workspace: Workspace, settings: str | None = None) -> Record | None:
        """What its header says. None if it cannot be read, which the run reports later.

        A source that is not open yet is read under `settings`, as OUT stores them, if they are given.
        """
        if not isinstance(self.known, Source):
            return self.known
        own = self.settings if settings is None else RecordSettings.from_json(settings)
        return _or_none(
            partial(open_record, replace(self.known, settings=own), workspace.archive, workspace.reading)
        )


def record_at(source: str, workspace: Workspace, settings: str) -> Record | None:
    """The record at a path or URL that OUT has stored with `settings`; None if that is out of reach."""
    storage, own = workspace.archive, RecordSettings.from_json(settings)
    try:
        return _or_none(lambda: open_record(one_source(source, storage, own), storage, workspace.reading))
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
