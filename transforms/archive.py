"""From paths and arrays to the spans of their blocks."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import apache_beam as beam

from ecgflow.config.config import Config
from ecgflow.errors import UsageError, unmatched, visible
from ecgflow.model.record import Failure, Span
from ecgflow.reading.archive.in_memory import Recording, open_recording
from ecgflow.reading.archive.match import search_archive
from ecgflow.reading.archive.source import Source
from ecgflow.reading.manifest import read_manifest
from ecgflow.reading.manifest_search import ManifestSearch
from ecgflow.record.prepare import prepare_spans
from ecgflow.results.output.failures import explain, spans_or_failure
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise, printable
from ecgflow.transforms.chain import Chain
from ecgflow.transforms.elements import RECORDINGS, as_tuple, checked_config, count
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.transforms.spread import Chunk, Spread, announced, chunks_of

_log = logging.getLogger(__name__)


# The hint leaves out the rare Failure, so that a user's function that is annotated with Source is accepted.
@beam.typehints.with_output_types(Source)
class MatchRecords(beam.PTransform):
    """Start a pipeline with a `Source` for each record in an archive. One worker lists them.

    A folder that cannot be listed gives a `Failure`. If nothing matches, the pipeline fails.

    Args:
        inputs: One or several records, folders, prefixes or globs, as paths or URLs.
        root: Make ids from the path below this folder, and not from the path below the input.
        storage: How to reach S3. What it leaves open comes from the pipeline's `--s3_*` options.
        exclude: Folders that are not searched.
        manifest: A file of settings for each record, as `ecgflow run` takes. It is read where the pipeline is
            built. A row that matches no record, or two, fails the pipeline before any record is opened.
    """

    def __init__(
        self,
        inputs: Location | Sequence[Location],
        root: Location | None = None,
        storage: Storage | None = None,
        exclude: Sequence[Location] = (),
        manifest: Location | None = None,
    ) -> None:
        super().__init__()
        self._manifest = manifest
        self._inputs = [normalise(location) for location in as_tuple(inputs)]
        if not self._inputs:
            raise UsageError("MatchRecords needs at least one input")
        self._storage = storage or Storage()
        self._root = None if root is None else normalise(root)
        self._exclude = [normalise(location) for location in exclude]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        storage = with_s3_options(self._storage, begin.pipeline.options)
        inputs = begin | beam.Create([self._inputs])
        search = _manifest_search(self._manifest, storage, self._root)
        match = beam.FlatMap(_match, storage, self._root, self._exclude, search)
        return inputs | "List" >> match.with_output_types(Source)


def _manifest_search(location: Location | None, storage: Storage, root: str | None) -> ManifestSearch | None:
    if location is None:
        return None
    manifest = read_manifest(location, storage)
    for warning in manifest.warnings:
        _log.warning("%s", visible(warning))
    return ManifestSearch(manifest.without_own_columns(), storage, root)


def _match(
    inputs: list[str], storage: Storage, root: str | None, exclude: list[str], search: ManifestSearch | None
) -> list[Source | Failure]:
    matches = search.search(inputs, exclude) if search else search_archive(inputs, storage, root, exclude)
    count("records_matched", len(matches.sources))
    return [*matches.sources, *matches.unreadable]


@beam.typehints.with_output_types(Source | Failure)
class MatchAllRecords(beam.PTransform):
    """`MatchRecords` for a PCollection of paths: a `Source` for each record that any of them means, once.

    An element is a path or URL of a record, folder or glob, or something with such a `path`, as a `beam.Row`
    or a result of `fileio.MatchFiles` is. One that matches nothing gives a `Failure`. A `Source` or a
    `Failure` is passed on.

    Args:
        root: Make ids from the path below this folder, and not from the path below the element.
        storage: How to reach S3. What it leaves open comes from the pipeline's `--s3_*` options.
        manifest: As for `MatchRecords`. Its rows are matched once all paths of a window have come.
    """

    def __init__(
        self, root: Location | None = None, storage: Storage | None = None, manifest: Location | None = None
    ) -> None:
        super().__init__()
        self._root = None if root is None else normalise(root)
        self._storage, self._manifest = storage or Storage(), manifest

    def expand(self, inputs: beam.PCollection) -> beam.PCollection:
        if not isinstance(inputs, beam.PCollection):
            raise UsageError("paths come in a PCollection: begin with beam.Create([...])")
        storage = with_s3_options(self._storage, inputs.pipeline.options)
        search = _manifest_search(self._manifest, storage, self._root)
        match = beam.FlatMap(_match_one, storage, self._root, search and search.manifest.sheet.url)
        found = (
            inputs
            | "List" >> match.with_output_types(tuple[str, Any])
            | beam.GroupByKey()
            | "Once" >> beam.MapTuple(_with_longest_id).with_output_types(Any)
        )
        if search is None:
            return found
        together = found | "All" >> beam.combiners.ToList().without_defaults()
        return together | "Manifest" >> beam.FlatMap(_with_manifest, search).with_output_types(Any)


@dataclass(frozen=True)
class _Unnamed:
    """A table that no path names. It is a record only if the manifest lists it."""

    table: Source

    @property
    def record_id(self) -> str:
        return self.table.record_id


_Found = Source | Failure | _Unnamed


def _with_manifest(found: Sequence[_Found], search: ManifestSearch) -> list[Source | Failure]:
    items = [each for each in found if not isinstance(each, _Unnamed)]
    records = [each for each in items if isinstance(each, Source)]
    tables = search.listed(records, [each.table for each in found if isinstance(each, _Unnamed)])
    return search.applied([*items, *tables], is_complete=len(records) == len(items))


def if_recording(element: Any) -> list[Recording]:
    """For a `FlatMap` that keeps only the `Recording`s."""
    return [element] if isinstance(element, Recording) else []


def _match_one(
    element: Any, storage: Storage, root: str | None, manifest: str | None
) -> list[tuple[str, _Found]]:
    is_matched = isinstance(element, Source | Failure)
    found = [element] if is_matched else _match_path(element, storage, root, manifest)
    return [
        (each.table.url, each) if isinstance(each, _Unnamed) else (source_of(each), compact(each))
        for each in found
    ]


def _match_path(element: Any, storage: Storage, root: str | None, manifest: str | None) -> Sequence[_Found]:
    path = element if isinstance(element, str | os.PathLike | None) else getattr(element, "path", ...)
    if path is ...:
        raise UsageError(
            f"an input must be a path, a row with a `path` or a Source, not a {type(element).__name__}; "
            "AnalyseRecords also takes an array as ecgflow.Recording(record_id, signal_uv, fs_hz)"
        )
    try:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise UsageError(f"An input has {path!r} for its path.")
        if manifest is None:
            return _match([normalise(path)], storage, root, [], None)
        unnamed: set[str] = set()

        def all_tables(_records: Sequence[Source], tables: Sequence[Source]) -> list[Source]:
            unnamed.update(table.url for table in tables)
            return list(tables)

        matches = search_archive([path], storage, root, [manifest], all_tables)
        count("records_matched", len(matches.sources) - len(unnamed))
        return [
            *(_Unnamed(each) if each.url in unnamed else each for each in matches.sources),
            *matches.unreadable,
        ]
    except Exception as error:
        shown = unmatched(printable(str(path)))
        cause = str(error) if isinstance(error, UsageError) else explain(error, shown, "searching")
        count("failures")
        return [Failure(shown, shown, printable(cause))]


def _with_longest_id(_url: str, items: Iterable[_Found]) -> _Found:
    """A record that both its folder and its own path led to gets the id that is least likely to clash."""
    return max(items, key=lambda item: (not isinstance(item, _Unnamed), len(item.record_id), item.record_id))


def source_of(item: Source | Failure) -> str:
    """What `records.source` will say of `item`."""
    return item.url if isinstance(item, Source) else item.source


def compact(item: Source | Failure) -> Source | Failure:
    """`item` as it should cross a shuffle: without a long list of files."""
    return item.compact() if isinstance(item, Source) else item


@beam.typehints.with_input_types(Source | Recording | Failure)
@beam.typehints.with_output_types(Span | Failure)
class SegmentRecords(beam.PTransform):
    """Open each `Source` or `Recording`, learn its patient's usual beat, and give a `Span` for each block.

    The spans are spread over the workers in runs of neighbours. A `Recording` is cut before that shuffle, and
    each span carries only its own samples.

    Args:
        config: Says how records are read: their leads, the length of a block. The default is `Config()`.
        storage: How to reach S3. What it leaves open comes from the pipeline's `--s3_*` options.
    """

    def __init__(self, config: Config | None = None, storage: Storage | None = None) -> None:
        super().__init__()
        self._config = checked_config(config, "SegmentRecords")
        self._storage = storage or Storage()

    def expand(self, inputs: Any) -> beam.PCollection:
        # AnalyseRecords gives the two kinds apart: some runners would encode whole arrays to merge them.
        files, arrays = inputs if isinstance(inputs, tuple) else (inputs, inputs)
        storage = with_s3_options(self._storage, files.pipeline.options)
        sources = files | "Sources" >> beam.FlatMap(_if_source) | "SpreadRecords" >> Spread(source_of)
        recordings = arrays | "Recordings" >> beam.FlatMap(if_recording).with_output_types(RECORDINGS)
        cut = partial(beam.FlatMap, _chunks, self._config, storage)
        spans = (
            (sources | "Segment" >> cut(), recordings | "SegmentRecordings" >> cut())
            | beam.Flatten()
            | "SpreadBlocks" >> Spread(attrgetter("key"))
            | "Spans" >> beam.FlatMap(lambda chunk: announced(chunk.items))
        )
        return Chain(self._config).note_on(spans)


def _if_source(item: Any) -> list[Source | Failure]:
    return [] if isinstance(item, Recording) else [compact(item)]


def _chunks(item: Source | Recording | Failure, config: Config, storage: Storage) -> Iterator[Chunk]:
    return chunks_of(segment(item, config, storage), holds_samples=isinstance(item, Recording))


def segment(item: Source | Recording | Failure, config: Config, storage: Storage) -> list[Span] | Failure:
    """The spans of a record, or why it has none."""
    spans = (
        _cut_recording(item, config)
        if isinstance(item, Recording)
        else spans_or_failure(item, storage, config)
    )
    if not isinstance(item, Failure):
        count("failures" if isinstance(spans, Failure) else "records_opened")
    return spans


def _cut_recording(recording: Recording, config: Config) -> list[Span] | Failure:
    try:
        return prepare_spans(open_recording(recording, config.leads), config)
    except Exception as error:
        return Failure(recording.record_id, recording.source, explain(error, recording.source, "opening"))
