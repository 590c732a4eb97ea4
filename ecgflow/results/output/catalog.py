"""What OUT holds at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pyarrow as pa

from ecgflow.reading.archive.source import Source
from ecgflow.results.output.extras import ALL_EXTRAS, Extras
from ecgflow.results.output.folder import EMPTY_SHARD, OutputFolder, spare_path
from ecgflow.results.output.forgotten import TOMBSTONE_NAME, Tombstone, read_tombstones
from ecgflow.results.output.index import PAGE_NAME, Index, Page, Place, add_page, read_page
from ecgflow.results.output.ownership import (
    changed_by_hand,
    is_foreign,
    is_in_the_way,
    recognise_saved,
    refuse,
)
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.seen import damaged_tables
from ecgflow.results.output.shard import Basis, Saved, Shard, ShardEntry
from ecgflow.results.output.shard_file import decode_shard, list_table, read_shards, shard_bytes
from ecgflow.results.output.stamp import Stamp
from ecgflow.results.output.work import Workspace
from ecgflow.results.tables.schemas import METHODS_VERSION, SCHEMAS
from ecgflow.storage.files import FileInfo
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import below, name_of, parent, scheme_of


@dataclass(frozen=True)
class Catalog:
    """OUT at one moment. Reading it writes nothing.

    Attributes:
        workspace: The job that looks at OUT.
        shards: By name, all that have a file in any table.
        records: All of that table.
        pages: Of the index, by number.
        index: Each source's place.
        tombstones: Of the records that were forgotten.
        unlisted: The shards that may have saved files, but do not list them.
        extras: By path, the files in `signals` and `annotations`, as far as the job needs to know them.
        foreign: The URLs of a user's files in the folders of the tables and of the index.
    """

    workspace: Workspace
    shards: dict[str, ShardEntry]
    records: pa.Table
    pages: dict[int, Page]
    index: Index
    tombstones: list[Tombstone]
    unlisted: set[str]
    extras: Mapping[str, FileInfo]
    foreign: list[str]

    def basis(self, place: Place) -> Basis | None:
        """What the record's rows were made from; None unless it has an `ok` row."""
        shard = self.shards.get(place.shard)
        basis = shard.bases.get(place.record_id) if shard else None
        if shard and basis and shard.sources[place.record_id] != place.source:
            return replace(basis, fingerprint=place.fingerprint)
        return basis

    def is_done(self, source: Source) -> bool:
        """Whether the source has an `ok` row from its present files and settings, and all its saved files."""
        place = self.index.by_source.get(source.url)
        basis = self.basis(place) if place else None
        if place is None or basis is None or not basis.is_complete or self.shards[place.shard].is_damaged:
            return False
        if basis.settings != place.settings:
            return False
        if self.workspace.redo_outdated and basis.methods_version < METHODS_VERSION:
            return False
        wanted, saved = self.workspace.extras.paths(place.record_id, place.source), self.saved(place)
        is_saved = all(path in saved and path in self.extras and self.extras[path].size for path in wanted)
        return is_saved and source.has_fingerprint(basis.fingerprint)

    def has_work(self, source: str) -> bool:
        """Whether `_work` may hold blocks of the source."""
        return self.workspace.folder_of(source) in self._work_folders

    def saved(self, place: Place) -> Mapping[str, Stamp]:
        """The files that were saved for a record, by path."""
        shard = self.shards.get(place.shard)
        saved = shard.saved if shard and shard.saved is not None else self.recognised.get(place.shard, {})
        return saved.get(place.record_id, {})

    def extras_to_keep(self, source: Source) -> Extras:
        """What the job saves, and what was saved of this source before and has not been edited or removed."""
        folder, wanted = self.workspace.folder, self.workspace.extras
        saved = self.saved(self.index.by_source[source.url])
        for name in set(ALL_EXTRAS.folders) - set(wanted.folders):
            paths = [path for path in saved if path.startswith(f"{name}/")]
            is_there = any(folder.storage.exists(folder.url_of(path)) for path in paths)
            if is_there and not changed_by_hand(folder, paths, saved):
                wanted = replace(wanted, **{name: True})
        return wanted

    @cached_property
    def recognised(self) -> Mapping[str, Saved]:
        """By shard, the saved files of those that do not list their own."""
        folder, found = self.workspace.folder, dict[str, dict[str, dict[str, Stamp]]]()
        places = [
            place for place in self.index.by_id.values() if place.shard in self.unlisted and self.extras
        ]
        stamps = ahead(lambda place: recognise_saved(folder, place, self.extras, self._is_under_way), places)
        for place, own in zip(places, stamps, strict=True):
            if own:
                found.setdefault(place.shard, {})[place.record_id] = own
        return found

    def refuse_foreign_files(self) -> None:
        """Raise `UsageError` if a user's files lie where the job would write."""
        folder, written = self.workspace.folder, self.workspace.extras.folders
        storage, foreign = folder.storage, list(self.foreign)
        others = [file.url for top in (folder.work, folder.staged) for file in storage.list(top)]
        foreign += [url for url in others if is_foreign(below(url, folder.url) or "")]
        if not scheme_of(folder.url):
            foreign += filter(storage.exists, map(folder.url_of, [*SCHEMAS, *written]))
        own = (
            {path for place in self.index.by_id.values() for path in self.saved(place)} if written else set()
        )
        for path, file in self.extras.items():
            is_suspect = path.partition("/")[0] in written and path not in own and is_in_the_way(path, file)
            if is_suspect and (not file.size or storage.exists(file.url)):  # another run may have removed it
                foreign.append(file.url)
        refuse(foreign)

    def _is_under_way(self, source: str) -> bool:
        name = name_of(self.workspace.folder_of(source)).rpartition("-")[2]
        return any(url.endswith(name) for url in self._work_folders)

    @cached_property
    def _work_folders(self) -> set[str]:
        folder = self.workspace.folder
        return set(folder.storage.folders(folder.work))


def _unlisted(
    folder: OutputFolder, shards: Mapping[str, ShardEntry], pages: Mapping[int, Page], in_index: Sequence[str]
) -> set[str]:
    """A shard without tables may have saved files: old formats wrote them first, and tables get deleted."""
    old = (page for page in pages.values() if page.provenance.format_version < 3)
    begun = {place.shard for page in old for place in page.places}
    begun |= {name_of(url) for url in in_index if url == folder.url_of(spare_path(name_of(url)))}
    return (begun - shards.keys()) | {name for name, shard in shards.items() if shard.saved is None}


def stored_provenance(folder: OutputFolder) -> Provenance | None:
    """What OUT was made with, in one or two requests; None if it is new."""
    if shard := decode_shard(folder, shard_bytes(folder, EMPTY_SHARD)):
        return shard.provenance
    try:
        return read_page(folder, 0).provenance
    except FileNotFoundError:
        return None


def known_sources(folder: OutputFolder) -> tuple[Index, list[Tombstone]]:
    """What the index alone says, which takes few requests however large OUT is."""
    in_index = [file.url for file in folder.storage.list(folder.index)]
    return Index.of(_read_pages(folder, in_index).values()), _read_tombstones(folder, in_index)


def _read_pages(folder: OutputFolder, in_index: Sequence[str]) -> dict[int, Page]:
    numbers = sorted(
        int(name[1]) for url in in_index if (name := PAGE_NAME.fullmatch(below(url, folder.index) or ""))
    )
    return dict(zip(numbers, ahead(partial(read_page, folder), numbers), strict=True))


def _read_tombstones(folder: OutputFolder, in_index: Sequence[str]) -> list[Tombstone]:
    stones = (
        TOMBSTONE_NAME.fullmatch(name_of(url)) for url in in_index if name_of(parent(url)) == "forgotten"
    )
    return read_tombstones(folder, [name[1] for name in stones if name])


def read_catalog(workspace: Workspace) -> Catalog:
    """Look at OUT, and refuse it if another configuration made it."""
    folder, storage = workspace.folder, workspace.folder.storage
    # Saved files come after the shard that lists them, and that after its page. So they are read before.
    extras = _list_extras(folder, workspace.extras.folders)
    tables = dict(zip(SCHEMAS, ahead(partial(list_table, folder), SCHEMAS), strict=True))

    def is_damaged(name: str, shard: Shard) -> bool:
        files = {table: own[name] for table, (own, _) in tables.items() if name in own}
        on_disk = "records" in files and not scheme_of(folder.url)
        written_ns = int(files["records"].version) if on_disk else float("inf")
        return not shard.is_pending and bool(damaged_tables(storage, shard, files, written_ns))

    shards, records = read_shards(
        folder, sorted({name for own, _ in tables.values() for name in own}), is_damaged
    )
    in_index = [file.url for file in storage.list(folder.index)]
    pages = _read_pages(folder, in_index)
    for stored in [page.provenance for page in pages.values()] + [
        each.provenance for each in shards.values()
    ]:
        if stored:
            stored.check_same(workspace.provenance, folder.url)
    of_rows = (
        Place(source, id_, name, settings=shard.bases[id_].settings if id_ in shard.bases else "")
        for name, shard in shards.items()
        for id_, source in shard.sources.items()
    )
    index = Index.of(pages.values(), of_rows)
    tombstones = _read_tombstones(folder, in_index)
    unlisted = _unlisted(folder, shards, pages, in_index)
    if unlisted:
        extras |= _list_extras(
            folder, [name for name in ALL_EXTRAS.folders if name not in workspace.extras.folders]
        )
    others = [*in_index, *(file.url for _, files in tables.values() for file in files)]
    foreign = [url for url in others if is_foreign(below(url, folder.url) or "")]
    return Catalog(workspace, shards, records, pages, index, tombstones, unlisted, extras, foreign)


def _list_extras(folder: OutputFolder, names: Sequence[str]) -> dict[str, FileInfo]:
    listings = ahead(folder.storage.list, map(folder.url_of, names))
    return {below(file.url, folder.url) or "": file for listing in listings for file in listing}


def add_places(catalog: Catalog, places: Sequence[Place]) -> Catalog:
    """Note `places` and the job's provenance in the index. Raises `CollisionError` if it has grown."""
    folder, provenance = catalog.workspace.folder, catalog.workspace.provenance
    if not places and any(page.provenance == provenance for page in catalog.pages.values()):
        return catalog
    number, page = max(catalog.pages, default=-1) + 1, Page(provenance, tuple(places))
    add_page(folder, number, page)
    return replace(catalog, pages=catalog.pages | {number: page}, index=catalog.index.extended(places))
