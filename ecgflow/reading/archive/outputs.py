"""The output folders of ecgflow that lie inside an archive. What it wrote there is no recording."""

from collections.abc import Iterable, Sequence

from ecgflow.reading.archive.survey import RECORD_EXTENSIONS, record_extension
from ecgflow.reading.formats.wfdb_writer import is_own_header
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead

FOLDERS = (
    *("records", "beats", "st", "trend", "episodes", "metrics", "rhythms", "events", "averaged_beats"),
    *("t_episodes", "rejected_episodes"),
    *("signals", "annotations", "report", "evaluation", "_index", "_work", "_staged", "_set_aside"),
)
"""Those that ecgflow writes in an output folder."""

_MARKS = ("/_index/000000.json", "/records/empty.parquet")


def written_by_ecgflow(storage: Storage, files: Sequence[FileInfo], urls: Iterable[str]) -> set[str]:
    """Those of `urls`, which are all that was found in a folder, to leave out of a search of it.

    They are the saved signals of any output folder there, and whatever else in its `FOLDERS` is no record. A
    user's recordings in those folders still count.
    """
    urls = list(urls)
    outputs = {
        url.removesuffix(mark)
        for url in urls
        if url.endswith(_MARKS)
        for mark in _MARKS
        if url.endswith(mark)
    }
    if not outputs:
        return set()
    inside, signals = (
        tuple(f"{out}/{name}/" for out in outputs for name in names) for names in (FOLDERS, ["signals"])
    )
    headers = [file for file in files if file.url.startswith(signals) and file.url.endswith(".hea")]

    def is_saved(header: FileInfo) -> bool:
        try:
            return not header.size or is_own_header(storage, header)
        except OSError:  # it then fails as a record, by name
            return False

    saved = {header.url for header, found in zip(headers, ahead(is_saved, headers), strict=True) if found}
    kinds = (*RECORD_EXTENSIONS, ".zip")
    return saved | {url for url in urls if url.startswith(inside) and record_extension(url) not in kinds}
