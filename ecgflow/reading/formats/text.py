"""Text, however it was saved, and the dates and times in headers."""

import datetime as dt
import re

import chardet
from dateutil import parser

# Most other code pages would give another letter for the µ of µV.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
_CLOCK = re.compile(r"(?:(?<=\d)t)?(\d+(?::\d+)+(?:[.,]\d+)?\s*([ap]m\b)?)z?")
DEFAULT_DATES = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
_FIRST_TWO_DIGIT_YEAR = 1985  # EDF's rule


class _Calendar(parser.parserinfo):
    """dateutil would choose the century of a two-digit year by today's date."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if year > 99 else _FIRST_TWO_DIGIT_YEAR + (year - _FIRST_TWO_DIGIT_YEAR) % 100


def encoding_of(data: bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, or else Windows' superset of Latin-1."""
    unpadded = data.rstrip(b"\0")  # zeros at the end would look like UTF-16
    found = chardet.detect(unpadded, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    return (found["encoding"] or "cp1252").lower()


def decode(data: bytes) -> str:
    """The text in `data`, whichever `encoding_of` it has."""
    return data.decode(encoding_of(data), errors="replace")


def parse_start(text: str) -> tuple[dt.date | None, dt.time | None, tuple[str, ...]]:
    """A time, a date, or both in either order, and a warning for what cannot be read."""
    clock, rest = _CLOCK.search(text.lower()), _CLOCK.sub(" ", text.lower(), count=1)
    date, time = parse_date(rest) if rest.strip() else None, _time(clock) if clock else None
    unread = {"time": clock and time is None, "date": rest.strip("0/.- ") and date is None}
    warning = "The header's start {} cannot be read, and is left empty."
    return date, time, tuple(warning.format(what) for what in unread if unread[what])


def parse_date(text: str) -> dt.date | None:
    """Day first, as WFDB and EDF demand, unless the year is first, a month is named, or that is no date."""
    text = text.strip(" ,")
    options = {"dayfirst": not text[:4].isdigit(), "ignoretz": True}
    try:
        # dateutil fills in what is missing, so a date is whole only if two defaults give the same.
        (date,) = {parser.parse(text, _Calendar(), default=each, **options).date() for each in DEFAULT_DATES}
    except (ValueError, OverflowError):
        return None
    # It would also take an impossible day, as in 32.01.05, for the year.
    return date if re.search(rf"^{date.year}|\D({date.year}|{date:%y})$", text) else None


def _time(clock: re.Match[str]) -> dt.time | None:
    lacks_hours = clock[1].count(":") == 1 and not clock[2]  # WFDB's 1:30 is minutes and seconds
    try:
        return parser.parse("0:" * lacks_hours + clock[1], default=DEFAULT_DATES[0]).time()
    except (ValueError, OverflowError):
        return None
