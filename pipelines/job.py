"""A whole job: find the records, see what OUT lacks, do that, and account for every record."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.config.config import Config
from ecgflow.errors import StorageError
from ecgflow.model.record import Failure
from ecgflow.pipelines.progress import Listener
from ecgflow.pipelines.runners import Runner, choose_runner, with_s3_flags
from ecgflow.reading.archive.match import Matches, search_archive
from ecgflow.reading.archive.source import Source
from ecgflow.reading.manifest import read_manifest
from ecgflow.reading.manifest_search import ManifestSearch
from ecgflow.results.output.catalog import Catalog, known_sources, read_catalog
from ecgflow.results.output.change import finish_changes
from ecgflow.results.output.extras import NO_EXTRAS, Extras
from ecgflow.results.output.folder import digest
from ecgflow.results.output.plan import Plan, plan_work
from ecgflow.results.output.publish import BLOCKS_MISSING
from ecgflow.results.output.redo_errors import redo_errors
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.results.tables.schemas import METHODS_VERSION
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location
from ecgflow.withdrawal import finish_forgetting

# One round does it all, unless something else has meddled with OUT meanwhile.
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Job:
    """The arguments of `ecgflow run`, but for the runner.

    Attributes:
        inputs: Records, folders, prefixes or globs, as paths or URLs.
        output: OUT, where the tables go.
        config: What decides the tables' contents. OUT holds the results of one configuration.
        storage: How to reach `inputs` and `output`. Requests for `output` are always signed.
        root: Records are named by their path below this folder; by default, below their input.
        extras: What to save beside the tables.
        redo_outdated: Whether to compute again the records that earlier methods made.
        manifest: A CSV file or workbook that gives records settings of their own. OUT remembers them.
    """

    inputs: Sequence[Location]
    output: Location
    config: Config = field(default_factory=Config)
    storage: Storage = field(default_factory=Storage)
    root: Location | None = None
    extras: Extras = NO_EXTRAS
    redo_outdated: bool = False
    manifest: Location | None = None

    @cached_property
    def workspace(self) -> Workspace:
        """The job's view of OUT."""
        return Workspace.at(
            self.output, self.config, self.extras, self.storage, redo_outdated=self.redo_outdated
        )

    def search(self) -> Matches:
        """The records in `inputs`, and what else was met there."""
        if self.manifest is None:
            return search_archive(self.inputs, self.storage, self.root)
        manifest = read_manifest(self.manifest, self.storage)
        index, tombstones = known_sources(self.workspace.folder)
        ids = {source: place.record_id for source, place in index.by_source.items()}
        gone = {name for each in tombstones for name in (each.source, each.record_id)}
        return ManifestSearch(
            manifest, self.storage, self.root, ids, lambda name: digest(name) in gone
        ).search(self.inputs)

    def search_again(self) -> Matches:
        """`search` on a cluster, which may not reach the manifest. The first plan has put that into OUT."""
        if self.manifest is None:
            return self.search()
        known = known_sources(self.workspace.folder)[0].by_source
        return search_archive(
            self.inputs,
            self.storage,
            self.root,
            [self.manifest],
            lambda _, tables: [table for table in tables if table.url in known],
        )

    def match(self) -> list[Source]:
        """The records in `inputs`."""
        return self.search().sources

    def plan(self, sources: Sequence[Source], dry_run: bool = False) -> Plan:
        """Give `sources` their places in OUT, and say which are still to do. A dry run writes nothing."""
        return plan_work(self.workspace, sources, dry_run)


@dataclass(frozen=True)
class Summary:
    """How a job ended.

    Attributes:
        records: The rows in `records` of the job's sources.
        n_skipped: How many of them an earlier run had done.
        passed_over: How many files in the inputs belong to no record, by extension.
        unreadable: The folders in the inputs that could not be searched.
        warnings: What went wrong without harm to the tables, and which of their files were found damaged.
        n_moved: How many records were found at a new place, and have kept their ids.
        n_forgotten: How many sources were left out, because their records were forgotten.
        n_contradictions: How many of `warnings` are of corrections that contradict each other.
    """

    records: pa.Table
    n_skipped: int
    passed_over: Mapping[str, int] = field(default_factory=dict)
    unreadable: Sequence[Failure] = ()
    warnings: Sequence[str] = ()
    n_moved: int = 0
    n_forgotten: int = 0
    n_contradictions: int = 0

    @cached_property
    def failures(self) -> list[Failure]:
        """The records that could not be done, including those in `kept`."""
        redos = redo_errors(self.records)
        rows = self.records.select(["record_id", "source", "error"]).to_pylist()
        errors = ((row, row["error"] or redos.get(row["source"])) for row in rows)
        return [Failure(row["record_id"], row["source"], error) for row, error in errors if error]

    @property
    def kept(self) -> list[str]:
        """The ids of the records that failed this time, and keep the rows of an earlier run."""
        redos = redo_errors(self.records)
        return [failure.record_id for failure in self.failures if failure.source in redos]

    @property
    def n_done(self) -> int:
        """How many this run has done."""
        return int(self.records.num_rows) - self.n_skipped - len(self.failures)

    @property
    def n_outdated(self) -> int:
        """How many have results of earlier methods."""
        is_old = pc.less(self.records["methods_version"], METHODS_VERSION)
        return int(self.records.filter(pc.and_(is_old, pc.equal(self.records["status"], "ok"))).num_rows)


def run_job(job: Job, runner: Runner | None = None, progress: Listener | None = None) -> Summary:
    """Bring OUT up to date with INPUT: `ecgflow run` without the printing.

    Args:
        job: What to do.
        runner: Where to do it, from `choose_runner`; by default on every core of this machine.
        progress: Called with a `Progress` after each step.

    Returns:
        The summary. A record that cannot be read is one of its `failures`, not an exception.

    Raises:
        UsageError: Nothing matches, OUT has another configuration, or a user's files lie in its way.
    """
    runner = runner or choose_runner()
    job = replace(job, storage=with_s3_flags(job.storage, runner.beam_args))
    # What a kill has interrupted needs no recording, so it is finished even if INPUT is gone.
    finish_changes(job.workspace.folder)
    warnings = finish_forgetting(job.workspace)
    matches = job.search()
    warnings += matches.warnings
    urls = [source.url for source in matches.sources]
    plan = job.plan(matches.sources)
    n_skipped, n_moved, forgotten = len(plan.done), plan.n_moved, set[str]()
    for _ in range(_MOST_ROUNDS):
        catalog, forgotten = plan.catalog, forgotten | plan.forgotten
        warnings += plan.warnings
        if plan.shards:
            _run_keeping_extras(job, plan, runner, progress)
            catalog, damage = settle(read_catalog(job.workspace))
            warnings += damage
        sources = [source for source in matches.sources if source.url not in forgotten]
        is_own = pc.is_in(catalog.records["source"], pa.array([each.url for each in sources], pa.string()))
        rows = catalog.records.filter(is_own).sort_by("record_id")
        summary = Summary(
            rows, n_skipped, matches.passed_over, matches.unreadable, warnings, n_moved, len(forgotten)
        )
        unsettled = _unsettled(sources, catalog, summary.failures)
        if not unsettled:
            warning = job.workspace.tidy(urls)
            return replace(summary, warnings=[*warnings, warning]) if warning else summary
        plan = job.plan(unsettled)
    raise StorageError(f"Something else keeps changing {job.workspace.folder.url}: stop it, then run again.")


def _run_keeping_extras(job: Job, plan: Plan, runner: Runner, progress: Listener | None) -> None:
    """A record that has saved signals or annotations saves them anew, whether or not `job` asks for them."""
    parts: dict[Extras, Plan] = defaultdict(lambda: replace(plan, shards={}))
    for shard, items in plan.shards.items():
        for item in items:
            extras = plan.catalog.extras_to_keep(item) if isinstance(item, Source) else job.extras
            parts[extras].shards.setdefault(shard, []).append(item)
    # A cluster's graph plans anew from the job's inputs, so the part that has all of those comes last.
    own = parts.pop(job.extras, None)
    for extras, part in parts.items():
        inputs = [item.url for item in part.to_do if isinstance(item, Source)]
        runner.run_plan(replace(job, inputs=inputs, extras=extras), part, progress)
    if own:
        runner.run_plan(job, own, progress)


def _unsettled(sources: Sequence[Source], catalog: Catalog, failures: Sequence[Failure]) -> list[Source]:
    failed = {failure.source for failure in failures if failure.error != BLOCKS_MISSING}
    return [source for source in sources if not catalog.is_done(source) and source.url not in failed]
