"""Header text, however it was saved, and the dates and times in it."""

import codecs
import datetime as dt
import re

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"(?<![\d:])(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d+))?(?![\d:])\s*([ap]m\b)?z?")
_FIRST_TWO_DIGIT_YEAR = 1985  # EDF's rule


def decode(data: bytes) -> str:
    """UTF-16 or UTF-8 by its mark or its look, else Windows' superset of Latin-1."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    for codec, high_bytes in (("utf-16-le", data[1:16:2]), ("utf-16-be", data[0:16:2])):
        if high_bytes == bytes(8):
            return data.decode(codec, errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # By line, so that one Latin-1 comment does not spoil a UTF-8 "µV".
        return "".join(_decode_line(line) for line in data.splitlines(keepends=True))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def parse_start(text: str) -> tuple[dt.date | None, dt.time | None, tuple[str, ...]]:
    """A time, a date, or both in either order, and a warning for what cannot be read."""
    text = re.sub(r"(?<=\d)t(?=\d)", " ", text.lower())
    found = _TIME.search(text)
    rest = _TIME.sub(" ", text, count=1)
    time = _time(found) if found else None
    date = parse_date(rest)
    unread = ["time"] * (bool(found) and time is None) + ["date"] * (
        date is None and bool(rest.strip("0/.- "))
    )
    return (
        date,
        time,
        tuple(f"The header's start {what} cannot be read, and is left empty." for what in unread),
    )


def parse_date(text: str) -> dt.date | None:
    """Day first, as WFDB and EDF demand, unless the year is first, a month is named, or that is no date."""
    parts = re.findall(r"[0-9]+|[a-z]{3,}", text.lower())
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3 or any(part.isdigit() and len(part) > 4 for part in parts):
        return None
    if parts[0].isdigit() and len(parts[0]) == 4:
        return _date(parts[0], parts[1], parts[2])
    return _date(parts[2], parts[1], parts[0]) or _date(parts[2], parts[0], parts[1])


def _date(year: str, month: str, day: str) -> dt.date | None:
    try:
        number = int(year)
        if len(year) <= 2:
            number = _FIRST_TWO_DIGIT_YEAR + (number - _FIRST_TWO_DIGIT_YEAR) % 100
        return dt.date(number, int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1, int(day))
    except ValueError:
        return None


def _time(found: re.Match[str]) -> dt.time | None:
    hour, minute, second = int(found[1] or 0), int(found[2]), int(found[3])
    if found[5]:
        if found[1] is None:  # WFDB reads 1:30 as minutes and seconds, but 1:30 pm is plain
            hour, minute, second = minute, second, 0
        hour = hour % 12 + 12 * (found[5] == "pm")
    try:
        return dt.time(hour, minute, second, int((found[4] or "")[:6].ljust(6, "0")))
    except ValueError:
        return None
