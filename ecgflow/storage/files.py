"""Reading, writing and listing files, wherever they are."""

import errno
import os
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from ecgflow.errors import StorageError, UsageError
from ecgflow.storage import unpack, urls
from ecgflow.storage.backend import Backend, FileInfo, Listing
from ecgflow.storage.local import PARTIAL_SUFFIX, LocalDisk
from ecgflow.storage.remote import RemoteStore
from ecgflow.storage.retries import describe
from ecgflow.storage.s3_options import S3Options
from ecgflow.storage.urls import Location, normalise, scheme_of

__all__ = ["PARTIAL_SUFFIX", "FileInfo", "Listing", "S3Options", "Storage"]

_DISK = LocalDisk()
_COPY_BYTES = 8 << 20
_ZIP = re.compile(r"(?i)[^/]\.zip(?=/)")
_connecting = threading.Lock()


@dataclass(frozen=True)
class Storage:
    """Reads and writes paths, s3://, https:// and other fsspec URLs. A zip file reads like a folder.

    It holds no connection, so it can be pickled. Faults that may pass are retried. One that concerns the
    whole job (keys, bucket, a full disk, any failed write) raises `StorageError`. One file that cannot be
    read raises an `OSError`, such as `FileNotFoundError`.

    Attributes:
        anonymous: Send S3 requests unsigned, for a public bucket.
        s3: The server and keys for S3, in place of those of the environment.
    """

    anonymous: bool = False
    s3: S3Options = field(default_factory=S3Options)

    def read(
        self, url: Location, start: int | None = None, stop: int | None = None, listed: FileInfo | None = None
    ) -> bytes:
        """Part or all of a file.

        Args:
            url: A path or URL. It may lead into a zip file, as `db.zip/100.hea` does.
            start: The first byte, by default 0.
            stop: The byte after the last, by default the file's end. A shorter file gives fewer bytes.
            listed: The file as `info` or `list` gave it. If it has changed since, `OSError` is raised.
        """
        start = start or 0
        if stop is not None and stop <= start:
            return b""
        url = normalise(url)
        if listed is None and (members := self._zip_around(url)) is not None:
            listed = members.get(url)
            if listed is None:
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), urls.printable(url))
        if listed and listed.packing:
            return unpack.read_unpacked(listed, start, stop, self._reader(listed.packing.container))
        return self._backend(url).read(url, start, stop, listed)

    def gunzipped(self, file: FileInfo, most_bytes: int) -> FileInfo:
        """The content of the gzip `file`, to pass to `read` as `listed`.

        It is unpacked once to learn its size, but no further than `most_bytes`.
        """
        return unpack.measure(unpack.gzip_content(file, most_bytes), self._reader(file))

    def put(self, url: Location, data: bytes, staging: Location | None = None) -> None:
        """Write a file whole or not at all, making its folders.

        On disk it is written under a hidden name and then renamed: in the folder `staging`, which must be
        on the same file system, or else beside `url`.
        """
        url = normalise(url)
        self._backend(url).put(url, bytes(data), _staging(staging))

    def put_parts(self, url: Location, parts: Iterable[bytes], staging: Location | None = None) -> None:
        """Like `put`, for a file too large for memory."""
        url = normalise(url)
        self._backend(url).put_parts(url, parts, _staging(staging))

    def copy(self, source: Location, target: Location, staging: Location | None = None) -> None:
        """Like `put`, from another file; within S3 the server copies. Raises `FileNotFoundError`."""
        file, target = self.info(source), normalise(target)
        if file is None:
            raise FileNotFoundError(
                errno.ENOENT, os.strerror(errno.ENOENT), urls.printable(normalise(source))
            )
        store = self._backend(target)
        is_same_server = store is self._backend(file.url) and not file.packing
        if not (is_same_server and isinstance(store, RemoteStore) and store.copy(file, target)):
            self.put_parts(target, self.parts(file), staging)

    def move(self, source: FileInfo, target: Location, replaced: FileInfo | None) -> bool:
        """Put a file in the place of `replaced`, which is `target` as it was last seen, whole or not at all.

        It is the storage that renames or copies, so a request that arrives after `source` was deleted has no
        effect. Object storage keeps `source`, for the caller to delete.

        Returns:
            False if `source` is gone, or if the server found that `target` is no longer `replaced`.
        """
        target = normalise(target)
        with suppress(NotImplementedError):
            return self._backend(target).move(source, target, replaced)
        if not self.exists(source.url) or self.info(target) != replaced:
            return False
        self.put_parts(target, self.parts(source))
        return True

    def parts(self, file: FileInfo) -> Iterator[bytes]:
        """All of a listed file, a few megabytes at a time."""
        return (self.read(file.url, i, i + _COPY_BYTES, file) for i in range(0, file.size, _COPY_BYTES))

    def info(self, url: Location) -> FileInfo | None:
        """The size and version of a file, or None unless `url` is one."""
        url = normalise(url)
        members = self._zip_around(url)
        return self._backend(url).info(url) if members is None else members.get(url)

    def exists(self, url: Location) -> bool:
        """Whether `url` is a file."""
        return self.info(url) is not None

    def delete(self, urls: Iterable[Location]) -> None:
        """Remove files. One that is already gone is no error; one that stays raises `StorageError`."""
        by_backend: dict[Backend, list[str]] = {}
        for url in map(normalise, urls):
            by_backend.setdefault(self._backend(url), []).append(url)
        for backend, group in by_backend.items():
            backend.delete(group)

    def delete_tree(self, url: Location) -> None:
        """Remove a folder with all that is in it. Raises `StorageError` if some of it stays."""
        url = normalise(url)
        self._backend(url).delete_tree(url)

    def prune(self, url: Location, top: Location) -> None:
        """On a disk, remove the folder `url` if it is empty, and likewise those above it inside `top`."""
        url, top = normalise(url), normalise(top)
        with suppress(OSError):
            while not scheme_of(url) and urls.below(url, top):
                with suppress(FileNotFoundError):
                    os.rmdir(url)  # noqa: PTH106
                url = urls.parent(url)

    def walk(self, url: Location, recursive: bool = True, extensions: Sequence[str] | None = None) -> Listing:
        """Like `list`, but a folder or zip that cannot be read is reported in the result, and not raised.

        A web server is asked only about files with one of the `extensions`, if these are given.
        """
        url = normalise(url)
        try:
            container = self._zip_file(url + "/")
            found = (
                self.members(container) if container else self._backend(url).walk(url, recursive, extensions)
            )
        except OSError as error:
            return Listing(unreadable={url: describe(error)})
        if container and (container.url != url or not recursive):
            inside = re.compile(re.escape(url) + ("/.*" if recursive else "/[^/]*")).fullmatch
            found = Listing([file for file in found.files if inside(file.url)])
        return replace(found, files=sorted(found.files, key=lambda file: file.url))

    def members(self, file: FileInfo) -> Listing:
        """What the zip `file` holds. Raises `OSError` if it is no zip, or cannot be read."""
        return _members(self, file)[0]

    def folders(self, url: Location) -> list[str]:
        """The URLs of the folders directly in a folder, sorted; none if there is no such folder."""
        url = normalise(url)
        return sorted(self._backend(url).folders(url))

    def list(self, url: Location, recursive: bool = True) -> list[FileInfo]:
        """The files in a folder, sorted by URL; none if there is no such folder.

        Raises `StorageError` if any part of it cannot be read.
        """
        found = self.walk(url, recursive)
        for place, cause in found.unreadable.items():
            raise StorageError(f"Cannot list {place}: {cause}.")
        return found.files

    def _reader(self, file: FileInfo) -> unpack.ReadPacked:
        return lambda start, stop: self.read(file.url, start, stop, file)

    def _zip_file(self, url: str) -> FileInfo | None:
        """The zip file that `url` lies in."""
        paths = (url[: found.end()] for found in _ZIP.finditer(url))
        files = (self._backend(url).info(path) for path in paths if not urls.parent(path).endswith(":/"))
        return next(filter(None, files), None)

    def _zip_around(self, url: str) -> dict[str, FileInfo] | None:
        container = self._zip_file(url)
        return _members(self, container)[1] if container else None

    def _backend(self, url: str) -> Backend:
        scheme = scheme_of(url)
        if not scheme:
            return _DISK
        public, login = urls.split_login(url)
        if scheme == "s3":
            keys = {"access_key_id": login.user, "secret_access_key": login.password}
            options = replace(self.s3, **keys) if login.user else self.s3  # type: ignore[arg-type]
            settings = tuple((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))
            connect = partial(_connect_s3, self.anonymous, options, settings)
        else:
            connect = partial(_connect, "/".join(public.split("/")[:3]), login)
        with _connecting:
            return connect(os.getpid())  # no client survives a fork


def _staging(folder: Location | None) -> str | None:
    return None if folder is None else normalise(folder)


@lru_cache(maxsize=2)
def _members(storage: Storage, file: FileInfo) -> tuple[Listing, dict[str, FileInfo]]:
    from ecgflow.storage.zips import list_zip

    listing = list_zip(file, storage._reader(file))
    return listing, {member.url: member for member in listing.files}


@lru_cache(maxsize=8)
def _connect_s3(anonymous: bool, options: S3Options, *_key: object) -> Backend:
    """One client for each process, set of options and set of `AWS_*` variables."""
    from ecgflow.storage.s3 import S3Store

    return S3Store(anonymous, options)


@lru_cache(maxsize=8)
def _connect(server: str, login: urls.Login, *_key: object) -> Backend:
    """One client for each process, server and login."""
    if urls.is_web(server):
        from ecgflow.storage.web import WebStore

        return WebStore()

    import fsspec

    account = {"username": login.user, "password": login.password} if login.user else {}
    try:
        return RemoteStore(fsspec.url_to_fs(server, use_listings_cache=False, **account)[0])
    except (ImportError, ValueError, TypeError) as error:
        raise UsageError(f"Cannot open {scheme_of(server)}:// URLs: {error}.") from error
    except Exception as error:  # each file system has errors of its own for a refused login
        raise StorageError(f"Cannot connect to {server}: {error}.") from error
