"""A subclass of Beam's Dask runner that shares one connection, and refuses graphs that it would get wrong.

Beam's own opens a connection for each pipeline, keeps every result on the workers until the end, and silently
skips what it cannot translate.
"""

from contextlib import suppress

import dask
from apache_beam import GroupByKey
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.pipeline import AppliedPTransform, Pipeline, PipelineVisitor
from apache_beam.runners.dask import dask_runner, overrides
from apache_beam.runners.dask.transform_evaluator import TRANSLATIONS
from apache_beam.runners.runner import PipelineResult, PipelineState
from dask.distributed import Client
from distributed.client import FutureCancelledError

from ecgflow.errors import UsageError
from ecgflow.pipelines.runners.dask_cluster import DaskWorkers

# A shuffle's cost grows faster than its partitions, so before one there are only enough to even out the load.
_PARTITIONS_A_THREAD = 2
_LOOK_FOR_WORKERS_S = 2.0


class CheckedDaskRunner(dask_runner.DaskRunner):
    """Runs a pipeline to its end, with one Dask task for each element of its `Create`."""

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client, self._workers = client, DaskWorkers(client)

    def run_pipeline(self, pipeline: Pipeline, options: PipelineOptions) -> PipelineResult:
        shuffles = tuple(f"{s.full_label}/" for s in _steps(pipeline) if isinstance(s.transform, GroupByKey))
        pipeline.replace_all(overrides.dask_overrides())
        _check(steps := _steps(pipeline), shuffles)
        given = options.view_as(dask_runner.DaskOptions)
        if given.npartitions or given.partition_size:
            partitions = {"npartitions": given.npartitions, "partition_size": given.partition_size}
        elif shuffles:
            partitions = {"npartitions": _PARTITIONS_A_THREAD * self._workers.count_threads()}
        else:
            partitions = {"partition_size": 1}
        # Dask's other shuffle goes through a local disk, which workers do not share.
        with dask.config.set({"dataframe.shuffle.method": "tasks"}):
            pipeline.visit(visitor := self.to_dask_bag_visitor(partitions))
        # `to_delayed` fuses the steps of a partition into one task, so samples never leave their worker.
        pending = self._client.compute(visitor.bags[steps[-1]].to_delayed())  # type: ignore[attr-defined]
        while (
            pending
        ):  # each result is dropped once it is seen: Dask would compute it again if its worker died
            with suppress(TimeoutError, FutureCancelledError):
                pending[0].exception(_LOOK_FOR_WORKERS_S)
            if pending[0].done():
                self._workers.result(pending.pop(0))
            else:
                self._workers.count_threads()
        return _Finished(PipelineState.DONE)


class _Finished(PipelineResult):
    def wait_until_finish(self, duration: int | None = None) -> str:
        return str(self.state)


def _steps(pipeline: Pipeline) -> list[AppliedPTransform]:
    steps = []

    class Visitor(PipelineVisitor):
        def visit_transform(self, transform_node: AppliedPTransform) -> None:
            steps.append(transform_node)

    pipeline.visit(Visitor())
    return steps


def _check(steps: list[AppliedPTransform], shuffles: tuple[str, ...]) -> None:
    read = {value.producer for step in steps for value in step.inputs}
    read |= {side.pvalue.producer for step in steps for side in step.side_inputs}
    for step in steps:
        if type(step.transform) not in TRANSLATIONS and not step.full_label.startswith(shuffles):
            fault = "would skip"
        elif len(step.outputs) > 1 or getattr(step.transform, "output_tags", None):
            fault = "would mix the outputs of"
        elif step not in read and step is not steps[-1]:
            fault = "runs only the last branch, and would skip"
        else:
            continue
        raise UsageError(f"Beam's Dask runner {fault} the step {step.full_label!r}: choose another runner")
