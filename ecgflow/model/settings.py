"""Dataclass fields that a configuration file can set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from ecgflow.errors import UsageError

T = TypeVar("T")


def setting(
    default: T, about: str, *, low: float = -math.inf, high: float = math.inf, choices: Sequence[str] = ()
) -> T:
    """A field with the line that `ecgflow config` prints beside it, and the values it may take."""
    metadata = {"about": about, "low": low, "high": high, "choices": tuple(choices)}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checks each `setting` at construction, so that a wrong value never reaches a worker."""

    def __post_init__(self) -> None:
        for item in fields(self):
            if item.metadata:
                value = _checked(item.name, getattr(self, item.name), item.default, dict(item.metadata))
                object.__setattr__(self, item.name, value)


def _checked(name: str, value: Any, default: Any, rules: dict[str, Any]) -> Any:
    """`value` in the type of `default`: 600 and 600.0 must make the same configuration."""
    if isinstance(default, float) and type(value) is int:
        value = float(value)
    if isinstance(default, tuple) and isinstance(value, list):
        value = tuple(value)
    if not isinstance(value, type(default)) or isinstance(value, bool) != isinstance(default, bool):
        kinds = {
            bool: "true or false",
            int: "a whole number",
            float: "a number",
            str: "text",
            tuple: "a list",
        }
        raise UsageError(f"{name} must be {kinds[type(default)]}, not {value!r}")
    if rules["choices"] and value not in rules["choices"]:
        raise UsageError(f"{name} must be one of {', '.join(rules['choices'])}, not {value!r}")
    if isinstance(value, int | float) and not (
        math.isfinite(value) and rules["low"] <= value <= rules["high"]
    ):
        raise UsageError(f"{name} must be between {rules['low']:g} and {rules['high']:g}, not {value!r}")
    return value
