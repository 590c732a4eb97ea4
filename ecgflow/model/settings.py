"""Dataclass fields that a configuration file can set."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from ecgflow.errors import UsageError

T = TypeVar("T")


def setting(
    default: T, about: str, *, low: float = -math.inf, high: float = math.inf, choices: Sequence[str] = ()
) -> T:
    """A dataclass field that a configuration file can set, and that `help()` and `ecgflow config` explain.

    Args:
        default: Its type is the setting's: true or false, a whole number, a number, text or a tuple.
            A setting with a range is a number, even if its default is one of `choices`.
        about: What it means, with its unit, in one line.
        low, high: The range of a number.
        choices: The values that text may have; for a number, words that may stand in its place.
    """
    metadata = {"about": about, "low": low, "high": high, "choices": tuple(choices)}
    return field(default=default, metadata=metadata)


def described(item: Field[Any]) -> str:
    """What a `setting` means, and the words that it may be."""
    choices = ", ".join(choice for choice in item.metadata["choices"] if choice)
    kind = "one of" if _kind(item) is str else "or"
    return str(item.metadata["about"]) + (f" ({kind} {choices})" if choices else "")


def _kind(item: Field[Any]) -> type:
    has_range = math.isfinite(item.metadata["low"]) or math.isfinite(item.metadata["high"])
    return float if has_range and isinstance(item.default, str) else type(item.default)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checks each `setting` at construction, so that a wrong value never reaches a worker."""

    def __init_subclass__(cls, **options: Any) -> None:
        """List the settings in the docstring, since `help()` shows nothing of a field but its default."""
        super().__init_subclass__(**options)
        own = {name: item for name, item in vars(cls).items() if isinstance(item, Field) and item.metadata}
        settings = {item.name: item for item in fields(cls) if item.metadata} | own
        lines = [
            f"    {name}: {described(item)}. Default: {item.default!r}." for name, item in settings.items()
        ]
        if lines:
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or cls.__name__), "", "Settings:", *lines])

    def __post_init__(self) -> None:
        for item in fields(self):
            if item.metadata:
                value = _checked(item.name, getattr(self, item.name), _kind(item), dict(item.metadata))
                object.__setattr__(self, item.name, value)


def _checked(name: str, value: Any, kind: type, rules: dict[str, Any]) -> Any:
    """`value` as a `kind`: 600 and 600.0 must make the same configuration."""
    words = [choice for choice in rules["choices"] if choice]
    if isinstance(value, str) and value in rules["choices"]:
        return value
    if kind is float and type(value) is int:
        value = float(value)
    if kind is tuple and isinstance(value, list):
        value = tuple(value)
    if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
        kinds = {
            bool: "true or false",
            int: "a whole number",
            float: "a number",
            str: "text",
            tuple: "a list",
        }
        others = [] if kind is str else map(repr, words)
        raise UsageError(f"{name} must be {' or '.join([kinds[kind], *others])}, not {value!r}")
    if words and isinstance(value, str):
        raise UsageError(f"{name} must be one of {', '.join(words)}, not {value!r}")
    if isinstance(value, int | float) and not (
        math.isfinite(value) and rules["low"] <= value <= rules["high"]
    ):
        raise UsageError(f"{name} must be between {rules['low']:g} and {rules['high']:g}, not {value!r}")
    return value
