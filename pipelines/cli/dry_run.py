"""`ecgflow run --dry-run`: what a run would do, without computing. It writes nothing."""

from collections import Counter

from ecgflow.model.record import Failure
from ecgflow.pipelines.cli.summary import counted, hours, print_forgotten, print_not_read
from ecgflow.pipelines.cli.terminal import say
from ecgflow.pipelines.job import Job
from ecgflow.results.output.failures import record_or_failure
from ecgflow.storage.overlap import ahead

_WIDEST_ID = 40
_DONE, _TO_DO, _UNREADABLE = "done", "to do", "will fail"


def print_plan(job: Job) -> None:
    """A line for each record, and the totals."""
    matches = job.search()
    plan = job.plan(matches.sources, dry_run=True)
    done = {source.record_id for source in plan.done}
    items = sorted([*plan.done, *plan.to_do], key=lambda item: item.record_id)
    width = min(max(len("record"), *(len(item.record_id) for item in items), 0), _WIDEST_ID)
    numbers: Counter[str] = Counter()
    seconds = {_DONE: 0.0, _TO_DO: 0.0}
    say(f"{'record':<{width}}  {'state':<9}  {'hours':>7}  {'Hz':>6}  leads")
    for record in ahead(lambda item: record_or_failure(item, job.storage, job.config), items):
        if isinstance(record, Failure):
            numbers[_UNREADABLE] += 1
            say(f"{record.record_id:<{width}}  {_UNREADABLE}  {record.error}")
            continue
        state = _DONE if record.record_id in done else _TO_DO
        numbers[state] += 1
        seconds[state] += record.duration_s
        leads = ", ".join(lead.name for lead in record.leads)
        size = f"{hours(record.duration_s):>7}  {record.fs_hz:>6g}"
        say(f"{record.record_id:<{width}}  {state:<9}  {size}  {leads}")
    print_forgotten(len(plan.forgotten))
    print_not_read(matches.passed_over, matches.unreadable)
    say(
        f"{counted(len(items), 'record')}: {numbers[_TO_DO]:,} to do ({hours(seconds[_TO_DO])} hours), "
        f"{numbers[_DONE]:,} already done ({hours(seconds[_DONE])} hours), {numbers[_UNREADABLE]:,} will fail"
    )
