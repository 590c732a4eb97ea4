"""Writing a manifest for a user to fill in."""

import csv
import io
import re

from ecgflow.errors import UsageError
from ecgflow.model.record import Failure, Record
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import record_extension
from ecgflow.reading.formats.cells import NUMBER, WORKBOOK_EXTENSIONS, as_text
from ecgflow.reading.manifest import SETTINGS
from ecgflow.storage import urls
from ecgflow.storage.files import Storage

# What was read stands in columns of its own, so that the manifest changes nothing until it is edited.
_FOUND = ("found_leads", "found_unit", "found_fs_hz", "found_start", "found_error")


def cells_of(settings: RecordSettings | None) -> dict[str, str]:
    """The settings that are given, as a manifest spells them."""
    return {name: _cell(value) for name, value in settings.given().items()} if settings else {}


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


class NewManifest:
    """A row for each record, with the settings that it has now. It never replaces a file."""

    def __init__(self, location: urls.Location, storage: Storage) -> None:
        self._url, self._storage = urls.normalise(location), storage
        self._text = io.StringIO()
        self._rows = csv.DictWriter(self._text, ["record", *SETTINGS, *_FOUND])
        self._rows.writeheader()
        self._check()

    def add(self, source: Source, record: Record | Failure) -> None:
        """The row of a source, and of what its opening gave."""
        # A spreadsheet would make 7 of the id 007.
        is_number = NUMBER.fullmatch(source.record_id) and not re.fullmatch(r"[1-9]\d{,10}", source.record_id)
        name = source.record_id + (record_extension(source.files[0].url) if is_number else "")
        if isinstance(record, Failure):
            found = ["", "", "", "", record.error]
        else:
            units = dict.fromkeys(lead.unit for lead in record.leads)
            start = " ".join(str(part) for part in (record.start_date, record.start_time) if part is not None)
            found = [
                ",".join(lead.name for lead in record.leads),
                ",".join(units),
                _cell(record.fs_hz),
                start,
                "",
            ]
        row = {"record": name, **cells_of(source.settings), **dict(zip(_FOUND, found, strict=True))}
        self._rows.writerow({column: as_text(cell) for column, cell in row.items()})

    def write(self) -> str:
        """Store it, and give its URL. With the byte-order mark, Excel knows that it is UTF-8."""
        self._check()
        self._storage.put(self._url, self._text.getvalue().encode("utf-8-sig"))
        return self._url

    def _check(self) -> None:
        if urls.split_extension(self._url)[1] in WORKBOOK_EXTENSIONS:
            raise UsageError(f"A new manifest is written as CSV, so {self._url} needs another extension.")
        if self._storage.exists(self._url):
            raise UsageError(f"{self._url} exists already: choose another name for the new manifest.")
