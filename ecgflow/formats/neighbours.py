"""The files that a WFDB header names, found without ever leaving the archive."""

import posixpath
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeVar

from ecgflow.errors import RecordError
from ecgflow.formats import limits
from ecgflow.formats.sample_files import read_bytes, reading
from ecgflow.formats.wfdb_header import Header, parse_header
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead

T = TypeVar("T")
R = TypeVar("R")


def folded(name: str) -> str:
    """Equal for names that differ only as a copy between Windows, macOS and Linux makes them differ."""
    return unicodedata.normalize("NFC", urls.printable(name)).casefold()


class Neighbours:
    """Looks among the `known` files first. If they are not `complete`, it then asks the storage."""

    def __init__(
        self, storage: Storage, root: str, known: Iterable[FileInfo], complete: bool = False
    ) -> None:
        self.storage = storage
        self._root, self._complete = root, complete
        self._exact = {file.url: file for file in known}
        self._folded = {folded(url): file for url, file in self._exact.items()}
        self._listed: set[str] = set()

    def find(self, header: FileInfo, name: str) -> FileInfo | None:
        """The file `name` as seen from the header's folder, or else the file of that name beside it."""
        candidates = self._candidates(urls.parent(header.url), name.replace("\\", "/"))
        for look in (self._exact.get, self._ask, self._look_loosely):
            for url in candidates:
                if file := look(url):
                    return file
        return None

    def read_header(self, file: FileInfo) -> Header:
        limits.check_count(file.size, limits.MAX_HEADER_BYTES, "bytes of header")
        if not file.size:
            raise RecordError("the file is empty, or a broken link")
        name = urls.printable(urls.split_extension(urls.name_of(file.url))[0])
        return parse_header(read_bytes(self.storage, file, 0, file.size), name)

    def each(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """`map`, with several requests under way where each has a network's delay."""
        return list(ahead(function, items) if urls.scheme_of(self._root) else map(function, items))

    def _candidates(self, folder: str, name: str) -> list[str]:
        beside = urls.join(folder, posixpath.basename(name))
        if posixpath.basename(name) in ("", ".", ".."):
            return []
        if "/" not in name or re.match(
            r"/|[A-Za-z][\w+.-]*:", name
        ):  # absolute: of the machine that wrote it
            return [beside]
        inside = posixpath.normpath(posixpath.join(urls.below(folder, self._root) or "", name))
        if inside.startswith("../"):
            raise RecordError("it names a file outside the archive, which is not allowed")
        return [urls.join(self._root, inside), beside]

    def _ask(self, url: str) -> FileInfo | None:
        if self._complete or urls.parent(url) in self._listed:
            return None
        with reading(FileInfo(url, 0, "")):
            return self.storage.info(url)

    def _look_loosely(self, url: str) -> FileInfo | None:
        folder = urls.parent(url)
        if not self._complete and folder not in self._listed:
            files = self.storage.list(folder, recursive=False)
            self._exact.update({file.url: file for file in files})
            self._folded.update({folded(file.url): file for file in files})
            self._listed.add(folder)
        return self._exact.get(url) or self._folded.get(folded(url))
