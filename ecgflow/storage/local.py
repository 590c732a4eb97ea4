"""The local disk."""

import errno
import os
import stat
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ecgflow.errors import StorageError
from ecgflow.storage.backend import BROKEN_LINK, FileInfo, Listing, check_unchanged
from ecgflow.storage.retries import describe
from ecgflow.storage.urls import join

T = TypeVar("T")

PARTIAL_SUFFIX = ".ecgflow-partial"
"""Ends the hidden name under which a file is written. Only a killed process leaves one behind."""

_PUT_ATTEMPTS = 5
_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP)


class LocalDisk:
    """The `Backend` for paths."""

    def read(self, url: str, start: int, stop: int | None, listed: FileInfo | None) -> bytes:
        try:
            with Path(url).open("rb") as file:
                available = max(os.fstat(file.fileno()).st_size - start, 0)
                file.seek(start)
                data = file.read(available if stop is None else min(stop - start, available))
                now = _info(url, os.fstat(file.fileno()))
                check_unchanged(listed, now.size, now.version)
                return data
        except NotADirectoryError as error:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), url) from error

    def put(self, url: str, data: bytes, staging: str | None) -> None:
        _repeated(lambda: self.put_parts(url, [data], staging))

    def put_parts(self, url: str, parts: Iterable[bytes], staging: str | None) -> None:
        partial = Path(staging or Path(url).parent, f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
        try:
            with stops_the_job("write", url):
                partial.parent.mkdir(parents=True, exist_ok=True)
            write_parts(partial, parts, url)
            with stops_the_job("write", url):
                _rename(partial, Path(url))
        finally:
            with suppress(OSError):
                partial.unlink()

    def move(self, source: FileInfo, url: str, replaced: FileInfo | None) -> bool:
        with stops_the_job("write", url):
            try:
                _rename(Path(source.url), Path(url))
            except OSError as error:
                if error.errno == errno.EXDEV:  # a folder of OUT is a link to another disk
                    raise NotImplementedError from error
                if not Path(source.url).exists():
                    return False
                raise
        return True

    def info(self, url: str) -> FileInfo | None:
        try:
            status = Path(url).stat()
        except OSError as error:
            if error.errno in _ABSENT:
                return None
            raise
        return _info(url, status) if stat.S_ISREG(status.st_mode) else None

    def walk(self, url: str, recursive: bool, extensions: Sequence[str] | None) -> Listing:
        listing = Listing()
        _walk(url, recursive, frozenset(), listing)
        return listing

    def folders(self, url: str) -> list[str]:
        with stops_the_job("list", url):
            return [join(url, entry.name) for entry in _entries(url) if entry.is_dir()]

    def delete(self, urls: Sequence[str]) -> None:
        for url in urls:
            with stops_the_job("delete", url):
                Path(url).unlink(missing_ok=True)

    def delete_tree(self, url: str) -> None:
        if Path(url).is_symlink():  # a link's target was not made by us, so it is not emptied
            return
        faults: list[OSError] = []
        for folder, subfolders, files in os.walk(url, topdown=False, onerror=faults.append):
            paths = [Path(folder, name) for name in (*files, *subfolders)]
            for path in [*paths, Path(url)] if folder == url else paths:
                try:
                    path.rmdir() if path.is_dir() and not path.is_symlink() else path.unlink()
                except OSError as error:
                    faults.append(error)
        # Another run may be deleting the same files, or writing new ones.
        if fault := next((f for f in faults if f.errno not in (*_ABSENT, errno.ENOTEMPTY)), None):
            with stops_the_job("delete", fault.filename or url):
                raise fault


def _repeated(write: Callable[[], T]) -> T:
    """Repeats a write whose folder or partial file was removed meanwhile, by another run that tidies up."""
    for _ in range(_PUT_ATTEMPTS - 1):
        try:
            return write()
        except StorageError as error:
            if not isinstance(error.__cause__, FileNotFoundError):
                raise
    return write()


def _rename(source: Path, target: Path) -> None:
    if not target.parent.is_dir():
        source.stat()  # no folder is made for a file that is gone
        target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def write_parts(path: Path, parts: Iterable[bytes], shown_as: str) -> None:
    """Errors of the disk become `StorageError`; those of whoever makes the parts pass unchanged."""
    with stops_the_job("write", shown_as):
        file = path.open("wb", buffering=0)
    with file:
        for part in parts:
            rest = memoryview(part).cast("B")
            with stops_the_job("write", shown_as):
                while rest:
                    rest = rest[file.write(rest) :]
        with stops_the_job("write", shown_as):
            os.fsync(file.fileno())  # or a power cut could leave the final name on an empty file


@contextmanager
def stops_the_job(verb: str, url: str) -> Iterator[None]:
    """Turns an `OSError` into the `StorageError` "Cannot `verb` `url`", with its cause."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"Cannot {verb} {url}: {_cause(error)}.") from error


def _cause(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full (no space left); free some and run the same command again"
    if error.errno in (errno.EEXIST, errno.ENOTDIR):
        return "a file stands where a folder is needed"
    return (error.strerror or str(error)).lower()


def _info(url: str, status: os.stat_result) -> FileInfo:
    return FileInfo(url, status.st_size, str(status.st_mtime_ns))


def _entries(folder: str) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as scan:
            return list(scan)
    except OSError as error:
        if error.errno in _ABSENT:
            return []
        raise


def _walk(folder: str, recursive: bool, ancestors: frozenset[str], listing: Listing) -> None:
    """Follows links, but not in circles. Pipes and devices are left out: reading one could hang."""
    # Circles are told by path, since network and FUSE drives may report one inode for every folder.
    identity = os.path.realpath(folder)
    if identity in ancestors:
        return
    for entry in _entries(folder):
        url = join(folder, entry.name)
        try:
            status = entry.stat()
            if stat.S_ISREG(status.st_mode):
                listing.files.append(_info(url, status))
            elif recursive and stat.S_ISDIR(status.st_mode):
                _walk(url, recursive, ancestors | {identity}, listing)
        except OSError as error:
            if os.path.islink(url) and not os.path.isdir(url):  # noqa: PTH112, PTH114 (these never raise)
                listing.files.append(FileInfo(url, 0, BROKEN_LINK))  # its record must fail, not vanish
            elif error.errno != errno.ENOENT:
                listing.unreadable[url] = describe(error)
