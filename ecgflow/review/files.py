"""Review files: reading their rows, and finding the record and the lead that each names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecgflow.errors import UsageError
from ecgflow.reading import sheets
from ecgflow.reading.formats.cells import from_text
from ecgflow.review.correction import ACTIONS, UNMATCHED, VERDICTS, Correction
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, printable

_COLUMNS = {"record", "lead", "onset_s", "end_s", "action", "reviewer", "note"}
_SPELLINGS = {spelt: action for action in ACTIONS for spelt in (action, f"{action.removesuffix('e')}ed")}
# In a column with empty cells, pandas writes 1.0 for 1.
_INDEX = re.compile(r"(#?)(\d{1,9})([.,]0)?")


class Review:
    """The corrections in one or more files."""

    def __init__(self, locations: Sequence[Location], storage: Storage) -> None:
        """Raises `UsageError` for a file or a row that cannot be read."""
        read = [sheets.read_sheet(location, storage) for location in locations]
        self._sheets = list({sheet.url: sheet for sheet in read}.values())
        names = Counter(sheet.name for sheet in self._sheets)
        for sheet in self._sheets:
            if names[sheet.name] > 1:  # Every download is called review.csv.
                sheet.name = printable(sheet.url)
            _check_columns(sheet)
        rows = (row for sheet in self._sheets for row in sheet.rows)
        self._corrections = {row: _correction(row) for row in rows if row.value("action")}

    def by_record(self, records: Sequence[sheets.Named]) -> tuple[dict[str, list[Correction]], list[str]]:
        """The corrections of each record by its id, and a warning for each row that has none to give."""
        corrections, warnings = defaultdict(list), []
        for sheet in self._sheets:
            for row, found in zip(sheet.rows, sheet.match(records), strict=True):
                if len(found) > 1:
                    raise row.error("record", f"matches both {found[0][1]} and {found[1][1]}")
                if row not in self._corrections:
                    warnings.append(f"{row.place} has no action, and is left out")
                elif found:
                    corrections[found[0][0]].append(self._corrections[row])
                else:
                    why = f"there is no record {row.record[:80]!r} with results"
                    warnings.append(f"{UNMATCHED}{self._corrections[row]}: {why}")
        return dict(corrections), warnings


def _check_columns(sheet: sheets.Sheet) -> None:
    # Beside a column that may be a misspelt `lead`, it would be a guess that all leads are meant.
    has_others = not set(map(sheets.column_key, sheet.columns)) <= _COLUMNS
    for column in ("onset_s", "end_s", "action", *["lead"] * has_others):
        if not sheet.has(column):
            raise UsageError(f"{sheet.name} has no column called {column}, which a review needs.")


def _correction(row: sheets.Row) -> Correction:
    action = _SPELLINGS.get(row.value("action").casefold())
    if action is None:
        raise row.error("action", f"is none of {', '.join(ACTIONS)}")
    onset_s, end_s = (_seconds(row, column) for column in ("onset_s", "end_s"))
    if end_s < onset_s or (end_s == onset_s and action not in VERDICTS):
        raise row.error("end_s", f"must be later than onset_s, {onset_s:.10g}")
    lead = row.value("lead")
    reviewer, note = (from_text(row.text(column)) for column in ("reviewer", "note"))
    is_all = lead.casefold() in ("", "all")
    return Correction(None if is_all else lead, onset_s, end_s, action, reviewer, note, row.place)


def _seconds(row: sheets.Row, column: str) -> float:
    if (seconds := row.number(column)) is None or seconds < 0:
        raise row.error(column, "must be a time in seconds from the record's start")
    return seconds


def within_record(
    corrections: Sequence[Correction], leads: Sequence[tuple[int, str]], duration_s: float
) -> tuple[list[Correction], list[str]]:
    """Those that fit a record, each once and with its lead's index; and a warning for each of the others.

    Args:
        corrections: Those that name the record.
        leads: Its `lead` and `lead_name` for each lead.
        duration_s: Its length.
    """
    fitting, warnings = [], []
    known = ", ".join(f"#{index} ({name})" for index, name in leads)
    for each in corrections:
        meant = set(_leads_called(each.lead, leads)) if isinstance(each.lead, str) else {each.lead}
        if len(meant) != 1:
            why = "that may be more than one lead: write one of" if meant else "the record's leads are"
            warnings.append(f"{UNMATCHED}{each}: {why} {known}")
        elif each.onset_s >= duration_s:
            warnings.append(f"{UNMATCHED}{each}: the record ends at {duration_s:.10g} s")
        else:
            fitting.append(replace(each, lead=meant.pop()))
    return list(dict.fromkeys(fitting)), warnings


def _leads_called(text: str, leads: Sequence[tuple[int, str]]) -> Iterator[int | None]:
    """A recorder may call its leads 1, 2 and 3. Then `1` is ambiguous, and `#1` is the index."""
    number = _INDEX.fullmatch(text)
    typed = number[1] + number[2] if number else text.casefold()
    for index, name in leads:
        if typed == name.strip().casefold() or (number and int(number[2]) == index):
            yield index
