"""The files that a WFDB header names, found without ever leaving the archive."""

import posixpath
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeVar

from ecgflow.errors import RecordError, UnavailableError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.sample_files import read_bytes, reading
from ecgflow.reading.formats.wfdb_header import Header, parse_header
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead

T = TypeVar("T")
R = TypeVar("R")


def folded(name: str) -> str:
    """`name` without the differences of case and accent coding that a copy between systems can cause."""
    return unicodedata.normalize("NFC", urls.printable(name)).casefold()


class Neighbours:
    """Finds the files below `root` that headers name, and reads headers.

    It looks among the `known` files first. Unless those are `complete`, it then asks the storage.

    Attributes:
        unavailable: The error for each header that could not be read for a cause that may pass.
    """

    def __init__(
        self, storage: Storage, root: str, known: Iterable[FileInfo], complete: bool = False
    ) -> None:
        self.storage = storage
        self._root, self._complete = root, complete
        self._exact = {file.url: file for file in known}
        self._folded = {folded(url): file for url, file in self._exact.items()}
        self._listed: set[str] = set()
        self._headers: dict[FileInfo, Header] | None = None
        self.unavailable: dict[FileInfo, str] = {}

    def find(self, header: FileInfo, name: str) -> FileInfo | None:
        """The file `name` as seen from the header's folder, or else the file of that name beside it."""
        candidates = self._candidates(urls.parent(header.url), name.replace("\\", "/"))
        for look in (self._exact.get, self._ask, self._look_loosely):
            for url in candidates:
                if file := look(url):
                    return file
        return None

    def read_header(self, file: FileInfo) -> Header:
        """Raises `RecordError` if it is damaged, and `UnavailableError` if it cannot be read now."""
        if self._headers and file in self._headers:
            return self._headers[file]
        limits.check_count(file.size, limits.MAX_HEADER_BYTES, "bytes of header")
        if not file.size:
            raise RecordError("the file is empty, or a broken link")
        name = urls.printable(urls.split_extension(urls.name_of(file.url))[0])
        try:
            header = parse_header(read_bytes(self.storage, file, 0, file.size), name)
        except UnavailableError as error:
            self.unavailable[file] = str(error)
            raise
        if self._headers is not None:
            self._headers[file] = header
        return header

    def learn_folder(self, folder: str) -> None:
        """Prepare for a record of many segments: list `folder` once, and keep the headers that are read."""
        self._headers = {}
        if not urls.is_web(folder):
            self._list(folder)

    def each(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """`map`, with several requests under way where each has a network's delay."""
        return list(ahead(function, items) if urls.scheme_of(self._root) else map(function, items))

    def _candidates(self, folder: str, name: str) -> list[str]:
        beside = urls.join(folder, posixpath.basename(name))
        if posixpath.basename(name) in ("", ".", ".."):
            return []
        # An absolute path is one of the machine that wrote the header, so only its last part counts.
        if "/" not in name or re.match(r"/|[A-Za-z][\w+.-]*:", name):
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
        folder, name = urls.parent(url), urls.name_of(url)
        if urls.is_web(url):  # a listing would cost a request for each of the folder's files
            stem, extension = urls.split_extension(name)
            others = dict.fromkeys([stem + extension, stem + extension.upper(), name.lower(), name.upper()])
            return next(filter(None, (self._ask(urls.join(folder, n)) for n in others if n != name)), None)
        if not self._complete and folder not in self._listed:
            self._list(folder)
        return self._exact.get(url) or self._folded.get(folded(url))

    def _list(self, folder: str) -> None:
        found = self.storage.walk(folder, recursive=False)
        if folder in found.unreadable:
            raise UnavailableError(f"its folder cannot be read: {found.unreadable[folder]}")
        self._exact.update({file.url: file for file in found.files})
        self._folded.update({folded(file.url): file for file in found.files})
        if not found.unreadable:
            self._listed.add(folder)
