"""`OUT/_index/forgotten`: digests by which a run knows the records to leave out. It holds no name."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from ecgflow.errors import StorageError
from ecgflow.results.output.folder import OutputFolder, digest
from ecgflow.results.output.index import Index, Place
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import join, name_of

TOMBSTONE_NAME = re.compile(r"([0-9a-f]{16})\.json")


@dataclass(frozen=True)
class Tombstone:
    """What is left of a forgotten record.

    Attributes:
        source: A digest of its path or URL.
        record_id: A digest of its id.
        shard: The name of its shard.
        samples: Its `Content.samples`, if that was known.
        fingerprint: Of its files, if it had results. It stands in where `samples` is not known.
        reading: The settings from a manifest on which `samples` depends, as JSON.
    """

    source: str
    record_id: str
    shard: str
    samples: str = ""
    fingerprint: str = ""
    reading: str = ""

    def url(self, folder: OutputFolder) -> str:
        """Where it is stored."""
        return join(folder.index, "forgotten", f"{self.source}.json")

    def put(self, folder: OutputFolder) -> None:
        """Store it. From then on the record counts as forgotten, and any run finishes its removal."""
        folder.put(self.url(folder), json.dumps(asdict(self)).encode())


def forgotten_sources(folder: OutputFolder) -> set[str]:
    """The `Tombstone.source` of each, in one request."""
    files = folder.storage.list(join(folder.index, "forgotten"), recursive=False)
    return {name[1] for file in files if (name := TOMBSTONE_NAME.fullmatch(name_of(file.url)))}


def read_tombstones(folder: OutputFolder, sources: Iterable[str]) -> list[Tombstone]:
    """Those with these digests."""

    def read(source: str) -> Tombstone:
        url = Tombstone(source, "", "").url(folder)
        try:
            return Tombstone(**json.loads(folder.storage.read(url)))
        except (ValueError, TypeError) as error:
            raise StorageError(f"{url} is damaged: delete it, and forget its record again") from error

    return list(ahead(read, sorted(sources)))


def still_named(index: Index, tombstones: Iterable[Tombstone]) -> list[Place]:
    """All places of forgotten records. The index drops them last, so their removal is not finished."""
    stones = list(tombstones)
    ids, sources = {(each.record_id, each.shard) for each in stones}, {each.source for each in stones}
    if not stones:
        return []
    places = [place for place in index.history if (digest(place.record_id), place.shard) in ids]
    # A source may also have had a place that it gave up, such as that of a clash.
    return places + [
        place
        for place in index.history
        if digest(place.source) in sources and place.record_id not in index.by_id
    ]
