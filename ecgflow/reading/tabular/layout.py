"""Where the header lines, the names, the units and the samples lie in a table of text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ecgflow.errors import RecordError
from ecgflow.reading.formats import cells, limits
from ecgflow.reading.formats.leads import is_lead_name
from ecgflow.reading.tabular import names as naming
from ecgflow.reading.tabular.names import Stated

NOT_GIVEN = (
    "",
    "-",
    "--",
    "NA",
    "N/A",
    "n/a",
    "na",
    "NaN",
    "nan",
    "NAN",
    "-nan",
    "null",
    "NULL",
    "None",
    "#N/A",
)

_SAMPLED = 400
_CLOCK = re.compile(r"\d:\d\d")
_FRACTION = re.compile(r"-0,\d+|[-+]?\d+,0\d+")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
_NUMBER, _STAMP, _TEXT = "number", "stamp", "text"


@dataclass(frozen=True)
class Layout:
    """How a table of text is written.

    Attributes:
        separator, decimal: The marks between cells, and within a number. A space stands for any run of them.
        n_header_lines: How many lines come before the samples.
        numeric: Whether each column holds numbers.
        names, units, stated, has_doubtful_names: As in `Table`.
    """

    separator: str
    decimal: str
    n_header_lines: int
    numeric: tuple[bool, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    stated: Stated
    has_doubtful_names: bool


def find_layout(lines: Sequence[str]) -> Layout:
    """From the first lines of a file. Raises `RecordError`."""
    body = [line.strip(" ") for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 2 :]  # a header is taken to be less than half
    separator = _separator(body)
    rows = [_cells(line, separator) for line in body]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    limits.check_count(width, limits.MAX_SIGNALS, "columns")
    rows = [row for row in rows if len(row) == width]
    columns = [[cell for cell in column if cell not in NOT_GIVEN] for column in zip(*rows, strict=True)]
    kinds = [Counter(map(_kind, each[:_SAMPLED])).most_common(1)[0][0] if each else "" for each in columns]
    numbers = [
        cell for column, kind in zip(columns, kinds, strict=True) if kind == _NUMBER for cell in column
    ]
    first = _first_samples(lines, separator, kinds) if numbers else None
    if first is None:
        raise RecordError("it has no column of plain numbers, such as 1234.5")
    _refuse_thousands(numbers, separator)
    above = [line for line in lines[:first] if re.search(r"\w", line)]
    named = [_names(line, separator, kinds) for line in above[-2:]]
    has_units = len(named) == 2 and all(named) and _are_units(named[1])
    names, units = named if has_units else (named[-1] if named else (), ())
    stated, is_known = naming.read_header_lines(above), has_units or _are_names(names)
    if not is_known and len(stated.names) in (width, width - (not kinds[-1])):
        names, is_known = (*stated.names, "")[:width], True
    # Rows of empty cells that follow the header may be missing samples.
    while first and not lines[first - 1].strip(f' \t"{separator}'):
        first -= 1
    return Layout(
        separator,
        "," if any("," in cell for cell in numbers) else ".",
        first,
        tuple(kind in (_NUMBER, "") for kind in kinds),
        names or ("",) * width,
        tuple(map(naming.unit_in, units or ("",) * width)),
        stated,
        not (is_known or _is_numbered(names)),
    )


def _separator(body: Sequence[str]) -> str:
    sample = "\n".join(body[:_SAMPLED])
    # Spaces also stand within dates, so they separate only what has no other mark between its numbers.
    has_marks = any(re.search("[,;|]", word) and not cells.NUMBER.fullmatch(word) for word in sample.split())
    separator = cells.separator_of(sample, ",;\t|" if has_marks or "\t" in sample else ",;\t| ")
    # No program writes the whole numbers -0 or 07, so these are one column with a decimal comma.
    if separator == "," and all(map(cells.NUMBER.fullmatch, body)) and any(map(_FRACTION.fullmatch, body)):
        return ";"
    return separator


def _first_samples(lines: Sequence[str], separator: str, kinds: Sequence[str]) -> int | None:
    """The first line that has what the columns hold. Below the names, one number is enough."""
    is_below_names = False
    for at, line in enumerate(lines):
        row, names = _cells(line, separator), _names(line, separator, kinds)
        if not names or not re.search(r"\w", line) or _is_numbered(row):
            continue
        pairs = zip(row, kinds, strict=False)
        fits = [cell in NOT_GIVEN or _kind(cell) == kind for cell, kind in pairs if kind in (_NUMBER, _STAMP)]
        if all(fits) or (is_below_names and any(_kind(cell) != _TEXT for cell in row)):
            return at
        is_below_names = _are_names(names) or (is_below_names and _are_units(names))
    return None


def _is_numbered(row: Sequence[str]) -> bool:
    """Whether it is what pandas writes above an index and columns without names."""
    return len(row) > 1 and list(row) == ["", *map(str, range(len(row) - 1))]


def _cells(line: str, separator: str) -> list[str]:
    (row,) = cells.text_rows(line.strip() if separator == " " else line, separator) or [[]]
    return [cell.strip("' ") for cell in row]


def _kind(cell: str) -> str:
    return _NUMBER if cells.NUMBER.fullmatch(cell) else _STAMP if _CLOCK.search(cell) else _TEXT


def _names(line: str, separator: str, kinds: Sequence[str]) -> tuple[str, ...]:
    """The line's cells, if there is one for each column."""
    line = line.lstrip("#% ") if separator == " " else re.sub(r"^[#%] *(?=[^\W\d])", "", line)
    row = _cells(re.sub(r" +(?=[\[(])", "", line) if separator == " " else line, separator)
    if len(kinds) == 1 and separator == " ":
        row = [line.strip()]
    fits = len(row) >= len(kinds) - (not kinds[-1]) and not any(row[len(kinds) :])
    return (*row, "")[: len(kinds)] if fits else ()


def _are_units(row: Sequence[str]) -> bool:
    units = [naming.unit_in(cell) for cell in row]
    # V alone is also a lead, and "Unit,mV" is a header line.
    is_plain = all(units) or any(unit and cell != "V" for cell, unit in zip(row, units, strict=True))
    return is_plain and not row[0].casefold().startswith("unit")


def _are_names(row: Sequence[str]) -> bool:
    """Whether some cell is plainly the name of a column. Otherwise the row may be `Name,Jane Doe`."""
    pairs = [naming.split_unit(name) for name in row]
    if len(row) == 1:
        return is_lead_name(pairs[0][0]) or not pairs[0][0]
    is_stamped = any(re.fullmatch(r"(?i)t|time|time[ _]?stamp|elapsed[ _]time", label) for label, _ in pairs)
    is_known = any(is_lead_name(label) or (label and unit) for label, unit in pairs)
    return (is_stamped or is_known) and not any(_CLOCK.search(name) for name in row)


def _refuse_thousands(numbers: Sequence[str], separator: str) -> None:
    """1,020 may be 1.02 or 1020, unless another number has its mark where thousands have none."""
    for mark in ",.":
        marked = [cell for cell in numbers if mark in cell]
        is_usual = mark == "." and separator != ";" and not any(map(_HUNDREDS.fullmatch, numbers))
        if marked and not is_usual and all(map(_THOUSANDS.fullmatch, marked)):
            raise RecordError(
                f"the {mark!r} in numbers such as {marked[0]} may mark thousands or decimals: save them "
                "without a mark for thousands, or with another number of decimals"
            )
