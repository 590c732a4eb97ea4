"""Which files are records, and which other files belong to each."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from ecgflow.errors import RecordError
from ecgflow.formats import ishne
from ecgflow.formats.neighbours import Neighbours, folded
from ecgflow.formats.sample_files import read_bytes
from ecgflow.formats.wfdb_signals import NULL_NAME
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo

RECORD_EXTENSIONS = (".hea", ".edf", ".bdf", ".ecg", ".ishne")

_SIGNAL_EXTENSION = re.compile(r"\.(dat|mat|xyz|bin|raw|sig|flac|d\d+)")

Files = tuple[FileInfo, ...]


def survey(
    candidates: Sequence[FileInfo], listing: Sequence[FileInfo], neighbours: Neighbours
) -> list[Files]:
    """The files of each record among `candidates`, its own file first. Segments are no records."""
    headers = [file for file in candidates if _extension(file) == ".hea"]
    is_remote = bool(headers and urls.scheme_of(headers[0].url))
    parts = _evident_parts(headers, listing, neighbours) if is_remote else {}
    parts |= _read_parts([file for file in headers if file not in parts], neighbours)
    owned = {part for file, own in parts.items() for part in own if part != file}
    stems = {_stem(file) for file in (*headers, *listing) if _extension(file) == ".hea"}
    return [
        (file, *parts.get(file, ()))
        for file in candidates
        if file not in owned and not _is_annotation_file(file, stems, neighbours)
    ]


def _evident_parts(
    headers: Sequence[FileInfo], listing: Sequence[FileInfo], neighbours: Neighbours
) -> dict[FileInfo, Files]:
    """Spares a request a record: a header with a signal file of its own name is taken to name that file.

    That is not trusted in a folder where a signal file is left over that no header accounts for.
    """
    signal_files = [file for file in listing if _SIGNAL_EXTENSION.fullmatch(_extension(file))]
    by_stem = defaultdict(list)
    for file in signal_files:
        by_stem[_stem(file)].append(file)
    parts = _read_parts([file for file in headers if _stem(file) not in by_stem], neighbours)
    stems = {_stem(file) for file in listing if _extension(file) == ".hea"}
    named = {part for own in parts.values() for part in own}
    doubtful = {urls.parent(f.url) for f in signal_files if _stem(f) not in stems and f not in named}
    plain = [file for file in headers if file not in parts and urls.parent(file.url) not in doubtful]
    return parts | {file: tuple(by_stem[_stem(file)]) for file in plain}


def _read_parts(headers: Sequence[FileInfo], neighbours: Neighbours) -> dict[FileInfo, Files]:
    named = dict(zip(headers, neighbours.each(lambda file: _named(file, neighbours), headers), strict=True))
    segments = {part for own in named.values() for part in own if _extension(part) == ".hea"}
    unread = list(segments - named.keys())
    named |= zip(unread, neighbours.each(lambda file: _named(file, neighbours), unread), strict=True)
    # One with segments of its own is not absorbed: two that name each other would both vanish.
    nested = {file for file in segments if any(part in segments for part in named[file])}
    return {
        file: _unique(f for part in named[file] if part not in nested for f in (part, *named.get(part, ())))
        for file in headers
    }


def _named(file: FileInfo, neighbours: Neighbours) -> Files:
    """The signal files or segment headers that exist. A fault is left for the opening to report."""
    try:
        header = neighbours.read_header(file)
    except RecordError:
        return ()
    names = [line.file_name for line in header.signals if line.file_name != NULL_NAME]
    names = [name for name in names if urls.split_extension(name)[1] != ".hea"]
    names += [f"{line.name}.hea" for line in header.segments if line.name != NULL_NAME]
    found = []
    for name in dict.fromkeys(names):
        with suppress(RecordError):
            found.append(neighbours.find(file, name))
    return _unique(filter(None, found))


def _is_annotation_file(file: FileInfo, header_stems: set[str], neighbours: Neighbours) -> bool:
    """PhysioNet also calls beat labels `.ecg`, and keeps them beside a header."""
    if _extension(file) != ".ecg" or _stem(file) not in header_stems:
        return False
    with suppress(RecordError):
        return read_bytes(neighbours.storage, file, 0, len(ishne.MAGIC)) != ishne.MAGIC
    return False


def _unique(files: Iterable[FileInfo]) -> Files:
    return tuple(dict.fromkeys(files))


def _extension(file: FileInfo) -> str:
    return urls.split_extension(file.url)[1]


def _stem(file: FileInfo) -> str:
    return folded(urls.split_extension(file.url)[0])
