"""Score the tables of a finished `ecgflow run` against the WFDB labels of its records."""

import argparse

from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.evaluate_display import print_scores
from ecgflow.pipelines.cli.run import SOME_FAILED
from ecgflow.pipelines.cli.terminal import complain, say
from ecgflow.storage.urls import join, normalise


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
        help="extension of the label files; may be repeated (default: atr, q1c, wave, a file a lead, "
        "and the first of stb, sta and stc)",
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
    if not (errors or any(table.num_rows for name, table in tables.items() if name != "unscored")):
        place = f"in {files.folder}" if files.folder else "beside its source"
        raise UsageError(f"No record of {out} has labels {place}. See --labels and --annotator.")
    print_scores(tables)
    print()
    say(f"Scores are in {folder}.")
    if len(unscored) > len(errors):
        say(f"Records without labels, left out: {len(unscored) - len(errors)}.")
    for row in errors:
        complain(f"Not scored, and not in the totals: {row['record_id']!r}. {row['error']}")
    return SOME_FAILED if errors else 0
