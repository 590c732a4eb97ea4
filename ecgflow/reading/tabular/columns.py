"""Which column of a table is its clock, and which are signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ecgflow.errors import RecordError
from ecgflow.model.arrays import Doubles
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.leads import (
    Kind,
    is_lead_name,
    kind_of,
    unit_named,
)
from ecgflow.reading.tabular.names import SECONDS_PER, is_counter, is_time, split_unit
from ecgflow.reading.tabular.stamps import Stamps
from ecgflow.reading.tabular.table import Table, numbers_of
from ecgflow.reading.tabular.timeline import Timeline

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

    @cached_property
    def is_signal(self) -> bool:
        """Whether it holds numbers that are neither times nor a count of the rows."""
        # A column with no name and no values comes of a separator at the end of each line.
        if not self.is_numeric or self.unit in SECONDS_PER or (not self.name and self.head.isna().all()):
            return False
        if is_lead_name(self.label) or unit_named(self.unit):
            return True
        is_dated = is_time(self.label) and kind_of(self.label) is not Kind.ECG
        return not is_dated and not _counts_up(numbers_of(self.head).astype(np.float64))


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
