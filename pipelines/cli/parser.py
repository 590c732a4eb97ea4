"""argparse, but a mistyped flag is refused with the nearest valid one, and Beam's flags pass through."""

import argparse
import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from ecgflow.config.names import unknown_name
from ecgflow.errors import UsageError

_FLAG = re.compile(r"--?[A-Za-z][^= ]*(?==|$)")
# In the help, a flag begins a line or follows its short form.
_FLAG_IN_HELP = re.compile(r"^  (-\w\b)?(?: \S+)?(?:, )?(--[\w-]+)", re.MULTILINE)


class Parser(argparse.ArgumentParser):
    """Where a command has a default for `beam_args`, Beam's own flags are gathered there.

    One with a default for `passes_words_on` leaves unknown flags to the parser of its subcommand.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if not self.get_default("passes_words_on"):
            self._admit_flags(args)
        parsed, rest = super().parse_known_args(args, namespace)
        if rest and isinstance(getattr(parsed, "inputs", None), list):
            # argparse stops gathering INPUT at the first flag.
            parsed.inputs, rest = [*parsed.inputs, *rest], []
        return parsed, rest

    def _admit_flags(self, words: Sequence[str]) -> None:
        words = words[: words.index("--")] if "--" in words else words
        own = [flag for flags in _FLAG_IN_HELP.findall(self.format_help()) for flag in flags if flag]
        flags = dict.fromkeys(match.group() for match in map(_FLAG.match, words) if match)
        for flag in (flag for flag in flags if flag not in own):
            if self.get_default("beam_args") is None or not re.fullmatch(r"--\w+", flag):
                raise unknown_name("option", flag, own)
            from ecgflow.pipelines.runners.beam_options import takes_a_value

            has_value = takes_a_value(flag)
            if has_value is None and get_close_matches(flag, own, cutoff=0.8):
                raise unknown_name("option", flag, own)
            nargs: Any = {True: None, False: 0, None: "?"}[has_value]
            self.add_argument(flag, nargs=nargs, action=_PassToBeam, dest="beam_args")


class _PassToBeam(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        word = f"{option_string}={values}" if isinstance(values, str) else option_string
        namespace.beam_args = (*namespace.beam_args, word)
