"""The pipeline behind `ecgflow episodes`: a run's tables under other rules, or with corrections."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.config.config import Config
from ecgflow.errors import first_few
from ecgflow.pipelines.job import Summary
from ecgflow.pipelines.runners import Runner, choose_runner
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.report.file_names import INDEX
from ecgflow.results.output.catalog import read_catalog
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.other_rules import other_rules
from ecgflow.results.output.reader import required_provenance
from ecgflow.results.output.redetect import ByRecord, plan_redetection, redetect_shard, stored_corrections
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.review.correction import CONTRADICTED, WARNINGS
from ecgflow.review.files import Review
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise, printable
from ecgflow.withdrawal import finish_forgetting

_MOST_NAMED = 5


def redetect_episodes(
    out: Location,
    output: Location,
    config: Location | EpisodeDetector | Config | None = None,
    *,
    review: Location | Sequence[Location] = (),
    runner: Runner | None = None,
    storage: Storage | None = None,
) -> Summary:
    """Write an earlier run's tables anew: under other rules for episodes, or with a reviewer's corrections.

    No recording is read. The same call resumes after a kill, and follows `out` when that has grown.

    Args:
        out: The output of the earlier run, as a path or a URL. It is not changed.
        output: Where the new tables go.
        config: A TOML file that overrides the configuration of `out`, or new `EpisodeRules`, a detector of
            your own, or a whole `Config`. Without it the rules stay as they are.
        review: One or more files of corrections, CSV or xlsx. Those that `out` already has stay in force.
        runner: Where to do it, from `choose_runner`; by default on this machine.
        storage: How to reach `out` and `output`. Requests for `output` are always signed.

    Returns:
        The summary. Its `failures` are the records that failed in `out`, and those that earlier methods made.
        Its `warnings` name each correction that matches nothing, contradicts another or needs a look.

    Raises:
        UsageError: `config` changes something that needs the signal, a review cannot be read, or `output`
            holds other results.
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
    files = [review] if isinstance(review, str | os.PathLike) else review
    plan = plan_redetection(Workspace(folder, stored), target, Review(files, storage) if files else None)
    if plan.shards:
        inputs = [folder.table_file("records", next(iter(plan.shards)))]
        with runner.started(target.folder.work, inputs, storage) as started:
            started.run(partial(_redetect_shards, plan.shards, folder, target))
    warnings = finish_forgetting(target)
    catalog, damage = settle(read_catalog(target))
    warnings += [*damage, *filter(None, [target.tidy()])]
    if plan.shards and target.folder.storage.exists(report := target.folder.url_of(f"report/{INDEX}")):
        warnings.append(f"{printable(report)} shows the tables as they were: run `ecgflow report` again")
    is_own = pc.is_in(catalog.records["record_id"], pa.array(list(plan.original.index.by_id), pa.string()))
    records = catalog.records.filter(is_own).sort_by("record_id")
    of_review = [
        (row["record_id"], warning)
        for row in records.select(["record_id", "warnings"]).to_pylist()
        for warning in row["warnings"] or ()
        if warning.startswith(WARNINGS)
    ]
    of_review.sort(key=lambda each: each[1].startswith(CONTRADICTED))  # The last lines are the ones read.
    warnings += [*plan.warnings, *map(": ".join, of_review)]
    if gone := plan.had - stored_corrections(catalog):
        rows = first_few(sorted(f"{record_id}: {each}" for record_id, each in gone), _MOST_NAMED)
        warnings.append(f"corrections that were applied here before are no longer given: {rows}")
    n_contradictions = sum(warning.startswith(CONTRADICTED) for _, warning in of_review)
    return Summary(records, plan.n_skipped, warnings=warnings, n_contradictions=n_contradictions)


def _redetect_shards(
    shards: Mapping[str, ByRecord], out: OutputFolder, target: Workspace, pipeline: beam.Pipeline
) -> None:
    made = pipeline | "Shards" >> beam.Create(list(shards.items())).with_output_types(tuple[str, Any])
    _ = made | "Redetect" >> beam.MapTuple(partial(redetect_shard, original=out, target=target))
