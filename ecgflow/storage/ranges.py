"""Reading by byte range: for libraries that want a file, and from servers that may send something else."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass

from ecgflow.storage.backend import ChangedError, FileInfo, check_unchanged

_CONTENT_RANGE = re.compile(r"bytes[ =](\d+)-(\d+)(?:/(\d+))?")


class RangeFile(io.RawIOBase):
    """A file of `size` bytes, each read of which is a call of `fetch(start, stop)`."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size, self._position = fetch, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        data = self._read(self._position, self._size if size < 0 else min(self._position + size, self._size))
        self._position += len(data)
        return data


@dataclass(frozen=True)
class Reply:
    """Bytes from `first` on, of a file that has `size` bytes (if stated) and one of `versions`."""

    first: int
    data: bytes
    size: int | None
    versions: tuple[str, ...] = ()

    @classmethod
    def of_range(cls, content_range: str, data: bytes, versions: tuple[str, ...]) -> "Reply":
        """From a Content-Range header and the body that came with it."""
        sent = _CONTENT_RANGE.match(content_range)
        if not sent or len(data) > int(sent[2]) + 1 - int(sent[1]):
            raise OSError("the server sent other bytes than it says")
        if len(data) < int(sent[2]) + 1 - int(sent[1]):
            raise ConnectionError("the body was cut short")
        return cls(int(sent[1]), data, int(sent[3]) if sent[3] else None, versions)


def range_header(start: int, stop: int | None) -> dict[str, str]:
    """The header that asks for bytes `start` to `stop`; none for the whole file."""
    if start == 0 and stop is None:
        return {}
    return {"Range": f"bytes={start}-{'' if stop is None else stop - 1}"}


def read_range(
    get: Callable[[int], Reply | None], start: int, stop: int | None, listed: FileInfo | None
) -> bytes:
    """Bytes `start` to `stop`, each checked to be from that place and from the version `listed`.

    `get(position)` requests the bytes from there to `stop`, and gives None if the file ends before. It is
    called again where a server sends only the first part.
    """
    parts, position = [], start
    while reply := get(position):
        check_unchanged(listed, reply.size, *reply.versions)
        size = listed.size if listed else reply.size
        end = min((edge for edge in (stop, size) if edge is not None), default=None)
        if end is not None and position >= end:
            break
        if not reply.first <= position < reply.first + len(reply.data):
            raise OSError("the server sent another range than was asked for")
        parts.append(reply.data[position - reply.first : None if end is None else end - reply.first])
        position += len(parts[-1])
        if position == end:
            break
    if reply is None and listed and position < listed.size:
        raise ChangedError
    return b"".join(parts)
