"""The steps for a whole record. Only a summary of each block crosses their shuffle."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, ClassVar

import apache_beam as beam

from ecgflow.errors import UsageError
from ecgflow.model.record import Failure, Record
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.stage import find_episodes, find_events, find_rhythms, join_blocks, summarise_record
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.record.trends.rules import EpisodeRules
from ecgflow.results.output.failures import explain
from ecgflow.results.output.members import without_samples
from ecgflow.results.output.result import BlockResult
from ecgflow.results.tables.block_rows import BlockSummary
from ecgflow.transforms.chain import chain_of
from ecgflow.transforms.elements import count

BLOCKS_DROPPED = "some of its blocks were dropped before they were joined"

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Part:
    """Block `index` of `count`. A record that could not be opened is one failed part."""

    source: str
    index: int
    count: int
    outcome: tuple[Record, BlockSummary] | Failure


@beam.typehints.with_input_types(BlockResult | Failure)
@beam.typehints.with_output_types(RecordAnalysis | Failure)
class JoinBlocks(beam.PTransform):
    """Bring each record's `BlockResult`s together as one `RecordAnalysis`. The twin of `join_blocks`.

    A record gives one `Failure` instead if a block of it has failed, is missing or comes twice. In a windowed
    PCollection, all blocks of a record must lie in one window.

    Args:
        unique_ids: Fail the records that share an id. Without it, records are told apart by their source,
            and a block that comes twice from the same samples is taken once.
    """

    def __init__(self, *, unique_ids: bool = True) -> None:
        super().__init__()
        self._unique_ids = unique_ids

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        analyses = (
            results
            | "Summarise" >> beam.Map(_part).with_output_types(tuple[str, Any])
            | beam.GroupByKey()
            | "Join" >> beam.FlatMap(_join_all, self._unique_ids)
        )
        return chain_of(results).then("JoinBlocks").note_on(analyses)


def _part(result: BlockResult | Failure) -> tuple[str, _Part]:
    if isinstance(result, Failure):
        index = result.span.index if result.span else 0
        return result.record_id, _Part(result.source, index, 0, replace(result, span=None))
    span = result.span
    outcome = without_samples(span.record), result.rows.summary(result.checksum_residues)
    return span.record.record_id, _Part(span.record.source, span.index, span.count, outcome)


def _join_all(group: tuple[str, Iterable[Any]], unique_ids: bool) -> Iterator[RecordAnalysis | Failure]:
    record_id, parts = group
    ordered = sorted(parts, key=lambda part: (part.source, part.index))
    by_source = {source: list(own) for source, own in groupby(ordered, lambda part: part.source)}
    for source, own in by_source.items():
        if unique_ids and len(by_source) > 1:
            other = next(other for other in by_source if other != source)
            cause = (
                f"shares the record id {record_id!r} with {other}: rename one, or give a root that holds both"
            )
            joined: RecordAnalysis | Failure = Failure(record_id, source, f"{source} {cause}")
        else:
            joined = _join(record_id, source, own, unique_ids)
        if isinstance(joined, Failure):
            _log.warning("The record %s has failed: %s", record_id, joined.error)
        yield joined


def _join(record_id: str, source: str, parts: Sequence[_Part], unique_ids: bool) -> RecordAnalysis | Failure:
    records, summaries = [], {}
    for part in parts:
        if isinstance(part.outcome, Failure):
            return part.outcome
        record, summaries[part.index] = part.outcome
        records.append(record)
    n_versions = len({(record.fingerprint, part.count) for record, part in zip(records, parts, strict=True)})
    if n_versions > 1 or (unique_ids and len(parts) > len(summaries)):
        return Failure(record_id, source, f"two recordings share the record id {record_id!r}: rename one")
    if len(summaries) < parts[0].count:
        return Failure(record_id, source, BLOCKS_DROPPED)
    return _attempt(partial(join_blocks, records[0], summaries.values()), record_id, source, "JoinBlocks")


def _attempt(
    step: Callable[[], RecordAnalysis], record_id: str, source: str, name: str
) -> RecordAnalysis | Failure:
    try:
        return step()
    except Exception as error:
        count("failures")
        return Failure(record_id, source, explain(error, source, name))


@beam.typehints.with_input_types(RecordAnalysis | Failure)
@beam.typehints.with_output_types(RecordAnalysis | Failure)
class _RecordStep(beam.PTransform):
    follows: ClassVar[str]
    """The step whose results this one reads."""

    def __init__(self, function: Callable[[RecordAnalysis], RecordAnalysis]) -> None:
        super().__init__()
        self._function = function

    def expand(self, analyses: beam.PCollection) -> beam.PCollection:
        name, chain = type(self).__name__, chain_of(analyses)
        chain.require(self.follows, self.follows, of=name, since="JoinBlocks")
        return chain.then(name).note_on(analyses | "Apply" >> beam.Map(_apply, self._function, name))


def _apply(
    analysis: RecordAnalysis | Failure, function: Callable[[RecordAnalysis], RecordAnalysis], name: str
) -> RecordAnalysis | Failure:
    if isinstance(analysis, Failure):
        return analysis
    return _attempt(partial(function, analysis), analysis.record_id, analysis.summary["source"], name)


class FindRhythms(_RecordStep):
    """Fill `rhythms` and the beat counts of each `RecordAnalysis`. The twin of `find_rhythms`."""

    follows = "JoinBlocks"

    def __init__(self) -> None:
        super().__init__(find_rhythms)


class FindEpisodes(_RecordStep):
    """Fill the episodes and the reference level of each `RecordAnalysis`. The twin of `find_episodes`.

    Args:
        rules: What counts as an episode, or a detector of your own. The default is `EpisodeRules()`.
    """

    follows = "FindRhythms"

    def __init__(self, rules: EpisodeDetector | None = None) -> None:
        if not isinstance(rules, EpisodeDetector | None):
            raise UsageError(f"FindEpisodes needs EpisodeRules, such as config.episodes, not {rules!r}")
        super().__init__(partial(find_episodes, rules=rules or EpisodeRules()))


class FindEvents(_RecordStep):
    """Group the overlapping episodes of each `RecordAnalysis` as `events`. The twin of `find_events`."""

    follows = "FindEpisodes"

    def __init__(self) -> None:
        super().__init__(find_events)


class SummariseRecords(_RecordStep):
    """Complete the `records` row of each `RecordAnalysis`. The twin of `summarise_record`."""

    follows = "FindEvents"

    def __init__(self) -> None:
        super().__init__(summarise_record)


def analyse_whole_records(results: beam.PCollection, rules: EpisodeDetector) -> beam.PCollection:
    """All the steps for a whole record, as `ToTables` applies them."""
    joined = results | JoinBlocks()
    return joined | FindRhythms() | FindEpisodes(rules) | FindEvents() | SummariseRecords()
