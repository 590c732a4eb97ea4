"""Scoring a finished run against reference labels."""

from collections.abc import Iterable, Iterator

import apache_beam as beam

from ecgflow.evaluation.run_scores import LabelFiles, RecordScore, score_run_record
from ecgflow.evaluation.score_tables import score_tables, write_scores
from ecgflow.output.reader import open_tables
from ecgflow.storage.urls import Location, normalise


@beam.typehints.with_input_types(str)
@beam.typehints.with_output_types(RecordScore)
class ScoreRecords(beam.PTransform):
    """Turns the id of a record in the tables at `output` into its score against its labels."""

    def __init__(self, output: Location, files: LabelFiles | None = None) -> None:
        super().__init__()
        self._output, self._files = normalise(output), files or LabelFiles()

    def expand(self, record_ids: beam.PCollection) -> beam.PCollection:
        return record_ids | "Score" >> beam.ParDo(_ScoreFn(self._output, self._files))


@beam.typehints.with_input_types(RecordScore)
class WriteScores(beam.PTransform):
    """Writes the scores and their totals as Parquet files in `folder`. See `score_tables`."""

    def __init__(self, folder: Location, *, all_episodes: bool = False) -> None:
        super().__init__()
        self._folder, self._all_episodes = normalise(folder), all_episodes

    def expand(self, scores: beam.PCollection) -> beam.PCollection:
        gathered = scores | beam.WithKeys(0) | beam.GroupByKey() | beam.Values()
        return gathered | "Write" >> beam.Map(_write, self._folder, self._all_episodes)


class _ScoreFn(beam.DoFn):
    def __init__(self, output: str, files: LabelFiles) -> None:
        super().__init__()
        self._output, self._files = output, files

    def setup(self) -> None:
        self._tables = open_tables(self._output)

    def process(self, record_id: str) -> Iterator[RecordScore]:
        yield score_run_record(self._tables, record_id, self._files)


def _write(scores: Iterable[RecordScore], folder: str, all_episodes: bool) -> str:
    write_scores(score_tables(scores, all_episodes=all_episodes), folder)
    return folder
