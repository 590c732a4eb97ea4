"""Scoring a finished run against reference labels."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import apache_beam as beam

from ecgflow.evaluation.run_scores import LabelFiles, RecordScore, score_run_record
from ecgflow.evaluation.score_tables import check_score_folder, score_tables, write_scores
from ecgflow.results.output.reader import open_tables
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise
from ecgflow.transforms.s3_options import with_s3_options


@beam.typehints.with_input_types(str)
@beam.typehints.with_output_types(RecordScore)
class ScoreRecords(beam.PTransform):
    """Turns the id of a record into its `RecordScore`: its tables against its labels.

    Args:
        output: The `--output` of a finished run, as a path or a URL.
        files: Where the labels lie, and the storage for them and for `output`. By default they lie beside
            each record's source.
    """

    def __init__(self, output: Location, files: LabelFiles | None = None) -> None:
        super().__init__()
        self._output, self._files = normalise(output), files or LabelFiles()

    def expand(self, record_ids: beam.PCollection) -> beam.PCollection:
        storage = with_s3_options(self._files.storage, record_ids.pipeline.options)
        return record_ids | "Score" >> beam.ParDo(
            _ScoreFn(self._output, replace(self._files, storage=storage))
        )


@beam.typehints.with_input_types(RecordScore)
class WriteScores(beam.PTransform):
    """Writes the records' scores and their totals, as a Parquet file for each score table.

    Args:
        folder: Where to write, as a path or a URL.
        all_episodes: Whether to score ST episodes also in folders where no record has one labelled.
        storage: How to reach `folder`.
    """

    def __init__(
        self, folder: Location, *, all_episodes: bool = False, storage: Storage | None = None
    ) -> None:
        super().__init__()
        self._folder, self._all_episodes, self._storage = (
            normalise(folder),
            all_episodes,
            storage or Storage(),
        )

    def expand(self, scores: beam.PCollection) -> beam.PCollection:
        storage = with_s3_options(self._storage, scores.pipeline.options)
        check_score_folder(self._folder, storage)
        gathered = scores | beam.WithKeys(0) | beam.GroupByKey() | beam.Values()
        return gathered | "Write" >> beam.Map(_write, self._folder, self._all_episodes, storage)


class _ScoreFn(beam.DoFn):
    def __init__(self, output: str, files: LabelFiles) -> None:
        super().__init__()
        self._output, self._files = output, files

    def setup(self) -> None:
        self._tables = open_tables(self._output, replace(self._files.storage, anonymous=False))

    def process(self, record_id: str) -> Iterator[RecordScore]:
        yield score_run_record(self._tables, record_id, self._files)


def _write(scores: Iterable[RecordScore], folder: str, all_episodes: bool, storage: Storage) -> str:
    write_scores(score_tables(scores, all_episodes=all_episodes), folder, storage)
    return folder
