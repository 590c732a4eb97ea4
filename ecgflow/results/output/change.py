"""Changing files of OUT so that neither a fault, nor another run, nor a late request can undo a result.

No file is written in its place. A change first stages all its files under names that are its own, and then
has the storage move them. The first move is the commit: it replaces one file, if that is still as it was
read. For a shard this is its file in `records`, which then names the change as pending, and whoever sees
that can finish it. So nobody holds a lock, and nobody waits for a run that has died.

The file of the first move, the ticket, is staged before all others. A change commits only after deleting
the tickets of its rivals, which can then no longer commit. And a staged file is deleted before its target
can change again, so a stalled request that arrives late finds nothing to copy. On S3 each move is
conditional too, which is all that guards a run without the right to delete.
"""

import hashlib
import logging
import random
import re
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from ecgflow.errors import StorageError
from ecgflow.results.output.folder import OutputFolder, spare_path, table_path
from ecgflow.results.output.shard import DATA_TABLES, Shard
from ecgflow.results.output.shard_file import decode_shard, shard_bytes
from ecgflow.results.output.stamp import Stamp, md5_of
from ecgflow.storage.files import FileInfo
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import join, name_of, scheme_of

T = TypeVar("T")

COPY_S = 1.0
"""In object storage, a copy of a ticket that had begun when the ticket was deleted has ended by then."""
STAGED_NAME = re.compile(r"([0-9a-f]{32})\.(ticket|[0-9a-f]{16})")
_MOST_COLLISIONS = 20

_jitter = random.SystemRandom()
_log = logging.getLogger(__name__)


class CollisionError(Exception):
    """Another run got in the way, so OUT must be looked at again."""


def retrying(folder: OutputFolder, name: str, attempt: Callable[[], T]) -> T:
    """The result of `attempt`, which changes the shard `name`. It is repeated after each collision."""
    for n_collisions in range(_MOST_COLLISIONS):
        try:
            return attempt()
        except CollisionError:
            pass
        except StorageError as error:
            if not isinstance(error.__cause__, FileNotFoundError):  # else another run has tidied up
                raise
        time.sleep(n_collisions * _jitter.uniform(0, COPY_S if scheme_of(folder.url) else 0.05))
    raise StorageError(f"Something else keeps changing {name} in {folder.url}: stop it, then run again.")


class Change:
    """One change of the shard `name`, or of the index."""

    def __init__(self, folder: OutputFolder, name: str) -> None:
        self._folder, self._name, self._ticket = folder, name, b""
        self.token = uuid.uuid4().hex

    @contextmanager
    def begun(self, ticket: bytes) -> Iterator[None]:
        """Stage the ticket. If the block fails before the commit, all that it has staged is deleted."""
        self._ticket = ticket
        self._folder.put(_ticket_url(self._folder, self._name, self.token), ticket)
        try:
            yield
        except Exception:
            with suppress(StorageError, OSError):
                _discard(self._folder, self._name, self.token)
            raise

    def stage(self, path: str, content: bytes | Iterable[bytes]) -> Stamp:
        """Store the next file for `path`."""
        url = self._folder.staged_file(self._name, self.token, path)
        if isinstance(content, bytes):
            self._folder.put(url, content)
            return Stamp(len(content), md5_of([content]))
        size, md5 = 0, hashlib.md5(usedforsecurity=False)

        def watched() -> Iterator[bytes]:
            nonlocal size
            for part in content:
                size += len(part)
                md5.update(part)
                yield part

        self._folder.storage.put_parts(url, watched(), staging=self._folder.work)
        return Stamp(size, md5.hexdigest())

    def stage_copy(self, path: str, file: FileInfo) -> None:
        """The same from another file, which within S3 the server copies."""
        url = self._folder.staged_file(self._name, self.token, path)
        self._folder.storage.copy(file.url, url, staging=self._folder.work)

    def commit(self, url: str, expected: bytes) -> None:
        """Put the ticket at `url`, if that still holds `expected`. Raises `CollisionError` if not."""
        folder, storage = self._folder, self._folder.storage
        staged = _staged(folder, self._name)
        ticket = staged.get(_ticket_url(folder, self._name, self.token))
        if ticket is None:
            raise CollisionError
        rivals = {_token(each) for each in staged} - {self.token}
        with suppress(StorageError):
            _cancel(folder, self._name, rivals)
        current = storage.info(url)
        if (folder.read(url) if current else b"") != expected:
            raise CollisionError
        _delete_if_allowed(folder, [each for each in staged if _token(each) in rivals])
        # A move whose answer was lost is repeated, and then fails although it was made.
        if not storage.move(ticket, url, current) and folder.read(url) != self._ticket:
            raise CollisionError


def replace_file(folder: OutputFolder, url: str, expected: bytes, data: bytes) -> None:
    """Write a file of the index, if it still holds `expected`. Raises `CollisionError` if not."""
    change = Change(folder, "index")
    with change.begun(data):
        change.commit(url, expected)
    _delete_if_allowed(folder, [_ticket_url(folder, "index", change.token)])


def finish_change(folder: OutputFolder, name: str) -> None:
    """Put in place the files of a shard's pending change, if any. Safe to repeat, and twice at once."""
    storage, records = folder.storage, table_path("records", name)
    pending = decode_shard(folder, data := shard_bytes(folder, name))
    if pending is None or not pending.is_pending:
        return
    listing, final_url = _staged(folder, name), folder.staged_file(name, pending.change, records)
    final = decode_shard(folder, folder.read(final_url)) if final_url in listing else None
    if final is None:
        return
    saved = _saved_files(final)
    paths = [*(table_path(table, name) for table in DATA_TABLES), *saved, spare_path(name)]
    staged = {
        path: file for path in paths if (file := listing.get(folder.staged_file(name, pending.change, path)))
    }
    # Whatever stands there now was put there before the commit, or by this change.
    *targets, current = ahead(storage.info, map(folder.url_of, [*staged, records]))
    stale = [
        path
        for path, stamp in _saved_files(pending).items()
        if path not in saved and _fits(folder, path, stamp)
    ]
    if shard_bytes(folder, name) != data:
        return
    moves = zip(staged.values(), map(folder.url_of, staged), targets, strict=True)
    list(ahead(lambda move: storage.move(*move), moves))
    _remove_saved(folder, stale)
    _delete_if_allowed(
        folder, [_ticket_url(folder, name, pending.change), *(each.url for each in staged.values())]
    )
    storage.move(listing[final_url], folder.url_of(records), current)
    _delete_if_allowed(folder, [final_url])


def finish_changes(folder: OutputFolder) -> None:
    """`finish_change` for every shard."""
    list(ahead(lambda name: finish_change(folder, name), map(name_of, folder.storage.folders(folder.staged))))


def clear_staged(folder: OutputFolder) -> None:
    """Finish the changes that have committed, and delete all others. A run that was making one retries."""
    storage = folder.storage
    for home in storage.folders(folder.staged):
        name = name_of(home)
        staged = _staged(folder, name)
        _cancel(folder, name, set(map(_token, staged)))
        finish_change(folder, name)
        storage.delete(staged)
        storage.prune(home, folder.staged)
    storage.prune(folder.staged, folder.url)


def _discard(folder: OutputFolder, name: str, token: str) -> None:
    folder.storage.delete([_ticket_url(folder, name, token)])
    shard = decode_shard(folder, shard_bytes(folder, name))
    if shard is None or shard.change != token:
        folder.storage.delete(url for url in _staged(folder, name) if _token(url) == token)


def _cancel(folder: OutputFolder, name: str, tokens: Collection[str]) -> None:
    """After this, each of these changes has either committed or never will."""
    folder.storage.delete(_ticket_url(folder, name, token) for token in tokens)
    if tokens and scheme_of(folder.url):
        time.sleep(COPY_S)


def _staged(folder: OutputFolder, name: str) -> dict[str, FileInfo]:
    files = folder.storage.list(join(folder.staged, name), recursive=False)
    return {file.url: file for file in files if STAGED_NAME.fullmatch(name_of(file.url))}


def _ticket_url(folder: OutputFolder, name: str, token: str) -> str:
    return join(folder.staged, name, f"{token}.ticket")


def _token(url: str) -> str:
    return name_of(url).partition(".")[0]


def _saved_files(shard: Shard) -> dict[str, Stamp]:
    return {path: stamp for stamps in (shard.saved or {}).values() for path, stamp in stamps.items()}


def _fits(folder: OutputFolder, path: str, stamp: Stamp) -> bool:
    file = folder.storage.info(folder.url_of(path))
    try:
        return file is not None and stamp.fits(file, folder.storage)
    except OSError:  # another run has just removed it, or it cannot be read: it is left alone
        return False


def _remove_saved(folder: OutputFolder, paths: Collection[str]) -> None:
    urls = list(map(folder.url_of, paths))
    if not _delete_if_allowed(folder, urls):
        for url in urls:  # an empty file counts as none, so it cannot pass for the new rows' signals
            folder.put(url, b"")
    for path in paths:
        folder.prune_above(path)


def _delete_if_allowed(folder: OutputFolder, urls: Iterable[str]) -> bool:
    """A run needs no right to delete. What it cannot delete is reported once, when it tidies up."""
    try:
        folder.storage.delete(urls)
    except StorageError as error:
        _log.info("%s", error)
        return False
    return True
