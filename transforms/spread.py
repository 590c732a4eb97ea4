"""Spreading records and blocks over a cluster's workers."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.transforms.util import ReshufflePerKey

from ecgflow.model.record import Failure, Span
from ecgflow.storage.urls import scheme_of

SAMPLES_A_REQUEST = 3_000_000
"""A request costs as much CPU time as a tenth of a block, so neighbours share one, up to this size."""
# A chunk also costs a listing and a working file, so it has several blocks however large they are.
_FEWEST_BLOCKS_A_CHUNK = 3


class Spread(beam.PTransform):
    """Send each element to the worker that the string `key(element)` hashes to, with its window and time.

    `beam.Reshuffle` would not do: Flink drops one that follows another, and leaves all work on one worker.
    """

    def __init__(self, key: Callable[[Any], str]) -> None:
        super().__init__()
        self._key = key

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        keyed = elements | "Key" >> beam.Map(_keyed, self._key).with_output_types(tuple[str, Any])
        return keyed | ReshufflePerKey() | beam.Values()


def _keyed(element: Any, key: Callable[[Any], str]) -> tuple[str, Any]:
    return key(element), element


@dataclass(frozen=True, eq=False)
class Chunk:
    """Neighbouring spans of one record, which one worker reads and stores together; or a record's failure.

    Beam would pickle the spans of a plain list one by one, each with a copy of the patient's usual beat.
    """

    source: str
    number: int
    items: Sequence[Span | Failure]

    @property
    def key(self) -> str:
        """What `Spread` places it by."""
        return f"{self.number} {self.source}"

    def lane(self, n_lanes: int) -> int:
        """A number below `n_lanes`. A record's chunks take turns, from a start that depends on the record."""
        return (zlib.crc32(self.source.encode(errors="replace")) + self.number) % n_lanes


def chunks_of(spans: Sequence[Span] | Failure, holds_samples: bool = False) -> Iterator[Chunk]:
    """A record's spans in runs of neighbours: an hour at a time for three leads at 250 Hz."""
    if isinstance(spans, Failure):
        yield Chunk(spans.source, 0, [spans])
        return
    first = spans[0]
    block_samples = max((first.read_stop - first.read_start) * len(first.record.leads), 1)
    n_blocks = max(SAMPLES_A_REQUEST // block_samples, _FEWEST_BLOCKS_A_CHUNK)
    if holds_samples:  # they save no request by staying together, and Flink's shuffle refuses large elements
        n_blocks = 1
    for number, start in enumerate(range(0, len(spans), n_blocks)):
        yield Chunk(first.record.source, number, spans[start : start + n_blocks])


def announced(items: Sequence[Any]) -> Sequence[Any]:
    """Spans that one worker will read in this order. On object storage, the first tells of the others."""
    if len(items) > 1 and any(scheme_of(span.record.source) for span in items):
        return [replace(items[0], following=tuple(items[1:])), *items[1:]]
    return items
