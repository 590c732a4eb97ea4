"""What every kind of table is reduced to, and how samples are read from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from ecgflow.model.arrays import Doubles, Indices, Signal
from ecgflow.reading.formats import limits
from ecgflow.reading.tabular.names import Stated

HEAD_ROWS = 8192
"""Columns are told apart by about so many of the first rows."""
PART_ROWS = 1 << 17

OnPart = Callable[[int, Callable[[Indices], pd.Series]], None]
"""Takes the number of rows in the next part of a table, and a function that gives the stamps of any."""


class Rows(Protocol):
    """Some columns of a table. It is pickled, so it holds no open file."""

    def read(self, start: int, stop: int) -> np.ndarray:
        """The values of rows `start` to `stop`, shaped (columns, rows). NaN is an empty cell."""
        ...

    def part(self, start: int, stop: int) -> "Rows":
        """The same, with no more than it needs for these rows."""
        ...


class Table(Protocol):
    """A table whose first rows have been read.

    Attributes:
        head: Those rows. Its columns are numbered from 0.
        names, units: Of each column; empty where there is none.
        stated: What the file says of all columns.
        has_doubtful_names: The names may be a title, or a line about the patient, so they are never shown.
    """

    head: pd.DataFrame
    names: Sequence[str]
    units: Sequence[str]
    stated: Stated
    has_doubtful_names: bool

    def scan(self, columns: Sequence[int], clock: int | None, on_part: OnPart) -> tuple[int, Rows]:
        """The number of rows, and the way to `columns`. `on_part` is given the column `clock`, if any."""
        ...


@dataclass(frozen=True, eq=False)
class HeldRows:
    """`Rows` in memory: an array for each column, from row `first` on."""

    columns: Sequence[np.ndarray]
    first: int = 0

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.array(self.part(start, stop).columns)

    def part(self, start: int, stop: int) -> "HeldRows":
        return HeldRows([each[start - self.first : stop - self.first] for each in self.columns], start)


@dataclass(eq=False)
class HeldTable:
    """A `Table` that is all in memory, as a sequence of `columns`."""

    columns: Sequence[pd.Series]
    names: Sequence[str]
    units: Sequence[str] = ()
    stated: Stated = field(default_factory=Stated)
    has_doubtful_names: bool = False
    head: pd.DataFrame = field(init=False)

    def __post_init__(self) -> None:
        self.units = self.units or [""] * len(self.names)
        self.head = pd.DataFrame({at: each.array[:HEAD_ROWS] for at, each in enumerate(self.columns)})

    def scan(self, columns: Sequence[int], clock: int | None, on_part: OnPart) -> tuple[int, Rows]:
        n_rows = len(self.columns[0])
        for start in range(0, n_rows if clock is not None else 0, PART_ROWS):
            part = self.columns[clock or 0].iloc[start : start + PART_ROWS]
            on_part(len(part), part.take)
        return n_rows, HeldRows([numbers_of(self.columns[at]) for at in columns])


def numbers_of(column: pd.Series) -> np.ndarray:
    """A numeric column as an array, with NaN for a null. It is no copy, where none is needed."""
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind != "O"
    return np.asarray(column.to_numpy() if is_plain else column.to_numpy(np.float64, na_value=np.nan))


@dataclass(frozen=True, eq=False)
class TableSamples:
    """The `SampleSource` of a table.

    Attributes:
        rows: The leads' columns.
        uv_per_value: The scale of each.
        first_rows, stop_rows, starts: The rows of each unbroken stretch, and the sample of its first row.
    """

    rows: Rows
    uv_per_value: Doubles
    first_rows: Indices
    stop_rows: Indices
    starts: Indices

    @property
    def is_gap(self) -> bool:
        """Whether there is no sample within its reach."""
        return not len(self.starts)

    def read(self, start: int, stop: int) -> Signal:
        signal_uv = np.full((len(self.uv_per_value), max(stop - start, 0)), np.nan, np.float32)
        own = self._within(start, stop)
        if own.is_gap:
            return signal_uv
        first = int(own.first_rows[0])
        # In float64, so that one recording rounds to the same float32 whatever its unit and gain.
        values_uv = self.rows.read(first, int(own.stop_rows[-1])) * self.uv_per_value[:, None]
        values_uv[~(abs(values_uv) < limits.MAX_MICROVOLTS)] = np.nan
        for row, end, at in zip(
            own.first_rows - first, own.stop_rows - first, own.starts - start, strict=True
        ):
            signal_uv[:, at : at + end - row] = values_uv[:, row:end]
        return signal_uv

    def cut(self, ranges: Sequence[tuple[int, int]]) -> list["TableSamples"]:
        """For each (start, stop), a source that knows only that range."""
        parts = [self._within(*each) for each in ranges]
        return [
            replace(own, rows=HeldRows([]) if own.is_gap else self.rows.part(*own._row_range))
            for own in parts
        ]

    @property
    def _row_range(self) -> tuple[int, int]:
        return int(self.first_rows[0]), int(self.stop_rows[-1])

    def _within(self, start: int, stop: int) -> "TableSamples":
        delays = self.starts - self.first_rows
        firsts, stops = np.maximum(self.first_rows, start - delays), np.minimum(self.stop_rows, stop - delays)
        own = firsts < stops
        return replace(self, first_rows=firsts[own], stop_rows=stops[own], starts=(firsts + delays)[own])
