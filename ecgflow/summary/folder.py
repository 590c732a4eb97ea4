"""The folder of a summary, in which ecgflow replaces only its own files, and never mixes old ones with new.

1. The new files are stored whole in `_summary`.
2. `_summary/files.json` gets their stamps, beside those of the old files. It tells ours from a user's.
3. The old files are deleted, `endpoints` first.
4. The new ones are moved into place, `endpoints` last.

So whenever `endpoints` is there, all else is there too, and is of the same summary.
"""

import json
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import IO

from ecgflow.errors import StorageError, UsageError
from ecgflow.reading.archive.outputs import FOLDERS
from ecgflow.results.output.ownership import is_foreign, refuse
from ecgflow.results.output.stamp import Stamp, md5_of
from ecgflow.storage.files import PARTIAL_SUFFIX, Storage
from ecgflow.storage.urls import below, is_web, join, name_of, printable, real
from ecgflow.summary.schemas import SCHEMAS
from ecgflow.summary.table_files import paths_of

PAGE = "index.html"
LEDGER = "_summary/files.json"

_PATHS = (PAGE, *(path for table in SCHEMAS for path in paths_of(table)))  # `endpoints` is last.
_STAGED_NAME = re.compile(rf"[0-9a-f]{{32}}\.staged|\.[0-9a-f]{{32}}{re.escape(PARTIAL_SUFFIX)}")
_PART_BYTES = 8 << 20


@dataclass(frozen=True)
class SummaryFolder:
    """Its normalised `url`, and the `storage` that reads and writes it."""

    url: str
    storage: Storage

    def check(self, out: str) -> None:
        """Raise `UsageError` unless a summary of the output folder `out` may be written here."""
        here, there = (real(printable(url)) for url in (self.url, out))
        if here == there or (below(here, there) or "").partition("/")[0] in FOLDERS:
            example = printable(join(out, "summary"))
            raise UsageError(f"The summary needs a folder of its own, apart from the tables: try {example}")
        if is_web(self.url):
            raise UsageError(f"Cannot write to the web address {printable(self.url)}: give a folder.")
        self._own_files()

    def replace_files(self, files: Mapping[str, IO[bytes]]) -> None:
        """Put a whole summary, given by path, in place of any other. Raises `UsageError` as `check` does."""
        storage, work = self.storage, join(self.url, "_summary")
        storage.delete(file.url for file in storage.list(work) if _STAGED_NAME.fullmatch(name_of(file.url)))
        staged = {path: join(work, f"{uuid.uuid4().hex}.staged") for path in _PATHS}
        try:
            ledger = {}
            for path, url in staged.items():
                storage.put_parts(url, _parts(files[path]))
                ledger[path] = [Stamp(files[path].tell(), md5_of(_parts(files[path])))]
            # The user may have edited a file while the summary was computed, so they are checked again.
            old = self._own_files()
            for path, stamp in old.items():
                ledger[path].append(stamp)
            storage.put(join(self.url, LEDGER), json.dumps(ledger).encode())
            for path in reversed(old):
                storage.delete([join(self.url, path)])
            for path, url in staged.items():
                if not ((file := storage.info(url)) and storage.move(file, join(self.url, path), None)):
                    raise StorageError(f"Something else is writing to {self.url}: stop it, then try again.")
        except Exception:
            with suppress(StorageError):  # The first fault is the one to report.
                storage.delete(staged.values())
            raise
        storage.delete(staged.values())  # Object storage keeps what it has moved.

    def _own_files(self) -> dict[str, Stamp]:
        """The files of an earlier summary, by path. Raises `UsageError` if a user's are in the way."""
        storage, ledger = self.storage, self._ledger()
        own, foreign = {}, []
        for path in _PATHS:
            if file := storage.info(join(self.url, path)):
                if stamp := next((each for each in ledger.get(path, ()) if each.fits(file, storage)), None):
                    own[path] = stamp
                else:
                    foreign.append(file.url)
        # Any other file in a table's folder would be read as a part of that table.
        for file in (file for table in SCHEMAS for file in storage.list(join(self.url, table))):
            if (path := below(file.url, self.url) or "") not in _PATHS and is_foreign(path):
                foreign.append(file.url)
        folders = [self.url, *(join(self.url, table) for table in SCHEMAS)]
        refuse([*foreign, *filter(storage.exists, folders)])
        return own

    def _ledger(self) -> dict[str, list[Stamp]]:
        url = join(self.url, LEDGER)
        try:
            stored = json.loads(self.storage.read(url))
            return {path: [Stamp(*stamp) for stamp in stamps] for path, stamps in stored.items()}
        except FileNotFoundError:
            return {}
        except (ValueError, TypeError, AttributeError):
            refuse([url])
            raise


def _parts(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, _PART_BYTES), b"")
