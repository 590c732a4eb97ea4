"""Beam's own options, as words of a command line."""

import argparse
import importlib
import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions

from ecgflow.config.names import unknown_name
from ecgflow.errors import UsageError


class KeptOptions(PipelineOptions):
    """Beam asks for a view hundreds of times a pipeline, and builds a parser for each. These are kept.

    All views share one dictionary of values, so a kept one is never out of date.
    """

    def view_as(self, cls: Any) -> Any:
        views = vars(self).setdefault("_views", {})
        if cls not in views:
            views[cls] = super().view_as(cls)
        return views[cls]


def takes_a_value(flag: str) -> bool | None:
    """None for a flag that Beam's Python side does not know."""
    try:
        return None if _parser().parse_known_args([flag])[1] else False
    except argparse.ArgumentError:
        return True


def check_options(words: Sequence[str], has_job_server: bool) -> None:
    """Refuse a wrong value and a mistyped flag. A job server declares more flags when it gets the job."""
    parser = _parser()
    try:
        _, rest = parser.parse_known_args(words)
    except argparse.ArgumentError as error:
        raise UsageError(str(error)) from error
    known = re.findall(r"--\w+", parser.format_usage())
    for flag in (word.partition("=")[0] for word in rest):
        if not has_job_server or get_close_matches(flag, known, cutoff=0.9):
            raise unknown_name("option", flag, known)


def _parser() -> argparse.ArgumentParser:
    with suppress(ImportError):
        importlib.import_module("apache_beam.runners.dask.dask_runner")  # declares the --dask_ options
    parsers: list[argparse.ArgumentParser] = []
    PipelineOptions([]).get_all_options(add_extra_args_fn=parsers.append)
    parsers[0].exit_on_error = False
    return parsers[0]
