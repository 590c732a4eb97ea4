"""Write a study's endpoints, hours and leads as Parquet and CSV, and a page. Only tables are read."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.terminal import say

if TYPE_CHECKING:
    from ecgflow.study import StudySummary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 written, also with rows for failed records, 2 wrong usage, 1 storage failed."
    )
    parser.add_argument("out", type=options.location, metavar="OUT", help="the --output of a run")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=options.location,
        metavar="DIR",
        help="where the summary goes: a path or a URL",
    )
    parser.add_argument(
        "--manifest",
        type=options.location,
        metavar="FILE",
        help="CSV or xlsx with the column record; your other columns, such as visit, go into the endpoints",
    )
    parser.add_argument(
        "--diary",
        type=options.location,
        metavar="FILE",
        help="CSV or xlsx of symptoms, with the columns record, time (or time_s) and entry",
    )
    parser.add_argument(
        "--min-hours",
        type=float,
        metavar="H",
        help="mark a record with fewer analysable hours as short (default: three quarters of the usual "
        "length, and at most 18)",
    )
    options.add_storage_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.pipelines.cli.report import progress_bar
    from ecgflow.study import summarise

    with progress_bar("records") as advance:
        summary = summarise(
            args.out,
            args.output,
            manifest=args.manifest,
            diary=args.diary,
            min_hours=args.min_hours,
            storage=options.storage_from(args),
            progress=advance,
        )
    print_study(summary)
    return 0


def print_study(summary: StudySummary) -> None:
    """How many records there are to repeat and why, what else needs attention, and where the page is."""
    from collections import Counter

    from ecgflow.pipelines.cli.summary import counted

    reasons = summary.endpoints["repeat"].to_pylist()
    by_code = Counter(code for codes in reasons for code in codes)
    why = ", ".join(f"{n:,} {code}" for code, n in by_code.most_common())
    to_repeat = f"{sum(map(bool, reasons)):,} to repeat ({why})" if why else "none to repeat"
    say(f"{counted(len(reasons), 'record')} summarised, {to_repeat}")
    for warning in summary.warnings:
        say(f"warning: {warning}")
    say(f"The study's page is {summary.page_url}, with its tables beside it")
