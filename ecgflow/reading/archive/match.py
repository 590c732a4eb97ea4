"""From what the user typed as INPUT to the records that it means."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ecgflow.errors import RecordError, StorageError, UnavailableError, UsageError
from ecgflow.model.record import Failure
from ecgflow.reading.archive.finder import Finder, Found, is_table
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import TABLE_EXTENSIONS, record_extension, record_stem, survey
from ecgflow.reading.formats.neighbours import Neighbours
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.urls import Location

_KINDS = "WFDB (.hea), EDF (.edf, .rec), BDF (.bdf) or ISHNE (.ecg, .ish)"
_MOST_LISTED = 5
_FEWEST_ROWS = 1000  # of a table that may be a recording

ListedTables = Callable[[Sequence[Source], Sequence[Source]], list[Source]]


@dataclass(frozen=True)
class Matches:
    """What a search of INPUT found.

    Attributes:
        sources: The records, each once.
        passed_over: How many files belong to no record, by extension, the most frequent first.
        unreadable: A failure for each folder, zip or file that could not be looked at, and may hold records.
        warnings: What is odd about the manifest, if there is one.
    """

    sources: list[Source]
    passed_over: Mapping[str, int] = field(default_factory=dict)
    unreadable: list[Failure] = field(default_factory=list)
    warnings: Sequence[str] = ()


def search_archive(
    inputs: Sequence[Location],
    storage: Storage,
    root: Location | None = None,
    exclude: Sequence[Location] = (),
    listed: ListedTables | None = None,
) -> Matches:
    """The records that `inputs` lead to, in their order, and an account of everything else there.

    Args:
        inputs: Records, folders, prefixes, zip files or globs, as paths or URLs.
        storage: Where they are.
        root: Ids are paths below this folder. By default they are paths below each input.
        exclude: Files and folders inside the inputs that are neither searched nor counted.
        listed: Picks the tables that a manifest names, from the records and the other tables in the inputs.

    Raises:
        UsageError: There are no records.
        StorageError: There are none in what could be read, and some of it could not.
    """
    places = list(map(urls.normalise, inputs))
    finder = Finder(storage, list(map(urls.normalise, exclude)), bool(listed) or any(map(is_table, places)))
    base = None if root is None else urls.normalise(root)
    sources: dict[str, Source] = {}
    tables: dict[str, Source] = {}
    seen: set[str] = set()
    faults: dict[str, str] = {}
    excluded = {urls.real(urls.normalise(each)) for each in exclude}
    # A shell's * also brings README.txt and patients.csv, among records of other kinds.
    is_mixed = not all(map(is_table, places))
    for place in (each for each in places if urls.real(each) not in excluded):
        found = finder.find(place)
        seen.update(found.seen)
        faults |= found.unreadable
        own, own_tables = _sources(found, storage, base, found.names_tables or bool(listed))
        for table in own_tables:
            is_stray = is_mixed and table.files[0].url == place and not _holds_samples(table, storage)
            if found.names_tables and not is_stray:
                own.append(table)
            else:
                tables.setdefault(table.url, table)
        for source in own:
            first, other = sources.setdefault(source.url, source).files[0], source.files[0]
            if first.url != other.url and (first.size, first.version) != (other.size, other.version):
                raise UsageError(
                    f"Two different files would both be known as {source.url}, since no login or token is "
                    "stored. Download them under names of their own."
                )
    # A shell expands *.hea into a record and its segments, each an INPUT of its own.
    parts = {file for source in sources.values() for file in source.files[1:]}
    records = [source for source in sources.values() if source.files[0] not in parts]
    if listed:
        unnamed = [each for url, each in tables.items() if url not in sources and each.files[0] not in parts]
        records += listed(records, unnamed)
    seen.difference_update(file.url for source in (*sources.values(), *records) for file in source.files)
    passed_over = dict(Counter(urls.printable(record_extension(url)) for url in sorted(seen)).most_common())
    shown = {urls.printable(url): cause for url, cause in sorted(faults.items())}
    unreadable = [Failure(url, url, f"Cannot read {url}: {cause}.") for url, cause in shown.items()]
    if not records and unreadable:
        raise StorageError(unreadable[0].error)
    if not records:
        named = ", ".join(
            urls.without_mark(urls.as_source(os.fspath(location))) for location in inputs[:_MOST_LISTED]
        )
        others = [f"{count:,} {kind or 'without extension'}" for kind, count in passed_over.items()]
        instead = f", and passed over {', '.join(others[:_MOST_LISTED])}" if others else ""
        raise UsageError(
            f"No records found in {named or 'no INPUT'}: looked for {_KINDS} files{instead}. "
            f"{how_to_include(passed_over)}".strip()
        )
    return Matches(records, passed_over, unreadable)


def how_to_include(passed_over: Mapping[str, int]) -> str:
    """A sentence about the tables among the files that were passed over; empty if there are none."""
    kinds = [extension for extension in passed_over if extension in TABLE_EXTENSIONS]
    if not kinds:
        return ""
    return (
        f"If {' or '.join(kinds)} files are recordings, name them as INPUT, as in 'FOLDER/**/*{kinds[0]}', "
        "or list them in a --manifest."
    )


def match_records(
    inputs: Sequence[Location],
    storage: Storage,
    root: Location | None = None,
    exclude: Sequence[Location] = (),
) -> list[Source]:
    """The records of `search_archive`. Raises `StorageError` if any part of the inputs cannot be read."""
    matches = search_archive(inputs, storage, root, exclude)
    if matches.unreadable:
        raise StorageError(matches.unreadable[0].error)
    return matches.sources


def _sources(
    found: Found, storage: Storage, root: str | None, with_tables: bool
) -> tuple[list[Source], list[Source]]:
    """The records that were found, and the tables."""
    tables = found.tables if with_tables else ()
    if not found.candidates and not tables:
        return [], []
    prefix = "" if root is None else _path_below(found.folder, root)
    top = found.folder
    for _ in range(prefix.count("/")):
        top = urls.parent(top)

    def source(files: tuple[FileInfo, ...], fault: str = "") -> Source:
        return Source(urls.printable(prefix) + _record_id(files[0], found.folder), top, files, fault)

    neighbours = Neighbours(storage, top, found.listing, found.is_complete and not prefix)
    records = [source(*each) for each in survey(found.candidates, found.listing, neighbours)]
    return records, [source((file,)) for file in tables]


def _holds_samples(table: Source, storage: Storage) -> bool:
    from ecgflow.reading.tabular.reader import open_table  # pandas is slow to import

    file = table.files[0]
    try:
        return len(open_table(file, record_extension(file.url), storage).head) >= _FEWEST_ROWS
    except UnavailableError:  # the opening reports it
        return True
    except RecordError:
        return False


def _record_id(file: FileInfo, folder: str) -> str:
    path = urls.printable(record_stem(urls.below(file.url, folder) or ""))
    return f"{path}-{mark}" if (mark := urls.query_mark(file.url)) else path


def _path_below(folder: str, root: str) -> str:
    """The path of `folder` inside `root`, with a slash at its end unless it is empty."""
    public_folder, public_root = (urls.split_login(url)[0] for url in (folder, root))
    for inner, outer in ((public_folder, public_root), (urls.real(folder), urls.real(root))):
        if (path := urls.below(inner.rstrip("/") + "/", outer)) is not None:
            return path
    raise UsageError(f"{urls.printable(folder)} is not inside the root folder {root}.")
