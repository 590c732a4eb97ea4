"""Globs over a listing. Brackets are common in real names, so a name always matches itself as well."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from ecgflow.storage import urls


def has_wildcard(text: str) -> bool:
    """Whether `text` could be meant as a glob."""
    return bool(re.search(r"[*?]|\[.+\]", text))


def may_match_inside(pattern: Sequence[str], folder: Sequence[str]) -> bool:
    """Whether `pattern` matches `folder`, or could match something in it. Both are lists of names."""
    fixed = pattern[: pattern.index("**")] if "**" in pattern else pattern
    return matches(fixed[: len(folder)], folder)


def matches(pattern: Sequence[str], path: Sequence[str]) -> bool:
    """Whether `pattern` matches the file `path`, with or without its extension, or a folder above it."""
    if not pattern or not path:
        return not pattern
    if pattern[0] == "**":
        return matches(pattern[1:], path) or matches(pattern, path[1:])
    names = [path[0]]
    if len(path) == 1:
        stem, extension = urls.split_extension(path[0])
        names += [stem, stem + extension, stem + extension.upper()]
    is_match = any(name == pattern[0] or fnmatchcase(name, pattern[0]) for name in names)
    return is_match and matches(pattern[1:], path[1:])
