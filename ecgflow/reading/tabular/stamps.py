"""A column of time stamps, as numbers on one scale."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.model.arrays import Doubles
from ecgflow.reading.formats.cells import moments_in
from ecgflow.reading.tabular.names import SECONDS_PER

_STAMP = (
    r"^[\[' ]*(?P<before>.*?)[T ]*(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d(?:[.,]\d+)?) ?(?P<half>[AaPp][Mm])?"
    r" ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_m>\d\d)?)?(?P<after>[^:\]']*)[\]' ]*$"
)
_DAY_S = 86_400
_EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Stamps:
    """How to read one column's stamps.

    Attributes:
        unit_s: The seconds in one of what `read` gives. None if the column does not say.
        period: After how much the clock starts again: a day, or an hour for `mm:ss`. Infinite for most.
        start_date, start_time: What the first stamp shows, if it is of a calendar or a wall clock.
        first_days: What the date of the first stamp can mean, in days since 1970.
    """

    unit_s: float | None = 1.0
    period: float = math.inf
    start_date: dt.date | None = None
    start_time: dt.time | None = None
    first_days: tuple[int, ...] = ()

    @classmethod
    def of(cls, head: pd.Series, label: str, unit: str) -> "Stamps":
        """From the first rows of the column, and its name."""
        known = head.dropna()
        if not len(known) or head.dtype.kind in "iufb":  # Unix time has no zone, so it gives no local start
            return cls(SECONDS_PER.get(unit))
        if head.dtype.kind == "m":
            return cls()
        if head.dtype.kind == "M":
            return cls(start_date=known.iloc[0].date(), start_time=known.iloc[0].time())
        parts = _parts(known.iloc[:1])
        days, (clock_s,) = _days(parts["date"][0].as_py() or ""), _clock_s(parts)
        has_hours = bool(parts["h"][0].as_py())
        is_wall_clock = days or (has_hours and clock_s >= 3600 and "elapsed" not in label.casefold())
        start = _EPOCH + dt.timedelta(days[0] if days else 0, clock_s) if is_wall_clock else None
        return cls(
            period=math.inf if days else _DAY_S if has_hours else 3600,
            start_date=start.date() if start and len(days) == 1 else None,
            start_time=start.time() if start else None,
            first_days=days,
        )

    def read(self, column: pd.Series) -> Doubles:
        """NaN stands for a stamp that is missing or cannot be read."""
        if column.dtype.kind == "M":
            column = column - pd.Timestamp(0, tz=column.dt.tz)
        if column.dtype.kind == "m":
            return np.asarray(column.dt.total_seconds(), np.float64)
        if column.dtype.kind in "iufb":
            return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
        codes, distinct = pd.factorize(column, use_na_sentinel=False)  # a packet's rows may share one stamp
        parts = _parts(pd.Series(distinct))
        dates = parts["date"].dictionary_encode()
        days = np.array([*(self._day(each) for each in dates.dictionary.to_pylist()), np.nan])
        zone_h = _numbers(parts["zone"])
        zone_s = zone_h * 3600 + np.copysign(_numbers(parts["zone_m"]) * 60, zone_h)
        stamps = days[dates.indices.fill_null(-1).to_numpy()] * _DAY_S + _clock_s(parts) - zone_s
        return np.asarray(stamps[codes])

    def _day(self, date: str) -> float:
        """The days since the first stamp. Of two readings of 03/04/2024, that which gives fewer counts."""
        if not self.first_days:
            return 0.0
        return min((day - first for day in _days(date) for first in self.first_days), key=abs, default=np.nan)


def _parts(column: pd.Series) -> dict[str, pa.Array]:
    texts = pa.array(column.astype(str), pa.string())
    found = pc.extract_regex(texts, _STAMP)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    return parts | {"date": pc.binary_join_element_wise(parts["before"], parts["after"], "")}


def _numbers(texts: pa.Array) -> Doubles:
    """An empty part counts as 0."""
    digits = pc.replace_substring(pc.if_else(pc.equal(texts, ""), "0", texts), ",", ".")
    return np.asarray(digits.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _clock_s(parts: dict[str, pa.Array]) -> Doubles:
    hours, half = _numbers(parts["h"]), pc.utf8_lower(parts["half"]).fill_null("")
    is_am, is_pm = (pc.equal(half, each).to_numpy(zero_copy_only=False) for each in ("am", "pm"))
    hours = np.where(is_am | is_pm, hours % 12 + 12 * is_pm, hours)
    return np.asarray(3600 * hours + 60 * _numbers(parts["m"]) + _numbers(parts["s"]))


@lru_cache(maxsize=256)
def _days(date: str) -> tuple[int, ...]:
    moments = moments_in(f"{date.strip()} 00:00").values()
    return tuple({(each - _EPOCH).days for each in moments if isinstance(each, dt.datetime)})
