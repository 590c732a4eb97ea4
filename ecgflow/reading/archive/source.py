"""A record as a listing shows it, before its header is read."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ecgflow.model.record_settings import RecordSettings
from ecgflow.storage import urls
from ecgflow.storage.backend import BY_DATE
from ecgflow.storage.files import FileInfo

_MOST_FILES = 16
"""A source with more files than this is worth making compact."""


@dataclass(frozen=True)
class Source:
    """A record that was found in INPUT.

    Attributes:
        record_id: Its name in the tables: its path below INPUT or the root, without extension.
        root: The folder that no file name in the header may lead out of.
        files: The header, or the EDF or ISHNE file; then the signal files and segments.
        fault: Why it cannot be opened in this run, if the search has shown that already.
        totals: The `size` and `fingerprint` of all its files, if `compact` has left some out.
        settings: From its row in a manifest. None if it has no row: OUT then keeps those that it has for it.
    """

    record_id: str
    root: str = field(repr=False)  # it may hold a password
    files: tuple[FileInfo, ...]
    fault: str = ""
    totals: tuple[int, str] | None = None
    settings: RecordSettings | None = None

    @property
    def url(self) -> str:
        """The first file, as `records.source` spells it."""
        url = self.files[0].url
        return urls.as_source(url) if urls.is_web(url) else urls.printable(url)

    @property
    def size(self) -> int:
        """The bytes in all its files."""
        return self.totals[0] if self.totals else sum(file.size for file in self.files)

    @property
    def fingerprint(self) -> str:
        """Changes when any of the files is written, appears or goes."""
        return self.totals[1] if self.totals else fingerprint_of(self.files)

    def has_fingerprint(self, stored: str | None) -> bool:
        """Whether its files are those that a stored fingerprint was made from, in any format of OUT."""
        if stored == self.fingerprint:
            return True
        if self.totals or not urls.is_web(self.url):
            return False
        # Format 1 did not note the date that a web server gives in place of an ETag.
        undated = (replace(f, version="") if f.version.startswith(BY_DATE) else f for f in self.files)
        return stored == fingerprint_of(undated)

    @property
    def is_compact(self) -> bool:
        """Whether `files` lacks its segments."""
        return self.totals is not None

    def compact(self) -> "Source":
        """This source without the files of its many segments, for a shuffle. Opening finds them again."""
        has_segments = any(urls.split_extension(file.url)[1] == ".hea" for file in self.files[1:])
        if len(self.files) <= _MOST_FILES or not has_segments:
            return self
        return replace(self, files=self.files[:1], totals=(self.size, self.fingerprint))


def fingerprint_of(files: Iterable[FileInfo]) -> str:
    """A digest of the files' names, sizes and versions."""
    facts = sorted((urls.name_of(file.url), file.size, file.version) for file in files)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:24]
