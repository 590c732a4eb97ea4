"""What the names of columns, and the lines above them, say of a recording."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from ecgflow.reading.formats.cells import moments_in
from ecgflow.reading.formats.leads import is_lead_name, unit_named

COUNTS = "counts"
SECONDS_PER = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_OTHER_UNITS = {
    COUNTS: "counts?|ad[uc]|lsb|raw|bits?",
    "min": "min(ute)?s?",
    "s": "s|sec(ond)?s?",
    "ms": "ms(ec)?|milli(second)?s",
    "us": "[uμ]s(ec)?|micro(second)?s",
    "ns": "ns(ec)?|nano(second)?s",
}
_IN_BRACKETS = re.compile(r"(.*?)[\s_]*[\[(]([^\[\]()]*)[\])]")
_AT_THE_END = re.compile(r"(.*?)(?:^|[\s_/,.-]+(?:in[\s_])?)([^\W_]+)")
_TIME = re.compile(r"time|stamp|date|elapsed|clock|epoch|zeit|^ts?$")
_COUNTER = re.compile(r"[ni]|idx|index|row|n?seq\w*|count(er)?|(sample|frame)s?[\W_]*(n\w*|id\w*|index)?|#")
_RATE = re.compile(
    r"(?i)(?:sampl(?:e|ing)[\s_]*(?:rate|freq[a-z]*)|(?<![a-z])fs|srate)(?![a-z])"
    r"[\W_]*?(k?hz)?[\W_]*(\d+(?:[.,]\d+)?(?:e\+?\d+)?)\s*(k?hz)?"
)
_KEY_AND_VALUE = re.compile(
    r"(?i)\W*(units?|lead|recorded date|start(?:[ _]?(?:date|time))*)\s*[:=,;\t]\s*(.*)"
)


@dataclass(frozen=True)
class Stated:
    """What a file says of all its columns. Nothing else of its header lines is kept.

    Attributes:
        fs_hz, unit, start_date, start_time: As in a header. They are None or empty where it says nothing.
        names: Of the columns, where these stand in a header line.
    """

    fs_hz: float | None = None
    unit: str = ""
    start_date: dt.date | None = None
    start_time: dt.time | None = None
    names: tuple[str, ...] = ()


def unit_in(text: str) -> str:
    """The voltage, the unit of time or `COUNTS` that `text` spells; empty for anything else."""
    text = re.sub(r"[\s\[\]()]", "", text).casefold()
    return unit_named(text) or next(
        (unit for unit, how in _OTHER_UNITS.items() if re.fullmatch(how, text)), ""
    )


def split_unit(name: str) -> tuple[str, str]:
    """`("ecg", "uV")` for `ecg [uV]`, `ecg (µV)` and `ecg_uv`. The unit is empty if the name has none."""
    if (found := _IN_BRACKETS.fullmatch(name)) and (unit := unit_in(found[2])):
        return found[1], unit
    # "Lead V" and "ECG S" are leads.
    if (found := _AT_THE_END.fullmatch(name)) and (unit := unit_in(found[2])):
        is_letter = len(found[2]) == 1 and not (unit == "s" and is_time(found[1]))
        return (name, "") if is_letter else (found[1], unit)
    return name, ""


def is_time(label: str, unit: str = "") -> bool:
    """Whether a column of this name holds time stamps."""
    return bool(_TIME.search(label.casefold())) or (not label and unit in SECONDS_PER)


def is_counter(label: str) -> bool:
    """Whether a column of this name, if it rises, numbers the samples."""
    return bool(_COUNTER.fullmatch(label.casefold()))


def read_header_lines(lines: Sequence[str]) -> Stated:
    """The rate, the unit, the start and the names that lines such as `Sample Rate,512 hertz` give."""
    pairs = (_KEY_AND_VALUE.fullmatch(line) for line in lines)
    values = {found[1].casefold(): found[2].strip("\"',;\t ") for found in pairs if found}
    unit, lead = unit_in(values.pop("unit", values.pop("units", ""))), values.pop("lead", "")
    rate = next(filter(None, map(_RATE.search, lines)), None)
    is_khz = bool(rate and "k" in f"{rate[1] or ''}{rate[3] or ''}".lower())
    starts = set(moments_in(" ".join(values.values())).values())
    start = next(iter(starts), None)
    return Stated(
        fs_hz=float(rate[2].replace(",", ".")) * (1000 if is_khz else 1) if rate else None,
        unit="" if unit in SECONDS_PER else unit,
        start_date=start.date() if isinstance(start, dt.datetime) and len(starts) == 1 else None,
        start_time=start.time() if isinstance(start, dt.datetime) else start,
        names=(lead,) if is_lead_name(lead) else _opensignals_names(lines),
    )


def _opensignals_names(lines: Sequence[str]) -> tuple[str, ...]:
    """OpenSignals describes its device in a line of JSON. A column with a sensor is named after that."""
    for line in lines:
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            (device,) = json.loads(line.lstrip("# ")).values()
            sensors = dict(zip(device.get("label", ()), device.get("sensor", ()), strict=False))
            return tuple(
                f"{sensors[name]} {name}" if name in sensors else str(name) for name in device["column"]
            )
    return ()
