"""Removing from an output folder the records of a patient who has withdrawn."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from ecgflow.config.names import unknown_name
from ecgflow.errors import StorageError, UsageError
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.outputs import FOLDERS
from ecgflow.results.output.catalog import Catalog, add_places, read_catalog
from ecgflow.results.output.change import retrying
from ecgflow.results.output.claims import content_of, record_at
from ecgflow.results.output.extras import ALL_EXTRAS
from ecgflow.results.output.folder import OutputFolder, digest
from ecgflow.results.output.forgotten import Tombstone, forgotten_sources, read_tombstones, still_named
from ecgflow.results.output.index import Place, scrub_page
from ecgflow.results.output.moves import Whereabouts
from ecgflow.results.output.reader import required_provenance
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.results.tables.schemas import FORMAT_VERSION
from ecgflow.storage.files import PARTIAL_SUFFIX, Storage
from ecgflow.storage.urls import Location, join, name_of, normalise, printable


def forget(out: Location, record_ids: str | Sequence[str], storage: Storage | None = None) -> list[str]:
    """Remove records from a run's output, and keep later runs from adding them again.

    Their rows go, and their saved signals and annotations, stored blocks, report pages, scores, and their
    names in the index. The recordings are not touched. After a kill, the same call or any run finishes it.

    Args:
        out: The `--output` of a run, as a path or a URL.
        record_ids: One or several, as in `records.record_id`.
        storage: How to reach `out` and the recordings. Requests for `out` are always signed.

    Returns:
        A sentence for each thing that may still hold their data, and that ecgflow does not delete: a copy
        of the recording under another id, a file that was changed by hand, or a summary inside `out`.

    Raises:
        UsageError: `out` has never had one of the records. Nothing is then removed.
    """
    workspace, ids = _workspace(out, storage), _as_list(record_ids)
    catalog = retrying(workspace.folder, "_index", partial(_noted_in_index, workspace, ids))
    places = [catalog.index.by_id[record_id] for record_id in ids if record_id in catalog.index.by_id]
    warnings = _copies(catalog, ids)
    for place in places:
        _tombstone(catalog, place).put(workspace.folder)
    warnings += _remove_forgotten(workspace)
    workspace.remove_leftovers(())
    return warnings + _summaries(workspace.folder)


def allow_again(out: Location, record_ids: str | Sequence[str], storage: Storage | None = None) -> None:
    """Let the next run add records that were forgotten.

    Args:
        out, record_ids, storage: As for `forget`.

    Raises:
        UsageError: One of the records is not forgotten.
    """
    workspace = _workspace(out, storage)
    folder, digests = workspace.folder, {digest(record_id): record_id for record_id in _as_list(record_ids)}
    stones = [
        stone for stone in read_tombstones(folder, forgotten_sources(folder)) if stone.record_id in digests
    ]
    for unknown in digests.keys() - {stone.record_id for stone in stones}:
        raise UsageError(f"{folder.url} has no forgotten record {digests[unknown]!r}.")
    _remove_forgotten(workspace)
    folder.storage.delete(stone.url(folder) for stone in stones)


def finish_forgetting(workspace: Workspace) -> list[str]:
    """Finish what a `forget` has left undone. A run may lack the right to, so a fault is a warning."""
    try:
        return _remove_forgotten(workspace)
    except StorageError as error:
        return [f"A forgotten record is not wholly removed yet. {error}"]


def _remove_forgotten(workspace: Workspace) -> list[str]:
    """Remove what is left of the records that have a tombstone. The result is as for `forget`."""
    folder = workspace.folder
    if not forgotten_sources(folder):
        return []
    catalog = read_catalog(workspace)
    places = still_named(catalog.index, catalog.tombstones)
    if not places:
        return []
    # Imported only now, or each process of every run would load the report and the scoring for nothing.
    from ecgflow.evaluation.score_tables import remove_scores
    from ecgflow.report.write import remove_pages

    ids = {place.record_id for place in places}
    warnings = settle(catalog)[1]
    remove_pages(folder, ids)
    remove_scores(folder.url_of("evaluation"), ids, folder.storage)
    workspace.remove_leftovers([*(place.source for place in places), *_abandoned(catalog)])
    kept = _remove_remnants(folder, places)
    warnings += [f"{printable(url)} may hold a forgotten record: delete it yourself." for url in kept]
    # While the index names a record its removal counts as unfinished, so that comes last.
    for number, page in catalog.pages.items():
        if not set(places).isdisjoint(page.places):
            retrying(folder, "_index", partial(scrub_page, folder, number, places))
    return warnings


def _workspace(out: Location, storage: Storage | None) -> Workspace:
    storage = storage or Storage()
    folder = OutputFolder(normalise(out), replace(storage, anonymous=False))
    stored = required_provenance(folder)
    return Workspace(folder, replace(stored, format_version=FORMAT_VERSION), archive=storage)


def _as_list(record_ids: str | Sequence[str]) -> list[str]:
    return [record_ids] if isinstance(record_ids, str) else list(record_ids)


def _noted_in_index(workspace: Workspace, record_ids: Sequence[str]) -> Catalog:
    """Check the ids, and give a page to those that only the tables know."""
    catalog = read_catalog(workspace)
    catalog.refuse_foreign_files()
    known, forgotten = catalog.index.by_id, {stone.record_id for stone in catalog.tombstones}
    for record_id in record_ids:
        if record_id not in known and digest(record_id) not in forgotten:
            raise unknown_name("record", record_id, known)
    paged = {place for page in catalog.pages.values() for place in page.places}
    return add_places(
        catalog, [known[each] for each in record_ids if each in known and known[each] not in paged]
    )


def _tombstone(catalog: Catalog, place: Place) -> Tombstone:
    basis = catalog.basis(place)
    settings = basis.settings if basis else place.settings
    content = (basis and basis.content) or content_of(record_at(place.source, catalog.workspace, settings))
    samples, fingerprint = content.samples if content else "", basis.fingerprint if basis else ""
    own = RecordSettings.from_json(settings)
    reading = RecordSettings(leads=own.leads, unit=own.unit, gain=own.gain, fs_hz=own.fs_hz).to_json()
    return Tombstone(
        digest(place.source), digest(place.record_id), place.shard, samples, fingerprint, reading
    )


def _copies(catalog: Catalog, record_ids: Collection[str]) -> list[str]:
    rows = catalog.records.select(["record_id", "duplicate_of"]).to_pylist()
    original = {row["record_id"]: row["duplicate_of"] or row["record_id"] for row in rows}
    going = {original[record_id]: record_id for record_id in record_ids if record_id in original}
    return [
        f"The record {name!r} is the same recording as {going[first]!r}, and stays unless you forget it too."
        for name, first in original.items()
        if first in going and name not in record_ids
    ]


def _summaries(folder: OutputFolder) -> list[str]:
    """Only those in a folder directly inside OUT can be found."""
    from ecgflow.summary.folder import LEDGER

    return [
        f"The summary in {printable(url)} may hold a forgotten record: run `ecgflow summarise` again."
        for url in folder.storage.folders(folder.url)
        if name_of(url) not in FOLDERS and folder.storage.exists(join(url, LEDGER))
    ]


def _abandoned(catalog: Catalog) -> list[str]:
    """The sources that left while their blocks were stored. One may be a forgotten record's earlier name."""
    whereabouts = Whereabouts(catalog.workspace.archive, ())
    sources = {place.source for place in catalog.index.history}
    return [source for source in sources if catalog.has_work(source) and whereabouts.has_left(source, "")]


def _remove_remnants(folder: OutputFolder, places: Sequence[Place]) -> list[str]:
    """Delete half-written pages and scores, and saved files that were only emptied for want of the right.

    Returns:
        The URLs of what only a user may delete: files set aside from these shards, and edited saved files.
    """
    storage, shards = folder.storage, {place.shard for place in places}
    paths = {path for place in places for path in ALL_EXTRAS.paths(place.record_id, place.source)}
    saved = [file for path in sorted(paths) if (file := storage.info(folder.url_of(path)))]
    made = (file.url for name in ("report", "evaluation") for file in storage.list(folder.url_of(name)))
    storage.delete(
        [*(url for url in made if url.endswith(PARTIAL_SUFFIX)), *(f.url for f in saved if not f.size)]
    )
    for path in paths:
        folder.prune_above(path)
    aside = [file for file in storage.list(folder.set_aside) if name_of(file.url).split(".")[0] in shards]
    return [file.url for file in (*aside, *saved) if file.size]
