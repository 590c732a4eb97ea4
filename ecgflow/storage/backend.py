"""What each kind of storage provides to `files.Storage`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ecgflow.storage.urls import printable

BROKEN_LINK = "broken link"
"""The version of a file that is listed, but leads nowhere."""
BY_DATE = "modified "
"""Begins the version of a file whose web server gives a date but no ETag."""


@dataclass(frozen=True, slots=True, repr=False)
class FileInfo:
    """A file as it was listed.

    Attributes:
        url: Its normalised path or URL. That of a zip's member goes on after the zip's own name.
        size: Its length in bytes, unpacked.
        version: Changes when the file is written again: an ETag, a time of modification or a CRC.
        packing: Where its bytes lie, if inside a zip or gzip file.
        date: A web server's second name for that version. Replicas agree on it where their ETags differ.
    """

    url: str
    size: int
    version: str
    packing: "Packing | None" = None
    date: str = field(default="", compare=False)

    def __repr__(self) -> str:
        return f"FileInfo({printable(self.url)!r}, {self.size}, {self.version!r})"


@dataclass(frozen=True, slots=True)
class Packing:
    """A file's place inside another.

    Attributes:
        container: The zip or gzip file.
        method: "gzip", or for a zip's member "stored", "deflate" or a method that cannot be read.
        offset: The byte at which the member's own header begins.
        size: Its length in bytes, packed.
        crc: The CRC-32 of a zip's member, unpacked. A gzip stream holds its own.
    """

    container: FileInfo
    method: str
    offset: int
    size: int
    crc: int | None = None


@dataclass(frozen=True)
class Listing:
    """What was found in a folder.

    Attributes:
        files: The files.
        unreadable: The cause for each folder or file below that could not be looked at, by its URL.
        unasked: The URLs of further files, about which a web server was not asked.
    """

    files: list[FileInfo] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    unasked: list[str] = field(default_factory=list)


class ChangedError(OSError):
    """A file is no longer the one that was listed."""

    def __init__(self, message: str = "it changed during the run; run the same command again") -> None:
        super().__init__(message)


def check_unchanged(listed: FileInfo | None, size: int | None, *versions: str) -> None:
    """Raise `ChangedError` unless a reply with this `size` and any of these `versions` is of `listed`.

    What the listing or the reply does not state is not compared.
    """
    if listed is None:
        return
    is_other_version = listed.version and versions and _bare(listed.version) not in map(_bare, versions)
    is_other_version = is_other_version and not (listed.date and listed.date in versions)
    if is_other_version or size not in (None, listed.size):
        raise ChangedError


def _bare(version: str) -> str:
    """One ETag may come with or without its quotes, and a cache may mark it as weak."""
    return version.removeprefix("W/").strip('"')


class Backend(Protocol):
    """The methods of `files.Storage`, on normalised URLs."""

    def read(self, url: str, start: int, stop: int | None, listed: FileInfo | None) -> bytes: ...

    def put(self, url: str, data: bytes, staging: str | None) -> None: ...

    def move(self, source: FileInfo, url: str, replaced: FileInfo | None) -> bool: ...

    def put_parts(self, url: str, parts: Iterable[bytes], staging: str | None) -> None: ...

    def info(self, url: str) -> FileInfo | None: ...

    def walk(self, url: str, recursive: bool, extensions: Sequence[str] | None) -> Listing: ...

    def folders(self, url: str) -> list[str]: ...

    def delete(self, urls: Sequence[str]) -> None: ...

    def delete_tree(self, url: str) -> None: ...
