"""`OUT/_work`: the blocks of records that are not finished yet.

A file holds a run of one record's blocks, and its name says which. It is there whole or not at all,
and the same block always has the same content, so a retry and a resumed run are the same thing.
"""

import json
import logging
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa

from ecgflow.config.config import Config, reading_of
from ecgflow.errors import StorageError
from ecgflow.model.record import Failure, Record, Span
from ecgflow.model.record_settings import RecordSettings, stored
from ecgflow.reading.archive.segment import are_neighbours
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.results.output.change import clear_staged
from ecgflow.results.output.extras import NO_EXTRAS, Extras
from ecgflow.results.output.folder import OutputFolder, digest
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.result import BlockResult, StoredBlock, decode_blocks, encode_blocks
from ecgflow.results.tables.schemas import METHODS_VERSION
from ecgflow.storage.files import PARTIAL_SUFFIX, Storage
from ecgflow.storage.overlap import InFlight, ahead
from ecgflow.storage.urls import Location, join, name_of, normalise, printable, scheme_of

FILES_AHEAD = 2
"""How many working files are fetched ahead of the one that is being joined."""

# Blocks are gathered to save requests, but a kill loses what is not stored.
_LONGEST_UNSTORED_S = 5.0
_WRITES_BEHIND = 4
_MOST_BLOCKS = 32
_MOST_SAMPLE_BYTES = 8 << 20

_FILE_NAME = re.compile(r"(\w+)\.(\d+)-(\d+)-of-(\d+)\.(blocks|error)")
WORK_FOLDER_NAME = re.compile(r"(?:methods-(\d+)-)?[0-9a-f]{16}")  # the first methods did not name themselves
_SCRATCH_NAME = re.compile(rf"\.(probe-\w+|\w+{re.escape(PARTIAL_SUFFIX)})")

_log = logging.getLogger(__name__)


class LostWorkError(Exception):
    """Stored blocks are gone or unreadable, and must be computed again."""


@dataclass(frozen=True)
class WorkFile:
    """Blocks `start` to `stop` of a record that has `count`. With `is_error` it only says why they failed."""

    url: str
    start: int
    stop: int
    count: int
    is_error: bool

    def holds(self, index: int, count: int) -> bool:
        """Whether it has the results of block `index` of `count`."""
        return not self.is_error and self.count == count and self.start <= index < self.stop


@dataclass(frozen=True)
class Workspace:
    """One job's view of OUT.

    Attributes:
        folder: OUT itself.
        provenance: What the job's files say that they were made with.
        extras: What it saves beside the tables.
        redo_outdated: Whether it computes again the records that earlier methods made.
        archive: How to reach the recordings.
        detector: What finds episodes, if not the rules in `provenance`. That can only name a user's own.
    """

    folder: OutputFolder
    provenance: Provenance
    extras: Extras = NO_EXTRAS
    redo_outdated: bool = False
    archive: Storage = field(default_factory=Storage)
    detector: EpisodeDetector | None = None

    @classmethod
    def at(
        cls,
        output: Location,
        config: Config,
        extras: Extras = NO_EXTRAS,
        storage: Storage | None = None,
        *,
        chain: Sequence[str] | None = (),
        redo_outdated: bool = False,
    ) -> "Workspace":
        """The view of a job that writes to `output` through `storage`. For `chain`, see `Provenance`."""
        # Writing always signs its requests, even where the input is a public bucket.
        folder = OutputFolder(normalise(output), replace(storage or Storage(), anonymous=False))
        provenance = replace(Provenance.of(config), chain=None if chain is None else tuple(chain))
        return cls(folder, provenance, extras, redo_outdated, storage or Storage(), config.episodes)

    @property
    def rules(self) -> EpisodeDetector:
        """What finds the job's episodes."""
        return self.detector or self.provenance.rules

    @property
    def reading(self) -> RecordSettings:
        """What `open_record` needs to know of the configuration."""
        return reading_of(self.provenance.config)

    def folder_of(self, source: str) -> str:
        """Where a source's blocks lie. Other methods have another folder, so their blocks never meet."""
        return join(self.folder.work, f"methods-{METHODS_VERSION}-{digest(source)}")

    def files_of(self, record: Record) -> list[WorkFile]:
        """What is stored of the record as it is now, under this configuration."""
        files = self.folder.storage.list(self.folder_of(record.source))
        names = ((file.url, _FILE_NAME.fullmatch(name_of(file.url))) for file in files if file.size)
        version = self._version(record)
        return [
            WorkFile(url, int(name[2]), int(name[3]), int(name[4]), name[5] == "error")
            for url, name in names
            if name and name[1] == version
        ]

    def not_stored(self, spans: Sequence[Span]) -> list[Span]:
        """Those of one record's spans that are still to do."""
        files = self.files_of(spans[0].record)
        return [span for span in spans if not any(file.holds(span.index, span.count) for file in files)]

    def store(self, first: Span, blocks: Sequence[StoredBlock]) -> None:
        """Write consecutive blocks, from `first` on, as one file."""
        self.folder.put(self._url(first, len(blocks), "blocks"), encode_blocks(blocks))

    def store_error(self, span: Span, error: str) -> None:
        """Note why a block has no results."""
        self.folder.put(self._url(span, 1, "error"), error.encode())

    def load(self, file: WorkFile) -> list[StoredBlock]:
        """The blocks in a file. Raises `LostWorkError` if it is gone or damaged."""
        try:
            return list(decode_blocks(self.folder.storage.read(file.url), file.stop - file.start))
        except FileNotFoundError as error:
            raise LostWorkError(file.url) from error
        except (OSError, pa.ArrowException) as error:
            self.folder.put(file.url, b"")  # an empty file counts as none, and needs no right to delete
            raise LostWorkError(file.url) from error

    def first_error(self, files: Sequence[WorkFile]) -> str | None:
        """Why the earliest block that failed did so, unless a later try has stored it."""
        for file in sorted(files, key=lambda file: file.start):
            if file.is_error and not any(other.holds(file.start, file.count) for other in files):
                with suppress(FileNotFoundError):
                    return self.folder.storage.read(file.url).decode(errors="replace")
        return None

    def clear(self, files: Mapping[str, Sequence[WorkFile]]) -> None:
        """Remove the work of published sources, given the files found of each. `tidy` reports a failure."""
        storage, is_remote = self.folder.storage, bool(scheme_of(self.folder.url))
        # Object storage has no folders, so there the known files go in one request.
        folders = [self.folder_of(source) for source, found in files.items() if not (is_remote and found)]
        try:
            if is_remote:
                storage.delete(file.url for found in files.values() for file in found)
            list(ahead(storage.delete_tree, folders))
        except StorageError as error:
            _log.warning("%s", error)

    def tidy(self, sources: Iterable[str] = ()) -> str | None:
        """`remove_leftovers`, with a warning for its result if it fails."""
        try:
            self.remove_leftovers(sources)
        except StorageError as error:
            out = printable(self.folder.url)
            return f"{error} What is left in _work and _staged of {out} is removed by the next run that can."
        return None

    def remove_leftovers(self, sources: Iterable[str]) -> None:
        """Empty `_staged`, and remove from `_work` the blocks of `sources` and all those of earlier methods.

        The blocks of other sources stay, for the runs that stored them.
        """
        storage, work = self.folder.storage, self.folder.work
        finished = set(map(self.folder_of, sources))
        clear_staged(self.folder)
        folders = {
            url: name for url in storage.folders(work) if (name := WORK_FOLDER_NAME.fullmatch(name_of(url)))
        }
        unwanted = [
            url for url, name in folders.items() if url in finished or int(name[1] or 1) < METHODS_VERSION
        ]
        list(ahead(storage.delete_tree, unwanted))
        files = storage.list(work, recursive=False)
        storage.delete(file.url for file in files if _SCRATCH_NAME.fullmatch(name_of(file.url)))
        storage.prune(work, self.folder.url)

    def _url(self, first: Span, n_blocks: int, kind: str) -> str:
        blocks = f"{first.index}-{first.index + n_blocks}-of-{first.count}"
        return join(self.folder_of(first.record.source), f"{self._version(first.record)}.{blocks}.{kind}")

    def _version(self, record: Record) -> str:
        return digest(
            record.fingerprint, record.n_samples, record.leads, self._settings + stored(record.settings)
        )

    @cached_property
    def _settings(self) -> str:
        provenance = self.provenance
        return json.dumps([provenance.config, provenance.chain, self.extras.signals], sort_keys=True)


def covering(files: Iterable[WorkFile]) -> list[WorkFile] | None:
    """Files that hold all of a record's blocks, in order, or None. Runs that overlapped leave overlaps."""
    chain: list[WorkFile] = []
    for file in sorted(files, key=lambda file: (file.count, file.start, -file.stop)):
        if chain and chain[-1].count != file.count:
            chain = []
        if file.holds(chain[-1].stop if chain else 0, file.count):
            chain.append(file)
            if file.stop == file.count:
                return chain
    return None


def in_order(files: Iterable[WorkFile], contents: Iterator[list[StoredBlock]]) -> Iterator[StoredBlock]:
    """Each block of a `covering` once. It takes the blocks of each of `files` in turn from `contents`."""
    reached = 0
    for file in files:
        yield from next(contents)[reached - file.start :]
        reached = file.stop


class BlockWriter:
    """Writes one worker's results to `_work` in background threads, neighbouring blocks in one file."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._writes: InFlight[None] = InFlight(_WRITES_BEHIND)
        self._spans: list[Span] = []
        self._blocks: list[StoredBlock] = []
        self._stored_at = time.monotonic()

    def add(self, result: BlockResult | Failure) -> None:
        """Store a block's result, or its error, within a few seconds."""
        if isinstance(result, Failure):
            if result.span:
                self._writes.start(self._workspace.store_error, result.span, result.error)
            return
        span = result.span
        if self._spans and not are_neighbours(self._spans[-1], span):
            self._flush()
        self._spans.append(span)
        self._blocks.append(StoredBlock.of(result, self._workspace.extras.signals))
        if span.index == span.count - 1 or self._is_due():
            self._flush()

    def finish(self) -> None:
        """Return when everything is stored."""
        try:
            self._flush()
            self._writes.wait()
        finally:
            self._writes.close()

    def _is_due(self) -> bool:
        return (
            time.monotonic() - self._stored_at > _LONGEST_UNSTORED_S
            or len(self._blocks) >= _MOST_BLOCKS
            or sum(len(block.samples) for block in self._blocks) > _MOST_SAMPLE_BYTES
        )

    def _flush(self) -> None:
        if self._blocks:
            self._writes.start(self._workspace.store, self._spans[0], self._blocks)
        self._spans, self._blocks, self._stored_at = [], [], time.monotonic()
