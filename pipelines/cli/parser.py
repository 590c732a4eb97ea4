"""argparse, but a mistyped flag is refused with the nearest valid one, also among Beam's."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ecgflow.config.names import unknown_name
from ecgflow.errors import UsageError

_FLAG = re.compile(r"--?[A-Za-z][^= ]*(?==|$)")


class Parser(argparse.ArgumentParser):
    """Where a command has a default for `beam_args`, Beam's own flags are gathered there."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        has_subcommands = any(
            action.nargs in (argparse.PARSER, argparse.REMAINDER) for action in self._actions
        )
        if not has_subcommands:
            self._admit_flags(args)
        parsed, rest = super().parse_known_args(args, namespace)
        if rest and isinstance(getattr(parsed, "inputs", None), list):
            # argparse stops gathering INPUT at the first flag.
            parsed.inputs, rest = [*parsed.inputs, *rest], []
        return parsed, rest

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown_name(action.dest.replace("_", " "), value, map(str, action.choices))

    def _admit_flags(self, words: Sequence[str]) -> None:
        words = words[: words.index("--")] if "--" in words else words
        flags = dict.fromkeys(match.group() for match in map(_FLAG.match, words) if match)
        own = list(self._option_string_actions)
        others = [flag for flag in flags if flag not in own]
        takes_beam_flags = self.get_default("beam_args") is not None
        beam_flags = _beam_flags() if others and takes_beam_flags else {}
        for flag in others:
            if flag not in beam_flags:
                raise unknown_name("option", flag, [*own, *beam_flags])
            self.add_argument(flag, nargs=beam_flags[flag], action=_PassToBeam, dest="beam_args")


class _PassToBeam(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if isinstance(values, str):
            words = [f"{option_string}={values}"]
        else:
            words = [str(option_string), *(values or [])]
        namespace.beam_args = (*namespace.beam_args, *words)


def _beam_flags() -> dict[str, Any]:
    """Every flag that Beam knows, and how many values it takes."""
    from ecgflow.pipelines.runners import beam_parser

    return {flag: action.nargs for flag, action in beam_parser()._option_string_actions.items()}
