"""The two halves of writing tables: storing blocks, and publishing the records of a shard from them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam

from ecgflow.model.record import Failure
from ecgflow.results.output.members import Member, is_short, merged, without_samples
from ecgflow.results.output.plan import placed
from ecgflow.results.output.publish import finish_shard
from ecgflow.results.output.result import BlockResult, StoredBlock
from ecgflow.results.output.work import BlockWriter, Workspace
from ecgflow.transforms.elements import Batch, count

KEYED = tuple[str, Any]


@beam.typehints.with_input_types(BlockResult | Failure)
@beam.typehints.with_output_types(Member)
class StoreBlocks(beam.PTransform):
    """Keep each `BlockResult` in the `workspace`'s `_work`, and give a `Member` for its record."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        return results | "Store" >> beam.ParDo(_StoreFn(self._workspace))


class _StoreFn(beam.DoFn):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace

    def start_bundle(self) -> None:
        self._writer = BlockWriter(self._workspace)

    def process(self, result: BlockResult | Failure) -> list[Member]:
        return [self._store(each) for each in (result if isinstance(result, Batch) else [result])]

    def _store(self, result: BlockResult | Failure) -> Member:
        if result.span is None:
            return Member(result)
        record = without_samples(result.span.record)
        if isinstance(result, BlockResult) and is_short(result.span):
            return Member(record, StoredBlock.of(result, self._workspace.extras.signals).packed())
        self._writer.add(result)  # a block's error is stored too, and is found when its record is published
        return Member(record)

    def finish_bundle(self) -> None:
        self._writer.finish()


def one_a_record(members: beam.PCollection) -> beam.PCollection:
    """Each source with its one `Member`, once all its blocks are stored."""
    keyed = members | "KeyRecords" >> beam.Map(lambda each: (each.source, each)).with_output_types(KEYED)
    return keyed | "OneARecord" >> beam.CombinePerKey(merged).with_output_types(KEYED)


def by_shard(records: beam.PCollection, places: beam.PCollection) -> beam.PCollection:
    """Each shard's name with its `Member`s, from `one_a_record` and from each source with its `Placement`."""
    return (
        {"member": records, "place": places}
        | "Places" >> beam.CoGroupByKey()
        | "KeyByShard" >> beam.FlatMapTuple(_in_its_shard).with_output_types(KEYED)
        | "Shards" >> beam.GroupByKey()
    )


def _in_its_shard(_source: str, joined: Mapping[str, Iterable[Any]]) -> Iterator[tuple[str, Member]]:
    (member,), (place,) = joined["member"], joined["place"]
    if place is not None:  # or it was forgotten
        yield place.shard, Member(placed(member.record, place), member.block)


@beam.typehints.with_output_types(str)
class FinishShards(beam.PTransform):
    """Publish each shard, given as its name and its `Member`s. The result is their sources.

    The steps for a whole record run here, while its blocks pass from `_work` to the tables. So the blocks are
    read once, and a record of weeks needs no more memory than a day.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace

    def expand(self, shards: beam.PCollection) -> beam.PCollection:
        return shards | "Publish" >> beam.FlatMap(_publish, self._workspace)


def _publish(shard: Any, workspace: Workspace) -> list[str]:
    name, members = shard[0], sorted(shard[1], key=lambda member: member.source)
    finish_shard(workspace, name, members)
    count("records_written", len(members))
    return [member.source for member in members]
