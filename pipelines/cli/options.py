"""Flags that several commands share, and what they stand for."""

from __future__ import annotations

import argparse
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

# `--help` imports this module, so everything slow is imported where it is used.
if TYPE_CHECKING:
    from ecgflow.config.config import Config
    from ecgflow.pipelines.runners import Runner
    from ecgflow.storage.files import Storage


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """INPUT, and how to read it."""
    parser.add_argument(
        "inputs",
        nargs="+",
        type=location,
        metavar="INPUT",
        help="a record, a folder or prefix (searched recursively) or a glob; a path or a URL",
    )
    parser.add_argument("--root", type=location, metavar="DIR", help="name records by their path below DIR")
    add_storage_arguments(parser)


def add_storage_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `storage_from` reads."""
    parser.add_argument("--s3-anonymous", action="store_true", help="read a public bucket without keys")


def storage_from(args: argparse.Namespace) -> Storage:
    """How to reach what the command reads."""
    from ecgflow.pipelines.runners import with_s3_flags
    from ecgflow.storage.files import Storage

    return with_s3_flags(Storage(anonymous=args.s3_anonymous), getattr(args, "beam_args", ()))


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `config_from` reads."""
    group = parser.add_argument_group("configuration")
    group.add_argument(
        "--preset",
        metavar="NAME",
        help="holter (the default), blanco-velasco, subhashini, augustyniak, ari or you",
    )
    group.add_argument("--config", metavar="FILE", help="a TOML file that overrides the preset")
    group.add_argument("--block-seconds", type=float, metavar="S", help="length of a block of work")
    group.add_argument(
        "--leads",
        type=_labels,
        metavar="A,B",
        help="labels of the signals to analyse (default: every ECG signal)",
    )
    group.add_argument(
        "--unit",
        metavar="UNIT",
        help="V, mV, uV or nV: the ECG leads' real unit, where a header's is wrong or a table has none",
    )
    group.add_argument(
        "--gain",
        type=_positive,
        metavar="COUNTS",
        help="counts a unit, for tables that hold a converter's counts",
    )
    group.add_argument(
        "--fs", type=_positive, metavar="HZ", help="the sampling rate of tables that state none"
    )
    group.add_argument(
        "--undo-highpass",
        type=_cutoff,
        metavar="auto|header|HZ",
        help="undo the recorder's high-pass: a declared one where the signal bears it out "
        "(auto, the default), each declared one (header), or one at this frequency; 0 leaves it",
    )


def setting_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that flags give, by their names in `Config`."""
    flags = {
        "block_s": args.block_seconds,
        "leads": args.leads,
        "unit": args.unit,
        "gain": args.gain,
        "fs_hz": args.fs,
        "undo_highpass": args.undo_highpass,
    }
    return {key: value for key, value in flags.items() if value is not None}


def config_from(args: argparse.Namespace) -> Config:
    """The preset, changed by the file and then by the flags."""
    from ecgflow.config.load import load_config

    return replace(load_config(args.preset, args.config), **setting_flags(args))


def add_runner_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `runner_from` reads."""
    group = parser.add_argument_group("runner", "Beam's own options pass through.")
    group.add_argument("--runner", default="local", help="local (the default), dask, or a Beam runner's name")
    group.add_argument(
        "--workers", type=_count, metavar="N", help="how many at once (default: every core, if memory allows)"
    )
    parser.set_defaults(beam_args=())


def runner_from(args: argparse.Namespace) -> Runner:
    """Where the command's pipelines run."""
    from ecgflow.pipelines.runners import choose_runner

    return choose_runner(args.runner, args.workers, args.beam_args)


def location(text: str) -> str:
    """A path or URL. An empty one is usually an unset shell variable, not the current folder."""
    if not text.strip():
        raise argparse.ArgumentTypeError("is empty")
    return text


def _labels(text: str) -> tuple[str, ...]:
    return tuple(label.strip() for label in text.split(",") if label.strip())


def _cutoff(text: str) -> float | str:
    try:
        return text if text in ("auto", "header") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a number of hertz, `auto` or `header`, not {text!r}"
        ) from None


def _positive(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text!r}")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)
