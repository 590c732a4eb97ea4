"""Any file system that fsspec knows. `s3.py` and `web.py` refine it."""

import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from ecgflow.errors import EcgflowError, StorageError
from ecgflow.storage.backend import FileInfo, Listing, check_unchanged
from ecgflow.storage.local import stops_the_job, write_parts
from ecgflow.storage.retries import PASSING_STATUS, GaveUpError, Retrier, describe
from ecgflow.storage.urls import join, name_of, parent

T = TypeVar("T")

_LOGIN_REFUSED = HTTPStatus.UNAUTHORIZED
_VERSION_KEYS = ("etag", "ETag", "generation", "mtime", "last_modified", "updated", "created")


class RemoteStore:
    """The `Backend` for an fsspec file system, with retries."""

    def __init__(self, filesystem: Any) -> None:
        self._fs = filesystem
        self._retrier = Retrier(self._is_transient)
        # Blocking file systems, such as FTP's, have one connection that threads cannot share.
        self._turn = nullcontext() if filesystem.async_impl else threading.RLock()

    def read(self, url: str, start: int, stop: int | None, listed: FileInfo | None) -> bytes:
        def request() -> bytes:
            try:
                return bytes(self._fs.cat_file(url, start=start, end=stop))
            except Exception as error:
                # gcsfs passes on Google's answer to a range beyond the end, as any of an empty file is.
                if _status(error) == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    return b""
                raise

        data = self._request("read", url, request)
        if stop is not None and len(data) > stop - start:
            raise OSError("the server sent another range than was asked for")
        if listed:  # fsspec does not tell which version it read, so that takes a second request
            entry = self._request("read", url, lambda: self._fs.info(url))
            check_unchanged(listed, int(entry["size"] or 0), *_versions(entry))
        return data

    def put(self, url: str, data: bytes, staging: str | None = None) -> None:
        self._make_folder_of(url)
        self._request("write", url, lambda: self._fs.pipe_file(url, data))

    def move(self, source: FileInfo, url: str, replaced: FileInfo | None) -> bool:
        def request() -> bool:
            paths = self._fs._strip_protocol(source.url), self._fs._strip_protocol(url)
            try:
                try:
                    self._fs.cp_file(*paths)
                except NotImplementedError:  # FTP and SFTP cannot copy, but can rename
                    self._fs.mv(*paths)
            except Exception:
                if self._fs.exists(source.url):
                    raise
                return False
            return True

        self._make_folder_of(url)
        return self._request("write", url, request)

    def put_parts(self, url: str, parts: Iterable[bytes], staging: str | None = None) -> None:
        # A local file can be uploaded again after a fault, and fsspec would publish a half-written stream.
        with stops_the_job("write", "a temporary file"):
            scratch = tempfile.TemporaryDirectory(prefix="ecgflow-")
        with scratch as folder:
            path = Path(folder, "upload")
            write_parts(path, parts, str(path))
            self._upload(path, url)

    def copy(self, source: FileInfo, url: str) -> bool:
        """Have the server copy one of its own files to `url`. False if it cannot."""
        return False

    def info(self, url: str) -> FileInfo | None:
        try:
            entry = self._request("read", url, lambda: self._fs.info(url))
        except FileNotFoundError:
            return None
        return _file_info(url, entry) if entry["type"] == "file" else None

    def walk(self, url: str, recursive: bool, extensions: Sequence[str] | None) -> Listing:
        listing, folder = Listing(), self._fs._strip_protocol(url).rstrip("/")

        def find() -> dict[str, Any]:
            faults: list[OSError] = []
            # Unless told otherwise, file systems that have real folders skip those that they cannot list.
            options = {} if self._fs.async_impl else {"on_error": faults.append}
            found = self._fs.find(url, maxdepth=None if recursive else 1, detail=True, **options)
            for fault in faults:
                if not isinstance(fault, FileNotFoundError | NotADirectoryError):
                    raise fault
            return dict(found)

        for path, entry in self._request("list", url, find).items():
            if entry["type"] == "file" and path.startswith(folder + "/"):
                listing.files.append(_file_info(url + path[len(folder) :], entry))
        return listing

    def folders(self, url: str) -> list[str]:
        def request() -> list[dict[str, Any]]:
            with suppress(FileNotFoundError):
                return list(self._fs.ls(url, detail=True))
            return []

        own = self._fs._strip_protocol(url).rstrip("/")
        paths = (e["name"].rstrip("/") for e in self._request("list", url, request) if e["type"] != "file")
        return [join(url, name_of(path)) for path in paths if path != own]

    def delete(self, urls: Sequence[str]) -> None:
        def remove() -> None:
            for url in urls:
                with suppress(FileNotFoundError):
                    self._fs.rm_file(url)

        self._request("delete", urls[0], remove)

    def delete_tree(self, url: str) -> None:
        if urls := [file.url for file in self.walk(url, True, None).files]:
            self.delete(urls)

    def _upload(self, path: Path, url: str) -> None:
        self._make_folder_of(url)
        self._request("write", url, lambda: self._fs.put_file(str(path), url))

    def _make_folder_of(self, url: str) -> None:
        if not self._fs.async_impl:  # object storage has no folders
            self._request("write", url, lambda: self._fs.makedirs(parent(url), exist_ok=True))

    def _request(self, verb: str, url: str, request: Callable[[], T]) -> T:
        """Retries. A read that still fails raises that file's `OSError`; all else raises `StorageError`."""
        try:
            with self._turn:
                return self._retrier.run(request, lambda: verb == "read" and self._answers(url))
        except GaveUpError as error:
            cause = self._job_wide_cause(error.__cause__)
            raise StorageError(f"Cannot {verb} {url}: {cause or error}.") from error
        except Exception as error:
            cause = self._job_wide_cause(error)
            if cause is None and verb == "read" and isinstance(error, OSError):
                raise
            if cause is None and verb == "read" and not isinstance(error, EcgflowError):
                raise OSError(describe(error)) from error  # Azure's and Google's errors are no `OSError`
            if cause is None and isinstance(error, PermissionError):
                cause = f"access is denied ({describe(error)})"
            raise StorageError(f"Cannot {verb} {url}: {cause or describe(error)}.") from error

    def _is_transient(self, error: Exception) -> bool:
        return isinstance(error, ConnectionError | TimeoutError) or _status(error) in PASSING_STATUS

    def _job_wide_cause(self, error: BaseException | None) -> str | None:
        """What to tell the user, if `error` means that no other file can be reached either."""
        return "access is denied, because the login is refused" if _status(error) == _LOGIN_REFUSED else None

    def _answers(self, url: str) -> bool:
        """Whether the server that holds `url` serves other requests."""
        with suppress(Exception):
            return bool(self._fs.info(url))
        return False


def _status(error: BaseException | None) -> object:
    """The HTTP status of an error of adlfs or of gcsfs."""
    return getattr(error, "status_code", None) or getattr(error, "code", None)


def _file_info(url: str, entry: dict[str, Any]) -> FileInfo:
    return FileInfo(url, int(entry["size"] or 0), next(iter(_versions(entry)), ""))


def _versions(entry: dict[str, Any]) -> list[str]:
    """All that an entry says of its version, the best first. A listing may say less than `info` does."""
    stated = (entry[key] for key in _VERSION_KEYS if entry.get(key))
    # A listing may give as a number what `info` gives as a date.
    return [str(each.timestamp() if isinstance(each, datetime) else each) for each in stated]
