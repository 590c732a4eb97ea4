"""What the transforms share: the types of their elements, and their counters."""

import pickle
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.typehints.typehints import UnionConstraint

from ecgflow.model.block import Block
from ecgflow.model.record import Failure
from ecgflow.output.result import BlockResult

NAMESPACE = "ecgflow"


def count(name: str, amount: int = 1) -> None:
    Metrics.counter(NAMESPACE, name).inc(amount)


class _WithSamples(UnionConstraint):
    """A union like any other, but for its coder."""

    def bind_type_variables(self, bindings: object) -> "_WithSamples":
        return self  # Beam's own would make a plain union of it


class _SamplesCoder(beam.coders.Coder):
    """Beam measures elements by encoding them, even inside a fused stage: megabytes, under the GIL."""

    def encode(self, value: Any) -> bytes:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Block | BlockResult | Failure) -> int:
        return len(value.error) if isinstance(value, Failure) else int(value.signal_uv.nbytes)


beam.coders.registry.register_coder(_WithSamples, _SamplesCoder)

BLOCKS = _WithSamples([Block, Failure])
RESULTS = _WithSamples([BlockResult, Failure])


def as_tuple(values: Any) -> tuple[Any, ...]:
    """One path or label, or several."""
    return tuple(values) if isinstance(values, Sequence) and not isinstance(values, str) else (values,)
