"""Going back to the source for a few seconds of signal, and cleaning them as the run did."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

from ecgflow.config.config import Config
from ecgflow.errors import RecordError
from ecgflow.model.arrays import Signal
from ecgflow.model.block import Block
from ecgflow.model.method import WaveFinder
from ecgflow.model.record import Span
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.open import one_source, open_record
from ecgflow.reading.archive.read import read_block
from ecgflow.record.prepare import prepare_spans
from ecgflow.results.output.reader import StoredTables
from ecgflow.stages import run_stage
from ecgflow.storage.files import Storage

STRIP_S = 10.0
"""The length of a strip. Half of it fits into a block's margin."""

_BLOCKS_KEPT = 4  # Figures are made in time order, but the leads of a long event peak in several blocks.


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Some leads of a record for a few seconds.

    Attributes:
        fs_hz: The sampling rate.
        first_sample: Where in the record it starts.
        raw_uv, clean_uv: As recorded and as cleaned, if that was asked for; shaped (leads, samples).
    """

    fs_hz: float
    first_sample: int
    raw_uv: Signal
    clean_uv: Signal | None

    @property
    def signal_uv(self) -> Signal:
        """As cleaned, or else as recorded."""
        return self.raw_uv if self.clean_uv is None else self.clean_uv


class Excerpts:
    """Cuts excerpts from the source that a row of `records` in `tables` names.

    It cleans the very block that the run cleaned, so a figure shows the samples that were measured.
    """

    def __init__(self, tables: StoredTables, row: dict[str, Any], config: Config, storage: Storage) -> None:
        self.tables, self.record_id = tables, row["record_id"]
        self._row, self._config, self._storage = row, config, storage
        self._recorded = lru_cache(1)(lambda index: read_block(self._spans[index]))
        self._cleaned = lru_cache(_BLOCKS_KEPT)(self._clean)

    def around(
        self, time_s: float, leads: list[int], length_s: float = STRIP_S, cleaned: bool = True
    ) -> Excerpt:
        """The excerpt of these leads, numbered as in the tables, that is centred on `time_s` if it can be."""
        sample = round(time_s * self._row["fs_hz"])
        index = max(bisect_right(self._spans, sample, key=lambda span: span.start) - 1, 0)
        block = self._cleaned(index) if cleaned else self._recorded(index)
        indices = [each.index for each in block.span.record.leads]
        if not set(leads) <= set(indices):
            raise self._changed()
        width = round(length_s * block.fs_hz)
        first = max(min(sample - block.span.read_start - width // 2, block.raw_uv.shape[1] - width), 0)
        part = [indices.index(lead) for lead in leads], slice(first, first + width)
        clean_uv = block.signal_uv[part] if cleaned else None
        return Excerpt(block.fs_hz, block.span.read_start + first, block.raw_uv[part], clean_uv)

    @cached_property
    def _spans(self) -> list[Span]:
        if self._row["source"].startswith("memory:"):
            raise RecordError(f"{self.record_id} was analysed from an array in memory, and has no file.")
        basis, settings = self.tables.basis(self.record_id), RecordSettings.from_json(self._row["settings"])
        source = one_source(self._row["source"], self._storage, settings)
        record = open_record(source, self._storage, self._config.reading)
        # The row says whether a filter was undone: it may have been computed under another default.
        is_as_recorded = self._config.undo_highpass == "auto" and self._row["highpass_action"] != "undone"
        spans = prepare_spans(
            record, replace(self._config, undo_highpass=0) if is_as_recorded else self._config
        )
        if not (
            spans[0].record.content == basis.content
            if basis.content
            else source.has_fingerprint(basis.fingerprint)
        ):
            raise self._changed()
        return spans

    def _clean(self, index: int) -> Block:
        methods = [method for method in self._config.stages if not isinstance(method, WaveFinder)]
        return reduce(run_stage, methods, self._recorded(index))

    def _changed(self) -> RecordError:
        return RecordError(f"{self._row['source']} has changed since the run.")
