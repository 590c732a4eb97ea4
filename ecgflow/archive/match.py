"""From what the user typed as INPUT to the records that it means."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgflow.archive import patterns
from ecgflow.archive.source import Source
from ecgflow.archive.survey import RECORD_EXTENSIONS, survey
from ecgflow.errors import StorageError, UsageError
from ecgflow.formats.neighbours import Neighbours, folded
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.retries import describe
from ecgflow.storage.urls import Location

_KINDS = "WFDB (.hea), EDF (.edf), BDF (.bdf) or ISHNE (.ecg)"


@dataclass(frozen=True)
class _Found:
    """What one INPUT leads to. Ids are paths below `folder`."""

    folder: str
    candidates: Sequence[FileInfo]
    listing: Sequence[FileInfo] = ()
    is_complete: bool = False
    """The listing holds every file below `folder`."""


def match_records(
    inputs: Sequence[Location],
    storage: Storage,
    root: Location | None = None,
    exclude: Sequence[Location] = (),
) -> list[Source]:
    """The records of each record, folder, prefix or glob, in that order and each once.

    Ids are paths below `root`, if given. The folders in `exclude` are not searched.
    """
    finder = _Finder(storage, [urls.normalise(folder) for folder in exclude])
    base = None if root is None else urls.normalise(root)
    sources: dict[str, Source] = {}
    for location in inputs:
        for source in finder.sources(urls.normalise(location), base):
            sources.setdefault(source.files[0].url, source)
    # A shell expands *.hea into a record and its segments, each an INPUT of its own.
    parts = {file for source in sources.values() for file in source.files[1:]}
    records = [source for source in sources.values() if source.files[0] not in parts]
    if not records:
        places = ", ".join(urls.printable(str(location)) for location in inputs[:5])
        raise UsageError(f"No records found in {places or 'no INPUT'}: looked for {_KINDS} files.")
    return records


class _Finder:
    def __init__(self, storage: Storage, exclude: Sequence[str]) -> None:
        self._storage = storage
        self._exclude = [urls.real(folder) for folder in exclude]
        self._listings: dict[tuple[str, bool], list[FileInfo]] = {}

    def sources(self, url: str, root: str | None) -> list[Source]:
        found = self._record(url) or self._folder(url) or self._by_other_name(url) or self._glob(url)
        if found is None:
            if self._info(url) or self._list(url) or (not urls.scheme_of(url) and Path(url).is_dir()):
                return []  # a stray file or an empty folder, as a shell's * brings them
            raise UsageError(f"No records found: nothing matches {urls.printable(url)}.")
        prefix = "" if root is None else _path_below(found.folder, root)
        top = found.folder
        for _ in range(prefix.count("/")):
            top = urls.parent(top)
        neighbours = Neighbours(self._storage, top, found.listing, found.is_complete and not prefix)
        return [
            Source(urls.printable(prefix) + _record_id(files[0], found.folder), top, files)
            for files in survey(found.candidates, found.listing, neighbours)
        ]

    def _record(self, url: str) -> _Found | None:
        file = self._info(url) if _is_record(url) and not urls.name_of(url).startswith("._") else None
        if file and urls.split_extension(url)[1] == ".ecg" and (header := self._header_beside(url)):
            return _Found(urls.parent(url), [file], [header])
        return _Found(urls.parent(url), [file]) if file else None

    def _folder(self, url: str) -> _Found | None:
        listing = self._list(url)
        candidates = [file for file in self._visible(url, listing) if _is_record(file.url)]
        return _Found(url, candidates, listing, True) if candidates else None

    def _by_other_name(self, url: str) -> _Found | None:
        """A record without its extension, or by one of its other files."""
        if _is_bucket(url) or urls.name_of(url).startswith("._"):
            return None
        if self._info(url) and (header := self._header_beside(url)):
            return _Found(urls.parent(url), [header])
        files = [file for extension in RECORD_EXTENSIONS if (file := self._either_case(url, extension))]
        return _Found(urls.parent(url), files) if files else None

    def _glob(self, url: str) -> _Found | None:
        names = url.split("/")
        for depth, name in enumerate(names):
            if not patterns.has_wildcard(name) or self._is_literal_folder(names, depth):
                continue
            folder, pattern = "/".join(names[:depth]) or "/", names[depth:]
            if folder.endswith(":/"):
                raise UsageError(f"A bucket's name cannot be a pattern: {url}.")
            is_deep = len(pattern) > 1 or not _is_record(url)
            listing = self._list(folder, is_deep)
            files = self._visible(folder, listing)
            hits = {
                f.url
                for f in files
                if patterns.matches(pattern, (urls.below(f.url, folder) or "").split("/"))
            }
            # *.dat or *.atr means the records that those files belong to.
            stems = {_stem(hit) + ".hea" for hit in hits if not _is_record(hit)}
            chosen = [f for f in files if _is_record(f.url) and (f.url in hits or folded(f.url) in stems)]
            return _Found(folder, chosen, listing, is_deep) if chosen else None
        return None

    def _is_literal_folder(self, names: list[str], depth: int) -> bool:
        has_only_brackets = not set(names[depth]) & set("*?")
        return has_only_brackets and depth < len(names) - 1 and bool(self._list("/".join(names[: depth + 1])))

    def _visible(self, folder: str, listing: Sequence[FileInfo]) -> list[FileInfo]:
        """Without `._` files, wastebaskets and snapshots, and without the excluded folders inside."""
        inside = [urls.below(excluded + "/", urls.real(folder)) for excluded in self._exclude]
        skipped = tuple(path for path in inside if path)
        paths = ((file, urls.below(file.url, folder) or "") for file in listing)
        return [file for file, path in paths if "/." not in f"/{path}" and not path.startswith(skipped)]

    def _header_beside(self, url: str) -> FileInfo | None:
        return self._either_case(urls.split_extension(url)[0], ".hea")

    def _either_case(self, stem: str, extension: str) -> FileInfo | None:
        return self._info(stem + extension) or self._info(stem + extension.upper())

    def _info(self, url: str) -> FileInfo | None:
        try:
            return self._storage.info(url)
        except OSError as error:
            raise StorageError(f"Cannot read {url}: {describe(error)}.") from error

    def _list(self, url: str, recursive: bool = True) -> list[FileInfo]:
        if (url, recursive) not in self._listings:
            self._listings[url, recursive] = self._storage.list(url, recursive)
        return self._listings[url, recursive]


def _is_record(url: str) -> bool:
    return urls.split_extension(url)[1] in RECORD_EXTENSIONS


def _is_bucket(url: str) -> bool:
    return urls.parent(url).endswith(":/")


def _stem(url: str) -> str:
    return folded(urls.split_extension(url)[0])


def _record_id(file: FileInfo, folder: str) -> str:
    return urls.printable(urls.split_extension(urls.below(file.url, folder) or "")[0])


def _path_below(folder: str, root: str) -> str:
    """With a slash at its end, unless it is empty."""
    for inner, outer in ((folder, root), (urls.real(folder), urls.real(root))):
        if (path := urls.below(inner.rstrip("/") + "/", outer)) is not None:
            return path
    raise UsageError(f"{urls.printable(folder)} is not inside the root folder {root}.")
