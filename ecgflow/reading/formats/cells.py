"""Text and workbooks as rows of cells: what manifests, diaries and recordings in tables have in common."""

import csv
import datetime as dt
import io
import re
from collections.abc import Iterator

from dateutil import parser

from ecgflow.errors import RecordError
from ecgflow.reading.formats.text import DEFAULT_DATES

WORKBOOK_EXTENSIONS = (".xlsx", ".xlsm", ".xls", ".ods")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
"""With a decimal point or a decimal comma."""

_FORMULA_STARTS = ("=", "+", "-", "@")
_SNIFFED_LINES = 100


def separator_of(text: str, candidates: str = ",;\t|") -> str:
    """Which of the `candidates` separates the cells of `text`. It is a comma if there is only one column."""
    from clevercsv import Detector  # slow to import, and most runs read no table

    sample = "\n".join(text.replace("\0", "").splitlines()[:_SNIFFED_LINES])
    dialect = Detector().detect(sample, delimiters=list(candidates))
    return (dialect and dialect.delimiter) or ","


def text_rows(text: str, separator: str) -> list[list[str]]:
    """The cells of each row. Raises `RecordError`."""
    lines = io.StringIO(text.replace("\0", ""), newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise RecordError(f"line {reader.line_num} cannot be read: {error}") from error


def workbook_rows(data: bytes) -> Iterator[list[list[str]]]:
    """The rows of each worksheet, with numbers and dates as plain text. Raises `RecordError`."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
            yield [list(map(_plain, row)) for row in rows]
    except CalamineError as error:
        raise RecordError(f"it is no workbook, or is damaged or locked ({error})") from error


def _plain(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def as_text(cell: str) -> str:
    """`cell` for a CSV file, so that a spreadsheet does not take it for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) and not NUMBER.fullmatch(cell) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS) else cell


def moments_in(text: str) -> dict[bool, dt.datetime | dt.time]:
    """What a date and time, or a time of day, can mean: by whether the day comes before the month.

    A spelling that leaves no doubt has the same value under both. A time zone is dropped.
    """
    if not re.search(r"\d:\d\d|\d ?[ap]\.?m\b", text, re.IGNORECASE):
        return {}
    date = re.search(r"(?<![\d:])(\d+)([-/.]) ?(\d+)\2 ?\d+", text)
    is_year_first = text[:4].isdigit() or bool(date and len(date[1]) > 2)
    found: dict[bool, dt.datetime | dt.time] = {}
    for day_first in (True, False):
        # Nobody writes the month first between dots, or the day between the year and the month.
        order = not is_year_first and (day_first or not date or date[2] == ".")
        try:
            # dateutil fills in what is missing, which two defaults bring to light.
            one, other = (
                parser.parse(text, default=at, dayfirst=order, ignoretz=True) for at in DEFAULT_DATES
            )
        except (ValueError, OverflowError):
            continue
        if (one.date(), other.date()) == tuple(at.date() for at in DEFAULT_DATES):
            found[day_first] = one.time()
        # It also tries the other order where the one that was asked for gives no date.
        elif one == other and (not date or is_year_first or int(date[1 if order else 3]) == one.day):
            found[day_first] = one
    return found
