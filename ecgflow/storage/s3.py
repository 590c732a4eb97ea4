"""S3 through s3fs, one request at a time: each is retried on its own, and none reads ahead."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fsspec.asyn import sync

from ecgflow.errors import StorageError
from ecgflow.storage import retries, s3_client, urls
from ecgflow.storage.backend import FileInfo, Listing
from ecgflow.storage.ranges import Reply, range_header, read_range
from ecgflow.storage.remote import RemoteStore
from ecgflow.storage.s3_client import code_of, status_of
from ecgflow.storage.s3_options import S3Options

STALL_S = 8.0
"""Silence for this long is a lost request. S3 normally answers in under 0.2 s."""
RENEWAL_S = 60.0
"""How long to wait for a credentials file to be renewed, when the keys in it have stopped working."""
_SLOWEST_BYTES_PER_S = 50_000
_PART_BYTES = 16 << 20
_LARGEST_COPY_BYTES = 256 << 20  # the server must finish within a request's deadline
_KEYS_PER_DELETE = 1000
_DELETE_ATTEMPTS = 4  # few, because what is left behind costs only its storage
_INTERNAL_ERRORS = ("InternalError", "ServiceUnavailable")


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
        self._write("put_object", url, Body=data)

    def move(self, source: FileInfo, url: str, replaced: FileInfo | None) -> bool:
        condition = {"If-Match": f'"{replaced.version}"'} if replaced else {"If-None-Match": "*"}
        # Some servers refuse a condition on a copy, or hold it against the source.
        for headers in (condition, {}):
            if self.copy(source, url, headers):
                return True
            if self.info(url) != replaced or not self.info(source.url):
                return False
        raise NotImplementedError

    def copy(self, source: FileInfo, url: str, conditions: Mapping[str, str] | None = None) -> bool:
        if source.size > _LARGEST_COPY_BYTES:
            return False
        try:
            original = {**self._place(source.url), "conditions": conditions or {}}
            self._write("copy_object", url, CopySource=original)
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
                self._page(url, Prefix=place["Key"], MaxKeys=1)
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
        by_bucket: dict[str, list[str]] = {}
        for place in map(self._place, urls):
            by_bucket.setdefault(place["Bucket"], []).append(place["Key"])
        faults = [
            f"s3://{bucket}/{key}: {cause}"
            for bucket, keys in by_bucket.items()
            for first in range(0, len(keys), _KEYS_PER_DELETE)
            for key, cause in self._delete_keys(bucket, keys[first : first + _KEYS_PER_DELETE]).items()
        ]
        if faults:
            more = f"; nor {len(faults) - 1:,} more" if len(faults) > 1 else ""
            raise StorageError(f"Cannot delete {faults[0]}{more}.")

    def _delete_keys(self, bucket: str, keys: list[str]) -> dict[str, str]:
        """Returns the cause for each key that is left."""
        left: dict[str, str] = {}
        for attempt in range(_DELETE_ATTEMPTS):
            if attempt:
                time.sleep(min(retries.FIRST_PAUSE_S * 4**attempt, retries.LONGEST_PAUSE_S))
            faults = self._delete_once(bucket, keys)
            for key in keys:
                left.pop(key, None)
            left |= {key: cause for key, (cause, _) in faults.items()}
            if not (keys := [key for key, (_, may_pass) in faults.items() if may_pass]):
                break
        return left

    def _delete_once(self, bucket: str, keys: list[str]) -> dict[str, tuple[str, bool]]:
        """Returns, for each key that is left, the cause and whether it may pass."""
        batch = {"Objects": [{"Key": key} for key in keys], "Quiet": True}
        try:
            errors = self._call("delete_objects", Bucket=bucket, Delete=batch).get("Errors", ())
            return {
                error["Key"]: (code, code in _INTERNAL_ERRORS or s3_client.is_transient_code(code, 200))
                for error in errors
                if (code := error.get("Code", "")) != "NoSuchKey"
            }
        except Exception as error:
            if self._is_transient(error):
                return dict.fromkeys(keys, (retries.describe(error), True))
        # Some servers have no bulk deletion, or refuse the checksum that botocore adds to it.
        for index, key in enumerate(keys):
            try:
                self._call("delete_object", Bucket=bucket, Key=key)
            except FileNotFoundError:
                continue
            except Exception as error:
                cause = self._job_wide_cause(error) or retries.describe(error)
                return dict.fromkeys(keys[index:], (cause, self._is_transient(error)))
        return {}

    def _upload(self, path: Path, url: str) -> None:
        if path.stat().st_size <= _PART_BYTES:
            return self.put(url, path.read_bytes())
        upload = self._write("create_multipart_upload", url)["UploadId"]
        try:
            parts = []
            with path.open("rb") as file:
                for number, part in enumerate(iter(lambda: file.read(_PART_BYTES), b""), start=1):
                    answer = self._write("upload_part", url, UploadId=upload, PartNumber=number, Body=part)
                    parts.append({"PartNumber": number, "ETag": answer["ETag"]})
            self._write("complete_multipart_upload", url, UploadId=upload, MultipartUpload={"Parts": parts})
        except StorageError as error:
            # If only the answer to the last step was lost, its repetition finds the upload gone.
            done = code_of(error.__cause__) == "NoSuchUpload" and self.info(url)
            if done and done.size == path.stat().st_size:
                return None
            with suppress(Exception):
                self._call("abort_multipart_upload", UploadId=upload, **self._place(url))
            raise

    def _place(self, url: str) -> dict[str, str]:
        bucket, key, _ = self._fs.split_path(urls.split_login(url)[0])
        return {"Bucket": bucket, "Key": key}

    def _call(self, method: str, **arguments: Any) -> Any:
        with self._connecting:
            # botocore reads a credentials file only once, so a renewed one needs a new client.
            if self._keys_can_be_renewed and (now := s3_client.credential_files()) != self._credential_files:
                self._fs, self._credential_files = self._connect(), now
            filesystem = self._fs
        # The deadline catches a server that stops taking an upload, which no read timeout sees.
        deadline_s = 4 * STALL_S + len(arguments.get("Body", b"")) / _SLOWEST_BYTES_PER_S
        answer = filesystem.call_s3(method, filesystem.req_kw, timeout=deadline_s, **arguments)
        self._succeeded, self._refused_since = True, None
        return answer

    def _write(self, method: str, url: str, **arguments: Any) -> Any:
        return self._request("write", url, lambda: self._call(method, **self._place(url), **arguments))

    def _pages(self, url: str, recursive: bool) -> Iterator[tuple[str, Any]]:
        key = self._place(url)["Key"]
        query = {"Prefix": f"{key}/" if key else ""} | ({} if recursive else {"Delimiter": "/"})
        while True:
            page = self._page(url, **query)
            yield query["Prefix"], page
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _page(self, url: str, **query: Any) -> Any:
        def request() -> Any:
            page = self._call("list_objects_v2", Bucket=self._place(url)["Bucket"], **query)
            if not page.keys() & {"IsTruncated", "Contents", "Name"}:
                raise ConnectionError("the listing came back empty")  # not the same as an empty listing
            return page

        return self._request("list", url, request)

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
        place = self._place(url)
        try:
            self._call("list_objects_v2", Bucket=place["Bucket"], Prefix=place["Key"], MaxKeys=1)
        except Exception:
            return False
        return True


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
