"""Write OUT/report/index.html, and a page for each record. The pages work offline."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.terminal import complain, say

if TYPE_CHECKING:
    from ecgflow.report.write import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `ecgflow report`."""
    parser.add_argument("out", type=options.location, metavar="OUT", help="the --output of a run")
    parser.add_argument(
        "--no-figures", action="store_true", help="leave out the ECG strips, and so read no recording"
    )
    options.add_storage_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Write the report, and return the exit status."""
    from ecgflow.report.write import write_report

    with progress_bar("pages") as advance:
        storage = options.storage_from(args)
        report = write_report(args.out, figures=not args.no_figures, source_storage=storage, progress=advance)
    print_report(report)
    return 0


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function that takes the number done and the number in all, and shows them on a terminal."""
    from tqdm import tqdm

    with tqdm(unit=f" {unit}", leave=False, disable=None) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


def print_report(report: Report) -> None:
    """Say where the report is, and warn of sources that were out of reach."""
    if errors := report.source_errors:
        count = f"{len(errors):,} of {report.n_pages:,}"
        complain(f"Pages without ECG strips: {count}. The first cause: {errors[0]}")
    say(f"The report is {report.index_url}")
