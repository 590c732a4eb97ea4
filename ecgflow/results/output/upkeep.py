"""Bringing the shards in line with the index and with today's format, without the archive.

The index decides where a record lies and whether it is forgotten, and the shards follow. What a shard needs
is derived each time, so after a kill the next run goes on with it.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa

from ecgflow.results.output.catalog import Catalog, read_catalog
from ecgflow.results.output.change import retrying
from ecgflow.results.output.duplicates import find_duplicates
from ecgflow.results.output.extras import annotation_paths
from ecgflow.results.output.folder import EMPTY_SHARD
from ecgflow.results.output.forgotten import still_named
from ecgflow.results.output.index import Place, scrub_page
from ecgflow.results.output.redo_errors import with_redo_errors
from ecgflow.results.output.rewrite import NewFiles, rewrite_records, rewriting
from ecgflow.results.output.seen import SeenShard
from ecgflow.results.output.shard import Shard
from ecgflow.results.tables.columns import with_columns
from ecgflow.storage.overlap import ahead

_MOST_THREADS = 8


@dataclass
class _Needs:
    """What is to be done to one shard. Records are given by id.

    Attributes:
        repair: It is of an earlier format, is damaged, or has not been finished.
        forgotten: Records that lose all their rows and saved files.
        superseded: Records whose `failed` row goes, because their source has another place now.
        moved: The new place of each `ok` record that has one.
        duplicate_of: Where that column changes, its new value.
        mended: Sources that lose the warning of a failed redo.
    """

    repair: bool = False
    forgotten: set[str] = field(default_factory=set)
    superseded: set[str] = field(default_factory=set)
    moved: dict[str, Place] = field(default_factory=dict)
    duplicate_of: dict[str, str | None] = field(default_factory=dict)
    mended: set[str] = field(default_factory=set)


def settle(catalog: Catalog, mended: Collection[str] = ()) -> tuple[Catalog, list[str]]:
    """Upgrade and repair OUT, and write into its tables what has moved, is a duplicate or is forgotten.

    Args:
        catalog: OUT as it is.
        mended: Sources that are in order again after a failed redo.

    Returns:
        OUT afterwards, and a sentence for each damaged file.
    """
    folder = catalog.workspace.folder
    for number, page in catalog.pages.items():
        if page.had_secrets:
            retrying(folder, "_index", partial(scrub_page, folder, number))
    needs = _needs(catalog, mended)

    def settle_shard(name: str) -> list[str]:
        return retrying(folder, name, partial(_settle_shard, catalog, name, needs[name]))

    # DuckDB takes a glob's columns from its first file, so it reads every table until that one is upgraded.
    names, n_threads = sorted(needs, reverse=True), min(os.cpu_count() or 1, _MOST_THREADS)
    parts = (ahead(settle_shard, part, n_threads) for part in (names[:-1], names[-1:]))
    warnings = [warning for part in parts for found in part for warning in found]
    return read_catalog(catalog.workspace) if needs else catalog, warnings


def _needs(catalog: Catalog, mended: Collection[str]) -> Mapping[str, _Needs]:
    needs, index = defaultdict[str, _Needs](_Needs), catalog.index
    empty = catalog.shards.get(EMPTY_SHARD)
    if empty is None or empty.provenance != catalog.workspace.provenance:
        needs[EMPTY_SHARD].repair = True
    for name in catalog.recognised:
        needs[name].repair = True
    for named in still_named(index, catalog.tombstones):
        needs[named.shard].forgotten.add(named.record_id)
    forgotten = {record_id for each in needs.values() for record_id in each.forgotten}
    originals = find_duplicates(catalog, forgotten)
    columns = (catalog.records[name].to_pylist() for name in ("record_id", "duplicate_of", "error"))
    rows = {record_id: (original, error) for record_id, original, error in zip(*columns, strict=True)}
    for name, shard in catalog.shards.items():
        if shard.is_damaged or shard.is_pending or not shard.is_settled:
            needs[name].repair = True
        for record_id, source in shard.sources.items():
            place, (original, error) = index.by_id.get(record_id), rows[record_id]
            if record_id not in shard.bases:
                names_forgotten = any(f"record id {each!r}" in (error or "") for each in forgotten)
                if names_forgotten or place is None or (place.source, place.shard) != (source, name):
                    needs[name].superseded.add(record_id)
                continue
            if place and place.shard == name and place.source != source:
                needs[name].moved[record_id] = place
            if original != originals.get(record_id):
                needs[name].duplicate_of[record_id] = originals.get(record_id)
    for source in mended:
        needs[index.by_source[source].shard].mended.add(source)
    return needs


def _settle_shard(catalog: Catalog, name: str, needs: _Needs) -> list[str]:
    provenance = catalog.workspace.provenance
    seen = SeenShard.to_change(catalog.workspace.folder, name)
    shard = _corrected(seen.shard, needs)
    is_sound = seen.shard.is_settled and not seen.shard.is_restored
    if is_sound and not needs.forgotten and not (needs.repair and seen.damaged(thorough=True)):
        if not shard.rows.equals(seen.shard.rows) or (name == EMPTY_SHARD and shard.provenance != provenance):
            rewrite_records(seen, provenance, shard)
        return []
    is_unlisted = seen.shard.saved is None or not seen.data
    if is_unlisted and not seen.shard.saved:
        seen = replace(seen, shard=replace(seen.shard, saved=catalog.recognised.get(name, {})))
    with rewriting(seen, provenance, needs.forgotten) as files:
        files.carry_over(needs.forgotten)
        if is_unlisted:
            _add_wfdb_names(catalog, seen, shard, files)
        sources = {each.record_id: each.source for each in catalog.index.by_id.values() if each.shard == name}
        files.commit(shard, sources=sources)
    return files.warnings


def _corrected(shard: Shard, needs: _Needs) -> Shard:
    shard = shard.without(needs.forgotten | (needs.superseded - shard.bases.keys()))
    moved = {
        record_id: place
        for record_id, place in needs.moved.items()
        if record_id in shard.bases and shard.sources[record_id] != place.source
    }
    bases = {
        record_id: replace(shard.bases[record_id], fingerprint=each.fingerprint)
        for record_id, each in moved.items()
    }
    if shard.is_restored:  # deleting a shard's file is a way to have its records done again
        bases = {record_id: replace(basis, fingerprint="") for record_id, basis in shard.bases.items()}
    sources = [moved[name].source if name in moved else source for name, source in shard.sources.items()]
    stored = zip(shard.sources, shard.rows["duplicate_of"].to_pylist(), strict=True)
    originals = [needs.duplicate_of.get(record_id, original) for record_id, original in stored]
    rows = with_columns(
        shard.rows, source=pa.array(sources, pa.string()), duplicate_of=pa.array(originals, pa.string())
    )
    return replace(
        shard, rows=with_redo_errors(rows, dict.fromkeys(needs.mended)), bases={**shard.bases, **bases}
    )


def _add_wfdb_names(catalog: Catalog, seen: SeenShard, shard: Shard, files: NewFiles) -> None:
    """Formats 1 and 2 saved the annotations of an EDF record under only one of their names."""
    folder = seen.folder
    for record_id in shard.bases:
        first, *others = annotation_paths(record_id, shard.sources[record_id])
        for path in others:
            if first in (seen.shard.saved or {}).get(record_id, ()) and path not in catalog.extras:
                files.save(record_id, path, folder.storage.read(folder.url_of(first)))
