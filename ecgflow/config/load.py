"""A preset, with a TOML file's changes on top."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ecgflow import methods
from ecgflow.config.config import DEFAULT_PRESET, Config
from ecgflow.config.names import unknown_name
from ecgflow.config.presets import PRESETS
from ecgflow.errors import UsageError
from ecgflow.model.method import Method
from ecgflow.model.settings import Settings
from ecgflow.reading.formats.text import decode

S = TypeVar("S", bound=Settings)

_DEFAULT_METHODS = {method.stage: method for method in PRESETS[DEFAULT_PRESET]}
_SCALARS = tuple(item.name for item in fields(Config) if item.metadata)
_TOP_KEYS = ("preset", "stages", *_SCALARS, *_DEFAULT_METHODS, "episodes")
_LONGEST_LINE_SHOWN = 80


def load_config(preset: str | None = None, path: str | os.PathLike[str] | None = None) -> Config:
    """The configuration of a preset, changed by a TOML file. Raises `UsageError` for a wrong key or value.

    Args:
        preset: Its name. Without it, the file's own `preset` key counts, and then `holter`.
        path: The file. `ecgflow config` prints every key that it may have.
    """
    if preset is not None and preset not in PRESETS:
        raise unknown_name("preset", preset, PRESETS)
    chosen = {} if preset is None else {"preset": preset}
    if path is None:
        return config_from_dict(chosen)
    with values_in(path) as values:
        return config_from_dict(values | chosen)


@contextmanager
def values_in(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """The content of a TOML file. A `UsageError` that is raised meanwhile gets the file's name."""
    try:
        data = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from error
    try:
        yield tomllib.loads(text := re.sub("\r\n?", "\n", decode(data)))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}{_line_of(error, text)}") from error
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


def config_from_dict(values: Mapping[str, Any], base: Config | None = None) -> Config:
    """The inverse of `Config.to_dict`. What `values` leaves out comes from `base`, or else from its preset.

    A preset that `values` names replaces the methods of `base`, unless they are that preset's already.
    """
    for key in values:
        if key not in _TOP_KEYS:
            raise unknown_name("key", key, _TOP_KEYS)
    base = base or Config()
    if "preset" in values:
        preset = values["preset"]
        if not isinstance(preset, str) or preset not in PRESETS:
            raise unknown_name("preset", preset, PRESETS)
        if list(map(type, PRESETS[preset])) != list(map(type, base.stages)):
            base = replace(base, stages=PRESETS[preset])
    current = {method.stage: method for method in base.stages}
    order = _stage_order(values, list(current))
    bases = _DEFAULT_METHODS | current
    return replace(
        base,
        stages=tuple(_method(bases[stage], _section(values, stage)) for stage in order),
        episodes=_changed(base.episodes, _section(values, "episodes"), "episodes"),
        **{key: values[key] for key in _SCALARS if key in values},
    )


def methods_of(stage: str) -> dict[str, type[Method]]:
    """The methods that a file can choose for `stage`, by name."""
    exported = (getattr(methods, name) for name in methods.__all__)
    return {kind.name: kind for kind in exported if hasattr(kind, "name") and kind.stage == stage}


def _line_of(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The line that is wrong, with escapes for characters that look like others, such as curly quotes."""
    place = re.search(r"at line (\d+)", str(error))
    return ": " + ascii(text.split("\n")[int(place[1]) - 1][:_LONGEST_LINE_SHOWN]) if place else ""


def _stage_order(values: Mapping[str, Any], preset_order: list[str]) -> list[str]:
    order = values.get("stages", preset_order)
    if not isinstance(order, list):
        raise UsageError(f"stages must be a list, such as {preset_order}, not {order!r}")
    for stage in order:
        if not isinstance(stage, str) or stage not in _DEFAULT_METHODS:
            raise unknown_name("stage", stage, _DEFAULT_METHODS)
    for stage in _DEFAULT_METHODS:
        if stage in values and stage not in order:
            raise UsageError(f"[{stage}] would have no effect: add it to stages = {order}, or remove it")
    return order


def _section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    section = values.get(name, {})
    if not isinstance(section, dict):
        raise UsageError(f"{name} must be a section, [{name}], not {section!r}")
    return dict(section)


def _method(base: Method, section: dict[str, Any]) -> Method:
    name = section.pop("method", base.name)
    if name != base.name:
        choices = methods_of(base.stage)
        if not isinstance(name, str) or name not in choices:
            raise unknown_name("method", name, choices, f" in [{base.stage}]")
        base = choices[name]()
    return _changed(base, section, base.stage, "method")


def _changed(settings: S, section: dict[str, Any], name: str, *other_keys: str) -> S:
    keys = [item.name for item in fields(settings)]
    for key in section:
        if key not in keys:
            raise unknown_name("key", key, [*other_keys, *keys], f" in [{name}]")
    try:
        return replace(settings, **section)
    except UsageError as error:
        raise UsageError(f"in [{name}], {error}") from error
