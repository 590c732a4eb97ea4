"""The pipeline behind `ecgflow episodes`: a run's tables under other rules for episodes."""

from dataclasses import replace
from functools import partial

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.config.config import Config
from ecgflow.pipelines.job import Summary
from ecgflow.pipelines.runners import Runner, choose_runner
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.results.output.catalog import read_catalog
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.other_rules import other_rules
from ecgflow.results.output.reader import required_provenance
from ecgflow.results.output.redetect import plan_redetection, redetect_shard
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise
from ecgflow.withdrawal import finish_forgetting


def redetect_episodes(
    out: Location,
    output: Location,
    config: Location | EpisodeDetector | Config | None = None,
    *,
    runner: Runner | None = None,
    storage: Storage | None = None,
) -> Summary:
    """Write the tables that a run would under other rules for episodes, from the tables of an earlier run.

    No recording is read. The same call resumes after a kill, and follows `out` when that has grown.

    Args:
        out: The output of the earlier run, as a path or a URL. It is not changed.
        output: Where the new tables go.
        config: A TOML file that overrides the configuration of `out`, or new `EpisodeRules`, a detector of
            your own, or a whole `Config`. Without it the rules stay as they are.
        runner: Where to do it, from `choose_runner`; by default on this machine.
        storage: How to reach `out` and `output`. Requests for `output` are always signed.

    Returns:
        The summary. Its `failures` are the records that failed in `out`, and those that earlier methods made.

    Raises:
        UsageError: `config` changes something that needs the signal, or `output` holds other results.
    """
    runner, storage = runner or choose_runner(), storage or Storage()
    folder = OutputFolder(normalise(out), storage)
    stored = required_provenance(folder)
    rules = other_rules(stored, config, folder.url)
    target = Workspace(
        OutputFolder(normalise(output), replace(storage, anonymous=False)),
        stored.with_rules(rules),
        detector=rules,
    )
    plan = plan_redetection(Workspace(folder, stored), target)
    if plan.names:
        inputs = [folder.table_file("records", plan.names[0])]
        with runner.started(target.folder.work, inputs, storage) as started:
            started.run(partial(_redetect_shards, plan.names, folder, target))
    warnings = finish_forgetting(target)
    catalog, damage = settle(read_catalog(target))
    warnings += [*damage, *filter(None, [target.tidy()])]
    is_own = pc.is_in(catalog.records["record_id"], pa.array(list(plan.original.index.by_id), pa.string()))
    return Summary(catalog.records.filter(is_own).sort_by("record_id"), plan.n_skipped, warnings=warnings)


def _redetect_shards(names: list[str], out: OutputFolder, target: Workspace, pipeline: beam.Pipeline) -> None:
    _ = pipeline | "Shards" >> beam.Create(names) | "Redetect" >> beam.Map(redetect_shard, out, target)
