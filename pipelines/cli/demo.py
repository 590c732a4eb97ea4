"""Simulate a small study, run it, and show the ST episodes found beside those put in, and its endpoints."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.report import print_report
from ecgflow.pipelines.cli.run import run_and_report
from ecgflow.pipelines.cli.summarise import print_study
from ecgflow.pipelines.cli.terminal import say
from ecgflow.pipelines.cli.text_table import print_table
from ecgflow.storage.urls import join, normalise

if TYPE_CHECKING:
    from ecgflow.model.episode import Episode
    from ecgflow.results.output.reader import Tables
    from ecgflow.simulator.holter import SimulatedRecord
    from ecgflow.study import StudySummary

_N_PATIENTS, _HOURS = 2, 2.0
_ENDPOINTS = {  # By heading: the column, and what it is divided by.
    "hours": ("analysable_h", 1),
    "events": ("n_events", 1),
    "burden min": ("st_burden_s", 60),
    "1×1×1 events": ("n_events_1x1x1", 1),
    "1×1×1 min": ("st_burden_1x1x1_s", 60),
    "symptomatic": ("n_symptomatic", 1),
    "silent": ("n_silent", 1),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "out",
        nargs="?",
        default="ecgflow-demo",
        type=options.location,
        metavar="OUT",
        help="where the archive, the tables, the report and the summary go (default: ecgflow-demo)",
    )
    options.add_runner_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.pipelines.job import Job
    from ecgflow.report.write import check_report_folder, write_report
    from ecgflow.results.output.reader import open_tables
    from ecgflow.simulator.study import write_study
    from ecgflow.study import folders_of, summarise

    runner, out = options.runner_from(args), normalise(args.out)
    archive, summary_folder = join(out, "archive"), join(out, "summary")
    job = Job((archive,), out)
    job.plan([], dry_run=True)  # refuses a folder that is in use, before anything is written
    check_report_folder(job.workspace.folder)
    folders_of(out, summary_folder, job.storage)
    say(f"Simulating {_N_PATIENTS} patients at two visits, for {_HOURS:g} hours each, in {archive}")
    study = write_study(out, _N_PATIENTS, _HOURS)
    status = run_and_report(job, runner)
    _print_comparison(study.records, open_tables(out))
    print_report(write_report(out))
    summary = summarise(out, summary_folder, manifest=study.manifest, diary=study.diary)
    _print_endpoints(summary)
    print_study(summary)
    return status


def _print_endpoints(summary: StudySummary) -> None:
    def cell(value: float | None, divisor: int) -> str:
        return "-" if value is None else str(value) if isinstance(value, int) else f"{value / divisor:.1f}"

    names = ["record_id", *summary.own_columns]
    rows = [
        [*(row[name] or "-" for name in names), *(cell(row[name], by) for name, by in _ENDPOINTS.values())]
        for row in summary.endpoints.to_pylist()
    ]
    title = "Endpoints, with manifest.csv and diary.csv"
    print_table(title, ["record", *summary.own_columns, *_ENDPOINTS], rows, n_text=len(names))
    print()


def _print_comparison(records: dict[str, SimulatedRecord], tables: Tables) -> None:
    from ecgflow.evaluation.episodes import episodes_of
    from ecgflow.evaluation.scores import Score, score_record

    rows, total = [], Score()
    for name, record in records.items():
        beats, episodes = tables.read("beats", name), tables.read("episodes", name)
        total += score_record(record.labels, beats, episodes, record.fs_hz)
        for episode, *sides in _side_by_side(record, episodes_of(episodes)):
            rows.append([name, record.lead_names[episode.lead], *sides])
    header = ["record", "lead", "put in", "found"]
    print_table("ST episodes: clock time, peak deviation and kind", header, rows, n_text=len(header))

    assert total.beats and total.episodes
    qrs, score = total.beats.qrs, total.episodes
    print(f"\nBeats: {qrs.tp:,} of {qrs.tp + qrs.fn:,} found, {qrs.fp:,} false.")
    say(
        f"Episodes other than axis shifts: {score.n_found} of {score.n_labelled} found "
        f"({score.n_large_found} of the {score.n_large} of 150 µV or more), "
        f"{score.n_detected - score.n_matching} false."
    )


def _side_by_side(record: SimulatedRecord, found: Sequence[Episode]) -> Iterator[tuple[Episode, str, str]]:
    """Each true episode with the detections that overlap it, and then the detections that overlap none."""
    from ecgflow.evaluation.episodes import overlapping
    from ecgflow.report.clock import Clock

    clock = Clock(start_time=record.scenario.start.time())

    def describe(episode: Episode) -> str:
        times = f"{clock.time(episode.onset_s)}-{clock.time(episode.end_s)}"
        return f"{times} {episode.peak_deviation_uv:+4.0f} µV {episode.kind}"

    for true in record.episodes:
        for text in [describe(episode) for episode in overlapping(true, found)] or ["-"]:
            yield true, describe(true), text
    yield from ((each, "-", describe(each)) for each in found if not overlapping(each, record.episodes))
