"""S3 through s3fs, with what s3fs lacks: checked reads, conditional copies and checked deletions."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from fsspec.asyn import sync

from ecgflow.errors import StorageError
from ecgflow.storage import s3_client, urls
from ecgflow.storage.backend import FileInfo, Listing
from ecgflow.storage.ranges import Reply, range_header, read_range
from ecgflow.storage.remote import RemoteStore
from ecgflow.storage.retries import describe
from ecgflow.storage.s3_client import status_of
from ecgflow.storage.s3_options import S3Options

T = TypeVar("T")

STALL_S = 8.0
"""Silence for this long is a lost request. S3 normally answers in under 0.2 s."""
RENEWAL_S = 60.0
"""How long to wait for a credentials file to be renewed, when the keys in it have stopped working."""
_SLOWEST_BYTES_PER_S = 50_000
_PART_BYTES = 8 << 20  # s3fs sends a file in parts if it fills two
_LARGEST_COPY_BYTES = 256 << 20  # the server must finish within a request's deadline
_KEYS_PER_DELETE = 1000


class S3Store(RemoteStore):
    """The `Backend` for s3:// URLs, of buckets and access points."""

    def __init__(self, anonymous: bool, options: S3Options) -> None:
        self._connect = partial(s3_client.connect, anonymous, options, STALL_S)
        self._connecting = threading.Lock()
        self._credential_files = s3_client.credential_files()
        self._keys_can_be_renewed = not (anonymous or options.access_key_id) and bool(self._credential_files)
        self._succeeded = False
        self._refused_since: float | None = None
        super().__init__(self._connect())

    def read(self, url: str, start: int, stop: int | None, listed: FileInfo | None) -> bytes:
        return read_range(
            lambda first: self._request("read", url, lambda: self._get(url, first, stop)), start, stop, listed
        )

    def put(self, url: str, data: bytes, staging: str | None = None) -> None:
        self._request(
            "write", url, lambda: self._fs.pipe_file(_path(url), data, timeout=_deadline_s(len(data)))
        )

    def move(self, source: FileInfo, url: str, replaced: FileInfo | None) -> bool:
        condition = {"IfMatch": f'"{replaced.version}"'} if replaced else {"IfNoneMatch": "*"}
        # Some servers refuse a condition on a copy, or hold it against the source.
        for conditions in (condition, {}):
            if self.copy(source, url, **conditions):
                return True
            if self.info(url) != replaced or not self.info(source.url):
                return False
        raise NotImplementedError

    def copy(self, source: FileInfo, url: str, **conditions: str) -> bool:
        if source.size > _LARGEST_COPY_BYTES:
            return False
        arguments = {"CopySource": self._place(source.url), **self._place(url), **conditions}
        try:
            self._request("write", url, partial(self._call, "copy_object", **arguments))
        except StorageError as error:
            if not status_of(error.__cause__):
                raise
            return False
        return True

    def info(self, url: str) -> FileInfo | None:
        place = self._place(url)
        if not place["Key"]:
            return None
        request = partial(self._request, "read", url, partial(self._call, "head_object", **place))
        try:
            try:
                head = request()
            except FileNotFoundError:
                raise
            except OSError:
                # The answer to HEAD has no body, so it names no cause. A listing does, and so waits for
                # new keys or stops the job.
                self._request("list", url, partial(self._page, url, Prefix=place["Key"], MaxKeys=1))
                head = request()
        except FileNotFoundError:
            return None
        return FileInfo(url, head["ContentLength"], _versions(head)[0])

    def walk(self, url: str, recursive: bool, extensions: Sequence[str] | None) -> Listing:
        return Listing(
            [
                FileInfo(f"{url}/{entry['Key'].removeprefix(prefix)}", entry["Size"], _versions(entry)[0])
                for prefix, page in self._pages(url, recursive)
                for entry in page.get("Contents", ())
                if not entry["Key"].endswith("/")
            ]
        )

    def folders(self, url: str) -> list[str]:
        return [
            f"{url}/{entry['Prefix'].removeprefix(prefix).rstrip('/')}"
            for prefix, page in self._pages(url, recursive=False)
            for entry in page.get("CommonPrefixes", ())
        ]

    def delete(self, urls: Sequence[str]) -> None:
        # s3fs's `rm` would take names for glob patterns, and ignores the keys that S3 refuses to delete.
        self._renew_keys()
        by_bucket: dict[str, list[str]] = {}
        for place in map(self._place, urls):
            by_bucket.setdefault(place["Bucket"], []).append(place["Key"])
        left = [
            f"s3://{bucket}/{key}" for bucket, keys in by_bucket.items() for key in self._drop(bucket, keys)
        ]
        # An outage is not waited out, because what is left behind costs only its storage.
        for index, url in enumerate(left):
            try:
                with suppress(FileNotFoundError):
                    self._retrier.run(partial(self._fs.rm_file, url), waits=False)
            except Exception as error:
                cause = self._job_wide_cause(error) or describe(error)
                more = f"; nor {n_more:,} more" if (n_more := len(left) - index - 1) else ""
                raise StorageError(f"Cannot delete {url}: {cause}{more}.") from error

    def _drop(self, bucket: str, keys: list[str]) -> list[str]:
        """Deletes in bulk, and returns the keys that may be left."""
        left: list[str] = []
        for first in range(0, len(keys), _KEYS_PER_DELETE):
            batch = {
                "Objects": [{"Key": key} for key in keys[first : first + _KEYS_PER_DELETE]],
                "Quiet": True,
            }
            try:
                answer = self._call("delete_objects", Bucket=bucket, Delete=batch)
            except Exception:  # some servers have no bulk deletion, or refuse the checksum that botocore adds
                return left + keys[first:]
            left += [error["Key"] for error in answer.get("Errors", ())]
        return left

    def _upload(self, path: Path, url: str) -> None:
        options = {
            "chunksize": _PART_BYTES,
            "max_concurrency": 1,
            "timeout": _deadline_s(path.stat().st_size),
        }
        self._request("write", url, lambda: self._fs.put_file(str(path), _path(url), **options))

    def _pages(self, url: str, recursive: bool) -> Iterator[tuple[str, Any]]:
        # s3fs's `find` takes time in the square of the number of folders: 20 s for 30,000 patients.
        key = self._place(url)["Key"]
        query = {"Prefix": f"{key}/" if key else ""} | ({} if recursive else {"Delimiter": "/"})
        while True:
            page = self._request("list", url, partial(self._page, url, **query))
            yield query["Prefix"], page
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _page(self, url: str, **query: Any) -> Any:
        page = self._call("list_objects_v2", Bucket=self._place(url)["Bucket"], **query)
        if not page.keys() & {"IsTruncated", "Contents", "Name"}:
            raise ConnectionError("the listing came back empty")  # not the same as an empty listing
        return page

    def _place(self, url: str) -> dict[str, str]:
        bucket, key, _ = self._fs.split_path(_path(url))
        return {"Bucket": bucket, "Key": key}

    def _call(self, method: str, **arguments: Any) -> Any:
        return self._fs.call_s3(method, timeout=_deadline_s(), **arguments)

    def _request(self, verb: str, url: str, request: Callable[[], T]) -> T:
        def attempt() -> T:
            self._renew_keys()
            answer = request()
            self._succeeded, self._refused_since = True, None
            return answer

        return super()._request(verb, url, attempt)

    def _renew_keys(self) -> None:
        """botocore reads a credentials file only once, so a renewed one needs a new client."""
        with self._connecting:
            if self._keys_can_be_renewed and (now := s3_client.credential_files()) != self._credential_files:
                self._fs, self._credential_files = self._connect(), now

    def _get(self, url: str, start: int, stop: int | None) -> Reply | None:
        try:
            answer = self._call("get_object", **self._place(url), **range_header(start, stop))
        except OSError as error:
            if status_of(error) == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return None
            raise
        # Without its ETag, a reply cannot be compared with a listing that had one.
        versions = _versions(answer) if answer.get("ETag") else ()
        if answer.get("ContentRange"):
            data = sync(self._fs.loop, _read_body, answer["Body"], 0, None)
            return Reply.of_range(answer["ContentRange"], data, versions)
        data = sync(self._fs.loop, _read_body, answer["Body"], start, stop)
        return Reply(start, data, answer.get("ContentLength"), versions) if data else None

    def _is_transient(self, error: Exception) -> bool:
        if self._keys_can_be_renewed and self._succeeded and s3_client.credential_fault(error):
            since = self._refused_since = self._refused_since or time.monotonic()
            return time.monotonic() - since < RENEWAL_S or (
                s3_client.credential_files() != self._credential_files
            )
        return s3_client.is_transient(error)

    def _job_wide_cause(self, error: BaseException | None) -> str | None:
        return s3_client.job_wide_cause(error)

    def _answers(self, url: str) -> bool:
        with suppress(Exception):
            return bool(self._page(url, Prefix=self._place(url)["Key"], MaxKeys=1))
        return False


def _path(url: str) -> str:
    return urls.split_login(url)[0]


def _deadline_s(n_bytes: int = 0) -> float:
    """For a request with its retries. It catches a server that stops taking an upload, as no timeout does."""
    return 4 * STALL_S + n_bytes / _SLOWEST_BYTES_PER_S


async def _read_body(body: Any, start: int, stop: int | None) -> bytes:
    """Bytes `start` to `stop` of a body, without holding the rest: a server may send the whole object."""
    try:
        if start == 0 and stop is None:
            return bytes(await body.read())
        parts, position = [], 0
        while (stop is None or position < stop) and (part := await body.read(1 << 20)):
            parts.append(part[max(start - position, 0) : None if stop is None else stop - position])
            position += len(part)
        return b"".join(parts)
    finally:
        body.close()


def _versions(entry: dict[str, Any]) -> tuple[str, ...]:
    """The ETag if there is one, then the time: in whole seconds, since only a listing gives milliseconds."""
    modified = entry.get("LastModified")
    versions = (entry.get("ETag", "").strip('"'), modified and str(int(modified.timestamp())))
    return tuple(filter(None, versions)) or ("",)
