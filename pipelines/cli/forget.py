"""Remove records from a run's output, as when a patient has withdrawn. Later runs leave them out."""

import argparse

from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 done, 2 wrong usage, 1 storage failed."
    parser.add_argument("out", type=options.location, metavar="OUT", help="the --output of a run")
    parser.add_argument("record_ids", nargs="+", metavar="RECORD_ID", help="as in the table `records`")
    parser.add_argument(
        "--allow-again", action="store_true", help="let the next run add these forgotten records again"
    )
    options.add_storage_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.pipelines.cli.summary import counted
    from ecgflow.withdrawal import allow_again, forget

    records, storage = counted(len(set(args.record_ids)), "record"), options.storage_from(args)
    if args.allow_again:
        allow_again(args.out, args.record_ids, storage)
        say(f"{records} allowed again: the next run adds what it finds of them.")
        return 0
    warnings = forget(args.out, args.record_ids, storage)
    say(f"{records} forgotten. Later runs leave them out; the recordings themselves are untouched.")
    for warning in warnings:
        say(f"warning: {warning}")
    return 0
