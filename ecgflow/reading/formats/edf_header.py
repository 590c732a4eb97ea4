"""The header of an EDF, EDF+ or BDF file (https://www.edfplus.info/specs/).

The EDF libraries want a local file or all of its bytes, and refuse one that was cut short. The fields that
name the patient are never decoded.
"""

import datetime as dt
import re
from dataclasses import dataclass
from fractions import Fraction

from ecgflow.errors import RecordError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.prefiltering import parse_highpass
from ecgflow.reading.formats.sample_files import read_bytes
from ecgflow.reading.formats.text import decode, parse_date, parse_start
from ecgflow.storage.files import FileInfo, Storage

_BLOCK_BYTES = 256
_BDF_MAGIC = b"\xffBIOSEMI"
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "number of samples": 8,
}
_RANGE_FIELDS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_MICRO_SIGNS = (b"\x83\xca", b"\xe6")  # Shift-JIS and DOS, as Japanese and older recorders write it


@dataclass(frozen=True, slots=True)
class EdfSignal:
    """One signal's fields. `per_record` is its number of samples in a data record."""

    label: str
    unit: str
    per_record: int
    highpass_hz: float | None
    ranges: tuple[bytes, ...]
    """Kept as text: the ranges of unused signals are often nonsense, which must not fail the record."""

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    def calibration(self) -> tuple[Fraction, ...]:
        """Physical minimum and maximum, then digital minimum and maximum."""
        return tuple(_number(*pair) for pair in zip(self.ranges, _RANGE_FIELDS, strict=True))


@dataclass(frozen=True)
class EdfHeader:
    """`n_bytes` of header, then `n_records` data records (None if not stated) of `record_s` seconds each."""

    sample_bytes: int
    n_bytes: int
    n_records: int | None
    record_s: Fraction
    is_discontinuous: bool
    signals: tuple[EdfSignal, ...]
    start_date: dt.date | None
    start_time: dt.time | None
    warnings: tuple[str, ...]


def is_edf(head: bytes) -> bool:
    """Whether a file's first 8 bytes are those of EDF or BDF."""
    return head.startswith(_BDF_MAGIC) or _text(head[:8]) == "0"


def read_edf_header(storage: Storage, file: FileInfo) -> EdfHeader:
    """Raises `RecordError` if the file does not begin with a valid header."""
    head = read_bytes(storage, file, 0, _BLOCK_BYTES)
    if len(head) < _BLOCK_BYTES or not is_edf(head):
        raise RecordError("it is not an EDF or BDF file: it does not begin with their header")
    n_signals = _count(head[252:256], "number of signals")
    limits.check_count(n_signals, limits.MAX_SIGNALS, "signals")
    n_bytes = _BLOCK_BYTES * (1 + n_signals)
    if file.size < n_bytes:
        raise RecordError("the file ends inside its header")
    if _number(head[184:192], "header size") != n_bytes:
        raise RecordError("its header's size does not fit its number of signals")
    n_records = int(_number(head[236:244], "number of data records"))
    return EdfHeader(
        3 if head.startswith(_BDF_MAGIC) else 2,
        n_bytes,
        n_records if n_records > 0 else None,  # -1 is left by a recorder that never closed the file
        _number(head[244:252], "duration of a data record"),
        head[192:197] in (b"EDF+D", b"BDF+D"),
        _signals(read_bytes(storage, file, _BLOCK_BYTES, n_bytes), n_signals),
        *_start(head),
    )


def _signals(data: bytes, count: int) -> tuple[EdfSignal, ...]:
    columns, position = {}, 0
    for name, width in _SIGNAL_FIELDS.items():
        columns[name] = [data[position + i * width : position + (i + 1) * width] for i in range(count)]
        position += count * width
    return tuple(
        EdfSignal(
            _text(columns["label"][i]),
            _unit(columns["unit"][i]),
            _count(columns["number of samples"][i], "number of samples"),
            parse_highpass(_text(columns["prefiltering"][i])),
            tuple(columns[name][i] for name in _RANGE_FIELDS),
        )
        for i in range(count)
    )


def _start(head: bytes) -> tuple[dt.date | None, dt.time | None, tuple[str, ...]]:
    clock = re.sub(r"[.\-]", ":", _text(head[176:184]).replace(" ", ""))
    stated = re.match(rb"Startdate (\S+)", head[88:168])
    full_date = parse_date(_text(stated[1])) if stated else None
    # EDF+ gives the century here, and an X where the date was withheld and the old field holds a dummy.
    is_settled = full_date or (stated and stated[1] == b"X" and head[168:176] == b"01.01.85")
    date, time, warnings = parse_start(f"{clock} {'' if is_settled else _text(head[168:176])}")
    return full_date or date, time, warnings


def _text(field: bytes) -> str:
    return " ".join("".join(filter(str.isprintable, decode(field.replace(b"\0", b" ")))).split())


def _unit(field: bytes) -> str:
    for sign in _MICRO_SIGNS:
        field = field.replace(sign + b"V", b"uV")
    return _text(field)


def _number(field: bytes, name: str) -> Fraction:
    """Exact, so that 250 samples in 0.1 s are 2,500 Hz. No field has thousands, so a comma is a point."""
    text = field.replace(b"\0", b" ").replace(b",", b".").strip().decode("ascii", errors="replace")
    if not _NUMBER.fullmatch(text):
        raise RecordError(f"its header's {name} is not a number")
    return Fraction(text)


def _count(field: bytes, name: str) -> int:
    number = _number(field, name)
    if number < 0 or number.denominator != 1:
        raise RecordError(f"its header's {name} is not a whole number of zero or more")
    return int(number)
