"""From INPUT to blocks of samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from ecgflow.archive.match import match_records
from ecgflow.archive.read import read_block, read_neighbours
from ecgflow.archive.segment import are_neighbours
from ecgflow.archive.source import Source
from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.model.block import Block
from ecgflow.model.record import Failure, Span
from ecgflow.output.failures import spans_or_failure, try_block
from ecgflow.storage.files import Storage
from ecgflow.storage.overlap import InFlight
from ecgflow.storage.urls import Location, normalise, scheme_of
from ecgflow.transforms.elements import BLOCKS, as_tuple, count

# A block takes less time to compute than to fetch, so several must be on their way.
_READS_AHEAD = 4
# A request costs as much CPU time as a tenth of a block, so neighbours share one.
_SAMPLES_A_REQUEST = 3_000_000


@beam.typehints.with_output_types(Source)
class MatchRecords(beam.PTransform):
    """The records in `inputs`: records, folders, prefixes or globs. A worker lists them."""

    def __init__(
        self,
        inputs: Location | Sequence[Location],
        root: Location | None = None,
        storage: Storage | None = None,
        exclude: Sequence[Location] = (),
    ) -> None:
        super().__init__()
        self._inputs = [normalise(location) for location in as_tuple(inputs)]
        if not self._inputs:
            raise UsageError("MatchRecords needs at least one input")
        self._storage = storage or Storage()
        self._root = None if root is None else normalise(root)
        self._exclude = [normalise(location) for location in exclude]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | beam.Create([self._inputs])
            | "List" >> beam.FlatMap(_match, self._storage, self._root, self._exclude)
        )


def _match(inputs: list[str], storage: Storage, root: str | None, exclude: list[str]) -> Iterable[Source]:
    sources = match_records(inputs, storage, root, exclude)
    count("records_matched", len(sources))
    return sources


@beam.typehints.with_input_types(Source | Failure)
@beam.typehints.with_output_types(Span | Failure)
class SegmentRecords(beam.PTransform):
    """Read each record's header and cut it into the spans of its blocks, spread over the workers.

    `config` gives the length of a block and the leads.
    """

    def __init__(self, config: Config | None = None, storage: Storage | None = None) -> None:
        super().__init__()
        self._config = config or Config()
        self._storage = storage or Storage()

    def expand(self, sources: beam.PCollection) -> beam.PCollection:
        return (
            sources
            | "SpreadRecords" >> beam.Reshuffle()
            | "Segment" >> beam.FlatMap(segment, self._config, self._storage)
            | "SpreadBlocks" >> beam.Reshuffle()
        )


def segment(source: Source | Failure, config: Config, storage: Storage) -> Iterable[Span | Failure]:
    spans = spans_or_failure(source, storage, config)
    if isinstance(spans, Failure):
        count("failures")
        return [spans]
    count("records_opened")
    return spans


@beam.typehints.with_input_types(Span | Failure)
class ReadBlocks(beam.PTransform):
    """Fetch each span's samples by byte range. From object storage, it reads a few blocks ahead."""

    def expand(self, spans: beam.PCollection) -> beam.PCollection:
        return spans | "Read" >> beam.ParDo(_ReadFn()).with_output_types(BLOCKS)


class _ReadFn(beam.DoFn):
    def start_bundle(self) -> None:
        self._reads: InFlight[Sequence[Block | Failure]] = InFlight(_READS_AHEAD)
        self._neighbours: list[Span] = []

    def process(self, span: Span | Failure) -> Iterator[Block | Failure]:
        if isinstance(span, Failure):
            yield span
        elif scheme_of(span.record.source):
            if self._neighbours and not _fits(span, self._neighbours):
                yield from self._request()
            self._neighbours.append(span)
        else:
            yield _counted(try_block(span, "reading", partial(read_block, span)))

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from map(GlobalWindows.windowed_value, self._request() if self._neighbours else ())
        for blocks in self._reads.drain():
            yield from (GlobalWindows.windowed_value(_counted(block)) for block in blocks)
        self._reads.close()

    def _request(self) -> Iterator[Block | Failure]:
        """Ask for the neighbours gathered so far, and give the blocks that must make room for them."""
        spans, self._neighbours = self._neighbours, []
        return map(_counted, chain.from_iterable(self._reads.start(_read_together, spans)))


def _fits(span: Span, neighbours: Sequence[Span]) -> bool:
    n_samples = (span.read_stop - neighbours[0].read_start) * len(span.record.leads)
    return are_neighbours(neighbours[-1], span) and n_samples <= _SAMPLES_A_REQUEST


def _read_together(spans: Sequence[Span]) -> Sequence[Block | Failure]:
    blocks = try_block(spans[0], "reading", partial(read_neighbours, spans))
    return [replace(blocks, span=span) for span in spans] if isinstance(blocks, Failure) else blocks


def _counted(block: Block | Failure) -> Block | Failure:
    if isinstance(block, Failure):
        count("failures")
    else:
        count("blocks")
        count("samples", block.raw_uv[:, block.core].size)
    return block
