"""Telling whether one INPUT is a record, a folder or a glob, and listing the files that it leads to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ecgflow.errors import UsageError, unmatched
from ecgflow.reading.archive import patterns
from ecgflow.reading.archive.outputs import written_by_ecgflow
from ecgflow.reading.archive.survey import RECORD_EXTENSIONS, TABLE_EXTENSIONS, record_extension
from ecgflow.reading.formats.neighbours import folded
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Listing, Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.retries import describe

_GUESSED_EXTENSIONS = (*(each for each in RECORD_EXTENSIONS if not each.endswith(".gz")), ".edf.gz")
_SYSTEM_FOLDERS = {"lost+found", "System Volume Information", "$RECYCLE.BIN"}
"""Most drives have one that only the system may read. That is no reason to fail each run."""


@dataclass(frozen=True)
class Found:
    """What one INPUT leads to.

    Attributes:
        folder: Ids are paths below it.
        candidates: The files that may be records.
        listing: The files around them, as far as they are known.
        is_complete: The listing holds every file below `folder`.
        seen: The URLs of all the files that INPUT names, records or not.
        unreadable: The cause for each place that INPUT names, but that could not be looked at.
        tables: The CSV files and their like among `seen`. They are records only if they are named.
        names_tables: Whether INPUT names them, or their extension.
    """

    folder: str
    candidates: Sequence[FileInfo] = ()
    listing: Sequence[FileInfo] = ()
    is_complete: bool = False
    seen: Sequence[str] = ()
    unreadable: Mapping[str, str] = field(default_factory=dict)
    tables: Sequence[FileInfo] = ()
    names_tables: bool = False


class Finder:
    """Looks up one INPUT after another, and lists no folder twice. It leaves out what is in `exclude`.

    Only with `wants_tables` does it open a zip, or ask a web server about a file, for the sake of a table.
    """

    def __init__(self, storage: Storage, exclude: Sequence[str], wants_tables: bool = False) -> None:
        self._storage, self._wants_tables = storage, wants_tables
        self._exclude = [urls.printable(urls.real(folder)) for folder in exclude]
        self._listings: dict[tuple[str, bool], Listing] = {}

    def find(self, url: str) -> Found:
        """What the normalised `url` leads to. Raises `UsageError` if nothing of that name exists."""
        try:
            return self._find(url)
        except OSError as error:
            return Found(url, unreadable={url: describe(error)})

    def _find(self, url: str) -> Found:
        if record := self._record(url) or self._table(url):
            return record
        folder = self._select(url, self._list(url), True, lambda path, is_folder: True)
        if folder.candidates or folder.tables:
            return folder
        if other := self._by_other_name(url) or self._glob(url):
            return other
        # A shell's * also brings stray files and empty folders, which are no mistake of the user's.
        if self._storage.exists(url):
            return Found(url, seen=[url], unreadable=folder.unreadable)
        if (
            folder.listing
            or folder.seen
            or folder.unreadable
            or (not urls.scheme_of(url) and Path(url).is_dir())
        ):
            return folder
        raise UsageError(f"No records found: nothing matches {unmatched(urls.printable(url))}.")

    def _record(self, url: str) -> Found | None:
        file = self._storage.info(url) if _is_record(url) and not urls.name_of(url).startswith("._") else None
        if file and record_extension(url) == ".ecg" and (header := self._header_beside(url)):
            return Found(urls.parent(url), [file], [header], seen=[url])
        return Found(urls.parent(url), [file], seen=[url]) if file else None

    def _table(self, url: str) -> Found | None:
        file = self._storage.info(url) if is_table(url) and not urls.name_of(url).startswith("._") else None
        if file is None or (record_extension(url) == ".mat" and self._header_beside(url)):
            return None
        return Found(urls.parent(url), seen=[url], tables=[file], names_tables=True)

    def _by_other_name(self, url: str) -> Found | None:
        """A record without its extension, or by one of its other files."""
        if _is_bucket(url) or urls.name_of(url).startswith("._"):
            return None
        if self._storage.exists(url) and (header := self._header_beside(url)):
            return Found(urls.parent(url), [header])
        files = [file for extension in _GUESSED_EXTENSIONS if (file := self._either_case(url, extension))]
        return Found(urls.parent(url), _without_packed_twins(files)) if files else None

    def _glob(self, url: str) -> Found | None:
        names = url.split("/")
        for depth, name in enumerate(names):
            if not patterns.has_wildcard(name) or self._is_literal_folder(names, depth):
                continue
            folder, pattern = "/".join(names[:depth]) or "/", names[depth:]
            if folder.endswith(":/"):
                raise UsageError(f"A bucket's name cannot be a pattern: {url}.")
            is_deep = len(pattern) > 1 or not (_is_record(url) or is_table(url))
            listing = self._list(folder, is_deep)
            found = self._select(folder, listing, is_deep, _matcher(pattern), is_table(url))
            return found if found.candidates or found.unreadable or found.seen else None
        return None

    def _is_literal_folder(self, names: list[str], depth: int) -> bool:
        if set(names[depth]) & set("*?") or depth == len(names) - 1:
            return False
        return bool(self._list("/".join(names[: depth + 1])).files)

    def _select(
        self,
        folder: str,
        listing: Listing,
        is_deep: bool,
        is_meant: Callable[[list[str], bool], bool],
        names_tables: bool = False,
    ) -> Found:
        """The part of a folder's listing for which `is_meant(names below the folder, is a folder)`."""
        top = urls.printable(urls.real(folder))
        skipped = tuple(filter(None, (urls.below(excluded + "/", top) for excluded in self._exclude)))

        def is_visible(url: str) -> bool:
            """Leaves out `._` files, wastebaskets and snapshots, and what is excluded."""
            path = urls.below(url, folder) or ""
            return "/." not in f"/{path}" and not urls.printable(path + "/").startswith(skipped)

        def is_named(url: str, is_folder: bool = False) -> bool:
            return url == folder or (
                is_visible(url) and is_meant((urls.below(url, folder) or "").split("/"), is_folder)
            )

        if is_deep:
            listing = self._with_zips_opened(listing, lambda url: is_named(url, True))
        everything = [*(file.url for file in listing.files), *listing.unasked]
        own = written_by_ecgflow(self._storage, listing.files, everything)
        seen = dict.fromkeys(url for url in everything if url not in own and is_named(url))
        # *.dat or *.atr means the records that those files belong to.
        parts = (url for url in seen if not names_tables or record_extension(url) == ".mat")
        headers = {_stem(url) + ".hea" for url in parts if not _is_record(url)}
        candidates = [
            file
            for file in listing.files
            if _is_record(file.url)
            and (file.url in seen or (folded(file.url) in headers and is_visible(file.url)))
        ]
        unreadable = {
            url: cause
            for url, cause in listing.unreadable.items()
            if is_named(url, True) and urls.name_of(url) not in _SYSTEM_FOLDERS
        }
        is_complete = is_deep and not listing.unreadable and not urls.is_web(folder)
        records = _without_packed_twins(candidates)
        tables = _without_packed_twins(
            [file for file in listing.files if file.url in seen and is_table(file.url)]
        )
        return Found(folder, records, listing.files, is_complete, [*seen], unreadable, tables, names_tables)

    def _with_zips_opened(self, listing: Listing, is_wanted: Callable[[str], bool]) -> Listing:
        """`listing`, with each zip that holds records replaced by its members. A zip in a zip stays shut."""
        zips = [
            f for f in listing.files if f.url.lower().endswith(".zip") and not f.packing and is_wanted(f.url)
        ]
        if not zips:
            return listing
        files = {file.url: file for file in listing.files}
        unreadable, unasked = dict(listing.unreadable), list(listing.unasked)
        for file, inside in zip(zips, ahead(self._members, zips, 4), strict=True):
            unreadable |= inside.unreadable
            records = [member for member in inside.files if _is_record(member.url)]
            if self._wants_tables:
                records += [member for member in inside.files if is_table(member.url)]
            if not all(_lies_unpacked(member, file, files) for member in records):
                del files[file.url]
                files |= {member.url: member for member in inside.files}
                unasked += inside.unasked
        return replace(
            listing, files=sorted(files.values(), key=lambda f: f.url), unreadable=unreadable, unasked=unasked
        )

    def _members(self, file: FileInfo) -> Listing:
        try:
            return self._storage.members(file)
        except OSError as error:
            return Listing(unreadable={file.url: describe(error)})

    def _header_beside(self, url: str) -> FileInfo | None:
        return self._either_case(urls.split_extension(url)[0], ".hea")

    def _either_case(self, stem: str, extension: str) -> FileInfo | None:
        return self._storage.info(stem + extension) or self._storage.info(stem + extension.upper())

    def _list(self, url: str, recursive: bool = True) -> Listing:
        if (url, recursive) not in self._listings:
            extensions = (*RECORD_EXTENSIONS, ".zip", *(TABLE_EXTENSIONS if self._wants_tables else ()))
            self._listings[url, recursive] = self._storage.walk(url, recursive, extensions)
        return self._listings[url, recursive]


def _matcher(pattern: list[str]) -> Callable[[list[str], bool], bool]:
    return lambda path, is_folder: (patterns.may_match_inside if is_folder else patterns.matches)(
        pattern, path
    )


def _lies_unpacked(member: FileInfo, container: FileInfo, files: Mapping[str, FileInfo]) -> bool:
    """Whether a folder of the zip's own name, beside it, has a file of this member's path and size."""
    folder, path = container.url[: -len(".zip")], urls.below(member.url, container.url) or ""
    places = (urls.join(folder, path), urls.join(folder, path.removeprefix(urls.name_of(folder) + "/")))
    return any(url in files and files[url].size == member.size for url in places)


def _without_packed_twins(files: Sequence[FileInfo]) -> list[FileInfo]:
    """Leaves out `a.edf.gz` where `a.edf` lies beside it: the two would share an id."""
    plain = {file.url for file in files}
    return [file for file in files if not (file.url.lower().endswith(".gz") and file.url[:-3] in plain)]


def _is_record(url: str) -> bool:
    return record_extension(url) in RECORD_EXTENSIONS


def is_table(url: str) -> bool:
    """Whether `url` has the extension of a table."""
    return record_extension(url) in TABLE_EXTENSIONS


def _is_bucket(url: str) -> bool:
    return urls.parent(url).endswith(":/")


def _stem(url: str) -> str:
    return folded(urls.split_extension(url)[0])
