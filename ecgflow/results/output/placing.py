"""Giving each of a run's sources its place: that of a record which has moved, a new one, or none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from ecgflow.model.record import Failure
from ecgflow.results.output.catalog import Catalog
from ecgflow.results.output.claims import READS_AT_ONCE, Claim, content_of, record_at
from ecgflow.results.output.folder import digest
from ecgflow.results.output.index import Index, Place, new_shards
from ecgflow.results.output.moves import Whereabouts, find_moves
from ecgflow.storage.overlap import ahead


@dataclass(frozen=True)
class Placing:
    """What the index lacks for a run's sources.

    Attributes:
        places: For the next page.
        forgotten: The sources that get no place.
        n_moved: How many of the places are of records that have moved.
    """

    places: list[Place]
    forgotten: set[str]
    n_moved: int


def place_claims(catalog: Catalog, claims: Sequence[Claim]) -> Placing:
    """Decide the places of `claims`. It may read excerpts of sources without results, and writes nothing."""
    stones = {each.source for each in catalog.tombstones}
    forgotten = {claim.source for claim in claims if digest(claim.source) in stones} if stones else set()
    present, known = {claim.source for claim in claims}, catalog.index.by_source
    waiting = [
        claim
        for claim in claims
        if claim.source not in forgotten
        and not (claim.source in known and catalog.basis(known[claim.source]))
    ]
    whereabouts = Whereabouts(catalog.workspace.archive, present)
    moves = find_moves(catalog, waiting, whereabouts)
    index = catalog.index.extended(moves)
    unplaced = [
        each for each in waiting if each.source not in index.by_source or index.by_source[each.source].clashes
    ]
    forgotten |= _forgotten_under_other_names(catalog, unplaced)
    newcomers = [claim for claim in unplaced if claim.source not in forgotten]
    places = moves + _new_places(catalog, index, newcomers, whereabouts)
    kept = [claim for claim in claims if claim.source not in forgotten]
    return Placing(_with_settings(places, catalog.index.extended(places), kept), forgotten, len(moves))


def _with_settings(places: Sequence[Place], index: Index, claims: Sequence[Claim]) -> list[Place]:
    """`places`, and those of `index` for which a manifest has other settings now."""
    given = {claim.source: claim.settings.to_json() for claim in claims if claim.settings}
    held = ((index.by_source[source], settings) for source, settings in given.items())
    changed = {place.source: replace(place, settings=own) for place, own in held if place.settings != own}
    return [changed.pop(place.source, place) for place in places] + list(changed.values())


def _forgotten_under_other_names(catalog: Catalog, claims: Sequence[Claim]) -> set[str]:
    samples = {each.samples for each in catalog.tombstones if each.samples}
    readings = {each.reading for each in catalog.tombstones if each.samples}
    unread = [each for each in catalog.tombstones if not each.samples]
    names = {each.record_id for each in unread} | {each.fingerprint for each in unread if each.fingerprint}

    def is_forgotten(claim: Claim) -> bool:
        if not names.isdisjoint((digest(claim.record_id), claim.fingerprint)):
            return True
        contents = (content_of(claim.record(catalog.workspace, each)) for each in readings)
        return any(content and content.samples in samples for content in contents)

    found = ahead(is_forgotten, claims, READS_AT_ONCE) if catalog.tombstones else ()
    return {claim.source for claim, is_found in zip(claims, found, strict=False) if is_found}


def _new_places(
    catalog: Catalog, index: Index, claims: Sequence[Claim], whereabouts: Whereabouts
) -> list[Place]:
    """A source gets the id that it asks for if that is free, or if its holder yields it."""
    taken_over: list[Place] = []
    ids: dict[str, str] = {}
    owners: dict[str, Claim] = {}
    for claim in claims:
        record_id, holder = claim.record_id, index.by_id.get(claim.record_id)
        rival = owners.get(record_id)
        if holder and not rival and _yields_to(claim, holder, catalog, whereabouts):
            taken_over.append(replace(holder, source=claim.source, fingerprint=""))
            owners[record_id] = claim
            continue
        if rival or holder:
            record_id = claim.source
            if _is_copy(catalog, claim, rival, holder):
                names = (f"{claim.record_id}~{number}" for number in count(2))
                record_id = next(name for name in names if name not in index.by_id and name not in owners)
        if record_id != claim.source or claim.source not in index.by_source:
            ids[claim.source], owners[record_id] = record_id, claim
    return taken_over + new_shards(index, ids, {claim.source: claim.size for claim in claims})


def _yields_to(claim: Claim, holder: Place, catalog: Catalog, whereabouts: Whereabouts) -> bool:
    """A holder that has left gives up its id if it has no results, or was only gzipped or unpacked."""
    is_same_file = holder.source.removesuffix(".gz") == claim.source.removesuffix(".gz")
    return (is_same_file or not catalog.basis(holder)) and whereabouts.has_left(holder.source, claim.source)


def _is_copy(catalog: Catalog, claim: Claim, rival: Claim | None, holder: Place | None) -> bool:
    """Whether `claim` is the same recording as the newcomer `rival`, or else as the `holder` of its id."""
    workspace = catalog.workspace
    own = content_of(claim.record(workspace))
    if own is None:
        return False
    if rival:
        other = content_of(rival.record(workspace))
    else:
        assert holder
        basis = catalog.basis(holder)
        other = (basis and basis.content) or content_of(record_at(holder.source, workspace, holder.settings))
    return other is not None and other.samples == own.samples


def clash_of(index: Index, claim: Claim) -> Failure | None:
    """The `failed` row of a source whose id belongs to another."""
    if not index.by_source[claim.source].clashes or claim.record_id == claim.source:
        return None
    owner = index.by_id[claim.record_id].source
    error = (
        f"{claim.source} would share the record id {claim.record_id!r} with {owner}: "
        "rename one, pass a --root that holds both, or choose another --output"
    )
    return Failure(claim.source, claim.source, error)
