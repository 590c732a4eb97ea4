"""A record's blocks, joined into its final rows and its optional WFDB files."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import pyarrow as pa

from ecgflow.model.record import Record
from ecgflow.reading.formats.wfdb_annotations import encode_annotations
from ecgflow.reading.formats.wfdb_writer import encode_gap, signal_files
from ecgflow.record.stage import finish_analyses, join_blocks
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.results.output.extras import annotation_paths, signals_base
from ecgflow.results.output.result import StoredBlock
from ecgflow.results.output.spool import Summaries
from ecgflow.results.output.work import Workspace
from ecgflow.results.tables.block_rows import gaps_in

_ANNOTATED = ("beats", "episodes", "trend", "rhythms")


@dataclass(frozen=True)
class Step:
    """The rows that have become final, by table; their samples, and how many missing ones follow.

    With `needs_room`, the next step takes much memory, so whoever holds rows back should write them now.
    """

    tables: dict[str, pa.Table]
    samples: bytes = b""
    gap_after: int = 0
    needs_room: bool = False


def joined_rows(record: Record, rules: EpisodeDetector, blocks: Iterable[StoredBlock]) -> Iterator[Step]:
    """A step for each block, and one for the whole record. Only one block is in memory at a time."""
    with closing(Summaries()) as summaries:
        for block in blocks:
            summaries.add(block.rows.summary(block.checksum_residues))
            yield _step_of(block)
        yield Step({}, needs_room=summaries.is_long)
        analysis = summaries.analysed(record, rules)
    yield Step(analysis.tables())


def short_rows(records: Sequence[tuple[Record, StoredBlock]], rules: EpisodeDetector) -> list[list[Step]]:
    """The `joined_rows` of each of some records of one block, which is quicker than one by one."""
    joined = [join_blocks(record, [block.rows.summary(block.checksum_residues)]) for record, block in records]
    return [
        [_step_of(block), Step(analysis.tables())]
        for (_, block), analysis in zip(records, finish_analyses(joined, rules), strict=True)
    ]


def _step_of(block: StoredBlock) -> Step:
    gap_after = sum(stop - start for start, stop in gaps_in(block.rows.activity))
    return Step(block.rows.tables(), block.samples, gap_after)


def assemble_record(
    workspace: Workspace,
    record: Record,
    steps: Iterable[Step],
    emit: Callable[[str, pa.Table], None],
    save: Callable[[str, bytes | Iterable[bytes]], None],
    flush: Callable[[], None],
) -> None:
    """Hand `emit` the record's rows by table, and `save` the WFDB files that are asked for by path.

    `flush` must write the rows that `emit` has held back.
    """
    extras = workspace.extras
    annotated: dict[str, list[pa.Table]] = {table: [] for table in _ANNOTATED if extras.annotations}

    def samples() -> Iterator[bytes]:
        for step in steps:
            for table, rows in step.tables.items():
                emit(table, _under_id(rows, record.record_id))
                if table in annotated:
                    annotated[table].append(_labels(rows) if table == "beats" else rows)
            if step.needs_room:
                flush()
            if extras.signals:
                yield step.samples
                yield from encode_gap(len(record.leads), step.gap_after)

    if extras.signals:
        for path, content in signal_files(signals_base(record.record_id), record, samples()):
            save(path, content)
    else:
        deque(samples(), maxlen=0)
    if extras.annotations:
        beats, episodes, trend, rhythms = map(pa.concat_tables, annotated.values())
        sample, label = beats["sample"].to_numpy(), beats["label"].to_numpy()
        data = encode_annotations(sample, label, episodes, record.fs_hz, trend=trend, rhythms=rhythms)
        for path in annotation_paths(record.record_id, record.source):
            save(path, data)


def _labels(beats: pa.Table) -> pa.Table:
    """A copy, since a view would keep the other columns in memory."""
    return beats.select(["sample", "label"]).take(pa.array(range(beats.num_rows), pa.int64()))


def _under_id(rows: pa.Table, record_id: str) -> pa.Table:
    """A user's pipeline may have computed a block under another id than OUT has for its source."""
    if not rows.num_rows or rows.column(0)[0].as_py() == record_id:
        return rows
    return rows.set_column(0, rows.schema.field(0), pa.repeat(record_id, rows.num_rows))
