"""The summaries of a record's blocks, while they wait for its last one. Those of a long record go to disk."""

import gc
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ecgflow.model.record import Record
from ecgflow.record import stage
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.comparable import st_trend, without_unreadable_levels
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.results.output.parquet import on_temporary_disk
from ecgflow.results.tables.block_rows import BlockSummary
from ecgflow.results.tables.schemas import EMPTY

_MOST_IN_MEMORY = 80  # blocks; a day has 72 by default, so it needs no file
_NO_BEATS = EMPTY["averaged_beats"]


class Summaries:
    """Takes the summaries of one record's blocks in time order, then runs the steps for a whole record."""

    def __init__(self) -> None:
        self._recent: list[BlockSummary] = []
        self._earlier, self._averaged_beats, self._trend = _Spool(), _Spool(), _Spool()
        self.is_long = False
        """Whether they have been too many for memory."""

    def add(self, summary: BlockSummary) -> None:
        """Take the next block's."""
        if len(self._recent) == _MOST_IN_MEMORY:
            self._spill()
        self._recent.append(summary)

    def analysed(self, record: Record, rules: EpisodeDetector) -> RecordAnalysis:
        """The result of `analyse_record`. A long record's has no averaged beats: its blocks have the rows."""
        if not self.is_long:
            return stage.analyse_record(record, self._recent, rules)
        # The beats, the trend and the averaged beats are each in memory only for the steps that need them.
        self._spill()
        gc.collect()  # reference cycles may still hold the arrays of earlier blocks
        analysis = stage.join_blocks(record, self._earlier.read())
        self._trend.write(analysis.trend)
        analysis = replace(analysis, trend=analysis.trend.select(stage.TREND_FOR_RHYTHMS))
        _release_free_memory()
        analysis = stage.with_rhythms(analysis)
        analysis = without_unreadable_levels(replace(analysis, trend=next(self._trend.read())))
        analysis, findings = stage.with_reference(analysis, rules, st_trend(analysis))
        analysis = replace(analysis, averaged_beats=pa.concat_tables(self._averaged_beats.read()))
        analysis = replace(stage.with_episodes(analysis, findings), averaged_beats=_NO_BEATS)
        _release_free_memory()
        return stage.summarise_record(stage.find_events(analysis))

    def close(self) -> None:
        """Discard the files."""
        for spool in (self._earlier, self._averaged_beats, self._trend):
            spool.close()

    def _spill(self) -> None:
        joined, self._recent, self.is_long = BlockSummary.joined(self._recent), [], True
        windows, beats = joined.windows.combine_chunks(), joined.beats.combine_chunks()
        self._earlier.write(replace(joined, windows=windows, beats=beats, averaged_beats=_NO_BEATS))
        self._averaged_beats.write(joined.averaged_beats.combine_chunks())


class _Spool:
    """Values in a file that has no name, so that a kill leaves nothing behind."""

    def __init__(self) -> None:
        # It is opened on disk at the first write.
        self._file, self._n_values = tempfile.SpooledTemporaryFile(), 0  # noqa: SIM115

    def write(self, value: object) -> None:
        with on_temporary_disk():
            self._file.rollover()
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        self._n_values += 1

    def read(self) -> Iterator[Any]:
        _release_free_memory()
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._n_values))

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def _release_free_memory() -> None:
    """A long record's arrays do not fit into the holes that the step before has left in the heap."""
    pa.default_memory_pool().release_unused()
