"""Which id and which shard each source has.

A shard is a group of records that share one file in every table. A record never leaves its shard and
files are only ever replaced whole, so no order of writes, by any number of runs, can show a row twice.

`OUT/_index` is a log of numbered pages. A run that brings new sources or settings, or finds that a source has
moved, adds the next page before it does any work, if no other run has.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain

from ecgflow.errors import StorageError
from ecgflow.results.output.change import replace_file
from ecgflow.results.output.folder import OutputFolder, digest
from ecgflow.results.output.provenance import Provenance
from ecgflow.storage.urls import as_source

# A shard is finished in one go, and that is lost in a kill: these keep it to a few seconds.
MOST_RECORDS = 200
_MOST_BYTES = 512 << 20
# A small archive is still finished in steps, but not in files of a few rows.
_FEWEST_SHARDS = 16
LEAST_BYTES = 16 << 20

_OPTIONAL = ("fingerprint", "settings")
PAGE_NAME = re.compile(r"(\d{6}|[1-9]\d{6,})\.json")


@dataclass(frozen=True, slots=True)
class Place:
    """A source's id and shard. While the id that it should have belongs to another, its id is its URL.

    Attributes:
        source, record_id, shard: As in the tables.
        fingerprint: For a record that has moved here, that of the files for which its rows still hold.
        settings: What a manifest last said of it, as in `records`. They hold until one says otherwise.
    """

    source: str
    record_id: str
    shard: str
    fingerprint: str = ""
    settings: str = ""

    @property
    def clashes(self) -> bool:
        """Whether the source has no id of its own yet."""
        return self.record_id == self.source


@dataclass(frozen=True)
class Page:
    """One file of the index.

    Attributes:
        provenance: Of the run that added it.
        places: Of the sources that were new to that run.
        had_secrets: The file holds a URL with a password, as format 1 could. `places` never does.
    """

    provenance: Provenance
    places: tuple[Place, ...]
    had_secrets: bool = False


@dataclass(frozen=True)
class Index:
    """All places that were ever given, in order. A later one overrides those with its source or its id."""

    history: Sequence[Place]

    @cached_property
    def by_id(self) -> dict[str, Place]:
        """The places that hold now, in the order in which their records came."""
        by_id: dict[str, Place] = {}
        id_of: dict[str, str] = {}
        for place in self.history:
            earlier = id_of.get(place.source, place.record_id)
            if earlier != place.record_id:
                if place.clashes:  # a source that has an id never loses it to a clash
                    continue
                del by_id[earlier]
            if holder := by_id.get(place.record_id):
                del id_of[holder.source]
            by_id[place.record_id], id_of[place.source] = place, place.record_id
        return by_id

    @cached_property
    def by_source(self) -> dict[str, Place]:
        """The same by source."""
        return {place.source: place for place in self.by_id.values()}

    def extended(self, places: Sequence[Place]) -> "Index":
        """The index after one more page."""
        return Index([*self.history, *places]) if places else self

    @classmethod
    def of(cls, pages: Iterable[Page], of_rows: Iterable[Place] = ()) -> "Index":
        """The rows say the same as the pages, so tables that were copied without `_index` can still grow."""
        paged = list(chain.from_iterable(page.places for page in pages))
        names = {name for place in paged for name in (place.source, place.record_id)}
        return cls([each for each in of_rows if names.isdisjoint((each.source, each.record_id))] + paged)


def page_url(folder: OutputFolder, number: int) -> str:
    """Where a page of the index lies."""
    return f"{folder.index}/{number:06d}.json"


def read_page(folder: OutputFolder, number: int) -> Page:
    """A page in any format up to today's. Raises `FileNotFoundError`."""
    return _decoded(folder, number, folder.storage.read(page_url(folder, number)))


def _decoded(folder: OutputFolder, number: int, data: bytes) -> Page:
    try:
        content = json.loads(data)
        provenance = Provenance.from_dict(content)
        provenance.check_format(folder.url)
        stored = tuple(
            Place(each["source"], each["record_id"], each["shelf"], *(each.get(key, "") for key in _OPTIONAL))
            for each in content["places"]
        )
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
        url = page_url(folder, number)
        raise StorageError(f"{url} is damaged or from a newer ecgflow: delete it, or upgrade") from error
    places = tuple(map(_without_secrets, stored)) if provenance.format_version == 1 else stored
    return Page(provenance, places, places != stored)


def _without_secrets(place: Place) -> Place:
    source = as_source(place.source)
    return Place(source, source if place.clashes else place.record_id, place.shard)


def add_page(folder: OutputFolder, number: int, page: Page) -> None:
    """Raises `CollisionError` if another run took that number first."""
    replace_file(folder, page_url(folder, number), b"", _encoded(page))


def scrub_page(folder: OutputFolder, number: int, unwanted: Iterable[Place] = ()) -> None:
    """Write a page again, without passwords and without these places. Raises `CollisionError`."""
    data, unwanted = folder.storage.read(page_url(folder, number)), set(unwanted)
    page = _decoded(folder, number, data)
    kept = tuple(place for place in page.places if place not in unwanted)
    replace_file(folder, page_url(folder, number), data, _encoded(Page(page.provenance, kept)))


def _encoded(page: Page) -> bytes:
    places = [
        {"source": each.source, "record_id": each.record_id, "shelf": each.shard}
        | {key: getattr(each, key) for key in _OPTIONAL if getattr(each, key)}
        for each in page.places
    ]
    return json.dumps({**asdict(page.provenance), "places": places}).encode()


def new_shards(index: Index, ids: Mapping[str, str], sizes: Mapping[str, int]) -> list[Place]:
    """Places in new shards for the sources in `ids`, which have about so many bytes."""
    places = []
    n_shards = len({place.shard for place in index.history})
    for number, group in enumerate(_groups({source: sizes[source] for source in ids}), n_shards):
        shard = f"{number:06d}-{digest(*group)[:8]}"
        places += [Place(source, ids[source], shard) for source in group]
    return places


def _groups(sizes: Mapping[str, int]) -> Iterator[list[str]]:
    limit = min(max(sum(sizes.values()) // _FEWEST_SHARDS, LEAST_BYTES), _MOST_BYTES)
    group: list[str] = []
    total = 0
    for source, size in sizes.items():
        if group and (len(group) == MOST_RECORDS or total + size > limit):
            yield group
            group, total = [], 0
        group.append(source)
        total += size
    if group:
        yield group
