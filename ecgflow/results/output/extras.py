"""The optional WFDB files of a record."""

import posixpath
from dataclasses import asdict, dataclass

from ecgflow.reading.archive.survey import wfdb_suffix
from ecgflow.reading.formats import wfdb_annotations
from ecgflow.reading.formats.wfdb_writer import signal_urls


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What to save beside the tables.

    Attributes:
        signals: The cleaned leads, as WFDB records in `OUT/signals`.
        annotations: Beats, rhythms and episodes, as WFDB annotations in `OUT/annotations`.
    """

    signals: bool = False
    annotations: bool = False

    @property
    def folders(self) -> list[str]:
        """The names of the folders in OUT that are asked for."""
        return [name for name, is_wanted in asdict(self).items() if is_wanted]

    def paths(self, record_id: str, source: str) -> list[str]:
        """The files that are asked for, of one record, by their paths inside OUT."""
        signals = signal_paths(record_id) if self.signals else ()
        return [*signals, *(annotation_paths(record_id, source) if self.annotations else ())]


NO_EXTRAS = Extras()
ALL_EXTRAS = Extras(signals=True, annotations=True)


def signals_base(record_id: str) -> str:
    """The path of a record's saved signals, without extension."""
    return posixpath.normpath(f"signals/{record_id}")


def signal_paths(record_id: str) -> tuple[str, str]:
    """The paths of their header and their signal file."""
    return signal_urls(signals_base(record_id))


def annotation_paths(record_id: str, source: str) -> list[str]:
    """The paths of a record's saved annotations: by its id and, for an EDF source, by WFDB's name for it."""
    names = dict.fromkeys([record_id, record_id + wfdb_suffix(source)])
    return [posixpath.normpath(f"annotations/{name}{wfdb_annotations.EXTENSION}") for name in names]
