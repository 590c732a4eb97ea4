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
from ecgflow.results.output.failures import try_block
from ecgflow.results.output.result import BlockResult, compute_metrics
from ecgflow.stages import run_stage
from ecgflow.transforms.chain import Own, chain_of
from ecgflow.transforms.elements import BLOCKS, RESULTS, count, for_each
from ecgflow.transforms.own_stage import with_fitting_usual


@beam.typehints.with_input_types(Block | Failure)
class MapBlocks(beam.PTransform):
    """A stage of your own, anywhere between `ReadBlocks` and `ComputeMetrics`.

    Args:
        function: Takes a `Block`, leaves it unchanged and returns a new one. What it raises fails that record
            alone. If it scales a lead or turns it over, the patient's usual beat follows. If it changes the
            shape of the beats in another way, each block learns a usual beat of its own.
        name: What errors, counters and OUT's provenance call the stage. The default is the function's name.
    """

    def __init__(self, function: Callable[[Block], Block], name: str | None = None) -> None:
        super().__init__()
        if not callable(function):
            raise UsageError(f"MapBlocks needs a function from Block to Block, not {function!r}")
        self._function = function
        self._name = name or getattr(function, "__name__", type(function).__name__)

    def default_label(self) -> str:
        return f"MapBlocks({self._name})"

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        applied = _apply(blocks, partial(_own_stage, self._function), self._name)
        return chain_of(blocks).then(Own(self._name)).note_on(applied)


def _own_stage(function: Callable[[Block], Block], block: Block) -> Block:
    result = function(block)
    return with_fitting_usual(block, result) if isinstance(result, Block) else result


def _apply(blocks: beam.PCollection, function: Callable[[Block], Block], name: str) -> beam.PCollection:
    return blocks | "Apply" >> beam.ParDo(_StageFn(function, name, Block)).with_output_types(BLOCKS)


class _RunMethod(MapBlocks):
    """Any method, also one of a stage that the user has made up."""

    def __init__(self, method: Method) -> None:
        super().__init__(partial(run_stage, method=method), method.stage)
        self._method = method

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        chain = chain_of(blocks)
        if self._method.needs_beats:
            chain.require_beats(self.default_label())
        return chain.then(self._method).note_on(_apply(blocks, self._function, self._name))


class _Stage(_RunMethod):
    kind: ClassVar[type[Method]]

    def __init__(self, method: Method | None = None) -> None:
        method = method or next(method for method in PRESETS[DEFAULT_PRESET] if isinstance(method, self.kind))
        super().__init__(self.kind.checked(method, f"{type(self).__name__} needs"))

    def default_label(self) -> str:
        return type(self).__name__


class DetectBeats(_Stage):
    """Find each `Block`'s heartbeats, their types and each lead's quality. The twin of `detect_beats`.

    Args:
        method: A `BeatDetector` from `ecgflow.methods`. The default is the `holter` preset's.
    """

    kind = kinds.BeatDetector


class DenoiseEMD(_Stage):
    """Remove each `Block`'s high-frequency noise by empirical mode decomposition. The twin of `denoise_emd`.

    Args:
        method: An `EmdDenoiser` from `ecgflow.methods`. The default is the `holter` preset's.
    """

    kind = kinds.EmdDenoiser


class CorrectBaseline(_Stage):
    """Remove each `Block`'s baseline wander. The twin of `correct_baseline`.

    Args:
        method: A `BaselineCorrector` from `ecgflow.methods`. The default is the `holter` preset's.
    """

    kind = kinds.BaselineCorrector


class DenoiseTimeFrequency(_Stage):
    """Denoise each `Block` in the time-frequency plane. The twin of `denoise_time_frequency`.

    Args:
        method: A `TimeFrequencyDenoiser` from `ecgflow.methods`. The default is the `holter` preset's.
    """

    kind = kinds.TimeFrequencyDenoiser


class ExtractFeatures(_Stage):
    """Find the wave boundaries of each `Block`'s beats, and measure ST. The twin of `extract_features`.

    Args:
        method: A `WaveFinder` from `ecgflow.methods`. The default is the `holter` preset's.
    """

    kind = kinds.WaveFinder


STAGE_TRANSFORMS = {stage.kind.stage: stage for stage in _Stage.__subclasses__()}


@beam.typehints.with_input_types(Block | Failure)
class RunStages(beam.PTransform):
    """Apply several stages to each `Block`, as in `RunStages(load_config("you").stages)`.

    Args:
        methods: One method for each stage, in the order in which they are to run.
    """

    def __init__(self, methods: Sequence[Method]) -> None:
        super().__init__()
        methods = [Method.checked(method, "each stage of RunStages must be") for method in methods]
        self._stages = [STAGE_TRANSFORMS.get(method.stage, _RunMethod)(method) for method in methods]

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        for stage in self._stages:
            blocks = blocks | stage
        return blocks


@beam.typehints.with_input_types(Block | Failure)
class ComputeMetrics(beam.PTransform):
    """Turn each measured block into a `BlockResult`: Arrow rows, with an audit of each cleaning stage."""

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        chain = chain_of(blocks)
        chain.require_beats("ComputeMetrics")
        chain.require_features("ComputeMetrics")
        measure = beam.ParDo(_StageFn(_metrics, "metrics", BlockResult)).with_output_types(RESULTS)
        return chain.then("ComputeMetrics").note_on(blocks | "Apply" >> measure)


def _metrics(block: Block) -> BlockResult:
    result = compute_metrics(block)
    count("beats", result.rows.beats.num_rows)
    return result


class _StageFn(beam.DoFn):
    def __init__(self, function: Callable[[Block], Any], name: str, returns: type) -> None:
        super().__init__()
        self._function, self._name, self._returns = function, name, returns

    def process(self, block: Block | Failure) -> list[Any]:
        return [for_each(self._apply, block)]

    def _apply(self, block: Block | Failure) -> Any:
        if isinstance(block, Failure):
            return block
        began = time.perf_counter()
        result = try_block(block.span, f"stage {self._name}", partial(self._checked, block))
        count(f"{self._name}_microseconds", round((time.perf_counter() - began) * 1e6))
        if isinstance(result, Failure):
            count("failures")
        return result

    def _checked(self, block: Block) -> Any:
        result = self._function(block)
        if not isinstance(result, self._returns):
            raise TypeError(f"it returned {type(result).__name__}, not {self._returns.__name__}")
        return result
