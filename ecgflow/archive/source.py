"""A record as a listing shows it, before its header is read."""

import hashlib
from dataclasses import dataclass

from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo


@dataclass(frozen=True)
class Source:
    record_id: str
    root: str
    """The folder that no file name in the header may lead out of."""
    files: tuple[FileInfo, ...]
    """The header, or the EDF or ISHNE file; then the signal files and segments."""

    @property
    def url(self) -> str:
        """The first file, as `records.source` spells it."""
        return urls.printable(self.files[0].url)

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    @property
    def fingerprint(self) -> str:
        """Changes when any of the files is written, appears or goes."""
        facts = sorted((urls.name_of(file.url), file.size, file.version) for file in self.files)
        return hashlib.sha256(ascii(facts).encode()).hexdigest()[:24]
