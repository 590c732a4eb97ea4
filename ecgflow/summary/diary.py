"""A diary of symptoms: where its entries lie in their recordings, and which events they belong to."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles
from ecgflow.reading import sheets
from ecgflow.reading.formats.cells import moments_in
from ecgflow.record.events import Row
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location
from ecgflow.summary.stored_record import DAY_S, seconds_of_day

PROBLEMS = {
    "outside": "lies outside the recording",
    "ambiguous": "could be on more than one day of the recording: give its date",
    "no_clock": "cannot be placed, as the recording has no start time: give `start` in a manifest",
    "no_time": "has no time: if there were no symptoms, leave `entry` empty too",
}
"""Each code of `diary.problem`, with what it says of the entry."""

_NEAR_S = 300.0  # An entry belongs to the nearest event, if that is no further away.


@dataclass(frozen=True, slots=True)
class Entry:
    """A row of a diary.

    Attributes:
        line: Its number in the file.
        time, text: Its time and its `entry`, as they were typed.
        when: Seconds from the record's start, a date and time, a time of day, or None.
    """

    line: int
    time: str
    text: str
    when: float | dt.datetime | dt.time | None

    @classmethod
    def of(cls, row: sheets.Row) -> "Entry":
        """Raises `UsageError` for a time that cannot be read. `time_s` goes before `time`."""
        if (time_s := row.number("time_s")) is not None:
            return cls(row.line, f"{row.text('time_s')} s", row.text("entry"), time_s)
        return cls(row.line, row.text("time"), row.text("entry"), row.moment("time"))

    def placed(self, record: Row) -> tuple[list[float], str | None]:
        """The seconds of `record` at which it may lie, and its code of `PROBLEMS` unless there is one."""
        date, time, duration_s = record["start_date"], record["start_time"], record["duration_s"]
        if self.when is None:
            return [], "no_time" if self.text else None
        if isinstance(self.when, float):
            times_s = [self.when]
        elif time is None:
            return [], "no_clock"
        elif isinstance(self.when, dt.datetime) and date is not None:
            times_s = [(self.when - dt.datetime.combine(date, time)).total_seconds()]
        else:
            of_day = self.when.time() if isinstance(self.when, dt.datetime) else self.when
            first_s = (seconds_of_day(of_day) - seconds_of_day(time)) % DAY_S
            times_s = np.arange(first_s, duration_s + DAY_S, DAY_S).tolist()
        times_s = [time_s for time_s in times_s if 0 <= time_s <= duration_s]
        return times_s, {0: "outside", 1: None}.get(len(times_s), "ambiguous")


def read_diary(location: Location, storage: Storage) -> sheets.Sheet:
    """The diary's table. A column `date` is joined to each `time` that has none. Raises `UsageError`."""
    sheet = sheets.read_sheet(location, storage)
    if not (sheet.has("time") or sheet.has("time_s")):
        raise UsageError(f"{sheet.name} has no column called time or time_s, which a diary needs.")
    sheet.rows = [_with_date(row) if row.value("date") else row for row in sheet.rows]
    return sheet


def _with_date(row: sheets.Row) -> sheets.Row:
    if not isinstance(moments_in(row.value("time")).get(True), dt.time):
        return row
    return replace(row, cells={**row.cells, "time": f"{row.text('date')} {row.text('time')}"})


def diary_rows(record: Row, entries: list[Entry], events_s: Doubles) -> tuple[list[Row], Row]:
    """The record's rows of `diary`, and its `n_symptomatic` and `n_silent`.

    An event to which an entry with a problem may belong is neither. A count is then None in place of 0.

    Args:
        record: Its row of `records`.
        entries: All that the diary has for it.
        events_s: The onset and end of each of its events, in the order of `event_id`.
    """
    rows, in_doubt = [], set()
    for entry in entries:
        times_s, problem = entry.placed(record)
        nearest = [_nearest(time_s, events_s) for time_s in times_s]
        row = entry_row(record, entry) | {"problem": problem}
        rows.append(row | ({"time_s": times_s[0], "event_id": nearest[0]} if len(times_s) == 1 else {}))
        in_doubt |= set(range(len(events_s)) if problem in ("no_clock", "no_time") else nearest)
    symptomatic = {row.get("event_id") for row in rows} - {None}
    in_doubt -= {None, *symptomatic}
    counts = {"n_symptomatic": len(symptomatic), "n_silent": len(events_s) - len(symptomatic | in_doubt)}
    return rows, {name: count or (None if in_doubt else 0) for name, count in counts.items()}


def entry_row(record: Row, entry: Entry) -> Row:
    """The columns of `diary` that say what was typed."""
    typed = {"time": entry.time or None, "entry": entry.text or None}
    return {"record_id": record["record_id"], "row": entry.line, **typed}


def _nearest(time_s: float, events_s: Doubles) -> int | None:
    away_s = np.maximum(events_s[:, 0] - time_s, time_s - events_s[:, 1])
    return int(away_s.argmin()) if away_s.min(initial=np.inf) <= _NEAR_S else None
