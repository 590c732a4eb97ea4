"""What the transforms share: the types of their elements, and their counters."""

import pickle
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.typehints.typehints import UnionConstraint

from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.model.block import Block
from ecgflow.model.record import Failure
from ecgflow.reading.archive.in_memory import Recording
from ecgflow.results.output.result import BlockResult

NAMESPACE = "ecgflow"
_counter = cache(Metrics.counter)


def count(name: str, amount: int = 1) -> None:
    """Add to the Beam counter `name` in ecgflow's namespace."""
    _counter(NAMESPACE, name).inc(amount)


class Batch(tuple[Any, ...]):
    """Short records that pass through the stages as one element. Only the job of `ecgflow run` makes them.

    Much of a short record's time goes into fetching a stage's code into the processor's caches. In a batch
    that is done once for all.
    """


def for_each(function: Callable[[Any], Any], element: Any) -> Any:
    """`function` of an element, or of each member of a `Batch`."""
    return Batch(map(function, element)) if isinstance(element, Batch) else function(element)


class _WithSamples(UnionConstraint):
    """The type hint of elements that hold samples: a union that has `_SamplesCoder` as its coder."""

    def bind_type_variables(self, bindings: object) -> "_WithSamples":
        return self  # Beam's own would make a plain union of it


class _SamplesCoder(beam.coders.Coder):
    """Pickles, but tells an element's size without doing so.

    For its metrics, Beam otherwise encodes elements even inside a fused stage: megabytes each, under the GIL.
    """

    def encode(self, value: Any) -> bytes:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Block | BlockResult | Recording | Failure | Batch) -> int:
        if isinstance(value, Batch):
            return sum(map(self.estimate_size, value))
        return len(value.error) if isinstance(value, Failure) else getattr(value.signal_uv, "nbytes", 0)


beam.coders.registry.register_coder(_WithSamples, _SamplesCoder)

BLOCKS = _WithSamples([Block, Failure])
RESULTS = _WithSamples([BlockResult, Failure])
RECORDINGS = _WithSamples([Recording, Failure])


def as_tuple(values: Any) -> tuple[Any, ...]:
    """A tuple from an argument that is either one path or a sequence of them."""
    return tuple(values) if isinstance(values, Sequence) and not isinstance(values, str) else (values,)


def checked_config(config: object, transform: str) -> Config:
    """`config`, or the default for None. Anything else is refused in the name of `transform`."""
    if not isinstance(config, Config | None):
        raise UsageError(f'{transform} needs a Config, such as load_config("holter"), not {config!r}')
    return config or Config()
