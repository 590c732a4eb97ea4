"""Files on a web server. They can be read and listed, but not written."""

import re
import tempfile
import threading
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from typing import IO, Any, TypeVar
from urllib.parse import urlsplit

import aiohttp
from fsspec.asyn import sync
from fsspec.implementations.http import HTTPFileSystem

from ecgflow.errors import StorageError
from ecgflow.storage import urls
from ecgflow.storage.backend import BY_DATE, ChangedError, FileInfo, Listing, check_unchanged
from ecgflow.storage.local import stops_the_job
from ecgflow.storage.ranges import Reply, range_header, read_range
from ecgflow.storage.remote import RemoteStore
from ecgflow.storage.retries import PASSING_STATUS, BusyError, describe
from ecgflow.storage.web_folders import Page, has_extension, walk_web

T = TypeVar("T")

STALL_S = 30.0
"""Silence for this long is a lost request. Public servers can be much slower than S3."""
_PAGE_BYTES = 64 << 20
_DOWNLOADS_KEPT = 16
_DOWNLOAD_IN_MEMORY_BYTES = 1 << 20
_SMALL_FILE_BYTES = 32 << 10
_REPLICAS_TRIED = 12
_LISTED_AGENTS = "PhysioNet and others accept a login only from listed user agents, such as wget"
_ERROR_OF_STATUS = {
    401: PermissionError,
    403: PermissionError,
    404: FileNotFoundError,
    410: FileNotFoundError,
}


@dataclass
class _Download:
    """A whole file, from a server that ignores Range. Its temporary file has no name, so none is left."""

    file: IO[bytes]
    size: int
    versions: tuple[str, ...]
    lock: threading.Lock = field(default_factory=threading.Lock)

    def __del__(self) -> None:
        self.file.close()

    def part(self, start: int, stop: int | None) -> Reply:
        with self.lock:
            self.file.seek(start)
            data = self.file.read(-1 if stop is None else stop - start)
        return Reply(start, data, self.size, self.versions)


class WebStore(RemoteStore):
    """The `Backend` for http:// and https:// URLs. Proxies and ~/.netrc are honoured."""

    def __init__(self) -> None:
        timeout = aiohttp.ClientTimeout(sock_connect=STALL_S, sock_read=STALL_S)
        client = {"timeout": timeout, "trust_env": True, "auto_decompress": False}
        super().__init__(HTTPFileSystem(client_kwargs=client, encoded=True, skip_instance_cache=True))
        self._downloads: OrderedDict[FileInfo, _Download] = OrderedDict()
        self._lock = threading.Lock()
        self._honours_ranges = False
        self._turns = [threading.Lock() for _ in range(_DOWNLOADS_KEPT)]

    def read(self, url: str, start: int, stop: int | None, listed: FileInfo | None) -> bytes:
        def get(first: int) -> Reply | None:
            # If the server ignores Range, threads that asked for a file together would each download it.
            turn = nullcontext() if self._honours_ranges else self._turns[hash(url) % len(self._turns)]
            with turn:
                found: Reply | _Download | None = self._kept(listed)
                if found is None:
                    found = self._ask("GET", url, range_header(first, stop), lambda r: _body(r, url, listed))
                    self._honours_ranges = not isinstance(found, _Download)
                    if listed and isinstance(found, _Download):
                        self._keep(listed, found)
            return found.part(first, stop) if isinstance(found, _Download) else found

        # Behind one address may be replicas, each with versions of its own. If the file is unchanged, the
        # replica that listed it answers again.
        for _ in range(_REPLICAS_TRIED):
            with suppress(ChangedError):
                return read_range(get, start, stop, listed)
        raise ChangedError

    def info(self, url: str) -> FileInfo | None:
        try:
            try:
                return self._ask("HEAD", url, {}, lambda reply: _file_info(reply, url))
            except FileNotFoundError:
                raise
            except OSError:  # a signed address is valid for GET alone, and some servers know no HEAD
                return self._ask("GET", url, range_header(0, 1), lambda reply: _file_info(reply, url))
        except FileNotFoundError:
            return None

    def walk(self, url: str, recursive: bool, extensions: Sequence[str] | None) -> Listing:
        return walk_web(url, recursive, extensions, self._page, self.info)

    def folders(self, url: str) -> list[str]:
        with stops_the_job("list", url):
            paths = [urls.below(file.url, url) or "" for file in self.walk(url, True, None).files]
        return list({urls.join(url, path.partition("/")[0]) for path in paths if "/" in path})

    def put(self, url: str, data: bytes, staging: str | None = None) -> None:
        raise _read_only(url)

    def delete(self, urls: Sequence[str]) -> None:
        raise _read_only(urls[0])

    def _upload(self, path: object, url: str) -> None:
        raise _read_only(url)

    def _page(self, url: str) -> Page | None:
        try:
            return self._ask("GET", url, {}, _page)
        except FileNotFoundError:
            return None

    def _kept(self, file: FileInfo | None) -> _Download | None:
        with self._lock:
            if file is None or file not in self._downloads:
                return None
            self._downloads.move_to_end(file)
            return self._downloads[file]

    def _keep(self, file: FileInfo, download: _Download) -> None:
        """Keeps a download, so that the next block need not repeat it. Small files are cheap to repeat."""
        if download.size > _SMALL_FILE_BYTES:
            with self._lock:
                self._downloads[file] = download
                if len(self._downloads) > _DOWNLOADS_KEPT:
                    self._downloads.popitem(last=False)

    def _ask(self, method: str, url: str, headers: dict[str, str], use: Callable[[Any], Awaitable[T]]) -> T:
        return self._request("read", url, lambda: sync(self._fs.loop, self._send, method, url, headers, use))

    async def _send(
        self, method: str, url: str, headers: dict[str, str], use: Callable[[Any], Awaitable[T]]
    ) -> T:
        session = await self._fs.set_session()
        try:
            address, headers = self._fs.encode_url(_address(url)), {"Accept-Encoding": "identity", **headers}
            async with session.request(method, address, headers=headers, allow_redirects=True) as reply:
                if reply.status >= 300 and reply.status != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    raise _refusal(reply)
                try:
                    return await use(reply)
                except ChangedError:
                    reply.close()  # a connection that is kept would lead to the same replica again
                    raise
        # These are raised without their causes, whose messages may quote a token.
        except (aiohttp.ClientSSLError, aiohttp.TooManyRedirects, ValueError) as error:
            raise OSError(describe(error)) from None
        except aiohttp.ClientError as error:
            raise ConnectionError(describe(error)) from None

    def _answers(self, url: str) -> bool:
        try:
            sync(self._fs.loop, self._send, "HEAD", urls.parent(url.rstrip("/")) + "/", {}, _page)
        except (PermissionError, FileNotFoundError):
            return True
        except OSError:
            return False
        return True


def _address(url: str) -> str:
    """A normalised URL as it is sent."""
    public, login = urls.split_login(url)
    scheme, _, rest = public.partition("://")
    host, slash, path = rest.partition("/")
    query = f"?{login.query}" if login.query else ""
    return (
        f"{scheme}://{urls.Login(login.user, login.password).prefix}{host}{slash}{urls.escape(path)}{query}"
    )


def _refusal(reply: Any) -> OSError:
    answer = f"the server answers {reply.status} {reply.reason or ''}".rstrip()
    if reply.status not in PASSING_STATUS:
        kind = _ERROR_OF_STATUS.get(reply.status, OSError)
        had_login = kind is PermissionError and "Authorization" in reply.request_info.headers
        return kind(f"{answer}; {_LISTED_AGENTS}: download with that first" if had_login else answer)
    when = reply.headers.get("Retry-After", "").strip()
    wait_s = int(when) if when.isdecimal() else max(_time_s(when) - _now_s(reply), 0.0)
    if wait_s:
        return BusyError(f"{answer}, and asks to wait for {wait_s:.0f} s", wait_s)
    return BusyError(answer) if reply.status == HTTPStatus.TOO_MANY_REQUESTS else ConnectionError(answer)


def _time_s(date: str) -> float:
    """An HTTP date in seconds since 1970; 0 if it is none."""
    parsed = parsedate_tz(date)
    return mktime_tz(parsed) if parsed else 0.0


def _now_s(reply: Any) -> float:
    return _time_s(reply.headers.get("Date", "")) or time.time()


def _versions(reply: Any) -> tuple[str, ...]:
    tag, date = reply.headers.get("ETag"), reply.headers.get("Last-Modified")
    return tuple(filter(None, (tag, date and BY_DATE + date)))


async def _file_info(reply: Any, url: str) -> FileInfo | None:
    if reply.url.path.endswith("/") or (reply.content_type == "text/html" and not has_extension(url)):
        return None  # a folder's index page
    if total := re.search(r"/(\d+)$", reply.headers.get("Content-Range", "")):
        size = int(total[1])
    elif reply.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        size = 0
    elif reply.status != HTTPStatus.OK or (reply.method == "HEAD" and not reply.content_length):
        raise OSError("the server does not tell its size")
    elif (size := reply.content_length) is None:
        size = sum([len(part) async for part in reply.content.iter_any()])
    # A date has whole seconds, so it names one version only once its second is over.
    date = reply.headers.get("Last-Modified", "")
    is_past = 0 < _time_s(date) <= _now_s(reply) - 1
    return FileInfo(url, size, next(iter(_versions(reply)), ""), date=BY_DATE + date if is_past else "")


async def _body(reply: Any, url: str, listed: FileInfo | None) -> Reply | _Download | None:
    if reply.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        return None
    # Some servers call a .gz file "encoded", and send the very bytes that are wanted.
    if reply.headers.get("Content-Encoding", "") not in ("", "identity") and not url.lower().endswith(".gz"):
        raise OSError("the server compresses it, although it was asked not to")
    versions = _versions(reply)
    if listed and not listed.version.startswith(BY_DATE) and "ETag" not in reply.headers:
        versions = ()  # a date cannot be compared with an ETag
    check_unchanged(listed, None, *versions)
    if reply.status == HTTPStatus.PARTIAL_CONTENT or "Content-Range" in reply.headers:
        return Reply.of_range(reply.headers.get("Content-Range", ""), await reply.read(), versions)
    check_unchanged(listed, reply.content_length)
    download = _Download(tempfile.SpooledTemporaryFile(_DOWNLOAD_IN_MEMORY_BYTES), 0, versions)  # noqa: SIM115
    async for part in reply.content.iter_any():
        download.size += download.file.write(part)
        if listed and download.size > listed.size:
            break
    return download


async def _page(reply: Any) -> Page:
    data = bytearray()
    async for part in reply.content.iter_any():
        data += part
        if len(data) > _PAGE_BYTES:
            raise OSError(f"its list of files is longer than the limit of {_PAGE_BYTES >> 20} MB")
    address = urlsplit(str(reply.url))
    return Page(address.netloc, address.path, bytes(data))


def _read_only(url: str) -> StorageError:
    return StorageError(f"Cannot write {url}: a web server can only be read.")
