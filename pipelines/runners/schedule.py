"""Cutting a job into pieces for a pool of workers. It is bookkeeping, with no input or output.

Records are opened a little ahead of the computing. Their blocks go to whichever worker is free, so one long
record spreads over all of them. A shard is published as soon as its last block is stored.
"""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import groupby
from typing import Any

from ecgflow.errors import EcgflowError
from ecgflow.model.record import Failure, Span
from ecgflow.pipelines.progress import Progress
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.members import Member, merged

# Costs are in samples, of which a core does about ten million a second. A pipeline takes a tenth of a second
# to start, so pieces are large. They get smaller towards the end, so that all workers finish together.
SMALLEST_PIECE, LARGEST_PIECE = 2_000_000, 48_000_000
_COST_OF_ANY_BLOCK = 100_000
_BYTES_A_SAMPLE = 2
# A record fails when this many processes have died on it, all but the first with nothing else to do.
_MOST_LOSSES = 4


class Step(Enum):
    """The steps of a job."""

    OPEN = "from a list of sources to each one's `Member` and spans"
    COMPUTE = "from a list of spans to a `Member` for each"
    PUBLISH = "from a shard's name and its `Member`s to their sources"


@dataclass(frozen=True)
class Piece:
    """The sources, spans or members that one pipeline takes through one step."""

    step: Step
    items: Sequence[Any]
    shard: str = ""
    losses: int = 0

    @property
    def element(self) -> object:
        """What the step takes."""
        return (self.shard, self.items) if self.step is Step.PUBLISH else self.items


class Schedule:
    """The state of a job. `shards` holds the sources to do, by shard."""

    def __init__(self, shards: Mapping[str, Sequence[Source | Failure]]) -> None:
        self._sources = deque(source for sources in shards.values() for source in sources)
        self._spans: deque[Span] = deque()
        self._urgent: deque[Piece] = deque()
        self._shard_of = {_url(source): name for name, sources in shards.items() for source in sources}
        self._members: dict[str, dict[str, Member]] = {name: {} for name in shards}
        self._n_pending = Counter(self._shard_of.values())  # sources to open and blocks to compute
        self._total_cost = self._unopened_cost = cost_of(self._sources)
        self._waiting_cost = self._opened_cost = self._n_finished = 0
        self._done_s = self._opened_s = 0.0

    def progress(self) -> Progress:
        """How far the job is. The length of the records not yet opened is estimated from their size."""
        total_s = self._opened_s * self._total_cost / max(self._opened_cost, 1)
        return Progress(self._done_s, total_s, self._n_finished, len(self._shard_of))

    def next_piece(self, n_workers: int) -> Piece | None:
        """Work for a free worker, if there is any now."""
        if self._urgent:
            return self._urgent.popleft()
        share = (self._waiting_cost + self._unopened_cost) // n_workers
        size = min(max(share, SMALLEST_PIECE), LARGEST_PIECE)
        if self._sources and (not self._spans or self._waiting_cost < size):
            return Piece(Step.OPEN, take(self._sources, size))
        if self._spans:
            spans = take(self._spans, size)
            self._waiting_cost -= cost_of(spans)
            return Piece(Step.COMPUTE, spans)
        return None

    def complete(self, piece: Piece, results: Sequence[Any]) -> None:
        """Note what the step has made of a piece."""
        if piece.step is Step.PUBLISH:
            self._n_finished += len(piece.items)
            return
        if piece.step is Step.OPEN:
            spans = [span for _, own in results for span in own]
            results = [member for member, _ in results]
            self._spans += spans
            self._n_pending.update(self._shard_of[_url(span)] for span in spans)
            self._waiting_cost += cost_of(spans)
            self._unopened_cost -= cost_of(piece.items)
            self._opened_cost += cost_of(piece.items)
            self._opened_s += _seconds(spans)
        else:
            self._done_s += _seconds(piece.items)
        for member in results:
            members = self._members[self._shard_of[member.source]]
            members[member.source] = merged([members.get(member.source, member), member])
        for name in (self._shard_of[_url(item)] for item in piece.items):
            self._n_pending[name] -= 1
            if not self._n_pending[name]:
                self._urgent.append(Piece(Step.PUBLISH, list(self._members.pop(name).values()), name))

    def lose(self, piece: Piece) -> None:
        """Take back a piece whose process has died. The second time, each of its records is tried alone."""
        losses, first = piece.losses + 1, piece.items[0]
        if losses < _MOST_LOSSES:
            parts = [list(own) for _, own in groupby(piece.items, _url)] if piece.losses else [piece.items]
            self._urgent += (
                replace(piece, items=part, losses=losses if len(parts) == 1 else 1) for part in parts
            )
            return
        record, url = getattr(first, "record", first), _url(first)
        cause = f"every process that began to {piece.step.name.lower()} it died, as when memory runs out"
        if isinstance(record, Failure):
            raise EcgflowError(f"the job broke: {url}: {cause}")
        failed = Member(Failure(record.record_id, url, f"{url}: {cause}"))
        if piece.step is Step.PUBLISH:
            self._urgent.append(Piece(Step.PUBLISH, [failed], piece.shard))
        elif piece.step is Step.OPEN:
            self.complete(piece, [(failed, [])])
        else:
            rest = [span for span in self._spans if _url(span) == url]
            self._spans = deque(span for span in self._spans if _url(span) != url)
            self._waiting_cost -= cost_of(rest)
            self.complete(replace(piece, items=[*piece.items, *rest]), [failed])


def cost_of(items: Iterable[Source | Span | Failure]) -> int:
    """About how much work they are, in samples. A source's is told from the size of its files."""
    return sum(_COST_OF_ANY_BLOCK + _n_samples(item) for item in items)


def _n_samples(item: Source | Span | Failure) -> int:
    if isinstance(item, Span):
        return (item.read_stop - item.read_start) * len(item.record.leads)
    return item.size // _BYTES_A_SAMPLE if isinstance(item, Source) else 0


def take(queue: deque[Any], size: int) -> list[Any]:
    """Remove items from the front of `queue` until their `cost_of` reaches `size`."""
    taken: list[Any] = []
    while queue and size > 0:
        taken.append(queue.popleft())
        size -= cost_of(taken[-1:])
    return taken


def _seconds(spans: Iterable[Span]) -> float:
    return sum((span.stop - span.start) / span.record.fs_hz for span in spans)


def _url(item: Source | Span | Member | Failure) -> str:
    return (
        item.url
        if isinstance(item, Source)
        else item.record.source
        if isinstance(item, Span)
        else item.source
    )
