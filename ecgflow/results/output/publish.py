"""Finishing a shard: from stored blocks to one file in each table."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from ecgflow.errors import visible
from ecgflow.model.record import Failure, Record
from ecgflow.reading.formats.contents import missing_samples
from ecgflow.results.output.assemble import Step, assemble_record, joined_rows, short_rows
from ecgflow.results.output.change import CollisionError, retrying
from ecgflow.results.output.failures import explain
from ecgflow.results.output.folder import digest
from ecgflow.results.output.forgotten import forgotten_sources
from ecgflow.results.output.members import Member
from ecgflow.results.output.ownership import changed_by_hand
from ecgflow.results.output.redo_errors import own_warnings
from ecgflow.results.output.result import StoredBlock
from ecgflow.results.output.rewrite import NewFiles, rewrite_records, rewriting
from ecgflow.results.output.seen import SeenShard
from ecgflow.results.output.shard import Basis, Shard
from ecgflow.results.output.work import FILES_AHEAD, LostWorkError, WorkFile, Workspace, covering, in_order
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import printable

_log = logging.getLogger(__name__)

BLOCKS_MISSING = "some of its blocks were dropped, or removed from _work, before its tables were written"


@dataclass(frozen=True)
class _Complete:
    """A record whose blocks are all there: in `files`, or else packed in `block`."""

    record: Record
    files: Sequence[WorkFile] = ()
    block: bytes = b""


class _BadRecordError(Exception):
    def __init__(self, record: Record, error: str) -> None:
        self.record, self.error = record, error


def finish_shard(workspace: Workspace, name: str, members: Sequence[Member]) -> None:
    """Publish `members` in the shard `name`, and clear their work. Safe to repeat, and to run twice at once.

    Each member has the id that OUT has for it. A record that failed keeps the rows that it has from an
    earlier run, and gets a warning. The shard's other records stay as they are.
    """
    records = [member.record for member in members]
    in_memory = {member.source: member.block for member in members if member.block}
    while True:
        try:
            files = retrying(workspace.folder, name, partial(_publish, workspace, name, records, in_memory))
        except _BadRecordError as bad:
            # Some of its rows are in the new files already, so those are begun again.
            failure = Failure(bad.record.record_id, bad.record.source, bad.error)
            records = [failure if each is bad.record else each for each in records]
        else:
            return workspace.clear({source: files[source] for source in files.keys() - in_memory.keys()})


def _publish(
    workspace: Workspace, name: str, records: Sequence[Record | Failure], in_memory: Mapping[str, bytes]
) -> dict[str, list[WorkFile]]:
    """Returns the working files that were found, by source."""
    # Blocks first: another run publishes before it clears, so they or its rows will be seen.
    stored = [each for each in records if isinstance(each, Record) and each.source not in in_memory]
    files: dict[str, list[WorkFile]] = {record.source: [] for record in records}
    files |= zip([record.source for record in stored], ahead(workspace.files_of, stored), strict=True)
    seen = SeenShard.to_change(workspace.folder, name)
    # Tombstones last: `forget` changes the shard after it has written one, so it or a collision will be seen.
    forgotten = forgotten_sources(workspace.folder)
    complete, failures = [], []
    for record in (each for each in records if digest(each.source) not in forgotten):
        if isinstance(record, Failure):
            failures.append(record)
        elif objection := _objection(workspace, seen.shard, record):
            failures.append(Failure(record.record_id, record.source, objection))
        elif record.source in in_memory:
            complete.append(_Complete(record, block=in_memory[record.source]))
        elif chain := covering(files[record.source]):
            complete.append(_Complete(record, chain))
        elif error := workspace.first_error(files[record.source]):
            failures.append(Failure(record.record_id, record.source, error))
        elif not _has_results_of(seen.shard, record):
            failures.append(Failure(record.record_id, record.source, BLOCKS_MISSING))
    kept = seen.shard.with_failures(failures)
    if complete or (failures and (seen.shard.is_restored or not seen.shard.is_settled)):
        ids = {entry.record.record_id for entry in complete}
        with rewriting(seen, workspace.provenance, ids) as new_files:
            new_files.carry_over(ids)
            results = _build(workspace, complete, new_files)
            new_files.commit(replace(kept.without(ids), origin=""), results)
        for warning in new_files.warnings:
            _log.warning("%s", visible(warning))
    elif not kept.rows.equals(seen.shard.rows):
        rewrite_records(seen, workspace.provenance, kept)
    return files


def _has_results_of(shard: Shard, record: Record) -> bool:
    basis = shard.bases.get(record.record_id)
    return basis is not None and replace(basis, content=record.content, n_values=record.n_values) == Basis.of(
        record
    )


def _objection(workspace: Workspace, shard: Shard, record: Record) -> str | None:
    """Why the results of `record` must not replace what OUT has of it."""
    paths = workspace.extras.paths(record.record_id, record.source)
    if changed := changed_by_hand(workspace.folder, paths, (shard.saved or {}).get(record.record_id, {})):
        return f"{printable(changed[0])} was not written by ecgflow, or has been changed since: move it away."
    if record.record_id not in shard.bases:
        return None
    (old,), n_values = shard.row(record.record_id).to_pylist(), shard.bases[record.record_id].n_values
    lack = missing_samples(record.warnings)
    is_less = record.n_values < n_values if n_values else record.duration_s < old["duration_s"]
    if shard.bases[record.record_id].fingerprint == record.fingerprint:  # only its settings have changed
        return None
    if lack and (is_less or not missing_samples(own_warnings(old["warnings"]))):
        cause = lack
    elif is_less and not record.states_length:
        cause = "it holds fewer samples than before, and its header does not say how many it should"
    else:
        return None
    return (
        f"{record.source} seems to be an incomplete copy: {cause}. Copy it again. If it is meant so, "
        "`ecgflow forget` the record, and allow it again."
    )


def _build(workspace: Workspace, entries: Sequence[_Complete], files: NewFiles) -> Shard:
    """Add the rows of `entries` to `files`. The result has their rows of `records`."""
    records = [Shard().rows]

    def emit(table: str, rows: pa.Table) -> None:
        if table == "records":
            records.append(rows)
        else:
            files.add(table, rows)

    contents = ahead(workspace.load, [file for entry in entries for file in entry.files], FILES_AHEAD)
    ready = _short_steps(workspace, [entry for entry in entries if entry.block])
    for entry in entries:
        record = entry.record
        save = partial(files.save, record.record_id)
        try:
            steps = ready.get(record.source) or joined_rows(record, workspace.rules, _blocks(entry, contents))
            assemble_record(workspace, record, steps, emit, save, files.flush)
        except LostWorkError as error:
            raise CollisionError from error
        except Exception as error:
            raise _BadRecordError(record, explain(error, record.source, "joining its blocks")) from error
    bases = {entry.record.record_id: Basis.of(entry.record) for entry in entries}
    return Shard(rows=pa.concat_tables(records), bases=bases)


def _short_steps(workspace: Workspace, entries: Sequence[_Complete]) -> dict[str, list[Step]]:
    """By source. If any record fails there are none: each is then joined alone, which shows the culprit."""
    try:
        blocks = [(entry.record, StoredBlock.unpacked(entry.block)) for entry in entries]
        steps = short_rows(blocks, workspace.rules)
    except Exception:
        return {}
    return {entry.record.source: own for entry, own in zip(entries, steps, strict=True)}


def _blocks(entry: _Complete, contents: Iterator[list[StoredBlock]]) -> Iterable[StoredBlock]:
    return [StoredBlock.unpacked(entry.block)] if entry.block else in_order(entry.files, contents)
