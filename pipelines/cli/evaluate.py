"""Score a finished run against reference labels, or the cleaning methods against added noise."""

import argparse
import importlib

from ecgflow.pipelines.cli.parser import Parser

_KINDS = ("labels", "noise")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        metavar="{labels,noise}",
        help="`labels OUT` (or just OUT): beats, beat types, wave boundaries, rhythms, and ST and T episodes "
        "against WFDB labels. `noise`: the noise stress test. Each has its own --help.",
    )
    parser.add_argument("words", nargs=argparse.REMAINDER, metavar="...", help="its arguments")
    parser.set_defaults(passes_words_on=True)


def run(args: argparse.Namespace) -> int:
    kind, words = (args.kind, args.words) if args.kind in _KINDS else ("labels", [args.kind, *args.words])
    command = importlib.import_module(f"{__name__}_{kind}")
    parser = Parser(prog=f"ecgflow evaluate {kind}", description=command.__doc__)
    command.add_arguments(parser)
    return int(command.run(parser.parse_args(words)))
