"""The page of a study: its burden by the hour of the day, and by any of the user's columns."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.model.arrays import Floats
from ecgflow.record.events import Row
from ecgflow.report.packing import pack
from ecgflow.report.rendering import render
from ecgflow.summary.diary import PROBLEMS
from ecgflow.summary.plan import Study
from ecgflow.summary.repeat import REASONS

_MEASURES = (("st_burden_s", "n_events"), ("st_burden_1x1x1_s", "n_events_1x1x1"))
# For each measure, a record has its analysable seconds in each hour of the day, and then its burden in each.
_NO_CLOCK = np.zeros(len(_MEASURES) * 2 * 24, np.float32)
_MOST_LISTED = 200


class StudyPage:
    """Gathers what the page shows while the rows go by.

    Attributes:
        unplaced: The rows of `diary` that have a problem.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._hours_s: dict[str, Floats] = {}
        self.unplaced: list[Row] = []

    def add(self, hourly: pa.Table, diary: pa.Table) -> None:
        """Take some records' rows of these tables."""
        self.unplaced += [row for row in diary.to_pylist() if row["problem"]]
        hourly = hourly.filter(hourly["hour_of_day"].is_valid())
        ids, record = np.unique(hourly["record_id"].to_numpy(), return_inverse=True)
        sums_s = np.zeros((len(ids), len(_MEASURES), 2, 24), np.float32)
        hour, analysable_s = hourly["hour_of_day"].to_numpy(), hourly["analysable_s"].to_numpy()
        for measure, (column, _) in enumerate(_MEASURES):
            burden_s = hourly[column].to_numpy()
            np.add.at(sums_s[:, measure, 0], (record, hour), analysable_s * np.isfinite(burden_s))
            np.add.at(sums_s[:, measure, 1], (record, hour), np.nan_to_num(burden_s))
        self._hours_s.update(zip(ids, sums_s.reshape(len(ids), len(_NO_CLOCK)), strict=True))

    def html(self, endpoints: pa.Table) -> str:
        """The page, once all records have been added."""
        counted = endpoints.filter(endpoints["duplicate_of"].is_null())
        reasons = endpoints["repeat"].to_pylist()
        to_repeat = endpoints.filter(pa.array(map(bool, reasons), pa.bool_()))
        n_with = Counter(code for codes in reasons for code in codes)
        summed = ("analysable_h", "n_events", "n_events_1x1x1", "st_burden_s", "st_burden_1x1x1_s")
        return render(
            "study.html",
            study=self._study,
            n_records=len(endpoints),
            n_analysed=len(counted["analysable_h"].drop_null()),
            totals={
                name: pc.sum(counted[name]).as_py()
                for name in (*summed, "n_symptomatic", "n_silent", "n_unreviewed")
            },
            n_to_repeat=len(to_repeat),
            to_repeat=to_repeat.slice(0, _MOST_LISTED).to_pylist(),
            reasons=[(code, meaning, n_with[code]) for code, meaning in REASONS.items() if n_with[code]],
            n_unplaced=len(self.unplaced),
            unplaced=sorted(self.unplaced, key=lambda row: row["row"])[:_MOST_LISTED],
            problems=PROBLEMS,
            data=self._data(counted),
        )

    def _data(self, counted: pa.Table) -> dict[str, object]:
        """What study.js draws. Each list has a value for each record."""
        ids = counted["record_id"].to_pylist()
        measures = [
            {"burden_s": _rounded(counted[f"{burden}_per_day"]), "events": _rounded(counted[f"{n}_per_day"])}
            for burden, n in _MEASURES
        ]
        hours_s = np.reshape([self._hours_s.get(name, _NO_CLOCK) for name in ids], (-1, len(_NO_CLOCK)))
        step_s = float(hours_s.max(initial=0) // np.iinfo(np.int16).max + 1)  # 1, unless one lasts ten days
        return {
            "ids": ids,
            "columns": [counted[name].to_pylist() for name in self._study.own_columns],
            "to_repeat": [int(bool(codes)) for codes in counted["repeat"].to_pylist()],
            "analysable_h": _rounded(counted["analysable_h"]),
            "measures": measures,
            "hours_s": pack(hours_s, step_s),
        }


def _rounded(column: pa.ChunkedArray) -> list[float | None]:
    return [value and round(value, 3) for value in column.to_pylist()]
