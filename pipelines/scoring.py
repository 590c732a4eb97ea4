"""The pipeline behind `ecgflow evaluate labels`."""

from dataclasses import replace

import apache_beam as beam
import pyarrow as pa

from ecgflow.errors import UsageError
from ecgflow.evaluation.run_scores import LabelFiles
from ecgflow.evaluation.score_tables import read_scores
from ecgflow.pipelines.runners import Runner
from ecgflow.results.output.reader import open_tables
from ecgflow.transforms.score import ScoreRecords, WriteScores


def score_run(
    output: str, folder: str, files: LabelFiles, runner: Runner, *, all_episodes: bool = False
) -> dict[str, pa.Table]:
    """Score every record of the run at `output`, and return the tables that this writes to `folder`."""
    storage = replace(files.storage, anonymous=False)  # only the archive may be a public bucket
    record_ids = open_tables(output, storage).records["record_id"].to_pylist()
    if not record_ids:
        raise UsageError(f"{output} holds no finished record to score.")
    score, write = (
        ScoreRecords(output, files),
        WriteScores(folder, all_episodes=all_episodes, storage=storage),
    )
    with runner.started(folder) as started:
        started.run(lambda pipeline: pipeline | beam.Create(record_ids) | score | write)
    return read_scores(folder, storage)
