"""The optional WFDB files of a record."""

from dataclasses import asdict, dataclass

from ecgflow.formats import wfdb_annotations
from ecgflow.formats.wfdb_writer import signal_urls
from ecgflow.output.folder import OutputFolder
from ecgflow.storage.urls import join


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What to save beside the tables."""

    signals: bool = False
    annotations: bool = False

    @property
    def folders(self) -> list[str]:
        return [name for name, is_wanted in asdict(self).items() if is_wanted]

    def urls(self, folder: OutputFolder, record_id: str) -> list[str]:
        signals = list(signal_urls(signals_base(folder, record_id))) if self.signals else []
        return signals + ([annotations_url(folder, record_id)] if self.annotations else [])


NO_EXTRAS = Extras()
ALL_EXTRAS = Extras(signals=True, annotations=True)


def signals_base(folder: OutputFolder, record_id: str) -> str:
    return join(folder.url, "signals", record_id)


def annotations_url(folder: OutputFolder, record_id: str) -> str:
    return join(folder.url, "annotations", record_id + wfdb_annotations.EXTENSION)
