"""Which of a run's sources are still to do, shard by shard."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ecgflow.errors import UsageError
from ecgflow.model.record import Failure, Record
from ecgflow.model.record_settings import RecordSettings, stored
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.catalog import Catalog, add_places, read_catalog
from ecgflow.results.output.change import retrying
from ecgflow.results.output.claims import Claim
from ecgflow.results.output.ownership import changed_by_hand, refuse
from ecgflow.results.output.placing import Placing, clash_of, place_claims
from ecgflow.results.output.redo_errors import redo_errors
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import printable


@dataclass(frozen=True)
class Plan:
    """What a run has to do. Its sources bear the ids and the settings that OUT has for them.

    Attributes:
        catalog: OUT when the plan was made.
        done: The sources that need no work.
        shards: The others, by shard. A `Failure` stands for one whose id is taken.
        forgotten: The URLs of the sources that are left out, because their records were forgotten.
        n_moved: How many of the sources are records that OUT had at another place.
        warnings: A sentence for each damaged file that was found in OUT, and for settings that it loses.
    """

    catalog: Catalog
    done: list[Source]
    shards: dict[str, list[Source | Failure]]
    forgotten: set[str] = field(default_factory=set)
    n_moved: int = 0
    warnings: Sequence[str] = ()

    @property
    def to_do(self) -> list[Source | Failure]:
        """The sources of all `shards`."""
        return [item for items in self.shards.values() for item in items]


@dataclass(frozen=True)
class Placement:
    """Where a source goes in OUT: its `shard`, its `record_id`, and a `clash` of its id or its settings."""

    shard: str
    record_id: str
    clash: Failure | None


def plan_work(workspace: Workspace, sources: Sequence[Source], dry_run: bool = False) -> Plan:
    """New, changed and failed records are to do. A dry run writes nothing.

    Raises:
        UsageError: OUT was made in another way, or a user's files lie where the run would write.
    """
    claims = list(map(Claim.of, sources))
    catalog, placing = retrying(
        workspace.folder, "_index", partial(_claim_places, workspace, claims, dry_run)
    )
    warnings: list[str] = []
    if not dry_run:
        failed = redo_errors(catalog.records).keys() | {place.source for place in placing.places}
        mended = [each.url for each in sources if each.url in failed and catalog.is_done(each)]
        catalog, warnings = settle(catalog, mended)
    index = catalog.index
    plan = Plan(catalog, [], {}, set(), placing.n_moved, [*placing.warnings, *warnings])
    for source, claim in zip(sources, claims, strict=True):
        place = index.by_source.get(claim.source)
        if place is None or claim.source in placing.forgotten:
            plan.forgotten.add(claim.source)
            continue
        named = source
        if (source.record_id, stored(source.settings)) != (place.record_id, place.settings):
            named = replace(
                source, record_id=place.record_id, settings=RecordSettings.from_json(place.settings)
            )
        if catalog.is_done(source):
            plan.done.append(named)
        else:
            plan.shards.setdefault(place.shard, []).append(clash_of(index, claim) or named)
    return plan


def _claim_places(workspace: Workspace, claims: Sequence[Claim], dry_run: bool) -> tuple[Catalog, Placing]:
    catalog = read_catalog(workspace)
    catalog.refuse_foreign_files()
    if catalog.records["corrections"].null_count < catalog.records.num_rows:
        raise UsageError(
            f"{printable(workspace.folder.url)} holds a reviewer's corrections, which a run would lose. Run "
            "into the folder that it was made from, and then repeat `ecgflow episodes --review`"
        )
    placing = place_claims(catalog, claims)
    planned = replace(catalog, index=catalog.index.extended(placing.places))
    _refuse_changed_extras(planned, [claim.known for claim in claims if isinstance(claim.known, Source)])
    return planned if dry_run else add_places(catalog, placing.places), placing


def _refuse_changed_extras(catalog: Catalog, sources: Sequence[Source]) -> None:
    """Saved files that a user has edited are theirs, so a record that is to do cannot save its own there."""
    workspace = catalog.workspace

    def changed(source: Source) -> list[str]:
        place = catalog.index.by_source[source.url]
        paths = [
            path for path in workspace.extras.paths(place.record_id, place.source) if path in catalog.extras
        ]
        return changed_by_hand(workspace.folder, paths, catalog.saved(place))

    if workspace.extras.folders and catalog.extras:
        to_do = (
            each for each in sources if each.url in catalog.index.by_source and not catalog.is_done(each)
        )
        refuse([url for urls in ahead(changed, to_do) for url in urls])


def place_records(claims: Sequence[Claim], workspace: Workspace) -> list[tuple[str, Placement | None]]:
    """Each source with its place, or None if it is forgotten.

    This is for a user's pipeline, which meets OUT only when its blocks are stored.
    """
    claims = sorted(claims, key=lambda claim: claim.source)
    catalog, placing = retrying(workspace.folder, "_index", partial(_claim_places, workspace, claims, False))
    index = settle(catalog)[0].index

    def placement(claim: Claim) -> Placement | None:
        place = None if claim.source in placing.forgotten else index.by_source.get(claim.source)
        if place and isinstance(claim.known, Record) and place.settings != stored(claim.settings):
            error = (
                f"{claim.source} has settings from a manifest in this output folder, and was read without "
                "them: give MatchRecords the manifest, or put SkipFinished after it"
            )
            return Placement(place.shard, place.record_id, Failure(place.record_id, claim.source, error))
        return Placement(place.shard, place.record_id, clash_of(index, claim)) if place else None

    return [(claim.source, placement(claim)) for claim in claims]


def placed(record: Record | Failure, placement: Placement) -> Record | Failure:
    """`record` under the id of its `placement`."""
    if record.record_id == placement.record_id and (isinstance(record, Failure) or not placement.clash):
        return record
    return placement.clash or replace(record, record_id=placement.record_id)
