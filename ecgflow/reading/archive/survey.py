"""Which files are records, and which other files belong to each."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import compress

from ecgflow.errors import RecordError, UnavailableError
from ecgflow.reading.archive.source import Source, fingerprint_of
from ecgflow.reading.formats import edf_header, ishne
from ecgflow.reading.formats.cells import WORKBOOK_EXTENSIONS
from ecgflow.reading.formats.neighbours import Neighbours, folded
from ecgflow.reading.formats.sample_files import read_bytes, shown, unpacked
from ecgflow.reading.formats.wfdb_signals import NULL_NAME
from ecgflow.storage import urls
from ecgflow.storage.backend import BROKEN_LINK
from ecgflow.storage.files import FileInfo

EDF_EXTENSIONS = (".edf", ".bdf", ".rec")
_ONE_FILE_EXTENSIONS = (*EDF_EXTENSIONS, ".ecg", ".ishne", ".ish")
RECORD_EXTENSIONS = (".hea", *_ONE_FILE_EXTENSIONS, *(each + ".gz" for each in _ONE_FILE_EXTENSIONS))
_TEXT_EXTENSIONS = (".csv", ".tsv", ".txt")
TABLE_EXTENSIONS = (
    *(each + packed for each in _TEXT_EXTENSIONS for packed in ("", ".gz")),
    *(".parquet", ".npy", ".mat", *WORKBOOK_EXTENSIONS),
)
"""Most such files in an archive are no recordings, so one is a record only if the user names it."""

_SIGNAL_EXTENSION = re.compile(r"\.(dat|mat|xyz|bin|raw|sig|flac|d\d+)")
_SEGMENT_NAME = re.compile(r".*_(\d+|layout)")

Files = tuple[FileInfo, ...]


def record_extension(url: str) -> str:
    """The extension in lower case, with the one before it for a gzip file: `.edf.gz`."""
    stem, extension = urls.split_extension(url)
    return urls.split_extension(stem)[1] + extension if extension == ".gz" else extension


def record_stem(url: str) -> str:
    """A path or URL without its `record_extension`."""
    return url[: len(url) - len(record_extension(url))]


def wfdb_suffix(url: str) -> str:
    """What WFDB's name for a record has beyond its stem: `.edf` for `a.edf`, and nothing for `a.hea`."""
    url = urls.without_mark(url)
    extension = record_extension(url)
    plain = extension.removesuffix(".gz")
    return url[-len(extension) :][: len(plain)] if plain in EDF_EXTENSIONS else ""


def survey(
    candidates: Sequence[FileInfo], listing: Sequence[FileInfo], neighbours: Neighbours
) -> list[tuple[Files, str]]:
    """Each record among `candidates`: its files, its own first, and why it cannot be opened now, if so.

    Segments are no records. `listing` holds the files around the candidates.
    """
    headers = [file for file in candidates if _extension(file) == ".hea"]
    is_remote = bool(headers and urls.scheme_of(headers[0].url))
    parts = _evident_parts(headers, listing, neighbours) if is_remote else {}
    parts |= _read_parts([file for file in headers if file not in parts], neighbours)
    faults = _hold_back_segments(parts, listing, neighbours)
    owned = {part for file, own in parts.items() for part in own if part != file}
    stems = {_stem(file) for file in (*headers, *listing) if _extension(file) == ".hea"}
    records = [file for file in candidates if file not in owned]
    doubtful = [
        file
        for file in records
        if (_extension(file) == ".ecg" and _stem(file) in stems)
        or (record_extension(file.url).startswith(".rec") and listing)
    ]
    others = set(compress(doubtful, neighbours.each(lambda f: _is_something_else(f, neighbours), doubtful)))
    return [((file, *parts.get(file, ())), faults.get(file, "")) for file in records if file not in others]


def survey_again(source: Source, neighbours: Neighbours) -> None:
    """Has `neighbours` find the files that a compact `source` left out, and checks that they are the same."""
    header = source.files[0]
    neighbours.learn_folder(urls.parent(header.url))
    files = (header, *_read_parts([header], neighbours)[header])
    if fingerprint_of(files) != source.fingerprint:
        for fault in neighbours.unavailable.values():
            raise UnavailableError(fault)
        raise UnavailableError("its files changed during the run; run the same command again")


def _hold_back_segments(
    parts: dict[FileInfo, Files], listing: Sequence[FileInfo], neighbours: Neighbours
) -> dict[FileInfo, str]:
    """Adds to the `parts` of each header that cannot be read now the headers that may be its segments.

    They would otherwise be taken for records, whose rows would stay in the tables for good. Returns the
    error of each such header.
    """
    if not neighbours.unavailable:
        return {}
    owned = {part for own in parts.values() for part in own}
    with_samples = {_stem(file) for file in listing if _SIGNAL_EXTENSION.fullmatch(_extension(file))}
    masters = {file for file in parts if file in neighbours.unavailable and _stem(file) not in with_samples}
    masters -= owned
    free = defaultdict(list)
    for file in parts:
        if file not in owned and file not in masters:
            free[urls.parent(file.url)].append(file)
    faults = {}
    for master in masters:
        beside = free[urls.parent(master.url)]
        likely = [
            f for f in beside if _stem(f).startswith(_stem(master)) or _SEGMENT_NAME.fullmatch(_stem(f))
        ]
        if likely:
            parts[master] = _unique(part for file in likely for part in (file, *parts[file]))
            names = ", ".join(shown(file) for file in likely[:3]) + (" and more" if len(likely) > 3 else "")
            faults[master] = (
                f"{neighbours.unavailable[master]}; what may be its segments waits for it ({names})"
            )
    return faults


def _evident_parts(
    headers: Sequence[FileInfo], listing: Sequence[FileInfo], neighbours: Neighbours
) -> dict[FileInfo, Files]:
    """Takes a header with a signal file of its own name to name that file, which saves reading it.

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
    # A segment that has segments stays a record, or two headers that name each other would both vanish.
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


def _is_something_else(file: FileInfo, neighbours: Neighbours) -> bool:
    """PhysioNet also calls beat labels `.ecg`, and many programs write files called `.rec`."""
    with suppress(RecordError):  # the opening reports it
        head = read_bytes(neighbours.storage, unpacked(neighbours.storage, file, 8), 0, 8)
        is_known = head == ishne.MAGIC if _extension(file) == ".ecg" else edf_header.is_edf(head)
        return not is_known and file.version != BROKEN_LINK
    return False


def _unique(files: Iterable[FileInfo]) -> Files:
    return tuple(dict.fromkeys(files))


def _extension(file: FileInfo) -> str:
    return urls.split_extension(file.url)[1]


def _stem(file: FileInfo) -> str:
    return folded(urls.split_extension(file.url)[0])
