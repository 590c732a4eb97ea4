"""Paths and URLs as text. A local path is absolute and has no scheme; a URL has one."""

import os
import re
from pathlib import Path

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")

Location = str | os.PathLike[str]


def scheme_of(url: str) -> str:
    """`s3` for `s3://bucket/key`, and nothing for a local path."""
    found = _SCHEME.match(url)
    return found[1].lower() if found else ""


def normalise(location: Location) -> str:
    """The one spelling that listings use too, so that equal places compare equal."""
    url = os.fspath(location)
    scheme = scheme_of(url)
    rest = url[len(scheme) + 3 :] if scheme else url
    if scheme in ("", "file", "local"):
        # Not resolve(): a record is named after the link that the user made, not after its target.
        return os.path.abspath(os.path.expanduser(rest)).replace(os.sep, "/")  # noqa: PTH100, PTH111
    return f"{'s3' if scheme == 's3a' else scheme}://{rest.rstrip('/')}"


def join(folder: str, *names: str) -> str:
    return "/".join([folder.rstrip("/"), *names])


def parent(url: str) -> str:
    return url.rpartition("/")[0] or "/"


def name_of(url: str) -> str:
    return url.rpartition("/")[2]


def split_extension(url: str) -> tuple[str, str]:
    """`("a/b", ".hea")` for `a/b.HEA`: the extension comes in lower case."""
    stem, dot, extension = url.rpartition(".")
    return (stem, dot + extension.lower()) if dot and "/" not in extension else (url, "")


def below(url: str, folder: str) -> str | None:
    """The path of `url` inside `folder`, or None if it lies elsewhere."""
    prefix = folder.rstrip("/") + "/"
    return url[len(prefix) :] if url.startswith(prefix) else None


def real(url: str) -> str:
    """`url` with links followed, to tell whether two spellings are one place."""
    return url if scheme_of(url) else Path(url).resolve().as_posix()


def printable(text: str) -> str:
    """`text` as valid Unicode. The bytes of a file name that are not UTF-8 are read as Latin-1."""
    return text if text.isascii() else re.sub("[\udc80-\udcff]", lambda m: chr(ord(m[0]) - 0xDC00), text)
