"""One recording, in this process and without Beam, through the pipeline's own blocks and stages."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import pyarrow as pa
from numpy.typing import ArrayLike

from ecgflow.config.config import Config
from ecgflow.config.load import load_config
from ecgflow.errors import UsageError
from ecgflow.model.block import Block
from ecgflow.model.method import Method
from ecgflow.model.record import Record
from ecgflow.model.record_settings import NO_SETTINGS, RecordSettings
from ecgflow.reading.archive.in_memory import Recording
from ecgflow.reading.archive.open import one_source, open_record
from ecgflow.reading.archive.read import read_block
from ecgflow.reading.objects import checked_settings, open_object
from ecgflow.record import stage
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.prepare import prepare_spans
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.results.output.assemble import joined_rows
from ecgflow.results.output.reader import Tables, TablesInMemory
from ecgflow.results.output.result import BlockResult, StoredBlock, compute_metrics
from ecgflow.stages import run_stage
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location


def analyse(
    recording: Location | Recording | ArrayLike | Any,
    fs_hz: float | None = None,
    *,
    preset: str | None = None,
    config: Config | EpisodeDetector | Location | None = None,
    lead_names: Sequence[str] | None = None,
    unit: str | None = None,
    gain: float | None = None,
    start: dt.datetime | str | None = None,
    storage: Storage | None = None,
) -> Tables:
    """The tables that `ecgflow run` would write for one recording.

    `fs_hz`, `lead_names`, `unit`, `gain` and `start` replace what the recording says, as a manifest's do.

    Args:
        recording: A record's path or URL; a `Recording`; a `wfdb.Record`; a pandas `DataFrame`, which is read
            like a CSV file, index included; or an array shaped (samples, leads), (leads, samples) or
            (samples,). NaN is a missing sample.
        fs_hz: The sampling rate. An array needs it, and so does a table without time stamps.
        preset: The name of a preset. The default is "holter".
        config: A `Config`; or `EpisodeRules` or the path of a TOML file, either of which overrides `preset`.
        lead_names: A name for each lead.
        unit: "V", "mV", "uV" or "nV". An array or a `DataFrame` that states none is in microvolts.
        gain: The counts in one `unit`, if the values are counts.
        start: The local date and time of the first sample.
        storage: How to reach S3.

    Returns:
        The `Tables`, in memory.

    Raises:
        RecordError: The recording cannot be read.
        UsageError: An argument is wrong.

    Example:
        >>> analyse("mitdb/100").episodes.to_pandas()
    """
    config = _config(preset, config)
    own = checked_settings(fs_hz, lead_names, unit, gain, start)
    spans = prepare_spans(_record(recording, own, config, storage or Storage()), config)
    results = (compute_metrics(run_stages(read_block(span), config.stages)) for span in spans)
    stored = (StoredBlock.of(result, with_samples=False) for result in results)
    parts: dict[str, list[pa.Table]] = defaultdict(list)
    for step in joined_rows(spans[0].record, config.episodes, stored):
        for table, rows in step.tables.items():
            parts[table].append(rows)
    return TablesInMemory(parts)


def read_blocks(
    recording: Location | Recording, config: Config | None = None, storage: Storage | None = None
) -> Iterator[Block]:
    """Open a record, learn its patient's usual beat, and read it a block at a time.

    It is the twin of `SegmentRecords | ReadBlocks`.

    Args:
        recording: A record's path or URL, or a `Recording`.
        config: Says how it is read: its leads, the length of a block. The default is `Config()`.
        storage: How to reach S3.

    Returns:
        The `Block`s in time order. Each is read when you ask for it.
    """
    config = config or Config()
    record = _record(recording, NO_SETTINGS, config, storage or Storage())
    return map(read_block, prepare_spans(record, config))


def run_stages(block: Block, methods: Sequence[Method] | None = None) -> Block:
    """A new `Block` with the beats, cleaned signal and features that stages give. The twin of `RunStages`.

    Args:
        block: From `read_blocks`, or from earlier stages.
        methods: A method from `ecgflow.methods` for each stage, in order. The default is `Config().stages`.
    """
    return reduce(run_stage, Config().stages if methods is None else methods, block)


def join_blocks(results: Iterable[BlockResult]) -> RecordAnalysis:
    """Start the analysis of a whole record, for `find_rhythms` to go on with. The twin of `JoinBlocks`.

    Args:
        results: What `compute_metrics` gives for each block of one record, in any order. Only a summary of
            each is kept.

    Raises:
        UsageError: A block is missing or comes twice, or the blocks are of several records.
    """
    parts = [(result.span, result.rows.summary(result.checksum_residues)) for result in results]
    parts.sort(key=lambda part: part[0].index)
    records = {(span.record.source, span.record.fingerprint) for span, _ in parts}
    if len(records) != 1 or [span.index for span, _ in parts] != list(range(parts[0][0].count)):
        raise UsageError("join_blocks needs each block of one record once")
    return stage.join_blocks(parts[0][0].record, [summary for _, summary in parts])


def _config(preset: str | None, given: object) -> Config:
    if isinstance(given, Config):
        if preset is not None:
            raise UsageError("give either a preset or a Config, not both")
        return given
    if isinstance(given, EpisodeDetector):
        return replace(load_config(preset), episodes=given)
    if not isinstance(given, str | os.PathLike | None):
        raise UsageError(
            f"config must be a Config, EpisodeRules or a file's path, not a {type(given).__name__}"
        )
    return load_config(preset, given)


def _record(recording: object, own: RecordSettings, config: Config, storage: Storage) -> Record:
    if isinstance(recording, str | os.PathLike):
        return open_record(one_source(recording, storage, own), storage, config.reading)
    return open_object(recording, config.reading, own)
