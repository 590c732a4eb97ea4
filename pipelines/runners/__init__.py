"""Where a pipeline runs. Beam takes seconds to import, so it is imported only when there is work."""

from __future__ import annotations

import importlib
import importlib.util
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ecgflow import errors
from ecgflow.config.names import unknown_name
from ecgflow.errors import EcgflowError, UsageError
from ecgflow.pipelines.runners.machine import default_workers

if TYPE_CHECKING:
    import apache_beam as beam
    from dask.distributed import Client

    from ecgflow.pipelines.job import Job
    from ecgflow.pipelines.progress import Listener
    from ecgflow.pipelines.runners.pool import Pool
    from ecgflow.results.output.plan import Plan
    from ecgflow.storage.files import Storage

# A runner hands back a worker's exception as text, with the step's name at its end.
_OWN_ERROR = re.compile(r"ecgflow\.errors\.(\w+): (.*?)(?: \[while running .*)?$", re.MULTILINE)
_MOST_PRISM_BUNDLES = 8  # Prism runs no more at once
# Threads share the interpreter, which the computing holds for part of the time, so more gain nothing.
_MOST_THREADS = 4
# A process takes some seconds to start. With a few workers, that pays from about six hours of recording on.
_LEAST_COST_FOR_PROCESSES = 16_000_000


@dataclass(frozen=True)
class Runner:
    """Any Beam runner, by its name. It gets the whole job as one graph."""

    name: str
    workers: int
    beam_args: tuple[str, ...] = ()

    @contextmanager
    def started(
        self, output: str, inputs: Sequence[str] = (), storage: Storage | None = None
    ) -> Iterator[Runner]:
        """This runner, ready for pipelines that write below `output` and read `inputs` from `storage`."""
        yield self

    def run_plan(self, job: Job, plan: Plan, listener: Listener | None = None) -> None:
        """Do what `plan` says is to do of `job`, and tell `listener` how far it is, where the runner can."""
        from ecgflow.pipelines.holter import whole_job

        # Prism gives a step only one thread, so it gets a copy of the steps for each worker.
        n_lanes = min(self.workers, _MOST_PRISM_BUNDLES) if self.name == "PrismRunner" else 1
        self.run(lambda pipeline: whole_job(pipeline, job, n_lanes))

    def pipeline(self) -> beam.Pipeline:
        """An empty pipeline that will run here."""
        import apache_beam as beam
        from apache_beam.options.pipeline_options import PipelineOptions

        return beam.Pipeline(self.name, PipelineOptions(list(self.beam_args)))

    def run(self, build: Callable[[beam.Pipeline], object]) -> None:
        """Let `build` add transforms to a new pipeline, run it, and wait for its end."""
        pipeline = self.pipeline()
        build(pipeline)
        self.run_built(pipeline)

    def run_built(self, pipeline: beam.Pipeline) -> None:
        """Run one that has its transforms, and wait for its end."""
        try:
            if (state := pipeline.run().wait_until_finish()) != "DONE":
                raise RuntimeError(f"it ended in the state {state}")
        except Exception as error:
            if isinstance(error, EcgflowError) and "[while running " not in str(error):
                raise
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> EcgflowError:
        text = f"{type(error).__module__}.{type(error).__name__}: {error}".strip()
        if own := _OWN_ERROR.search(text):
            return getattr(errors, own[1])(own[2])
        cause = text.splitlines()[-1].removeprefix("builtins.")
        return EcgflowError(f"the job broke on the {self.name} runner: {cause} (ECGFLOW_DEBUG=1 shows more)")


@dataclass(frozen=True)
class LocalRunner(Runner):
    """Beam's direct runner on its FnApiRunner engine, on this machine: no download and no port.

    Each worker runs it on a piece of a job at a time. In a pipeline from `pipeline`, workers are threads.
    """

    def run_plan(self, job: Job, plan: Plan, listener: Listener | None = None) -> None:
        from ecgflow.dsp.compiled import is_compiled
        from ecgflow.pipelines.progress import Progress
        from ecgflow.pipelines.runners.pool import run_pieces

        if any(word.startswith(("--direct_running_mode", "--direct_num_workers")) for word in self.beam_args):
            return super().run_plan(job, plan, listener)  # the user has asked for Beam's own workers
        if listener and not is_compiled():
            listener(Progress(n_records=len(plan.to_do), is_compiling=True))
        run_pieces(job, plan, self._pool(job, plan), replace(self, workers=1), listener)

    @contextmanager
    def _pool(self, job: Job, plan: Plan) -> Iterator[Pool]:
        from ecgflow.pipelines.runners.pool import Pool
        from ecgflow.pipelines.runners.processes import Processes
        from ecgflow.pipelines.runners.schedule import SMALLEST_PIECE, cost_of

        cost = cost_of(plan.to_do)
        n_processes = min(self.workers, cost // SMALLEST_PIECE + 1)
        is_in_memory = any("memory://" in str(url) for url in (job.output, *job.inputs))
        if cost >= _LEAST_COST_FOR_PROCESSES and not is_in_memory:
            with closing(Processes(n_processes)) as processes:
                if processes.can_take(job):
                    yield Pool(lambda: n_processes, processes.call)
                    return
        yield Pool(lambda: min(self.workers, _MOST_THREADS))

    def pipeline(self) -> beam.Pipeline:
        import apache_beam as beam
        from apache_beam.runners.portability.fn_api_runner import FnApiRunner

        from ecgflow.pipelines.runners.beam_options import KeptOptions

        # It warns that threads will not run in parallel. Ours do: the kernels release the GIL.
        logging.getLogger(FnApiRunner.__module__).setLevel(logging.ERROR)
        options = KeptOptions([f"--direct_num_workers={self.workers}", *self.beam_args])
        return beam.Pipeline(FnApiRunner(), options)


@dataclass(frozen=True)
class DaskRunner(Runner):
    """A Dask cluster. Without a scheduler's address, it is `workers` processes on this machine.

    A job's pieces are Dask's tasks. Any other pipeline runs on Beam's Dask runner.
    """

    client: Client | None = field(default=None, compare=False)
    """The connection, which only the runner from `started` has."""

    @contextmanager
    def started(
        self, output: str, inputs: Sequence[str] = (), storage: Storage | None = None
    ) -> Iterator[DaskRunner]:
        from apache_beam.runners.dask.dask_runner import DaskOptions

        from ecgflow.pipelines.runners.dask_cluster import check_storage, connect
        from ecgflow.storage.files import Storage

        with connect(DaskOptions(list(self.beam_args)), self.workers) as client:
            check_storage(client, output, inputs, storage or Storage())
            yield replace(self, client=client)

    def run_plan(self, job: Job, plan: Plan, listener: Listener | None = None) -> None:
        from ecgflow.pipelines.runners.pool import run_pieces

        run_pieces(job, plan, self._pool(job, plan), LocalRunner(self.name, 1, self.beam_args), listener)

    @contextmanager
    def _pool(self, job: Job, plan: Plan) -> Iterator[Pool]:
        from ecgflow.pipelines.runners.dask_cluster import DaskWorkers
        from ecgflow.pipelines.runners.pool import Pool
        from ecgflow.reading.archive.source import Source

        urls = [item.url for item in plan.to_do if isinstance(item, Source)]
        with self.started(job.workspace.folder.work, urls, job.storage) as started:
            assert started.client
            workers = DaskWorkers(started.client)
            yield Pool(workers.count_threads, workers.call)

    def pipeline(self) -> beam.Pipeline:
        import apache_beam as beam

        from ecgflow.pipelines.runners.beam_options import KeptOptions
        from ecgflow.pipelines.runners.dask_graph import CheckedDaskRunner

        if self.client is None:
            raise UsageError("a pipeline on Dask needs a connection: `with runner.started(output) as runner`")
        return beam.Pipeline(CheckedDaskRunner(self.client), KeptOptions(list(self.beam_args)))


_RUNNERS: dict[str, type[Runner]] = {
    "local": LocalRunner,
    "DirectRunner": LocalRunner,
    "FnApiRunner": LocalRunner,
    "dask": DaskRunner,
    "DaskRunner": DaskRunner,
    "apache_beam.runners.dask.dask_runner.DaskRunner": DaskRunner,
    "DataflowRunner": Runner,
    "FlinkRunner": Runner,
    "PortableRunner": Runner,
    "PrismRunner": Runner,
    "SparkRunner": Runner,
}
# What shows that an extra is installed.
_MODULE_OF_EXTRA = {"dask": "distributed", "gcp": "gcsfs"}


def choose_runner(name: str = "local", workers: int | None = None, beam_args: Sequence[str] = ()) -> Runner:
    """Where to run a job or a pipeline.

    Args:
        name: `local`, `dask` or a Beam runner's name, in any case and with or without `Runner`; or the path
            of a Beam runner's class.
        workers: How many work at once; by default one for each core, as far as memory allows.
        beam_args: Beam's own options, as words of a command line.
    """
    known, kind = _find(name)
    extra = "dask" if kind is DaskRunner else "gcp" if known == "DataflowRunner" else None
    if extra and not _has_extra(extra):
        raise UsageError(f"the {known} runner needs the extra `{extra}`: pip install '.[{extra}]' in ecgflow")
    if kind is not DaskRunner and any(word.startswith("--dask_") for word in beam_args):
        raise UsageError(f"the --dask_ options need --runner dask, not {known}")
    if beam_args:
        from ecgflow.pipelines.runners.beam_options import check_options

        check_options(beam_args, has_job_server=kind is Runner)
    return kind(known, workers or default_workers(), tuple(beam_args))


def with_s3_flags(storage: Storage, beam_args: Sequence[str]) -> Storage:
    """`storage`, with the S3 settings that it leaves open taken from the `--s3_*` in `beam_args`."""
    if not beam_args:
        return storage
    from apache_beam.options.pipeline_options import PipelineOptions

    from ecgflow.transforms.s3_options import with_s3_options

    return with_s3_options(storage, PipelineOptions(list(beam_args)))


def _find(name: str) -> tuple[str, type[Runner]]:
    for known, kind in _RUNNERS.items():
        if known.lower() in (name.lower(), f"{name.lower()}runner"):
            return known, kind
    module, _, attribute = name.rpartition(".")
    with suppress(ImportError, ValueError, TypeError):
        if hasattr(importlib.import_module(module), attribute):
            return name, Runner
    raise unknown_name("runner", name, _RUNNERS)


def _has_extra(extra: str) -> bool:
    return importlib.util.find_spec(_MODULE_OF_EXTRA[extra]) is not None
