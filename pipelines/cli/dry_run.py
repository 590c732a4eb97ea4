"""`ecgflow run --dry-run`: what a run would do, without computing. It writes nothing to OUT."""

from collections import Counter

from ecgflow.model.record import Failure
from ecgflow.pipelines.cli.summary import counted, hours, print_forgotten, print_not_read
from ecgflow.pipelines.cli.terminal import say
from ecgflow.pipelines.job import Job
from ecgflow.reading.archive.source import Source
from ecgflow.reading.new_manifest import NewManifest, cells_of
from ecgflow.results.output.failures import record_or_failure
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import printable

_WIDEST_ID = 40
_DONE, _TO_DO, _UNREADABLE = "done", "to do", "will fail"


def print_plan(job: Job, new_manifest: str | None = None) -> None:
    """A line for each record, and the totals. A manifest of them is written to `new_manifest`, if given."""
    manifest = NewManifest(new_manifest, job.workspace.folder.storage) if new_manifest else None
    matches = job.search()
    plan = job.plan(matches.sources, dry_run=True)
    done = {source.record_id for source in plan.done}
    items = sorted([*plan.done, *plan.to_do], key=lambda item: item.record_id)
    width = min(max(len("record"), *(len(item.record_id) for item in items), 0), _WIDEST_ID)
    numbers: Counter[str] = Counter()
    seconds = {_DONE: 0.0, _TO_DO: 0.0}
    say(f"{'record':<{width}}  {'state':<9}  {'hours':>7}  {'Hz':>6}  leads")
    records = ahead(lambda item: record_or_failure(item, job.storage, job.config), items)
    for item, record in zip(items, records, strict=True):
        if isinstance(record, Failure):
            numbers[_UNREADABLE] += 1
            say(f"{record.record_id:<{width}}  {_UNREADABLE}  {record.error}")
        else:
            state = _DONE if record.record_id in done else _TO_DO
            numbers[state] += 1
            seconds[state] += record.duration_s
            leads = ", ".join(lead.name for lead in record.leads)
            size = f"{hours(record.duration_s):>7}  {record.fs_hz:>6g}"
            say(f"{record.record_id:<{width}}  {state:<9}  {size}  {leads}")
        if isinstance(item, Source) and (cells := cells_of(item.settings)):
            say(f"{'':<{width}}  settings: {'; '.join(f'{name} {cell}' for name, cell in cells.items())}")
        if manifest and isinstance(item, Source):
            manifest.add(item, record)
    print_forgotten(len(plan.forgotten))
    print_not_read(matches.passed_over, matches.unreadable)
    for warning in matches.warnings:
        say(f"warning: {warning}")
    say(
        f"{counted(len(items), 'record')}: {numbers[_TO_DO]:,} to do ({hours(seconds[_TO_DO])} hours), "
        f"{numbers[_DONE]:,} already done ({hours(seconds[_DONE])} hours), {numbers[_UNREADABLE]:,} will fail"
    )
    if manifest:
        say(f"A manifest to start from is in {printable(manifest.write())}")
