"""Where everything lies below OUT. A path is a file's place inside OUT, such as `st/empty.parquet`."""

import hashlib
import re
from dataclasses import dataclass, field

from ecgflow.storage.files import Storage
from ecgflow.storage.urls import join, parent

EMPTY_SHARD = "empty"
"""Every table has a file of this name with no rows, so that it opens before any record is done."""

_TABLE_FILE = re.compile(rf"({EMPTY_SHARD}|\d{{6,}}-[0-9a-f]{{8}})\.parquet")


@dataclass(frozen=True)
class OutputFolder:
    """OUT: its normalised `url`, and the `storage` that reads and writes it."""

    url: str
    storage: Storage = field(default_factory=Storage)

    @property
    def index(self) -> str:
        """The folder that gives each source its id and its shard."""
        return self.url_of("_index")

    @property
    def work(self) -> str:
        """The folder of stored blocks, and of files that are being written."""
        return self.url_of("_work")

    @property
    def staged(self) -> str:
        """The folder of whole files that are about to replace others. It has a folder for each shard."""
        return self.url_of("_staged")

    @property
    def set_aside(self) -> str:
        """The folder of table files that were found damaged, or changed by hand."""
        return self.url_of("_set_aside")

    def url_of(self, path: str) -> str:
        """The URL of a path."""
        return join(self.url, path)

    def table_file(self, table: str, shard: str) -> str:
        """The URL of a shard's file in a table."""
        return self.url_of(table_path(table, shard))

    def staged_file(self, shard: str, change: str, path: str) -> str:
        """Where a change of a shard keeps its file for `path`, until it puts that in place."""
        return join(self.staged, shard, f"{change}.{digest(path)}")

    def put(self, url: str, data: bytes) -> None:
        """Write a file whole, leaving nothing outside `_work` if the process dies."""
        self.storage.put(url, data, staging=self.work)

    def prune_above(self, path: str) -> None:
        """Remove the folders that a deleted file has left empty, since they are named after its record."""
        self.storage.prune(parent(self.url_of(path)), self.url_of(path.partition("/")[0]))

    def read(self, url: str) -> bytes:
        """A whole file; nothing if there is none."""
        try:
            return self.storage.read(url)
        except FileNotFoundError:
            return b""


def table_path(table: str, shard: str) -> str:
    """The path of a shard's file in a table."""
    return f"{table}/{shard}.parquet"


def spare_path(shard: str) -> str:
    """The path of the second copy of a shard's file in `records`."""
    return f"_index/spare/{shard}"


def shard_of(file_name: str) -> str | None:
    """The shard of a file of this name in a table's folder; None if ecgflow gives no such name."""
    found = _TABLE_FILE.fullmatch(file_name)
    return found[1] if found else None


def digest(*parts: object) -> str:
    """A short name that depends on nothing but `parts`."""
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]
