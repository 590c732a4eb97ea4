"""Telling the files that ecgflow wrote from its user's."""

import re
from collections.abc import Callable, Iterable, Mapping

from ecgflow.errors import UsageError
from ecgflow.reading.archive.survey import RECORD_EXTENSIONS, record_extension
from ecgflow.reading.formats import wfdb_annotations
from ecgflow.reading.formats.wfdb_writer import is_own_header
from ecgflow.results.output.change import STAGED_NAME
from ecgflow.results.output.extras import annotation_paths, signal_paths
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.forgotten import TOMBSTONE_NAME
from ecgflow.results.output.index import PAGE_NAME, Place
from ecgflow.results.output.stamp import Stamp
from ecgflow.results.output.work import WORK_FOLDER_NAME
from ecgflow.storage.backend import BROKEN_LINK
from ecgflow.storage.files import FileInfo
from ecgflow.storage.urls import printable

_MOST_NAMED = 10
_SHARD = r"[\w-]+"
_BOOKKEEPING = re.compile(
    rf"_index/({PAGE_NAME.pattern}|forgotten/{TOMBSTONE_NAME.pattern}|spare/{_SHARD})"
    rf"|_work/{WORK_FOLDER_NAME.pattern}/.*|_staged/{_SHARD}/{STAGED_NAME.pattern}"
)
# Systems and engines leave these everywhere, and readers of Parquet pass them over.
_LITTER = re.compile(r".*/(\..*|_SUCCESS|Thumbs\.db|desktop\.ini|[^/]*_\$folder\$)")


def refuse(urls: Iterable[str]) -> None:
    """Raise `UsageError` if there are any `urls`: a user's files, in a place that ecgflow would write."""
    names = sorted(map(printable, urls))
    if names:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        raise UsageError(
            f"ecgflow would write where there are files that it did not write, or that were changed since: "
            f"{', '.join(names[:_MOST_NAMED])}{more}. Move them, or choose another output folder."
        )


def is_foreign(path: str) -> bool:
    """Whether a file that is no shard's, in a table's folder or one that begins with `_`, is a user's."""
    return not (_BOOKKEEPING.fullmatch(path) or _LITTER.fullmatch(path))


def is_in_the_way(path: str, file: FileInfo) -> bool:
    """Whether a file in `signals` or `annotations` that no record has saved could be written over.

    Any recording counts, since raw and cleaned ones must not mingle. An empty file counts as none.
    """
    kinds = (*RECORD_EXTENSIONS, ".dat") if path.startswith("signals/") else (wfdb_annotations.EXTENSION,)
    is_there = file.size or file.version == BROKEN_LINK
    return bool(is_there) and record_extension(path) in kinds and not _LITTER.fullmatch(path)


def changed_by_hand(folder: OutputFolder, paths: Iterable[str], stamps: Mapping[str, Stamp]) -> list[str]:
    """The URLs of those files at `paths` that are not what `stamps` says was saved there."""
    files = {path: folder.storage.info(folder.url_of(path)) for path in paths}
    return [
        file.url
        for path, file in files.items()
        if file and file.size and not (path in stamps and stamps[path].fits(file, folder.storage))
    ]


def recognise_saved(
    folder: OutputFolder, place: Place, files: Mapping[str, FileInfo], is_under_way: Callable[[str], bool]
) -> dict[str, Stamp]:
    """Which of `files`, by path, were saved for a record whose shard does not say, as in formats 1 and 2.

    `is_under_way(source)` tells whether a run was killed while it had the record's blocks.
    """
    header, samples = signal_paths(place.record_id)
    if header in files and files[header].size:
        is_saved = printable(files[header].url) != place.source and is_own_header(
            folder.storage, files[header]
        )
    else:  # the header is written after the samples
        is_saved = samples in files and is_under_way(place.source)
    paths = [*([header, samples] if is_saved else []), annotation_paths(place.record_id, place.source)[0]]
    return {path: Stamp(files[path].size) for path in paths if path in files and files[path].size}
