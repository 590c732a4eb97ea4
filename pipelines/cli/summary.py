"""What a job prints at its end, on standard output."""

from collections.abc import Mapping, Sequence

import pyarrow.compute as pc

from ecgflow.model.record import Failure
from ecgflow.pipelines.cli.terminal import say
from ecgflow.pipelines.job import Summary
from ecgflow.reading.archive.match import how_to_include
from ecgflow.storage.urls import printable

_FAILURES_SHOWN = 10
_EXTENSIONS_SHOWN = 20


def print_summary(summary: Summary, out: str, elapsed_s: float) -> None:
    """What a job did, and everything about it that needs the user's attention."""

    ids = summary.records["record_id"].combine_chunks()
    originals = summary.records.filter(pc.invert(pc.is_in(summary.records["duplicate_of"], ids)))

    def total(column: str) -> int:
        return round(pc.sum(originals[column], min_count=0).as_py())

    failures, kept = summary.failures, set(summary.kept)
    n_warned = sum(map(bool, summary.records["warnings"].to_pylist()))
    say(
        f"{counted(summary.records.num_rows, 'record')}: {summary.n_done:,} done, "
        f"{summary.n_skipped:,} already done, {len(failures):,} failed, in {elapsed_s:.1f} s"
    )
    beats, episodes = counted(total("n_beats"), "beat"), counted(total("n_episodes"), "ST episode")
    say(f"{hours(total('duration_s'))} recorded hours, {beats}, {episodes}")
    for failure in failures[:_FAILURES_SHOWN]:
        remark = " (its earlier rows are kept)" if failure.record_id in kept else ""
        name = "" if failure.record_id == failure.source else f"{failure.record_id}: "
        say(f"failed: {name}{failure.error}{remark}")
    if len(failures) > _FAILURES_SHOWN:
        say(f"and {len(failures) - _FAILURES_SHOWN:,} more: see the column records.error")
    if kept:
        say(f"{counted(len(kept), 'record')} kept earlier rows after a failed redo: see records.warnings")
    if summary.n_moved:
        say(f"{counted(summary.n_moved, 'record')} found at a new place, under the same id")
    if n_copies := pc.count(summary.records["duplicate_of"]).as_py():
        say(f"{counted(n_copies, 'duplicate')} of other records, counted once: see records.duplicate_of")
    print_forgotten(summary.n_forgotten)
    print_not_read(summary.passed_over, summary.unreadable)
    if summary.n_outdated:
        say(
            f"{counted(summary.n_outdated, 'record')} outdated: earlier methods made them (see "
            "records.methods_version), and `ecgflow run --redo-outdated` computes them again"
        )
    if n_warned:
        say(f"{counted(n_warned, 'record')} with warnings: see the column records.warnings")
    for warning in summary.warnings:
        say(f"warning: {warning}")
    say(f"Tables are in {printable(out)}")


def print_forgotten(n_sources: int) -> None:
    """How many recordings in INPUT are left out for good."""
    if n_sources:
        say(f"{counted(n_sources, 'recording')} left out as forgotten: see `ecgflow forget --allow-again`")


def print_not_read(passed_over: Mapping[str, int], unreadable: Sequence[Failure]) -> None:
    """What INPUT holds beside records: files by extension, and folders that could not be searched."""
    for failure in unreadable[:_FAILURES_SHOWN]:
        say(f"not searched: {failure.error}")
    if unreadable:
        say(f"{counted(len(unreadable), 'unreadable folder')}: any records there are missing from this run")
    if passed_over:
        kinds = [
            f"{number:,} {extension or 'without extension'}" for extension, number in passed_over.items()
        ]
        rest = ", ..." if len(kinds) > _EXTENSIONS_SHOWN else ""
        files = counted(sum(passed_over.values()), "file")
        say(f"{files} passed over: {', '.join(kinds[:_EXTENSIONS_SHOWN])}{rest}")
    if advice := how_to_include(passed_over):
        say(advice)


def hours(seconds: float) -> str:
    """A duration as a number of hours."""
    return f"{seconds / 3600:,.{1 if seconds >= 3600 else 3}f}"


def counted(number: int, noun: str) -> str:
    """Such as `1 record` or `1,200 records`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
