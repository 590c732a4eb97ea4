"""A second OUT from the tables of a first, under other rules or with corrections. The archive is not read.

The second has the first one's ids and shards, so each shard is made on its own from the shard of the same
name. It notes which file and corrections it was made from, and is made again only when those have changed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.errors import UsageError
from ecgflow.model.record import Failure
from ecgflow.results.output.catalog import Catalog, add_places, read_catalog
from ecgflow.results.output.change import CollisionError, retrying
from ecgflow.results.output.failures import explain
from ecgflow.results.output.folder import EMPTY_SHARD, OutputFolder, digest
from ecgflow.results.output.forgotten import forgotten_sources, read_tombstones, still_named
from ecgflow.results.output.rewrite import rewriting
from ecgflow.results.output.seen import SeenShard
from ecgflow.results.output.shard import DATA_TABLES, Shard, ShardEntry
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.results.tables.by_record import by_record
from ecgflow.results.tables.schemas import EMPTY, METHODS_VERSION
from ecgflow.review.correction import Correction, from_json, to_json
from ecgflow.review.files import Review
from ecgflow.review.stage import reanalyse
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import printable, real, scheme_of

_READ = ("trend", "averaged_beats", "rhythms")
_CHANGED = ("trend", "episodes", "events", "t_episodes", "rhythms", "rejected_episodes")
_UNCHANGED = tuple(table for table in DATA_TABLES if table not in _CHANGED)

ByRecord = Mapping[str, Sequence[Correction]]


@dataclass(frozen=True)
class Redetection:
    """What is to be done to bring the second OUT up to date.

    Attributes:
        original: The first OUT when the plan was made.
        shards: Those that are to be made, by name, each with the corrections of its records.
        n_skipped: How many `ok` records the other shards have.
        warnings: For each row of the review that names no record, or no action.
        had: `stored_corrections` of the second OUT when the plan was made.
    """

    original: Catalog
    shards: dict[str, ByRecord]
    n_skipped: int
    warnings: list[str]
    had: set[tuple[str, Correction]]


def plan_redetection(original: Workspace, target: Workspace, review: Review | None) -> Redetection:
    """Give `target` the index of `original`, and say which shards it lacks. Raises `UsageError`."""
    first = read_catalog(original)
    versions = {basis.methods_version for shard in first.shards.values() for basis in shard.bases.values()}
    if versions and METHODS_VERSION not in versions:
        raise UsageError(_other_methods(original.folder, "all the results"))
    if real(printable(original.folder.url)) == real(printable(target.folder.url)):
        raise UsageError("the new tables need an --output of their own, so that the old ones stay")
    shards = {name: shard for name, shard in first.shards.items() if name != EMPTY_SHARD}
    records = [
        (record_id, shard.sources[record_id]) for shard in shards.values() for record_id in shard.bases
    ]
    corrections, warnings = review.by_record(records) if review else ({}, [])
    second = settle(retrying(target.folder, "_index", partial(_follow_index, first, target, bool(review))))[0]
    to_do: dict[str, ByRecord] = {}
    for name, shard in shards.items():
        own = {record_id: corrections[record_id] for record_id in shard.bases if record_id in corrections}
        if not _is_up_to_date(second.shards.get(name), _digest(shard.digest, shard.is_damaged, own)):
            to_do[name] = own
    n_skipped = sum(len(second.shards[name].bases) for name in shards if name not in to_do)
    return Redetection(first, to_do, n_skipped, warnings, stored_corrections(second))


def _follow_index(first: Catalog, target: Workspace, has_review: bool) -> Catalog:
    """Give `target` the places of `first`, and its tombstones. What is forgotten in either stays out."""
    second = read_catalog(target)
    second.refuse_foreign_files()
    _check_descent(first, second)
    if not has_review and not stored_corrections(second) <= stored_corrections(first):
        raise UsageError(
            f"{printable(target.folder.url)} holds a reviewer's corrections: give --review again, or choose "
            "another --output"
        )
    stones = list(dict.fromkeys([*second.tombstones, *first.tombstones]))
    unwanted = set(still_named(first.index, stones))
    places = (place for place in first.index.by_id.values() if place not in unwanted)
    second = add_places(second, [each for each in places if second.index.by_id.get(each.record_id) != each])
    for stone in stones[len(second.tombstones) :]:
        stone.put(target.folder)
    return replace(second, tombstones=stones)


def _check_descent(first: Catalog, second: Catalog) -> None:
    """Refuse to write over results that came from anywhere else."""
    has_own_results = any(
        shard.bases and shard.provenance and not shard.origin for shard in second.shards.values()
    )
    places = (*first.index.history, *still_named(second.index, first.tombstones))
    known = {(place.source, place.shard) for place in places}
    if has_own_results or any((each.source, each.shard) not in known for each in second.index.by_id.values()):
        here, there = (printable(each.workspace.folder.url) for each in (second, first))
        raise UsageError(f"{here} holds results that were not made from {there}: choose another --output")


def stored_corrections(catalog: Catalog) -> set[tuple[str, Correction]]:
    """Those that its records were made with, each with the record's id."""
    rows = catalog.records.select(["record_id", "corrections"]).drop_null().to_pylist()
    return {(row["record_id"], each) for row in rows for each in from_json(row["corrections"])}


def _is_up_to_date(made: ShardEntry | None, origin: str) -> bool:
    if made is None or made.is_damaged or not made.is_settled:
        return False
    return all(basis.is_complete for basis in made.bases.values()) and made.origin == origin


def _digest(of_file: str, is_damaged: bool, corrections: ByRecord) -> str:
    """It names the tables, so that a shard that was made before one was added is made again."""
    given = sorted((record_id, to_json(each)) for record_id, each in corrections.items())
    return digest(f"{of_file} {is_damaged} {METHODS_VERSION} {_CHANGED} {given}")


def _other_methods(folder: OutputFolder, what: str) -> str:
    return (
        f"{what} in {printable(folder.url)} are from other methods than this release's (see "
        "records.methods_version): first compute them again, with `ecgflow run --redo-outdated`"
    )


def redetect_shard(name: str, corrections: ByRecord, original: OutputFolder, target: Workspace) -> None:
    """Make a shard of `target` from that of `original`. Safe to repeat, and while a run writes there."""
    retrying(target.folder, name, partial(_redetect, name, corrections, original, target))


def _redetect(name: str, corrections: ByRecord, original: OutputFolder, target: Workspace) -> None:
    first, second = SeenShard.look(original, name), SeenShard.to_change(target.folder, name)
    stones = read_tombstones(target.folder, forgotten_sources(target.folder))
    forgotten = {stone.record_id for stone in stones if stone.shard == name}
    shard = first.shard.without(
        {record_id for record_id in first.shard.sources if digest(record_id) in forgotten}
    )
    is_damaged = bool(first.damaged(thorough=not scheme_of(original.url)))
    results, failures = _reanalysed(first, shard, is_damaged, target, corrections)
    origin = _digest(shard.digest, is_damaged or shard.is_restored, corrections)
    kept = replace(second.shard.without(results).with_failures(failures), origin=origin)
    # Where the new shard has just the old one's records, the files that no rule affects are copied whole.
    is_copy = shard.is_settled and not is_damaged and results.keys() == first.shard.bases.keys()
    is_copy = is_copy and not kept.bases
    with rewriting(second, target.provenance, results, _CHANGED if is_copy else DATA_TABLES) as files:
        files.carry_over(results)
        for table in _CHANGED:
            for tables in results.values():
                files.add(table, tables[table])
        if is_copy:
            try:
                list(
                    ahead(
                        lambda table: files.copy(table, first.files[table], shard.stamps[table]), _UNCHANGED
                    )
                )
            except OSError as error:
                raise CollisionError from error
        else:
            for table in _UNCHANGED:
                for rows in _rows_of(first, table, list(results)):
                    files.add(table, rows)
        first.check_unchanged()  # or what was read may be of two states of `first`
        rows = pa.concat_tables([EMPTY["records"], *(tables["records"] for tables in results.values())])
        stored = zip(results, rows["corrections"].to_pylist(), strict=True)
        bases = {
            each: replace(shard.bases[each], corrections=digest(text) if text else "")
            for each, text in stored
        }
        files.commit(kept, Shard(rows=rows, bases=bases))


def _rows_of(seen: SeenShard, table: str, record_ids: Sequence[str]) -> Iterator[pa.Table]:
    for rows in seen.rows(table) if record_ids else ():
        yield rows.filter(pc.is_in(rows["record_id"], pa.array(record_ids)))


def _reanalysed(
    seen: SeenShard, shard: Shard, is_damaged: bool, target: Workspace, corrections: ByRecord
) -> tuple[dict[str, dict[str, pa.Table]], list[Failure]]:
    """The new tables of each record of `shard` by its id, and why the other records have none."""
    obstacles = {record_id: _obstacle(seen, record_id, is_damaged) for record_id in shard.sources}
    ids = [record_id for record_id, obstacle in obstacles.items() if obstacle is None]
    stored = {
        table: by_record(pa.concat_tables([EMPTY[table], *_rows_of(seen, table, ids)])) for table in _READ
    }
    results, failures = {}, []
    for row, (record_id, source) in enumerate(shard.sources.items()):
        if obstacle := obstacles[record_id]:
            failures.append(Failure(record_id, source, obstacle))
            continue
        tables = {table: stored[table](record_id).combine_chunks() for table in _READ}
        try:
            tables["records"] = shard.rows.slice(row, 1)
            results[record_id] = reanalyse(tables, target.rules, corrections.get(record_id, ())).tables()
        except Exception as error:
            failures.append(Failure(record_id, source, explain(error, source, "finding its episodes")))
    return results, failures


def _obstacle(seen: SeenShard, record_id: str, is_damaged: bool) -> str | None:
    """Why a record's stored rows cannot give what a fresh run would."""
    basis = seen.shard.bases.get(record_id)
    if basis is None:
        return str(seen.shard.row(record_id)["error"][0].as_py())
    if is_damaged or not basis.is_complete:
        return f"some of its rows in {printable(seen.folder.url)} are lost: `ecgflow run` makes them again"
    return None if basis.methods_version == METHODS_VERSION else _other_methods(seen.folder, "its results")
