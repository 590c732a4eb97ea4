"""Any file system that fsspec knows. S3 refines it in `s3.py`."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from ecgflow.errors import StorageError
from ecgflow.storage.backend import FileInfo
from ecgflow.storage.local import stops_the_job, write_parts
from ecgflow.storage.retries import GaveUpError, Retrier, describe

T = TypeVar("T")

_VERSION_KEYS = ("etag", "ETag", "generation", "mtime", "last_modified", "updated", "created")


class RemoteStore:
    def __init__(self, filesystem: Any) -> None:
        self._fs = filesystem
        self._retrier = Retrier(self._is_transient)

    def read(self, url: str, start: int, stop: int | None) -> bytes:
        def request() -> bytes:
            try:
                return bytes(self._fs.cat_file(url, start=start, end=stop))
            except Exception as error:
                # gcsfs passes on Google's answer to a range beyond the end, as any of an empty file is.
                if getattr(error, "code", None) == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    return b""
                raise

        return self._request("read", url, request)

    def put(self, url: str, data: bytes, staging: str | None = None) -> None:
        self._request("write", url, lambda: self._fs.pipe_file(url, data))

    def create(self, url: str, data: bytes, staging: str | None = None) -> bool:
        if self.info(url):
            return False
        self.put(url, data)
        return True

    def put_parts(self, url: str, parts: Iterable[bytes], staging: str | None = None) -> None:
        # Through a local file: an upload can then be repeated, and an open one that fails is published.
        with stops_the_job("write", "a temporary file"):
            scratch = tempfile.TemporaryDirectory(prefix="ecgflow-")
        with scratch as folder:
            path = Path(folder, "upload")
            write_parts(path, parts, str(path))
            self._upload(path, url)

    def info(self, url: str) -> FileInfo | None:
        try:
            entry = self._request("read", url, lambda: self._fs.info(url))
        except FileNotFoundError:
            return None
        return _file_info(url, entry) if entry["type"] == "file" else None

    def list(self, url: str, recursive: bool) -> Iterator[FileInfo]:
        depth = None if recursive else 1
        entries = self._request("list", url, lambda: self._fs.find(url, maxdepth=depth, detail=True))
        folder = self._fs._strip_protocol(url).rstrip("/")
        for path, entry in entries.items():
            if entry["type"] == "file" and path.startswith(folder + "/"):
                yield _file_info(url + path[len(folder) :], entry)

    def delete(self, urls: Sequence[str]) -> None:
        def remove() -> None:
            for url in urls:
                with suppress(FileNotFoundError):
                    self._fs.rm_file(url)

        self._request("delete", urls[0], remove)

    def delete_tree(self, url: str) -> None:
        if urls := [file.url for file in self.list(url, recursive=True)]:
            self.delete(urls)

    def _upload(self, path: Path, url: str) -> None:
        self._request("write", url, lambda: self._fs.put_file(str(path), url))

    def _request(self, verb: str, url: str, request: Callable[[], T]) -> T:
        """Retries. What then stops a read is that file's `OSError`; anything else stops the job."""
        try:
            return self._retrier.run(request, lambda: verb == "read" and self._answers(url))
        except GaveUpError as error:
            raise StorageError(f"Cannot {verb} {url}: {error}.") from error
        except Exception as error:
            cause = self._job_wide_cause(error)
            if cause is None and verb == "read" and isinstance(error, OSError):
                raise
            if cause is None and isinstance(error, PermissionError):
                cause = f"access is denied ({describe(error)})"
            raise StorageError(f"Cannot {verb} {url}: {cause or describe(error)}.") from error

    def _is_transient(self, error: Exception) -> bool:
        return isinstance(error, ConnectionError | TimeoutError)

    def _job_wide_cause(self, error: Exception) -> str | None:
        return None

    def _answers(self, url: str) -> bool:
        """Whether the server that holds `url` serves other requests."""
        return False


def _file_info(url: str, entry: dict[str, Any]) -> FileInfo:
    version = next((entry[key] for key in _VERSION_KEYS if entry.get(key)), "")
    if isinstance(version, datetime):  # a listing may give as a number what `info` gives as a date
        version = version.timestamp()
    return FileInfo(url, int(entry["size"] or 0), str(version))
