"""The text of a WFDB header (https://physionet.org/physiotools/wag/header-5.htm).

wfdb's own parser drops the µ of µV, and takes a number that it cannot read for a default: both would
silently scale the ST level. Errors here give a line's number and never its text, which may name a patient.
"""

import datetime as dt
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from ecgflow.errors import RecordError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.text import decode, parse_start

_DEFAULT_RATE_HZ = 250.0
_DEFAULT_GAIN = 200.0

_NUMBER = r"[-+]?(?:\d{1,24}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,3})?"
_COUNTS = re.compile(r"(?:/(\d{1,18}))? (\d{1,18})(?: |$)(.*)")
_RATE = re.compile(rf"({_NUMBER})(?:/{_NUMBER})?(?:\({_NUMBER}\))?")
_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,9}))?(?::(\d{1,9}))?(?:\+(\d{1,18}))?", re.IGNORECASE)
_GAIN = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/([^()]*|[^()]*\(\D*\))(?:\(({_NUMBER})\))?)?")
_INTEGER = re.compile(r"[-+]?\d{1,18}(?:\.0*)?")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b]")


@dataclass(frozen=True, slots=True)
class SignalLine:
    """One signal's line. A stored number stands for (number - `baseline`) / `gain` in `unit`."""

    file_name: str
    format: str
    per_frame: int
    skew_frames: int
    first_byte: int
    gain: float
    baseline: float
    unit: str
    initial: int
    checksum: int | None
    label: str


@dataclass(frozen=True, slots=True)
class SegmentLine:
    """A line of a multi-segment header: the name of another header, and its length."""

    name: str
    n_frames: int


@dataclass(frozen=True)
class Header:
    """A parsed header, with `n_frames` frames at `frame_hz`. It has `signals` or `segments`, never both."""

    frame_hz: float
    n_frames: int | None
    signals: tuple[SignalLine, ...]
    segments: tuple[SegmentLine, ...]
    start_date: dt.date | None
    start_time: dt.time | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class _Line:
    number: int
    name: str
    """The first field: the name of a record, a signal file or a segment."""
    rest: str

    def fault(self, what: str) -> RecordError:
        return RecordError(f"line {self.number} has {what}")


def parse_header(data: bytes, record_name: str) -> Header:
    """Raises `RecordError` if `data` is no header.

    `record_name` is the file's name without extension. It tells where a name that holds spaces ends.
    """
    lines = _lines(data, record_name)
    first, counts = _record_line(lines, record_name)
    body = [line for line in lines if line.number > first.number]
    n_segments, n_signals = int(counts[1] or 0), int(counts[2])
    limits.check_count(n_signals, limits.MAX_SIGNALS, "signals")
    limits.check_count(n_segments, limits.MAX_PIECES, "segments")
    rate, _, rest = counts[3].partition(" ")
    length, _, start = rest.partition(" ")
    if ":" in length:
        length, start = "", rest
    start_date, start_time, warnings = parse_start(start[:100])
    if not rate:
        warnings += (f"The header gives no sampling rate, which in WFDB means {_DEFAULT_RATE_HZ:g} Hz.",)
    segments = _segments(body, n_segments) if n_segments else ()
    signals = () if n_segments else tuple(map(_signal, _signal_lines(body, n_signals)))
    return Header(
        _rate(rate, first), _length(length, first), signals, segments, start_date, start_time, warnings
    )


def _lines(data: bytes, record_name: str) -> list[_Line]:
    lines = []
    for number, raw in enumerate(re.split(r"\r*\n|\r", _CONTROL.sub("", decode(data))), start=1):
        text = " ".join(raw.split())
        known = len(record_name) if text.startswith(record_name) else 0
        end = text.find(" #", known)
        text = text if end < 0 or text[end + 2 :].isdigit() else text[:end]  # "Lead #2" is a label
        if text and (known or not text.startswith("#")):
            name = text[:known] + text[known:].partition(" ")[0]
            lines.append(_Line(number, name, text[len(name) + 1 :]))
    return lines


def _record_line(lines: list[_Line], record_name: str) -> tuple[_Line, re.Match[str]]:
    """The first line, unless comments without `#` stand before it: then the one most like a record line."""
    candidates: list[tuple[_Line, re.Match[str]]] = []
    for line in lines:
        name, slash, n_segments = line.name.rpartition("/")
        has_folder = n_segments == record_name != name  # mitdb/100 is record 100, not 100 segments
        if has_folder or not (slash and n_segments.isdecimal()):
            name, slash, n_segments = line.name, "", ""
        is_named = name.rpartition("/")[2].casefold() == record_name.casefold()
        if candidates and not is_named and _likeness(line) > 2:
            break
        if counts := _COUNTS.fullmatch(f"{slash}{n_segments} {line.rest}"):
            if is_named:
                return line, counts
            candidates.append((line, counts))
    if not candidates:
        raise RecordError("it is not a WFDB header: no line gives a record's name and number of signals")
    return max(candidates, key=lambda found: (bool(found[1][1]), bool(found[1][3])))


def _rate(field: str, line: _Line) -> float:
    found = _RATE.fullmatch(field or str(_DEFAULT_RATE_HZ))
    if not found or not 0 < float(found[1]) < math.inf:
        raise line.fault("a sampling rate that is not a positive number with a decimal point")
    return float(found[1])


def _length(field: str, line: _Line) -> int | None:
    """None where the header leaves the length to the size of the files."""
    if field and not (re.fullmatch(_NUMBER, field) and float(field) >= 0 and float(field).is_integer()):
        raise line.fault("a length that is not a whole number of samples")
    return int(float(field or 0)) or None


def _segments(body: list[_Line], count: int) -> tuple[SegmentLine, ...]:
    found = [line for line in body if re.fullmatch(r"\d{1,18}", line.rest) and not line.name.endswith(":")]
    if len(found) < count:
        raise RecordError(f"it announces {count} segments, but lists {len(found)}")
    best = _best(found, count, lambda line: not line.name.isalpha())  # "Room 12" is rather a comment
    return tuple(SegmentLine(line.name, int(line.rest)) for line in best)


def _best(lines: list[_Line], count: int, score: Callable[[_Line], int]) -> list[_Line]:
    return sorted(sorted(lines, key=score, reverse=True)[:count], key=lambda line: line.number)


def _likeness(line: _Line) -> int:
    """How surely a line describes a signal. "Age: 80" is a valid signal line too, but a poor one."""
    fields = line.rest.split(" ", 2)
    if not _FORMAT.fullmatch(fields[0]):
        return 0
    has_file = line.name == "~" or bool(re.search(r"\.\w{1,8}$", line.name[-9:]))
    return 1 + 2 * has_file + (len(fields) > 1 and bool(_GAIN.fullmatch(fields[1])))


def _signal_lines(body: list[_Line], count: int) -> list[_Line]:
    """The `count` lines that describe signals. Any others are comments that lack their `#`."""
    scores = {line.number: _likeness(line) for line in body}
    # Where files have extensions, a line without one cannot stand in for a missing signal.
    least = 3 if any(score > 2 for score in scores.values()) else 2
    found = [line for line in body if scores[line.number] >= least]
    if len(found) < count:
        found = [line for line in body if scores[line.number] >= least or _is_complete(line)]
    if len(found) < count:
        others = sorted(scores.keys() - {line.number for line in found})
        hint = f" (line {others[0]} is not a signal line)" if others else ""
        raise RecordError(f"it announces {count} signals, but describes {len(found)}{hint}")
    return _best(found, count, lambda line: scores[line.number])


def _is_complete(line: _Line) -> bool:
    fields = line.rest.split(" ", 7)
    return _likeness(line) > 1 and len(fields) >= 7 and all(map(_INTEGER.fullmatch, fields[2:7]))


def _signal(line: _Line) -> SignalLine:
    storage, *fields = line.rest.split(" ")
    layout = _FORMAT.fullmatch(storage)
    gain = _GAIN.fullmatch(fields[0] if fields else "0")
    if not layout or not gain or not math.isfinite(float(gain[1])):
        raise line.fault("a gain that is not a number with a decimal point, such as 200.5(0)/mV")
    numbers: list[int] = []  # resolution, ADC zero, first value, checksum, block size
    for field in fields[1:6]:
        if not _INTEGER.fullmatch(field):
            break
        numbers.append(int(field.partition(".")[0]))
    words = fields[1 + len(numbers) :]
    if len(numbers) < 5 and len(words) > 2 and all(map(_INTEGER.fullmatch, words[1:3])):
        raise line.fault("something other than a whole number among the five fields after its gain")
    zero = numbers[1] if len(numbers) > 1 else 0
    return SignalLine(
        file_name=line.name,
        format=str(int(layout[1])),
        per_frame=int(layout[2] or 1) or 1,
        skew_frames=int(layout[3] or 0),
        first_byte=int(layout[4] or 0),
        gain=float(gain[1]) or _DEFAULT_GAIN,
        baseline=float(gain[2] or gain[4] or zero),
        unit=(gain[3] or "mV")[:20],
        initial=numbers[2] if len(numbers) > 2 else zero,
        checksum=numbers[3] if len(numbers) > 3 else None,
        label=" ".join(words)[:80],
    )
