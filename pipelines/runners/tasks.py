"""The tasks that the local runner gives to its workers, and the messages that come back."""

from dataclasses import dataclass
from enum import Enum

from ecgflow.model.record import Failure, Record, Span
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.publish import ShardJob


class Lane(Enum):
    """A worker has one thread for each kind of work, so that waiting for storage stops no computing."""

    OPEN = "open"
    COMPUTE = "compute"
    PUBLISH = "publish"


@dataclass(frozen=True)
class Open:
    """Read headers, learn usual beats and list blocks. The result is an `Opened` for each source."""

    sources: tuple[Source | Failure, ...]
    lane = Lane.OPEN


@dataclass(frozen=True)
class Opened:
    """A record, or why it cannot be read, and those of its blocks that are not stored yet."""

    record: Record | Failure
    spans: list[Span]


@dataclass(frozen=True)
class Compute:
    """Compute a chunk of blocks and store them in `_work`."""

    spans: tuple[Span, ...]
    lane = Lane.COMPUTE


@dataclass(frozen=True)
class Publish:
    """Join the stored blocks of a shard's records into its tables."""

    shard: ShardJob
    lane = Lane.PUBLISH


@dataclass(frozen=True)
class WholeShard:
    """Open, compute and publish a shard of short records, in memory. The result is their seconds."""

    name: str
    sources: tuple[Source | Failure, ...]
    lane = Lane.COMPUTE


Task = Open | Compute | Publish | WholeShard


@dataclass(frozen=True)
class Assignment:
    """A task, and the number by which its worker reports it done."""

    number: int
    task: Task


@dataclass(frozen=True)
class Request:
    """A lane asks for a task. If it cannot wait and there is none, the reply is None."""

    lane: Lane
    can_wait: bool = True


@dataclass(frozen=True)
class Done:
    """All that the assignment `number` writes has been written."""

    number: int
    result: object = None


@dataclass(frozen=True)
class Compiling:
    """The worker has begun to compile kernels."""


@dataclass(frozen=True)
class Ended:
    """The worker's process is gone. `cause` completes the sentence "The process ..."."""

    cause: str
