"""The one door to files, local or remote."""

import os
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from ecgflow.errors import UsageError
from ecgflow.storage.backend import Backend, FileInfo
from ecgflow.storage.local import PARTIAL_SUFFIX, LocalDisk
from ecgflow.storage.urls import Location, normalise, scheme_of

__all__ = ["PARTIAL_SUFFIX", "FileInfo", "Storage"]

_DISK = LocalDisk()
_connecting = threading.Lock()


@dataclass(frozen=True)
class Storage:
    """Reads and writes paths and fsspec URLs. It holds no connection, so it can be pickled.

    Faults that may pass are retried. One that concerns the whole job (keys, bucket, a full disk, any
    failed write) raises `StorageError`. One file that cannot be read raises an `OSError`, such as
    `FileNotFoundError`.
    """

    anonymous: bool = False
    """Send S3 requests unsigned."""

    def read(self, url: Location, start: int | None = None, stop: int | None = None) -> bytes:
        """Bytes `start` to `stop` in one request; fewer if the file ends before."""
        if stop is not None and stop <= (start or 0):
            return b""
        url = normalise(url)
        return self._backend(url).read(url, start or 0, stop)

    def put(self, url: Location, data: bytes, staging: Location | None = None) -> None:
        """Write a file whole or not at all, making its folders.

        On disk it is written under a hidden name and then renamed: in the folder `staging`, which must be
        on the same file system, or else beside `url`.
        """
        url = normalise(url)
        self._backend(url).put(url, bytes(data), _staging(staging))

    def create(self, url: Location, data: bytes, staging: Location | None = None) -> bool:
        """Like `put`, but only if there is no such file yet. Says whether this call wrote it."""
        url = normalise(url)
        return self._backend(url).create(url, bytes(data), _staging(staging))

    def put_parts(self, url: Location, parts: Iterable[bytes], staging: Location | None = None) -> None:
        """Like `put`, for a file too large for memory."""
        url = normalise(url)
        self._backend(url).put_parts(url, parts, _staging(staging))

    def info(self, url: Location) -> FileInfo | None:
        """None unless `url` is a file."""
        url = normalise(url)
        return self._backend(url).info(url)

    def exists(self, url: Location) -> bool:
        """Whether `url` is a file."""
        return self.info(url) is not None

    def delete(self, urls: Iterable[Location]) -> None:
        """Remove files. One that is already gone is no error."""
        by_scheme: dict[str, list[str]] = {}
        for url in map(normalise, urls):
            by_scheme.setdefault(scheme_of(url), []).append(url)
        for group in by_scheme.values():
            self._backend(group[0]).delete(group)

    def delete_tree(self, url: Location) -> None:
        """Remove a folder with all that is in it."""
        url = normalise(url)
        self._backend(url).delete_tree(url)

    def list(self, url: Location, recursive: bool = True) -> list[FileInfo]:
        """The files in a folder, sorted by URL; none if there is no such folder."""
        url = normalise(url)
        return sorted(self._backend(url).list(url, recursive), key=lambda file: file.url)

    def _backend(self, url: str) -> Backend:
        scheme = scheme_of(url)
        if not scheme:
            return _DISK
        settings = tuple((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))
        with _connecting:
            return _connect(scheme, self.anonymous, os.getpid(), settings)


def _staging(folder: Location | None) -> str | None:
    return None if folder is None else normalise(folder)


@lru_cache(maxsize=8)
def _connect(scheme: str, anonymous: bool, *_key: object) -> Backend:
    """One client a process (none survives a fork) and a set of `AWS_*` variables."""
    if scheme == "s3":
        from ecgflow.storage.s3 import S3Store

        return S3Store(anonymous)

    import fsspec

    from ecgflow.storage.remote import RemoteStore

    try:
        return RemoteStore(fsspec.filesystem(scheme, use_listings_cache=False))
    except (ImportError, ValueError, TypeError) as error:
        raise UsageError(f"Cannot open {scheme}:// URLs: {error}.") from error
