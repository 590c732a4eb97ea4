"""A manifest: a row for each record, with its settings and the user's own columns."""

import datetime as dt
import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields

from ecgflow.errors import UsageError
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.leads import unit_named
from ecgflow.reading.sheets import Named, Row, Sheet, column_key, read_sheet
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location

SETTINGS = tuple(each.name for each in fields(RecordSettings))

_RANGES = {
    "gain": (1e-12, 1e12),
    "fs_hz": (limits.MIN_RATE_HZ, limits.MAX_RATE_HZ),
    "highpass_hz": (0, limits.MIN_RATE_HZ / 2),
    "rest_from_s": (0, limits.MAX_DAYS * 86_400),
    "rest_to_s": (0, limits.MAX_DAYS * 86_400),
    "isoelectric_ms": (10, 250),
    "j_point_ms": (10, 250),
}
_MOST_LISTED = 10


@dataclass(frozen=True)
class Manifest:
    """A manifest whose settings have all been checked.

    Attributes:
        sheet: The file.
        settings: Those of each of its rows.
    """

    sheet: Sheet
    settings: dict[Row, RecordSettings]

    @property
    def own_columns(self) -> list[str]:
        """The names of the user's columns, as they were typed."""
        return [name for name in self.sheet.columns if column_key(name) not in ("record", *SETTINGS)]

    @property
    def warnings(self) -> list[str]:
        """A sentence for each column of the user's that may have been meant as a setting."""
        unused = [name for name in SETTINGS if not self.sheet.has(name)]
        alike = {name: _setting_like(column_key(name), unused) for name in self.own_columns}
        return [
            f"{self.sheet.name}: the column {name!r} is no setting, and is not used. Did you mean {setting}?"
            for name, setting in alike.items()
            if setting
        ]

    def without_own_columns(self) -> "Manifest":
        """A copy that may travel in a job's graph: it has nothing of the user's but the names of records."""
        lines = {row.line: [row.text("record")] for row in self.sheet.rows}
        rows = [["record"], *(lines.get(line, []) for line in range(2, max(lines, default=1) + 1))]
        sheet = Sheet(self.sheet.url, rows, 0)
        return Manifest(sheet, dict(zip(sheet.rows, self.settings.values(), strict=True)))

    def assign(
        self, records: Iterable[Named], is_excused: Callable[[Row], bool] = lambda _: False
    ) -> dict[str, Row]:
        """The row of each record that has one, by its source.

        Args:
            records: The id and the source of each record. One source may come under several ids.
            is_excused: Whether a row may match none of them.

        Raises:
            UsageError: A row matches no record or several, or two rows match one.
        """
        rows: dict[str, Row] = {}
        faults = []
        for row, found in zip(self.sheet.rows, self.sheet.match(records), strict=True):
            said = f"row {row.line} ({row.text('record')[:80]})"
            if len(found) > 1:
                faults.append(f"{said} matches both {found[0][1]} and {found[1][1]}")
            elif found and (other := rows.setdefault(found[0][1], row)) is not row:
                faults.append(f"{said} is for the same record as row {other.line}")
            elif not found and not is_excused(row):
                faults.append(f"{said} matches no record")
        if faults:
            more = f"; and {len(faults) - _MOST_LISTED:,} more" if len(faults) > _MOST_LISTED else ""
            raise UsageError(
                f"{self.sheet.name}: {'; '.join(faults[:_MOST_LISTED])}{more}. The column record takes a "
                "record's id, or its path from the manifest's folder."
            )
        return rows


def read_manifest(location: Location, storage: Storage) -> Manifest:
    """The manifest in a CSV file or a workbook. Raises `UsageError`, which names the row and the cell."""
    sheet = read_sheet(location, storage)
    return Manifest(sheet, {row: _settings(row) for row in sheet.rows})


def _settings(row: Row) -> RecordSettings:
    numbers = {name: _number(row, name) for name in _RANGES}
    rest_s = numbers["rest_from_s"], numbers["rest_to_s"]
    if rest_s != (None, None) and (rest_s[0] is None or rest_s[1] is None or rest_s[0] >= rest_s[1]):
        raise UsageError(f"{row.place}: a resting span needs rest_from_s, and a later rest_to_s.")
    unit, start = row.value("unit"), row.moment("start")
    if unit and not unit_named(unit):
        raise row.error("unit", "is not V, mV, uV or nV; for counts, give their number a unit as gain")
    if isinstance(start, dt.time):
        raise row.error("start", "has no date: write it like 2024-03-31 14:05")
    leads, names = (_listed(row.value(column)) for column in ("leads", "lead_names"))
    if leads and names and len(leads) != len(names):
        raise row.error("lead_names", f"does not have one name for each of the {len(leads)} leads")
    if len({name.casefold() for name in names}) < len(names):
        raise row.error("lead_names", "has a name twice")
    return RecordSettings(leads=leads, lead_names=names, unit=unit_named(unit), start=start, **numbers)


def _number(row: Row, column: str) -> float | None:
    number, (low, high) = row.number(column), _RANGES[column]
    # The isoelectric point always lies before the beat, and people write that with either sign.
    sign = -1 if column == "isoelectric_ms" else 1
    if number is not None and not low <= (abs(number) if sign < 0 else number) <= high:
        raise row.error(column, f"is not between {sign * low:g} and {sign * high:g}")
    return number and sign * abs(number)


def _listed(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split("[,;|]", text) if name.strip())


def _setting_like(key: str, settings: list[str]) -> str | None:
    if "fs_hz" in settings and re.fullmatch(r"(fs|sampl\w+_(rate|freq\w*))(_hz)?|hz", key):
        return "fs_hz"
    return next(iter(difflib.get_close_matches(key, settings, 1, 0.65)), None)
