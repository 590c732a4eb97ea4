"""Find episodes again from a run's tables, under other rules or with corrections. No recording is read."""

import argparse
import time

from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.run import HOW_TO_RESUME, SOME_FAILED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 all records done, 3 some have no results or corrections contradict each other, "
        "2 wrong usage, 1 the job broke."
    )
    parser.add_argument("out", type=options.location, metavar="OUT", help="the --output of a run")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=options.location,
        metavar="NEW",
        help="where the new tables go: a path or a URL",
    )
    parser.add_argument(
        "--config", metavar="FILE", help="a TOML file whose [episodes] overrides the rules of OUT"
    )
    parser.add_argument(
        "--review",
        action="extend",
        nargs="+",
        default=[],
        type=options.location,
        metavar="FILE",
        help="a reviewer's corrections: one or more files, CSV or xlsx, such as the report's review.csv",
    )
    options.add_storage_arguments(parser)
    options.add_runner_arguments(parser)


def run(args: argparse.Namespace) -> int:
    began = time.monotonic()
    from ecgflow.pipelines.cli.summary import print_summary
    from ecgflow.pipelines.episodes import redetect_episodes
    from ecgflow.storage.urls import normalise

    runner, storage = options.runner_from(args), options.storage_from(args)
    try:
        summary = redetect_episodes(
            args.out, args.output, args.config, review=args.review, runner=runner, storage=storage
        )
    except KeyboardInterrupt:
        raise KeyboardInterrupt(HOW_TO_RESUME) from None
    print_summary(summary, normalise(args.output), time.monotonic() - began)
    return SOME_FAILED if summary.failures or summary.n_contradictions else 0
