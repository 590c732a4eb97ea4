"""Manifests, diaries and reviews: a CSV file or a workbook whose column `record` names records."""

import datetime as dt
import math
import posixpath
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from ecgflow.errors import RecordError, UsageError, unmatched
from ecgflow.reading.archive.survey import record_extension, record_stem
from ecgflow.reading.formats import cells
from ecgflow.reading.formats.text import decode
from ecgflow.storage import urls
from ecgflow.storage.files import Storage
from ecgflow.storage.retries import describe

_MOST_BYTES = 64 << 20
_NOT_GIVEN = {"", "-", "na", "n/a", "nan", "nat", "null"}  # as people, R and pandas write an empty cell
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")

Named = tuple[str, str]
"""A record's id and its source."""


def column_key(name: str) -> str:
    """`fs_hz` for `fs_hz`, `Fs Hz` and `FS (Hz)`."""
    key = re.sub(r"[\W_]+", "_", name.casefold()).strip("_") or name
    return "record" if key == "record_id" else key


@dataclass(frozen=True, eq=False)
class Row:
    """A row that is not empty. Its methods take a column's name in any spelling, and raise `UsageError`.

    Attributes:
        sheet: The file that it is in.
        line: Its number, as a spreadsheet shows it.
        cells: By `column_key`.
    """

    sheet: "Sheet" = field(repr=False)
    line: int
    cells: Mapping[str, str]

    @property
    def place(self) -> str:
        """The file and the row, for a message."""
        return f"{self.sheet.name}, row {self.line}"

    @property
    def record(self) -> str:
        """The id or the path that it names."""
        return cells.from_text(self.text("record"))

    def text(self, column: str) -> str:
        """The cell as it was typed, without spaces around it; empty if the sheet has no such column."""
        return self.cells.get(column) or self.cells.get(column_key(column), "")

    def value(self, column: str) -> str:
        """`text`, but empty for `NA` and its like."""
        text = unicodedata.normalize("NFKC", cells.from_text(self.text(column))).replace(
            "\N{MINUS SIGN}", "-"
        )
        return "" if text.casefold() in _NOT_GIVEN else text

    def number(self, column: str) -> float | None:
        """The cell's number, which may have a decimal comma. None if it is empty."""
        if not (text := self.value(column)):
            return None
        if not cells.NUMBER.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
            raise self.error(column, "is not a plain number, such as 1234.5")
        if (found := _MAYBE_THOUSANDS.fullmatch(text)) and not self.sheet.is_decimal_mark(found[1], text):
            whole = text.replace(found[1], "")
            raise self.error(column, f"may mean {whole} or {number:g}: write {whole}, or {number:.4f}")
        return number

    def moment(self, column: str) -> dt.datetime | dt.time | None:
        """The cell's date and time, or its time of day. None if it is empty.

        Whether 03/04/2024 has the day or the month first is taken from the other dates in the column.
        """
        if not (text := self.value(column)):
            return None
        meanings = cells.moments_in(text)
        if not meanings:
            raise self.error(column, "is not a date and time, such as 2024-03-31 14:05")
        if len(set(meanings.values())) == 1:
            return next(iter(meanings.values()))
        if (day_first := self.sheet.day_first(column)) is None:
            one, other = map(str, meanings.values())
            raise self.error(column, f"may have the day or the month first: write {one} or {other}")
        return meanings[day_first]

    def error(self, column: str, complaint: str) -> UsageError:
        """An error that names the file, the row, the column and the cell."""
        return UsageError(f"{self.place}: {column} {self.text(column)[:80]!r} {complaint}.")


class Sheet:
    """The table in one file.

    Attributes:
        url: Where the file is. It may hold a password.
        name: What a message calls it.
        columns: Their names as they were typed, in their order.
        rows: Those below the names that are not empty.
    """

    def __init__(self, url: str, rows: Sequence[Sequence[str]], header: int, separator: str = "") -> None:
        self.url, self.name, self._separator = url, urls.printable(urls.name_of(url)), separator
        self._orders: dict[str, bool | None] = {}
        named = {at: name for at, name in enumerate(rows[header]) if name}
        keys = {at: column_key(name) for at, name in named.items()}
        self.columns = tuple(named.values())
        self.rows: list[Row] = []
        if twice := [key for key, count in Counter(keys.values()).items() if count > 1]:
            raise UsageError(f"{self.name} has two columns called {twice[0]!r}.")
        for line, own in enumerate(rows[header + 1 :], header + 2):
            row = Row(self, line, {key: own[at] for at, key in keys.items() if at < len(own)})
            if any(own[max(named) + 1 :]):
                raise UsageError(
                    f"{row.place} has more cells than there are names of columns. Name the column, or put "
                    f"quotes around a cell that has a {separator or 'comma'!r} in it."
                )
            if any(row.cells.values()) and not row.text("record"):
                raise UsageError(f"{row.place} has nothing in the column record.")
            if row.text("record"):
                self.rows.append(row)

    def has(self, column: str) -> bool:
        """Whether there is such a column, in any spelling."""
        return column_key(column) in map(column_key, self.columns)

    def path_of(self, row: Row) -> str:
        """The path or URL that the row's `record` is, if it is not an id."""
        text = row.record.replace("\\", "/")
        if urls.scheme_of(text) or text.startswith("/"):
            return urls.normalise(text)
        scheme, slashes, folder = urls.parent(self.url).rpartition("://")
        return scheme + slashes + posixpath.normpath(f"{folder.rstrip('/')}/{text}")

    def match(self, records: Iterable[Named]) -> list[list[Named]]:
        """For each of `rows`, those of `records` that it names. There should be one.

        A row names a record by its id, or by its path from this file's folder, with or without the
        extension. Letter case counts only where it tells records apart.
        """
        real_folder = cache(urls.real)

        def real(url: str) -> str:
            return urls.printable(urls.join(real_folder(urls.parent(url)), urls.name_of(url)))

        exact: dict[str, list[Named]] = defaultdict(list)
        loose: dict[str, list[Named]] = defaultdict(list)
        for record in records:
            record_id, path = record[0], real(urls.without_mark(record[1]))
            extension = record_extension(path)
            for stem in (record_id, record_stem(path)):
                for name in {stem, stem + extension, stem + extension.replace(".hea", ".dat")}:
                    exact[name].append(record)
                    loose[_folded(name)].append(record)

        def named_by(row: Row) -> list[Named]:
            names = (row.record, row.record.replace("\\", "/"), real(self.path_of(row)))
            found = [record for name in names for record in exact.get(name, ())]
            found = found or [record for name in names for record in loose.get(_folded(name), ())]
            return list({record[1]: record for record in found}.values())

        return list(map(named_by, self.rows))

    def is_decimal_mark(self, mark: str, text: str) -> bool:
        """Whether the point or comma in `text`, which is like 1.234, cannot separate thousands."""
        if mark == ",":
            return self._has_decimal_commas
        return self._separator != ";" or not (self._has_decimal_commas or text.endswith(".000"))

    def day_first(self, column: str) -> bool | None:
        """Whether the dates in a column have the day before the month. None if they do not show it."""
        if column not in self._orders:
            meanings = (cells.moments_in(row.value(column)) for row in self.rows)
            shown = {order for each in meanings if len(each) == 1 for order in each}
            self._orders[column] = shown.pop() if len(shown) == 1 else None
        return self._orders[column]

    @cached_property
    def _has_decimal_commas(self) -> bool:
        values = (text for row in self.rows for key, text in row.cells.items() if not key.startswith("lead"))
        return self._separator != "," and any(
            "," in text and cells.NUMBER.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text)
            for text in values
        )


def read_sheet(location: urls.Location, storage: Storage) -> Sheet:
    """The table in a CSV file, or in the one worksheet that has one. Raises `UsageError`.

    It begins at the first row that has a cell `record`.
    """
    url = urls.normalise(location)
    name = unmatched(urls.printable(url))
    try:
        data = storage.read(url, 0, _MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise RecordError(f"it is larger than the limit of {_MOST_BYTES >> 20} MB")
        if urls.split_extension(url)[1] in cells.WORKBOOK_EXTENSIONS:
            separator, pages = "", cells.workbook_rows(data)
        else:
            text = decode(data)
            separator = cells.separator_of(text)
            *lines, last = cells.text_rows(f"{text}\nend", separator)
            if last != ["end"]:
                raise RecordError(f"row {len(lines) + 1} has a quote that is never closed")
            pages = iter([lines])
        sheets = {
            number: Sheet(url, rows, headers[0], separator)
            for number, rows in enumerate(pages, 1)
            if (headers := [at for at, row in enumerate(rows[:100]) if "record" in map(column_key, row)])
        }
    except OSError as error:
        raise UsageError(f"Cannot read {name}: {describe(error)}.") from error
    except RecordError as error:
        raise UsageError(f"Cannot read {name}: {error}.") from error
    if not sheets:
        raise UsageError(
            f"{name} has no column called record, which names each row's record by its id or path."
        )
    first, *others = [number for number, sheet in sheets.items() if sheet.rows] or [min(sheets)]
    if others:
        raise UsageError(
            f"{name} has a column called record in worksheets {first} and {others[0]}. Give each table a "
            "file of its own, or put their rows on one worksheet."
        )
    return sheets[first]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
