"""From a table to a recording: its leads and their scale, its rate, its gaps and its start."""

import math
from collections.abc import Callable

import numpy as np

from ecgflow.errors import RecordError
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.cells import WORKBOOK_EXTENSIONS
from ecgflow.reading.formats.contents import Contents
from ecgflow.reading.tabular.binary import NpyTable, ParquetTable, matlab_table
from ecgflow.reading.tabular.columns import Clock, clocks_among, columns_of
from ecgflow.reading.tabular.leads import Remedy, leads_among
from ecgflow.reading.tabular.names import is_time
from ecgflow.reading.tabular.stamps import Stamps
from ecgflow.reading.tabular.table import Table, TableSamples
from ecgflow.reading.tabular.text import TextTable, workbook_table
from ecgflow.reading.tabular.timeline import Stretches
from ecgflow.storage.files import FileInfo, Storage

_OPENERS: dict[str, Callable[[Storage, FileInfo], Table]] = {
    ".parquet": ParquetTable,
    ".npy": NpyTable,
    ".mat": matlab_table,
    **dict.fromkeys(WORKBOOK_EXTENSIONS, workbook_table),
}
_FLAGS = {"leads": "--leads", "unit": "--unit", "gain": "--gain", "fs_hz": "--fs"}
_SAME_RATE = 0.03  # a wearable's clock can be a per cent or two off its nominal rate


def open_table(file: FileInfo, extension: str, storage: Storage) -> Table:
    """Read the first rows of a file. Raises `RecordError`."""
    return _OPENERS.get(extension, TextTable)(storage, file)


def flag_or_manifest(setting: str) -> str:
    """The `Remedy` for a file."""
    return f"{_FLAGS[setting]}, or the manifest's column {setting}"


def contents_of(
    table: Table, run: RecordSettings, own: RecordSettings, remedy: Remedy = flag_or_manifest
) -> Contents:
    """What `table` holds, for one pass over it. Raises `RecordError`.

    Args:
        table: Its first rows have been read.
        run: The run's flags. They fill in what the table does not state.
        own: The record's settings. They hold whatever it states.
        remedy: Names the way to give a setting that is missing.
    """
    columns = columns_of(table)
    signals = [column for column in columns if column.is_signal]
    choice, uv_per_value = leads_among(signals, table, run, own, remedy)
    places, clocks = [signals[lead.index].place for lead in choice.leads], clocks_among(columns)
    nominal_hz = own.fs_hz or table.stated.fs_hz or run.fs_hz
    clock = clocks[0] if clocks else None
    has_times = any(is_time(column.label) for column in columns)
    if not nominal_hz and not (clock and clock.unit_s):
        why = "its times are not plain, rising stamps in a known unit, and " if has_times else ""
        raise RecordError(f"{why}it does not state its sampling rate: give it with {remedy('fs_hz')}")
    n_rows, rows = table.scan(
        places,
        clock.column.place if clock else None,
        lambda n, cells: clock.timeline.add(n, lambda at: clock.stamps.read(cells(at))) if clock else None,
    )
    stretches = clock.timeline.stretches() if clock else Stretches.unbroken(n_rows)
    is_certain = own.fs_hz or (table.stated.fs_hz and clock and clock.stamps.unit_s is None)
    fs_hz, warnings = _rate(None if is_certain else clock, stretches, nominal_hz)
    if run.fs_hz and table.stated.fs_hz and not own.fs_hz and run.fs_hz != table.stated.fs_hz:
        warnings.append(f"It states {table.stated.fs_hz:g} Hz, so --fs does not apply; a manifest would.")
    limits.check_rate(fs_hz)
    if has_times and not clock:
        warnings.append("Its times are not plain, rising stamps, so it is taken to have no gaps.")
    if stretches.n_set_back:
        warnings.append(
            f"Its time stamps go back {stretches.n_set_back:,} time(s). Samples are counted on there."
        )
    firsts, stops = stretches.rows[:-1], stretches.rows[1:].clip(max=n_rows)
    start = next((each.stamps for each in clocks if each.stamps.start_time is not None), table.stated)
    if isinstance(start, Stamps) and len(start.first_days) > 1:
        warnings.append("Its dates may have the day or the month first, so start_date is left empty.")
    return Contents(
        fs_hz=fs_hz,
        n_samples=int(stretches.starts[-1] + stops[-1] - firsts[-1]),
        leads=choice.leads,
        segments=(),
        start_date=start.start_date,
        start_time=start.start_time,
        warnings=(*choice.warnings, *warnings),
        states_length=not isinstance(table, TextTable),
        table=(TableSamples(rows, np.array(uv_per_value), firsts, stops, stretches.starts), n_rows),
    )


def _rate(clock: Clock | None, stretches: Stretches, nominal_hz: float | None) -> tuple[float, list[str]]:
    """The stamps' rate, with no more digits than they can tell; or else the nominal one."""
    if clock is None or not clock.unit_s or not stretches.step > 0:
        return nominal_hz or math.nan, []
    measured_hz = 1 / (stretches.step * clock.unit_s)
    candidates = (nominal_hz or math.nan, *(round(measured_hz, digits) for digits in range(7)))
    fs_hz = next(
        (each for each in candidates if abs(each / measured_hz - 1) <= stretches.step_error), candidates[-1]
    )
    if not nominal_hz or math.isclose(fs_hz, nominal_hz, rel_tol=_SAME_RATE):
        return fs_hz, []
    return fs_hz, [
        f"Its time stamps give a rate of {fs_hz:g} Hz, which is used in place of {nominal_hz:g} Hz. "
        "A manifest's fs_hz would replace it."
    ]
