"""From spans to blocks of samples."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import apache_beam as beam

from ecgflow.model.block import Block
from ecgflow.model.record import Failure, Span
from ecgflow.reading.archive.read import read_block, read_neighbours
from ecgflow.reading.archive.segment import are_neighbours
from ecgflow.results.output.failures import try_block
from ecgflow.storage.overlap import ahead
from ecgflow.transforms.chain import chain_of
from ecgflow.transforms.elements import BLOCKS, count, for_each
from ecgflow.transforms.spread import SAMPLES_A_REQUEST

# A block takes less time to compute than to fetch, so several must be on their way.
_READS_AHEAD = 4


@beam.typehints.with_input_types(Span | Failure)
class ReadBlocks(beam.PTransform):
    """Fetch each `Span`'s samples by byte range, and give its `Block`, with the same window and time.

    From object storage, neighbours share a request, and a few requests are under way while others compute.
    """

    def expand(self, spans: beam.PCollection) -> beam.PCollection:
        blocks = spans | "Read" >> beam.ParDo(_ReadFn()).with_output_types(BLOCKS)
        return chain_of(spans).then("ReadBlocks").note_on(blocks)


class _ReadFn(beam.DoFn):
    """Fetches the spans that one announces as `following`, and gives each block when its own span arrives."""

    def start_bundle(self) -> None:
        self._expected: deque[Span] = deque()
        self._fetched: Iterator[Block | Failure] = iter(())

    def process(self, span: Span | Failure) -> list[Block | Failure]:
        return [for_each(self._read, span)]

    def _read(self, span: Span | Failure) -> Block | Failure:
        if isinstance(span, Failure):
            return span
        if span.following:
            requests = _requests([replace(span, following=()), *span.following])
            self._expected = deque([span, *span.following])
            self._fetched = chain.from_iterable(ahead(_read_together, requests, _READS_AHEAD))
        if self._expected and self._expected[0] is span:
            self._expected.popleft()
            block = next(self._fetched)
        else:
            block = try_block(span, "reading", partial(read_block, span))
        if isinstance(block, Failure):
            count("failures")
        else:
            count("blocks")
            count("samples", block.raw_uv[:, block.core].size)
        return block

    def finish_bundle(self) -> None:
        self.start_bundle()  # lets go of the threads and the samples


def _requests(spans: Sequence[Span]) -> list[list[Span]]:
    """Runs of neighbours, each small enough for one request."""
    runs = [[spans[0]]]
    for span in spans[1:]:
        n_samples = (span.read_stop - runs[-1][0].read_start) * len(span.record.leads)
        if are_neighbours(runs[-1][-1], span) and n_samples <= SAMPLES_A_REQUEST:
            runs[-1].append(span)
        else:
            runs.append([span])
    return runs


def _read_together(spans: Sequence[Span]) -> Sequence[Block | Failure]:
    read = try_block(spans[0], "reading", partial(read_neighbours, spans))
    return [replace(read, span=span) for span in spans] if isinstance(read, Failure) else read
