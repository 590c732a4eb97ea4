"""Giving a wave's blocks to the workers. Beam deals elements in turn, and nothing evens them out later.

Blocks go in hands of neighbours, which share a working file.
"""

import math
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from weakref import WeakValueDictionary

import apache_beam as beam

from ecgflow.model.record import Span

# Dask holds a whole hand in memory.
_HAND_SAMPLES = 8_000_000
# What a block costs however short it is, in samples.
_BLOCK_OVERHEAD = 100_000


class DealSpans(beam.PTransform):
    """Hands of about equal cost, and equally many a worker."""

    def __init__(self, spans: Sequence[Span], workers: int) -> None:
        super().__init__()
        total = sum(map(_cost, spans))
        hands: list[list[Span]] = [[] for _ in range(workers * math.ceil(total / workers / _HAND_SAMPLES))]
        dealt = 0
        for span in spans:
            hands[(dealt + _cost(span) // 2) * len(hands) // total].append(span)
            dealt += _cost(span)
        self._hands = [hand for hand in hands if hand]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        hands = begin | "Hands" >> beam.Create(self._hands).with_output_types(list[Span])
        return hands | "Blocks" >> beam.FlatMap()


class DrawSpans(beam.PTransform):
    """For workers in this process: each draws a hand when it is free, so noisy hours hold none of them up."""

    def __init__(self, spans: Sequence[Span], workers: int) -> None:
        super().__init__()
        self._deck = _Deck(spans, workers)
        self._tokens = [uuid.uuid4().hex] * workers
        _DECKS[self._tokens[0]] = self._deck

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return begin | "Workers" >> beam.Create(self._tokens) | "Blocks" >> beam.FlatMap(_drawn)


class _Deck:
    def __init__(self, spans: Sequence[Span], workers: int) -> None:
        self._spans, self._workers = deque(spans), workers
        self._cost_left = sum(map(_cost, spans))
        self._lock = threading.Lock()

    def draw(self) -> list[Span]:
        """Hands get smaller towards the end, so that all workers finish together."""
        with self._lock:
            hand, until = [], self._cost_left - min(_HAND_SAMPLES, self._cost_left / (2 * self._workers))
            while self._cost_left > until:
                hand.append(self._spans.popleft())
                self._cost_left -= _cost(hand[-1])
            return hand


_DECKS: WeakValueDictionary[str, _Deck] = WeakValueDictionary()


def _drawn(token: str) -> Iterator[Span]:
    while hand := _DECKS[token].draw():
        yield from hand


def _cost(span: Span) -> int:
    return (span.read_stop - span.read_start) * len(span.record.leads) + _BLOCK_OVERHEAD
