"""Turn an archive of recordings into Parquet tables. Run it again to resume, or to add what is new."""

from __future__ import annotations

import argparse
import time
from typing import TYPE_CHECKING

from ecgflow.pipelines.cli import options

if TYPE_CHECKING:
    from ecgflow.pipelines.job import Job
    from ecgflow.pipelines.runners import Runner

SOME_FAILED = 3
HOW_TO_RESUME = "What is done is kept: run the same command again to resume."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 all records done, 3 some failed, 2 wrong usage or nothing matched, 1 the job broke."
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=options.location,
        metavar="OUT",
        help="where the tables go: a path or a URL",
    )
    options.add_input_arguments(parser)
    parser.add_argument(
        "--manifest",
        type=options.location,
        metavar="FILE",
        help="a CSV or xlsx file with a row for each record that has settings of its own",
    )
    parser.add_argument("--save-signals", action="store_true", help="write the cleaned leads as WFDB")
    parser.add_argument(
        "--save-annotations",
        action="store_true",
        help="write beats, rhythms and episodes as WFDB annotations",
    )
    parser.add_argument(
        "--redo-outdated", action="store_true", help="compute again the records that earlier methods made"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="list records, leads, hours, settings and what is already done"
    )
    parser.add_argument(
        "--write-manifest",
        type=options.location,
        metavar="FILE",
        help="a dry run that also writes a manifest to start from",
    )
    options.add_config_arguments(parser)
    options.add_runner_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.pipelines.cli.display import announce_upgrade
    from ecgflow.pipelines.cli.dry_run import print_plan
    from ecgflow.pipelines.cli.terminal import complain
    from ecgflow.pipelines.job import Job
    from ecgflow.reading.manifest import read_manifest
    from ecgflow.results.output.extras import Extras

    extras = Extras(signals=args.save_signals, annotations=args.save_annotations)
    config, storage = options.config_from(args), options.storage_from(args)
    job = Job(args.inputs, args.output, config, storage, args.root, extras, args.redo_outdated, args.manifest)
    runner = options.runner_from(args)
    if args.dry_run or args.write_manifest:
        print_plan(job, args.write_manifest)
        return 0
    for warning in read_manifest(args.manifest, storage).warnings if args.manifest else ():
        complain(warning)  # The summary has it too, but that may come a night later.
    announce_upgrade(job.workspace)
    return run_and_report(job, runner)


def run_and_report(job: Job, runner: Runner) -> int:
    """Run a job with a progress bar and a closing summary, and return the exit status."""
    from ecgflow.pipelines.cli.display import showing_progress
    from ecgflow.pipelines.cli.summary import print_summary
    from ecgflow.pipelines.job import run_job

    began = time.monotonic()
    try:
        with showing_progress() as listener:
            summary = run_job(job, runner, listener)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(HOW_TO_RESUME) from None
    print_summary(summary, job.workspace.folder.url, time.monotonic() - began)
    return SOME_FAILED if summary.failures or summary.unreadable else 0
