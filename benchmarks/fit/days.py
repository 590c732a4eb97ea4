"""The trends of labelled records, for the fits that start from them."""

from dataclasses import dataclass
from functools import cache

import ecgflow
from benchmarks.recordings import data_path
from ecgflow.evaluation.coverage import Coverage
from ecgflow.evaluation.labels import Labels, read_labels
from ecgflow.reading.archive.open import open_path
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.comparable import st_trend
from ecgflow.record.trends.detector import StTrend


@dataclass(frozen=True, eq=False)
class Day:
    """A record of the Long-Term ST Database, with the labels of its protocol A."""

    trend: StTrend
    labels: Labels
    coverage: Coverage


@cache
def trend_of(name: str) -> StTrend:
    """What episodes are found in, for a record such as `mitdb/100`."""
    tables = ecgflow.analyse(f"{data_path(name)}.hea")
    (summary,) = tables.records.to_pylist()
    return st_trend(RecordAnalysis(summary, tables.trend, tables.averaged_beats, tables.rhythms))


def day_of(name: str) -> Day:
    """For a name such as `ltstdb-50hz/s20011`."""
    record = open_path(f"{data_path(name)}.hea")
    labels = read_labels(data_path(name), ["sta"], fs_hz=record.fs_hz, duration_s=record.duration_s)
    return Day(trend_of(name), labels, Coverage.of_record(record))
