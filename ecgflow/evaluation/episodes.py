"""Episode-by-episode comparison after ANSI/AAMI EC57, in the same lead and direction."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import pyarrow as pa

from ecgflow.evaluation.counts import Additive, share
from ecgflow.model.episode import Episode

LARGE_UV = 150.0
"""An episode that peaks just at the 100 µV threshold is found or missed by chance; one this large is not."""


@dataclass(frozen=True)
class EpisodeScore(Additive):
    """Axis shifts count on neither side, so one that is reported as an episode is a false detection."""

    n_labelled: int = 0
    n_found: int = 0
    n_large: int = 0
    n_large_found: int = 0
    n_detected: int = 0
    n_matching: int = 0

    @property
    def sensitivity(self) -> float | None:
        return share(self.n_found, self.n_labelled)

    @property
    def large_sensitivity(self) -> float | None:
        return share(self.n_large_found, self.n_large)

    @property
    def predictivity(self) -> float | None:
        return share(self.n_matching, self.n_detected)


def episodes_of(table: pa.Table) -> list[Episode]:
    """The rows of one record's `episodes`."""
    return [Episode(**row) for row in table.select([item.name for item in fields(Episode)]).to_pylist()]


def overlapping(episode: Episode, others: Sequence[Episode]) -> list[Episode]:
    """Those of `others` that share time with `episode`, in its lead and direction, by onset."""
    alike = (other for other in others if (other.lead, other.direction) == (episode.lead, episode.direction))
    shared = (other for other in alike if other.onset_s <= episode.end_s and other.end_s >= episode.onset_s)
    return sorted(shared, key=lambda other: other.onset_s)


def is_covered(episode: Episode, others: Sequence[Episode]) -> bool:
    """Whether `others` together cover half of `episode`, or its extremum."""
    covered_s, reached_s = 0.0, episode.onset_s
    for other in overlapping(episode, others):
        if other.onset_s <= episode.peak_s <= other.end_s:
            return True
        stop_s = min(other.end_s, episode.end_s)
        covered_s += max(stop_s - max(other.onset_s, reached_s), 0.0)
        reached_s = max(reached_s, stop_s)
    return covered_s > 0 and covered_s >= (episode.end_s - episode.onset_s) / 2


def score_episodes(labelled: Sequence[Episode], detected: Sequence[Episode]) -> EpisodeScore:
    """Score one record's episodes."""
    labelled = [episode for episode in labelled if not episode.is_axis_shift]
    detected = [episode for episode in detected if not episode.is_axis_shift]
    large = [episode for episode in labelled if abs(episode.peak_deviation_uv) >= LARGE_UV]
    return EpisodeScore(
        n_labelled=len(labelled),
        n_found=sum(is_covered(episode, detected) for episode in labelled),
        n_large=len(large),
        n_large_found=sum(is_covered(episode, detected) for episode in large),
        n_detected=len(detected),
        n_matching=sum(is_covered(episode, labelled) for episode in detected),
    )
