"""What each kind of storage provides to `files.Storage`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class FileInfo:
    url: str
    size: int
    version: str
    """Changes when the file is written again: an ETag, or a time of modification."""


class Backend(Protocol):
    """The methods of `files.Storage`, on normalised URLs."""

    def read(self, url: str, start: int, stop: int | None) -> bytes: ...

    def put(self, url: str, data: bytes, staging: str | None) -> None: ...

    def create(self, url: str, data: bytes, staging: str | None) -> bool: ...

    def put_parts(self, url: str, parts: Iterable[bytes], staging: str | None) -> None: ...

    def info(self, url: str) -> FileInfo | None: ...

    def list(self, url: str, recursive: bool) -> Iterable[FileInfo]: ...

    def delete(self, urls: Sequence[str]) -> None: ...

    def delete_tree(self, url: str) -> None: ...
