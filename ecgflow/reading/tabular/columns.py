"""Which column of a table is its clock, and which are its leads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgflow.errors import RecordError
from ecgflow.model.arrays import Doubles
from ecgflow.model.record import Lead
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.leads import (
    Choice,
    Kind,
    Labelled,
    find_signal,
    kind_of,
    microvolts_per,
    unit_named,
)
from ecgflow.reading.tabular.names import COUNTS, SECONDS_PER, is_counter, is_time, split_unit
from ecgflow.reading.tabular.stamps import Stamps
from ecgflow.reading.tabular.table import Table, numbers_of
from ecgflow.reading.tabular.timeline import Timeline

Remedy = Callable[[str], str]
"""From the name of a setting to where a user gives it, for a message."""

_MOST_LISTED = 12
_UNIX_MS = 1e11


@dataclass(frozen=True)
class Column:
    """A column, with its name cut into a `label` and the `unit` that the file gives it, if any."""

    place: int
    name: str
    label: str
    unit: str
    head: pd.Series

    @property
    def is_numeric(self) -> bool:
        """Whether it holds numbers."""
        return self.head.dtype.kind in "iuf"

    @property
    def is_signal(self) -> bool:
        """Whether it holds numbers that are neither times nor a count of the rows."""
        if not self.is_numeric or is_time(self.label) or self.unit in SECONDS_PER:
            return False
        if not self.name and self.head.isna().all():  # a separator at the end of each line
            return False
        is_named = bool(self.label) and (kind_of(self.label) is Kind.ECG or bool(unit_named(self.unit)))
        return is_named or not _counts_up(numbers_of(self.head).astype(np.float64))


@dataclass(frozen=True)
class Clock:
    """A column whose `stamps` show the gaps. With `unit_s`, the seconds in one, they show the rate too."""

    column: Column
    stamps: Stamps
    timeline: Timeline
    unit_s: float | None


def columns_of(table: Table) -> list[Column]:
    """Each column of `table`."""
    columns = []
    for place, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        label, own_unit = split_unit(name)
        columns.append(Column(place, name, label, own_unit or unit, table.head[place]))
    return columns


def clocks_among(columns: Sequence[Column]) -> list[Clock]:
    """Those that give a rate come first, and of those the steadiest."""
    clocks = []
    for column in columns:
        is_dated = is_time(column.label) or column.unit in SECONDS_PER or not column.is_numeric
        if column.is_signal or not (is_dated or not column.label or is_counter(column.label)):
            continue
        stamps = Stamps.of(column.head, column.label, column.unit)
        head = stamps.read(column.head)
        if timeline := Timeline.of(head, stamps.period):
            unit_s = stamps.unit_s or (None if is_counter(column.label) else _unit_s(timeline.step, head))
            clocks.append(Clock(column, stamps, timeline, unit_s))
        elif is_time(column.label) and Timeline.of(-head, stamps.period):
            raise RecordError("its time stamps fall from row to row: sort it with the earliest first")
    return sorted(
        clocks, key=lambda each: (not each.unit_s, round(each.timeline.jitter / each.timeline.step, 1))
    )


def _unit_s(step: float, head: Doubles) -> float | None:
    """Of s, ms, µs and ns, only one can give a rate within the limits. Steps of 1 may just count the rows."""
    if abs(step - 1) < 0.01 and np.nanmax(head) < _UNIX_MS:
        return None
    fitting = (each for each in (1, 1e-3, 1e-6, 1e-9) if 1 / (step * each) > 0.99 * limits.MIN_RATE_HZ)
    return next((each for each in fitting if 1 / (step * each) < 1.01 * limits.MAX_RATE_HZ), None)


def _counts_up(values: Doubles) -> bool:
    """Whether the values hardly ever go back, or nearly always go up by one, as a wrapping counter does."""
    steps = np.diff(values[np.isfinite(values)])
    if (steps > 0).sum() < 4:
        return False
    return bool(-steps[steps < 0].sum() < 0.2 * steps.sum() or np.mean(steps == 1) > 0.8)


def leads_among(
    columns: Sequence[Column], table: Table, run: RecordSettings, own: RecordSettings, remedy: Remedy
) -> tuple[Choice, Doubles]:
    """The leads, and the microvolts in one of each one's values. See `contents_of` for the arguments."""
    shown = ["" if table.has_doubtful_names else column.label for column in columns]
    shown = [label or f"column {place}" for place, label in enumerate(shown)]
    asked = own.leads or run.leads
    found = {name: _find(columns, name) for name in asked}
    ranks = {place: rank for rank, name in enumerate(asked) for place in found[name]}
    if asked:
        chosen = [column for column in columns if column.is_numeric and column.place in ranks]
        lack = f"none of the leads asked for ({', '.join(asked)})"
        absent = ", ".join(name for name, places in found.items() if not places)
        warnings = [f"It lacks some of the leads asked for: {absent}."] if absent else []
    else:
        chosen, left = _recognised([column for column in columns if column.is_signal])
        left = [column for column in left if column.head.nunique() > 2]  # the others are flags
        lack, names = "no column that is known as ECG", _listed([shown[column.place] for column in left])
        warnings = [f"Left out {names}: not known as ECG; name the leads to have them analysed."] * bool(left)
    if not chosen:
        raise RecordError(
            f"it has {lack}; its columns are {_listed(shown)}. Name the leads, by label or 0-based index, "
            f"with {remedy('leads')}"
        )
    limits.check_count(len(chosen), limits.MAX_LEADS, "ECG leads")
    leads, uv_per_value = [], []
    for column in chosen:
        stated = column.unit or table.stated.unit
        # The run's flags hold for files of many kinds, so they only fill in what a file leaves open.
        voltage = unit_named(stated)
        unit, gain = own.unit or voltage or run.unit, own.gain or (None if voltage else run.gain)
        if stated == COUNTS and not gain:
            raise RecordError(
                f"{shown[column.place]} is in counts: give their number a unit with {remedy('gain')}"
            )
        if not unit:
            raise RecordError(
                f"it does not state the unit of {shown[column.place]}: give it with {remedy('unit')}, and "
                "for counts also their gain"
            )
        if voltage and not own.unit and (run.unit not in ("", voltage) or (run.gain and not own.gain)):
            warnings.append(
                f"It states its unit, {voltage}, so --unit and --gain do not apply; a manifest would."
            )
        leads.append(Lead(column.place, shown[column.place], unit, asked_as=ranks.get(column.place, 0)))
        uv_per_value.append((microvolts_per(unit) or 0) / (gain or 1))
    return Choice(tuple(leads), tuple(dict.fromkeys(warnings))), np.array(uv_per_value)


def _find(columns: Sequence[Column], name: str) -> list[int]:
    """The places of the columns that `name` means: with or without their unit, or by index."""
    spellings = zip(*((each.name, each.label, f"column {each.place}") for each in columns), strict=True)
    found = (find_signal([Labelled(label, "") for label in labels], name) for labels in spellings)
    return next(filter(None, found), [])


def _recognised(signals: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """The leads, and the signals that were left out although their names say nothing against them."""
    known, unknown, others = ([each for each in signals if kind_of(each.label) is kind] for kind in Kind)
    voltages = [each for each in unknown if unit_named(each.unit)]
    if known and any(unit_named(each.unit) for each in others):
        return known, unknown
    places = {each.place for each in known + voltages or unknown}
    return [each for each in signals if each.place in places], [
        each for each in unknown if each.place not in places
    ]


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
