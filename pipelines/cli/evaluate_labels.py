"""Score the tables of a finished `ecgflow run` against the WFDB labels of its records."""

from __future__ import annotations

import argparse
import sys
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.run import SOME_FAILED
from ecgflow.pipelines.cli.text_table import print_table
from ecgflow.storage.urls import join, normalise

if TYPE_CHECKING:
    import pyarrow as pa

_MAIN_BOUNDARIES = {"qrs_onset": "QRS onset", "j_point": "J point", "t_end": "T end"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=options.location, metavar="OUT", help="the --output of the run")
    parser.add_argument(
        "--labels",
        type=options.location,
        metavar="DIR",
        help="a folder with the labels under each record's id (default: beside each source)",
    )
    parser.add_argument(
        "--annotator",
        action="append",
        default=[],
        metavar="EXT",
        help="extension of the label files; may be repeated (default: atr, q1c, wave and a file a lead)",
    )
    parser.add_argument(
        "--episodes", action="store_true", help="score episodes also in folders where none is labelled"
    )
    parser.add_argument(
        "--scores", type=options.location, metavar="DIR", help="where to write (default: OUT/evaluation)"
    )
    options.add_storage_arguments(parser)
    options.add_runner_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.evaluation.run_scores import LabelFiles
    from ecgflow.pipelines.scoring import score_run

    out = normalise(args.out)
    folder = normalise(args.scores or join(out, "evaluation"))
    annotators = tuple(extension.lstrip(".") for extension in args.annotator)
    files = LabelFiles(args.labels and normalise(args.labels), annotators, options.storage_from(args))
    tables = score_run(out, folder, files, options.runner_from(args), all_episodes=args.episodes)

    unscored = tables["unscored"].to_pylist()
    errors = [row for row in unscored if row["error"]]
    if not (errors or tables["beats"].num_rows or tables["boundaries"].num_rows):
        place = f"in {files.folder}" if files.folder else "beside its source"
        raise UsageError(f"No record of {out} has labels {place}. See --labels and --annotator.")
    _print_beats(tables["beats"])
    _print_boundaries(tables["boundaries"])
    _print_episodes(tables["episodes"])
    print(f"\nScores are in {folder}.")
    if len(unscored) > len(errors):
        print(f"Records without labels, left out: {len(unscored) - len(errors)}.")
    for row in errors:
        print(f"Not scored, and not in the totals: {row['record_id']!r}. {row['error']}", file=sys.stderr)
    return SOME_FAILED if errors else 0


def _print_beats(table: pa.Table) -> None:
    rows = []
    for record, types in _by_record(table, "beat_type"):
        qrs = types["qrs"]
        rates = [_percent(row[name]) for row in types.values() for name in ("sensitivity", "predictivity")]
        rows.append([record, *map(str, (qrs["tp"] + qrs["fn"], qrs["fn"], qrs["fp"])), *rates])
    header = [f"{name} {rate}" for name in ("QRS", "V", "S", "paced") for rate in ("Se", "+P")]
    if rows:
        print_table("Beats and their types, in %", ["record", "beats", "missed", "false", *header], rows)


def _print_boundaries(table: pa.Table) -> None:
    records = _by_record(table, "boundary")
    if not records:
        return
    rows = [[record, *(_mean_sd(found[name]) for name in _MAIN_BOUNDARIES)] for record, found in records]
    print_table(
        "Wave boundaries: mean ± SD of the error, in ms", ["record", *_MAIN_BOUNDARIES.values()], rows
    )
    totals = [
        [
            name,
            str(row["n_labelled"]),
            _percent(row["found"]),
            _mean_sd(row),
            _number(row["record_sd_ms"], ".1f"),
        ]
        for name, row in records[-1][1].items()
    ]
    header = ["boundary", "marked", "found %", "mean ± pooled SD", "mean of records' SDs"]
    print_table("All records together", header, totals)


def _print_episodes(table: pa.Table) -> None:
    pairs = (("n_found", "n_labelled"), ("n_large_found", "n_large"), ("n_matching", "n_detected"))
    rows = [
        [
            _name(row),
            *(f"{row[part]} of {row[whole]}" for part, whole in pairs),
            *(_percent(row[name]) for name in ("sensitivity", "predictivity")),
        ]
        for row in table.to_pylist()
    ]
    if rows:
        header = ["record", "found", "found, 150 µV or more", "detections that match", "Se %", "+P %"]
        print_table("ST episodes", header, rows)


def _by_record(table: pa.Table, key: str) -> list[tuple[str, dict[str, dict[str, Any]]]]:
    groups = [list(rows) for _, rows in groupby(table.to_pylist(), lambda row: row["record_id"])]
    return [(_name(rows[0]), {row[key]: row for row in rows}) for rows in groups]


def _name(row: dict[str, Any]) -> str:
    return "total" if row["record_id"] is None else str(row["record_id"])


def _mean_sd(row: dict[str, Any]) -> str:
    return "-" if row["mean_ms"] is None else f"{row['mean_ms']:+.1f} ± {_number(row['sd_ms'], '4.1f')}"


def _percent(share: float | None) -> str:
    return _number(None if share is None else 100 * share, ".2f")


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
