"""From what the user typed as INPUT to the records that it means."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ecgflow.errors import StorageError, UsageError
from ecgflow.model.record import Failure
from ecgflow.reading.archive.finder import Finder, Found
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import record_extension, record_stem, survey
from ecgflow.reading.formats.neighbours import Neighbours
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.urls import Location

_KINDS = "WFDB (.hea), EDF (.edf, .rec), BDF (.bdf) or ISHNE (.ecg, .ish)"
_MOST_LISTED = 5


@dataclass(frozen=True)
class Matches:
    """What a search of INPUT found.

    Attributes:
        sources: The records, each once.
        passed_over: How many files belong to no record, by extension, the most frequent first.
        unreadable: A failure for each folder, zip or file that could not be looked at, and may hold records.
    """

    sources: list[Source]
    passed_over: Mapping[str, int] = field(default_factory=dict)
    unreadable: list[Failure] = field(default_factory=list)


def search_archive(
    inputs: Sequence[Location],
    storage: Storage,
    root: Location | None = None,
    exclude: Sequence[Location] = (),
) -> Matches:
    """The records that `inputs` lead to, in their order, and an account of everything else there.

    Args:
        inputs: Records, folders, prefixes, zip files or globs, as paths or URLs.
        storage: Where they are.
        root: Ids are paths below this folder. By default they are paths below each input.
        exclude: Files and folders inside the inputs that are neither searched nor counted.

    Raises:
        UsageError: There are no records.
        StorageError: There are none in what could be read, and some of it could not.
    """
    finder = Finder(storage, [urls.normalise(folder) for folder in exclude])
    base = None if root is None else urls.normalise(root)
    sources: dict[str, Source] = {}
    seen: set[str] = set()
    faults: dict[str, str] = {}
    for location in inputs:
        found = finder.find(urls.normalise(location))
        seen.update(found.seen)
        faults |= found.unreadable
        for source in _sources(found, storage, base):
            first, other = sources.setdefault(source.url, source).files[0], source.files[0]
            if first.url != other.url and (first.size, first.version) != (other.size, other.version):
                raise UsageError(
                    f"Two different files would both be known as {source.url}, since no login or token is "
                    "stored. Download them under names of their own."
                )
    # A shell expands *.hea into a record and its segments, each an INPUT of its own.
    parts = {file for source in sources.values() for file in source.files[1:]}
    records = [source for source in sources.values() if source.files[0] not in parts]
    seen.difference_update(file.url for source in sources.values() for file in source.files)
    passed_over = dict(Counter(urls.printable(record_extension(url)) for url in sorted(seen)).most_common())
    shown = {urls.printable(url): cause for url, cause in sorted(faults.items())}
    unreadable = [Failure(url, url, f"Cannot read {url}: {cause}.") for url, cause in shown.items()]
    if not records and unreadable:
        raise StorageError(unreadable[0].error)
    if not records:
        places = ", ".join(
            urls.without_mark(urls.as_source(os.fspath(location))) for location in inputs[:_MOST_LISTED]
        )
        others = [f"{count:,} {kind or 'without extension'}" for kind, count in passed_over.items()]
        instead = f", and passed over {', '.join(others[:_MOST_LISTED])}" if others else ""
        raise UsageError(f"No records found in {places or 'no INPUT'}: looked for {_KINDS} files{instead}.")
    return Matches(records, passed_over, unreadable)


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


def _sources(found: Found, storage: Storage, root: str | None) -> list[Source]:
    if not found.candidates:
        return []
    prefix = "" if root is None else _path_below(found.folder, root)
    top = found.folder
    for _ in range(prefix.count("/")):
        top = urls.parent(top)
    neighbours = Neighbours(storage, top, found.listing, found.is_complete and not prefix)
    return [
        Source(urls.printable(prefix) + _record_id(files[0], found.folder), top, files, fault)
        for files, fault in survey(found.candidates, found.listing, neighbours)
    ]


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
