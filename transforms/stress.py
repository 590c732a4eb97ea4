"""The steps of the noise stress test."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import apache_beam as beam

from ecgflow.evaluation.chains import Chain
from ecgflow.evaluation.stress import Excerpt, StressScore, Trial, add_noise, read_excerpt, score_chains
from ecgflow.evaluation.stress_table import stress_table, write_stress_table
from ecgflow.model.record import Failure
from ecgflow.storage.files import Storage


@beam.typehints.with_input_types(Trial)
@beam.typehints.with_output_types(Excerpt | Failure)
@dataclass
class ReadExcerpts(beam.PTransform):
    """Reads the same stretch of each trial's record."""

    start_s: float
    duration_s: float
    storage: Storage = field(default_factory=Storage)

    def expand(self, trials: beam.PCollection) -> beam.PCollection:
        return trials | beam.Map(read_excerpt, self.start_s, self.duration_s, self.storage)


@beam.typehints.with_input_types(Excerpt | Failure)
@beam.typehints.with_output_types(Excerpt | Failure)
class AddNoise(beam.PTransform):
    """Adds to each excerpt the noise of its trial."""

    def expand(self, excerpts: beam.PCollection) -> beam.PCollection:
        return excerpts | beam.Map(add_noise)


@beam.typehints.with_input_types(Excerpt | Failure)
@beam.typehints.with_output_types(StressScore | Failure)
@dataclass
class ScoreChains(beam.PTransform):
    """Cleans each excerpt with each of the named chains, and scores the results lead by lead."""

    chains: Mapping[str, Chain]

    def expand(self, excerpts: beam.PCollection) -> beam.PCollection:
        return excerpts | beam.FlatMap(score_chains, self.chains)


@beam.typehints.with_input_types(StressScore | Failure)
@dataclass
class WriteStressTable(beam.PTransform):
    """Writes all scores as one Parquet file in `folder`."""

    folder: str
    storage: Storage = field(default_factory=Storage)

    def expand(self, scores: beam.PCollection) -> beam.PCollection:
        gathered = scores | beam.WithKeys(0) | beam.GroupByKey() | beam.Values()
        return gathered | beam.Map(_write, self.folder, self.storage)


def _write(scores: Iterable[StressScore | Failure], folder: str, storage: Storage) -> str:
    write_stress_table(stress_table(scores), folder, storage)
    return folder
