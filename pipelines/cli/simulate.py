"""Write a synthetic archive in WFDB format, with the true labels that `ecgflow evaluate` reads."""

import argparse

from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=options.location, metavar="OUT", help="a folder or a URL")
    parser.add_argument("--records", type=int, default=3, metavar="N", help="how many patients (default: 3)")
    parser.add_argument("--hours", type=float, default=2.0, metavar="H", help="length of each (default: 2)")
    parser.add_argument("--leads", type=int, default=3, metavar="N", help="1 to 12 (default: 3)")
    parser.add_argument(
        "--fs-hz", type=float, default=250.0, metavar="F", help="sampling rate (default: 250)"
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="of the first patient; the others count on (default: 0)",
    )
    parser.add_argument(
        "--tidy",
        action="store_true",
        help="leave out artefacts, other rhythms, sudden episodes and untidy axis shifts",
    )


def run(args: argparse.Namespace) -> int:
    from ecgflow.simulator.archive import write_archive
    from ecgflow.storage.urls import normalise

    written = write_archive(
        args.out, args.records, args.hours, args.leads, args.fs_hz, args.seed, tidy=args.tidy
    )
    for name, record in written:
        n_shifts = sum(episode.is_axis_shift for episode in record.episodes)
        episodes = f"ST episodes {len(record.episodes) - n_shifts}, axis shifts {n_shifts}"
        say(f"{name}: beats {len(record.sample):,}, {episodes}")
    say(f"The archive is in {normalise(args.out)}")
    return 0
