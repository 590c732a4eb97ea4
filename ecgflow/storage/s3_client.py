"""Setting up s3fs, and telling what its errors mean."""

import base64
import hashlib
import os
import re
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

import aiohttp
import fsspec
import s3fs
from aiobotocore.session import AioSession
from botocore import exceptions as boto
from botocore.parsers import ResponseParserError

from ecgflow.storage.retries import PASSING_STATUS
from ecgflow.storage.s3_options import S3Options

_CONNECTIONS = 64
_SMALL_BODY_BYTES = 1 << 20  # aiohttp asks that more be sent as a stream

_WRONG_KEYS = (
    "access is denied, because S3 rejects the keys; check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
)
_EXPIRED = "the S3 credentials have expired; renew them and run the same command again"
_CREDENTIAL_FAULTS = {
    "InvalidAccessKeyId": _WRONG_KEYS,
    "SignatureDoesNotMatch": _WRONG_KEYS,
    "InvalidToken": _WRONG_KEYS,
    "ExpiredToken": _EXPIRED,
    "TokenRefreshRequired": _EXPIRED,
}
_JOB_WIDE = {
    "NoSuchBucket": "the bucket does not exist",
    "NoSuchAccessPoint": "the access point does not exist",
    "RequestTimeTooSkewed": "S3 refuses requests because this machine's clock is wrong",
}
_PASSING_CODE = re.compile(
    "Throttl|SlowDown|LimitExceeded|TooManyRequests|RequestTimeout|PriorRequest|InternalError"
    "|IncompleteBody|BadDigest|SHA256Mismatch"  # an upload that arrived damaged
    "|NoSuchUpload"  # the answer to an upload's last step was lost, and its repetition finds the upload gone
)
_NETWORK_ERRORS = (
    *(ConnectionError, TimeoutError, aiohttp.ClientError, ResponseParserError),
    *(boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError, boto.FlexibleChecksumError),
)


def connect(anonymous: bool, options: S3Options, stall_s: float) -> Any:
    """A new `S3FileSystem`. What fsspec's own configuration says also holds."""
    configured = fsspec.config.conf.get("s3", {})
    config = {
        "read_timeout": stall_s,
        "max_pool_connections": _CONNECTIONS,
        # Some servers answer a range with the whole object's checksum, and some refuse checksum trailers.
        "request_checksum_calculation": "when_required",
        "response_checksum_validation": "when_required",
        "retries": {"mode": "standard"},
    }
    client = _given(region_name=options.region_name, api_version=options.api_version, verify=options.verify)
    session = AioSession(profile=configured.get("profile"))
    for operation in ("PutObject", "UploadPart", "DeleteObjects"):
        session.register(f"before-call.s3.{operation}", _add_md5)
        session.register(f"before-call.s3.{operation}", _send_as_bytes)
    filesystem = s3fs.S3FileSystem(
        anon=anonymous,
        session=session,
        config_kwargs=config | configured.get("config_kwargs", {}),
        client_kwargs=configured.get("client_kwargs", {}) | client,
        skip_instance_cache=True,
        **_given(
            endpoint_url=options.endpoint_url,
            key=options.access_key_id,
            secret=options.secret_access_key,
            token=options.session_token,
            use_ssl=False if options.disable_ssl else None,
        ),
    )
    # Before 2026.9, s3fs tells who pays only when it reads.
    filesystem.s3_additional_kwargs = filesystem.s3_additional_kwargs | filesystem.req_kw
    return filesystem


def credential_files() -> tuple[tuple[int, int, int], ...]:
    """A value that changes when AWS's credentials or configuration file is written. Empty without them."""
    states = []
    for variable, default in (("AWS_SHARED_CREDENTIALS_FILE", "credentials"), ("AWS_CONFIG_FILE", "config")):
        with suppress(OSError, RuntimeError):
            path = Path(os.environ.get(variable, f"~/.aws/{default}")).expanduser()
            if (status := path.stat()).st_size:
                states.append((status.st_mtime_ns, status.st_size, status.st_ino))
    return tuple(states)


def is_transient(error: BaseException) -> bool:
    """Whether a request that s3fs has given up on may succeed later."""
    if status := status_of(error):
        return status in (*PASSING_STATUS, HTTPStatus.CONFLICT) or bool(_PASSING_CODE.search(_code_of(error)))
    return isinstance(error, _NETWORK_ERRORS) and not isinstance(error, boto.SSLError)


def credential_fault(error: BaseException | None) -> str | None:
    """What to tell the user, if `error` means that the credentials are absent or refused."""
    if isinstance(error, boto.NoCredentialsError | boto.PartialCredentialsError):
        return (
            "there are no S3 credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
            "or pass --s3-anonymous for a public bucket"
        )
    if isinstance(error, boto.ConfigParseError | boto.ProfileNotFound):
        return str(error)
    return _CREDENTIAL_FAULTS.get(_code_of(error))


def job_wide_cause(error: BaseException | None) -> str | None:
    """What to tell the user, if `error` means that no other object can be reached either."""
    return credential_fault(error) or _JOB_WIDE.get(_code_of(error))


def _code_of(error: BaseException | None) -> str:
    """S3's name for the error, or nothing if the server gave no answer."""
    return str(_response(error).get("Error", {}).get("Code") or "")


def status_of(error: BaseException | None) -> int:
    """The HTTP status of the error, or 0 if the server gave no answer."""
    return int(_response(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def _response(error: BaseException | None) -> dict[str, Any]:
    """The server's answer. s3fs raises an `OSError` with botocore's error as its cause."""
    cause = error and error.__cause__
    return cause.response if isinstance(cause, boto.ClientError) else {}


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _add_md5(params: dict[str, Any], **_: object) -> None:
    """Object Lock demands Content-MD5 of uploads, and older servers of deletions. botocore sends none."""
    body = params["body"]
    data = body.getvalue() if hasattr(body, "getvalue") else body
    digest = hashlib.md5(data, usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()


def _send_as_bytes(params: dict[str, Any], **_: object) -> None:
    """After a reset, older aiohttp repeats an upload with its stream used up, and so stalls. Bytes last."""
    if hasattr(params["body"], "getvalue") and len(data := params["body"].getvalue()) <= _SMALL_BODY_BYTES:
        params["body"] = data
