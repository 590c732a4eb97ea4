"""S3 through s3fs, one request at a time: each is retried on its own, and none reads ahead."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

import aiohttp
import s3fs
from botocore import exceptions as boto
from botocore.parsers import ResponseParserError
from fsspec.asyn import sync

from ecgflow.errors import StorageError
from ecgflow.storage.backend import FileInfo
from ecgflow.storage.remote import RemoteStore

STALL_S = 8.0
"""Silence for this long is a lost request. S3 normally answers in under 0.2 s."""
_SLOWEST_BYTES_PER_S = 50_000
_PART_BYTES = 16 << 20
_KEYS_PER_DELETE = 1000
_CONNECTIONS = 64

_WRONG_KEYS = (
    "access is denied, because S3 rejects the keys; check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
)
_JOB_WIDE = {
    "InvalidAccessKeyId": _WRONG_KEYS,
    "SignatureDoesNotMatch": _WRONG_KEYS,
    "InvalidToken": _WRONG_KEYS,
    "ExpiredToken": "the S3 credentials have expired; renew them and run the same command again",
    "NoSuchBucket": "the bucket does not exist",
    "RequestTimeTooSkewed": "S3 refuses requests because this machine's clock is wrong",
}
_TRANSIENT_CODES = {"RequestTimeout", "SlowDown", "IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch"}
_TRANSIENT_STATUS = {408, 409, 429, 500, 502, 503, 504}
_TRANSIENT_ERRORS = (
    ConnectionError,
    TimeoutError,
    aiohttp.ClientError,
    boto.ConnectionError,
    boto.HTTPClientError,
    boto.IncompleteReadError,
    boto.FlexibleChecksumError,
    ResponseParserError,
)


class S3Store(RemoteStore):
    def __init__(self, anonymous: bool) -> None:
        config = {
            "read_timeout": STALL_S,
            "max_pool_connections": _CONNECTIONS,
            # Some servers answer a range with the whole object's checksum, and some refuse checksum trailers.
            "request_checksum_calculation": "when_required",
            "response_checksum_validation": "when_required",
            "retries": {"total_max_attempts": 1},
        }
        filesystem = s3fs.S3FileSystem(anon=anonymous, config_kwargs=config, skip_instance_cache=True)
        filesystem.retries = 1  # retries at three levels would multiply, and hide a wrong address for minutes
        super().__init__(filesystem)

    def read(self, url: str, start: int, stop: int | None) -> bytes:
        return self._request("read", url, lambda: self._get(url, start, stop))

    def put(self, url: str, data: bytes, staging: str | None = None) -> None:
        self._write("put_object", url, Body=data)

    def create(self, url: str, data: bytes, staging: str | None = None) -> bool:
        if self.info(url):  # some servers ignore the condition below
            return False
        try:
            self._write("put_object", url, Body=data, IfNoneMatch="*")
        except StorageError as error:
            status = _status(error.__cause__)
            if status == HTTPStatus.PRECONDITION_FAILED:
                return self.read(url, 0, None) == data  # our own first attempt, if its answer was lost
            if status != HTTPStatus.NOT_IMPLEMENTED:
                raise
            self.put(url, data)
        return True

    def info(self, url: str) -> FileInfo | None:
        bucket, key = _split(url)
        if not key:
            return None
        try:
            head = self._request("read", url, lambda: self._call("head_object", Bucket=bucket, Key=key))
        except FileNotFoundError:
            return None
        except OSError:
            self._page(url, Prefix=key, MaxKeys=1)  # the answer to HEAD has no body, so it names no cause
            raise
        return FileInfo(url, head["ContentLength"], _version(head))

    def list(self, url: str, recursive: bool) -> Iterator[FileInfo]:
        bucket, key = _split(url)
        query = {"Prefix": f"{key}/" if key else ""} | ({} if recursive else {"Delimiter": "/"})
        while True:
            page = self._page(url, **query)
            for entry in page.get("Contents", ()):
                if not entry["Key"].endswith("/"):
                    yield FileInfo(f"s3://{bucket}/{entry['Key']}", entry["Size"], _version(entry))
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def delete(self, urls: Sequence[str]) -> None:
        by_bucket: dict[str, list[dict[str, str]]] = {}
        for bucket, key in map(_split, urls):
            by_bucket.setdefault(bucket, []).append({"Key": key})
        for bucket, keys in by_bucket.items():
            for first in range(0, len(keys), _KEYS_PER_DELETE):
                batch = {"Objects": keys[first : first + _KEYS_PER_DELETE], "Quiet": True}
                request = partial(self._call, "delete_objects", Bucket=bucket, Delete=batch)
                for fault in self._request("delete", urls[0], request).get("Errors", ()):
                    if fault.get("Code") != "NoSuchKey":
                        raise StorageError(f"Cannot delete s3://{bucket}/{fault['Key']}: {fault['Code']}.")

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
            done = _code(error.__cause__) == "NoSuchUpload" and self.info(url)
            if done and done.size == path.stat().st_size:
                return None
            bucket, key = _split(url)
            with suppress(Exception):
                self._call("abort_multipart_upload", Bucket=bucket, Key=key, UploadId=upload)
            raise

    def _call(self, method: str, **arguments: Any) -> Any:
        # The deadline catches a server that stops taking an upload, which no read timeout sees.
        deadline_s = 4 * STALL_S + len(arguments.get("Body", b"")) / _SLOWEST_BYTES_PER_S
        return self._fs.call_s3(method, timeout=deadline_s, **arguments)

    def _write(self, method: str, url: str, **arguments: Any) -> Any:
        bucket, key = _split(url)
        return self._request("write", url, lambda: self._call(method, Bucket=bucket, Key=key, **arguments))

    def _page(self, url: str, **query: Any) -> Any:
        def request() -> Any:
            page = self._call("list_objects_v2", Bucket=_split(url)[0], **query)
            if not page.keys() & {"IsTruncated", "Contents", "Name"}:
                raise ConnectionError("the listing came back empty")  # not the same as an empty listing
            return page

        return self._request("list", url, request)

    def _get(self, url: str, start: int, stop: int | None) -> bytes:
        bucket, key = _split(url)
        whole = start == 0 and stop is None
        wanted = {} if whole else {"Range": f"bytes={start}-{'' if stop is None else stop - 1}"}
        try:
            answer = self._call("get_object", Bucket=bucket, Key=key, **wanted)
        except OSError as error:
            if _status(error) == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return b""
            raise
        data: bytes = sync(self._fs.loop, _read_body, answer["Body"])
        sent = re.match(r"bytes (\d+)-(\d+)", answer.get("ContentRange", ""))
        if not sent:
            return data[start:stop]
        if len(data) != int(sent[2]) - int(sent[1]) + 1:
            raise ConnectionError("the body was cut short")
        return data

    def _is_transient(self, error: Exception) -> bool:
        if status := _status(error):
            return status in _TRANSIENT_STATUS or _code(error) in _TRANSIENT_CODES
        return isinstance(error, _TRANSIENT_ERRORS) and not isinstance(error, boto.SSLError)

    def _job_wide_cause(self, error: Exception) -> str | None:
        if isinstance(error, boto.NoCredentialsError | boto.PartialCredentialsError):
            return (
                "there are no S3 credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
                "or pass --s3-anonymous for a public bucket"
            )
        return _JOB_WIDE.get(_code(error))

    def _answers(self, url: str) -> bool:
        try:
            self._call("list_objects_v2", Bucket=_split(url)[0], MaxKeys=1)
        except Exception:
            return False
        return True


async def _read_body(body: Any) -> bytes:
    try:
        return await body.read()
    finally:
        body.close()


def _split(url: str) -> tuple[str, str]:
    bucket, _, key = url.removeprefix("s3://").partition("/")
    return bucket, key


def _version(entry: dict[str, Any]) -> str:
    # Whole seconds, since a listing gives milliseconds and HEAD does not.
    return entry.get("ETag", "").strip('"') or str(int(entry["LastModified"].timestamp()))


def _response(error: BaseException | None) -> dict[str, Any]:
    """The server's answer. s3fs raises an `OSError` with botocore's error as its cause."""
    cause = error and error.__cause__
    return cause.response if isinstance(cause, boto.ClientError) else {}


def _code(error: BaseException | None) -> str:
    return _response(error).get("Error", {}).get("Code", "")


def _status(error: BaseException | None) -> int:
    return _response(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
