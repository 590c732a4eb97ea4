"""Errors whose message is a whole sentence for the user, shown without a traceback."""

import re
from collections.abc import Sequence

_WEB_LOGIN = re.compile(r"(?i)(?<=http://)[^/\s]*@|(?<=https://)[^/\s]*@")
# A user without a password stays: in abfs://container@account it is part of the address.
_LOGIN = re.compile(r"(?<=://)(?!arn:|\[)[^/\s:]*:(?:[^/\s]*@|(?!\d*/)[^\s@]*@)")
_QUERY = re.compile(r"(?i)(https?://[^\s?]*)\?(?:[^\s=]*=\S*|[\w%+~-]{8,}(?![\w/*?]))")
_SECRET_QUERY = re.compile(r"(?i)(://[^\s?]*)\?\S*?(?:sig|signature|token|key|secret|password)=\S*")
_ANY_LOGIN = re.compile(r"[^/]*:[^/].*@")
_ANY_QUERY = re.compile(r"\?(?:[^/]*=.*|[^/?*]{4,})$")
# Control codes, line breaks, and the marks that change the direction of writing.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def without_secrets(text: str) -> str:
    """`text` with the `user:password@` and the `?token=...` of every URL in it removed."""
    if "://" not in text:
        return text
    text = _LOGIN.sub("", _WEB_LOGIN.sub("", text))
    return _SECRET_QUERY.sub(r"\1", _QUERY.sub(r"\1", text))


def unmatched(location: str) -> str:
    """A path or URL that leads nowhere, fit to be shown.

    It may be a URL that was mistyped, such as `https:/me:password@host`, so all that could be a secret goes.
    """
    return _ANY_QUERY.sub("?…", _ANY_LOGIN.sub("…@", without_secrets(location)))


def visible(text: str) -> str:
    """`text` as one line that a terminal shows and does not obey: a file's name may hold any character."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def first_few(names: Sequence[str], most: int) -> str:
    """`a, b and 3 more`, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


class EcgflowError(Exception):
    """The base of every error that ecgflow raises on purpose. No URL in its message has a password."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(arg) if isinstance(arg, str) else arg for arg in args))


class UsageError(EcgflowError, ValueError):
    """A wrong argument or configuration, found before any work (exit status 2)."""


class RecordError(EcgflowError):
    """One record cannot be read. It becomes a `failed` row and the others go on (exit status 3)."""


class UnavailableError(RecordError):
    """A file of one record cannot be read now, or changed during the run. A later run may succeed.

    A damaged part of a record can become a gap. An unavailable one never does: the record fails.
    """


class StorageError(EcgflowError):
    """Storage refuses the whole job: wrong keys, no bucket, a full disk (exit status 1)."""


class DamagedError(StorageError):
    """A table's file is there and can be fetched, but does not hold rows of that table."""
