"""Turning what goes wrong with one record into a value."""

import logging
from collections.abc import Callable
from typing import TypeVar

from ecgflow.config.config import Config
from ecgflow.errors import RecordError, StorageError, visible
from ecgflow.model.record import Failure, Record, Span
from ecgflow.reading.archive.open import open_record
from ecgflow.reading.archive.source import Source
from ecgflow.record.prepare import prepare_spans
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import printable

T = TypeVar("T")

_log = logging.getLogger(__name__)


def explain(error: Exception, source: str, doing: str) -> str:
    """The `error` column for an exception. One that concerns the whole job is raised again."""
    if isinstance(error, StorageError):
        raise error
    if isinstance(error, RecordError):
        return printable(str(error))
    _log.error("%s: %s failed", visible(source), doing, exc_info=error)
    return printable(f"{source}: {doing} failed: {type(error).__name__}: {error}")


def try_block(span: Span, doing: str, function: Callable[[], T]) -> T | Failure:
    """What `function` makes of a block, or why it cannot."""
    try:
        return function()
    except Exception as error:
        record = span.record
        where = f"{doing} of the block at {span.start / record.fs_hz:.0f} s"
        return Failure(record.record_id, record.source, explain(error, record.source, where), span)


def record_or_failure(source: Source | Failure, storage: Storage, config: Config) -> Record | Failure:
    """What a source's header says, or why it cannot be read."""
    if isinstance(source, Failure):
        return source
    try:
        return open_record(source, storage, config.reading)
    except Exception as error:
        return Failure(source.record_id, source.url, explain(error, source.url, "reading the header"))


def spans_or_failure(source: Source | Failure, storage: Storage, config: Config) -> list[Span] | Failure:
    """The blocks of a record, each with the patient's usual beat, or why it has none."""
    record = record_or_failure(source, storage, config)
    if isinstance(record, Failure):
        return record
    try:
        return prepare_spans(record, config)
    except Exception as error:
        return Failure(
            record.record_id, record.source, explain(error, record.source, "learning its usual beat")
        )
