"""The stages that work on a block. Beam fuses them, so samples never leave their worker."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import apache_beam as beam

from ecgflow.config.config import DEFAULT_PRESET
from ecgflow.config.presets import PRESETS
from ecgflow.errors import UsageError
from ecgflow.model import method as kinds
from ecgflow.model.block import Block
from ecgflow.model.method import Method
from ecgflow.model.record import Failure
from ecgflow.output.failures import try_block
from ecgflow.output.result import BlockResult, compute_metrics
from ecgflow.stages import run_stage
from ecgflow.transforms.elements import BLOCKS, RESULTS, count


@beam.typehints.with_input_types(Block | Failure)
class MapBlocks(beam.PTransform):
    """A stage of your own. `function` returns a new `Block`; what it raises fails that record alone."""

    def __init__(self, function: Callable[[Block], Block], name: str | None = None) -> None:
        super().__init__()
        if not callable(function):
            raise UsageError(f"MapBlocks needs a function from Block to Block, not {function!r}")
        self._function = function
        self._name = name or getattr(function, "__name__", type(function).__name__)

    def default_label(self) -> str:
        return f"MapBlocks({self._name})"

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        return blocks | "Apply" >> beam.ParDo(_StageFn(self._function, self._name, Block)).with_output_types(
            BLOCKS
        )


class _Stage(MapBlocks):
    kind: ClassVar[type[Method]]

    def __init__(self, method: Method | None = None) -> None:
        method = method or next(method for method in PRESETS[DEFAULT_PRESET] if isinstance(method, self.kind))
        method = self.kind.checked(method, f"{type(self).__name__} needs")
        super().__init__(partial(run_stage, method=method), method.stage)

    def default_label(self) -> str:
        return type(self).__name__


class DetectBeats(_Stage):
    """Find each block's heartbeats, with their types and the quality of each lead."""

    kind = kinds.BeatDetector


class DenoiseEMD(_Stage):
    """Remove high-frequency noise by empirical mode decomposition."""

    kind = kinds.EmdDenoiser


class CorrectBaseline(_Stage):
    """Remove baseline wander."""

    kind = kinds.BaselineCorrector


class DenoiseTimeFrequency(_Stage):
    """Remove what noise is left, in the time-frequency plane."""

    kind = kinds.TimeFrequencyDenoiser


class ExtractFeatures(_Stage):
    """Find each beat's wave boundaries and measure its ST segment."""

    kind = kinds.WaveFinder


STAGE_TRANSFORMS = {stage.kind.stage: stage for stage in _Stage.__subclasses__()}


@beam.typehints.with_input_types(Block | Failure)
class RunStages(beam.PTransform):
    """Each method in its stage's transform, in order: `RunStages(load_config("you").stages)`."""

    def __init__(self, methods: Sequence[Method]) -> None:
        super().__init__()
        self._stages = [
            STAGE_TRANSFORMS[method.stage](method)
            if method.stage in STAGE_TRANSFORMS
            else MapBlocks(partial(run_stage, method=method), method.stage)
            for method in methods
        ]

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        for stage in self._stages:
            blocks = blocks | stage
        return blocks


@beam.typehints.with_input_types(Block | Failure)
class ComputeMetrics(beam.PTransform):
    """Turn each measured block into a `BlockResult`: Arrow rows, with an audit of each cleaning stage."""

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        return blocks | "Apply" >> beam.ParDo(_StageFn(_metrics, "metrics", BlockResult)).with_output_types(
            RESULTS
        )


def _metrics(block: Block) -> BlockResult:
    result = compute_metrics(block)
    count("beats", result.rows.beats.num_rows)
    return result


class _StageFn(beam.DoFn):
    def __init__(self, function: Callable[[Block], Any], name: str, returns: type) -> None:
        super().__init__()
        self._function, self._name, self._returns = function, name, returns

    def process(self, block: Block | Failure) -> list[Any]:
        if isinstance(block, Failure):
            return [block]
        began = time.perf_counter()
        result = try_block(block.span, f"stage {self._name}", partial(self._checked, block))
        count(f"{self._name}_microseconds", round((time.perf_counter() - began) * 1e6))
        if isinstance(result, Failure):
            count("failures")
        return [result]

    def _checked(self, block: Block) -> Any:
        result = self._function(block)
        if not isinstance(result, self._returns):
            raise TypeError(f"it returned {type(result).__name__}, not {self._returns.__name__}")
        return result
