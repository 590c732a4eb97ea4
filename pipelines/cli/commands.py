"""Finds the subcommand, and turns how it ends into a sentence and an exit status."""

import argparse
import atexit
import gc
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType

from ecgflow.config.names import unknown_name
from ecgflow.errors import EcgflowError, UsageError
from ecgflow.pipelines.cli.parser import Parser
from ecgflow.pipelines.cli.terminal import complain
from ecgflow.pipelines.runners.machine import ONE_THREAD
from ecgflow.version import __version__

# Each is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "run": "turn an archive of recordings into Parquet tables",
    "episodes": "find a run's episodes again under other rules, without the archive",
    "summarise": "turn a run's tables into a study's endpoints, as Parquet, CSV and a page",
    "forget": "remove records from a run's tables, for good",
    "demo": "simulate a small study with known episodes, run it, show what was found",
    "report": "write an HTML report of a run's tables",
    "config": "print the full configuration, with its units",
    "simulate": "write a synthetic archive with its true labels",
    "evaluate": "score against reference labels or added noise",
}

BROKEN, WRONG_USAGE, INTERRUPTED = 1, 2, 130
_DEBUG_VARIABLE = "ECGFLOW_DEBUG"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status. Without `argv`, the process is the command's own."""
    debug = bool(os.environ.get(_DEBUG_VARIABLE))
    # With no handler at all, Python and Beam would each add one that prints.
    logging.basicConfig(
        level=logging.INFO if debug else None, handlers=None if debug else [logging.NullHandler()]
    )
    logging.captureWarnings(True)
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv), owns_process=argv is None)
    except KeyboardInterrupt as interrupt:
        print(f"\necgflow: interrupted. {interrupt}".rstrip(), file=sys.stderr, flush=True)
        with suppress(OSError):
            sys.stdout.flush()
        # Beam's worker threads cannot be stopped, and nothing they write is ever left half done.
        os._exit(INTERRUPTED)
    except BrokenPipeError:
        os._exit(BROKEN)
    except (EcgflowError, OSError) as error:
        if debug:
            raise
        complain(f"ecgflow: {error}")
        return WRONG_USAGE if isinstance(error, UsageError) else BROKEN


def _dispatch(words: list[str], owns_process: bool) -> int:
    if not words or words[0].startswith("-"):
        overview = _overview()
        overview.parse_args(words[:1])
        overview.print_help(sys.stderr)
        return WRONG_USAGE
    if owns_process:
        # Before NumPy is imported: each core gets a worker, so libraries need no threads of their own.
        os.environ.update(ONE_THREAD | dict(os.environ))
        # After a kill, loky's helper process would list the semaphores that it removes.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        atexit.register(gc.freeze)  # or Python spends up to a second on taking the imports apart
        if isinstance(sys.stdout, io.TextIOWrapper):  # a record's name may not fit the output's code page
            sys.stdout.reconfigure(errors="backslashreplace")
    command, args = parse(words)
    return int(command.run(args))


def parse(words: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    """The module of the command that `words` start with, and its arguments."""
    name = words[0]
    if name not in COMMANDS:
        raise unknown_name("command", name, COMMANDS)
    command = importlib.import_module(f"{__package__}.{name}")
    parser = Parser(prog=f"ecgflow {name}", description=command.__doc__)
    command.add_arguments(parser)
    return command, parser.parse_args(words[1:])


def _overview() -> Parser:
    commands = "\n".join(f"  {name:<11}{about}" for name, about in COMMANDS.items())
    parser = Parser(
        prog="ecgflow",
        usage="ecgflow COMMAND ...",
        description=f"Holter ECG archives to Parquet tables of beats, ST levels and ST episodes.\n\n"
        f"commands:\n{commands}",
        epilog="`ecgflow COMMAND --help` explains a command. Start with `ecgflow demo`.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ecgflow {__version__}")
    return parser
