"""Episodes against labelled ones, by ANSI/AAMI EC57's rule: in each lead, and with the leads merged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from ecgflow.evaluation.counts import Agreement, share
from ecgflow.evaluation.coverage import Coverage
from ecgflow.evaluation.intervals import intersection, length_s, union
from ecgflow.model.arrays import Doubles
from ecgflow.model.episode import Episode

THRESHOLD_UV = 100.0
"""The default threshold of an episode. The Long-Term ST Database's protocol A labels smaller ones too."""
LARGE_UV = 150.0
"""An episode that peaks just at the threshold is found or missed by chance; one this large is not."""
T_SIZES_UV = (200.0, 300.0)
"""The same two sizes for a T episode."""
WHOLE_SHARE = 0.99
"""A labelled episode counts for sensitivity if its lead has samples for this share of it."""

_DAY_S = 86_400.0


@dataclass(frozen=True, kw_only=True)
class MergedScore(Agreement):
    """The fields of `Agreement`, and `signal_s`: the seconds in which some lead has samples, or 0."""

    signal_s: float = 0.0

    @property
    def false_per_day(self) -> float | None:
        """Detections that match no label, in 24 hours of signal. None where the coverage was not given."""
        return share(self.n_detected - self.n_matching, self.signal_s / _DAY_S)


@dataclass(frozen=True, kw_only=True)
class EpisodeScore(MergedScore):
    """Episodes compared in the same lead and direction. It has the fields of `MergedScore` too.

    Axis shifts count on neither side, so one that is reported as an episode is a false detection.

    Attributes:
        n_over_threshold, n_over_threshold_found: Labelled episodes that peak at 100 µV or more (T: 200).
        n_large, n_large_found: Those that peak at 150 µV or more (T: 300).
        n_cut: Labelled episodes that a gap cuts. They are not in `n_labelled`, but a detection may match one.
        n_peaks: Found episodes whose label gives a peak deviation.
        sum_peak_bias_uv, sum_peak_error_uv: Over those, the detected peak's size less the labelled one's,
            with its sign and without.
    """

    n_over_threshold: int = 0
    n_over_threshold_found: int = 0
    n_large: int = 0
    n_large_found: int = 0
    n_cut: int = 0
    n_peaks: int = 0
    sum_peak_bias_uv: float = 0.0
    sum_peak_error_uv: float = 0.0

    @property
    def over_threshold_sensitivity(self) -> float | None:
        """The share found of the episodes in `n_over_threshold`."""
        return share(self.n_over_threshold_found, self.n_over_threshold)

    @property
    def large_sensitivity(self) -> float | None:
        """The share found of the episodes in `n_large`."""
        return share(self.n_large_found, self.n_large)

    @property
    def peak_bias_uv(self) -> float | None:
        """By how much the detected peaks are larger than the labelled ones, on average."""
        return share(self.sum_peak_bias_uv, self.n_peaks)

    @property
    def peak_error_uv(self) -> float | None:
        """The mean absolute error of the peak deviation."""
        return share(self.sum_peak_error_uv, self.n_peaks)


def episodes_of(table: pa.Table) -> list[Episode]:
    """The rows of one record's `episodes` or `t_episodes`. Those without a kind are `transient`."""
    rows = table.select(
        [item.name for item in fields(Episode) if item.name in table.column_names]
    ).to_pylist()
    return [
        Episode(**{"kind": "transient"} | row | {"doubts": tuple(row.get("doubts") or ())}) for row in rows
    ]


def overlapping(episode: Episode, others: Sequence[Episode]) -> list[Episode]:
    """Those of `others` that share time with `episode`, in its lead and direction, by onset."""
    alike = (other for other in others if (other.lead, other.direction) == (episode.lead, episode.direction))
    shared = (other for other in alike if other.onset_s <= episode.end_s and other.end_s >= episode.onset_s)
    return sorted(shared, key=lambda other: other.onset_s)


def is_covered(episode: Episode, others: Sequence[Episode]) -> bool:
    """Whether `others`, in its lead and direction, together cover half of `episode` or its extremum."""
    return _group_is_covered([episode], _time_of(overlapping(episode, others)))


def is_whole(episode: Episode, coverage: Coverage) -> bool:
    """Whether there is signal for enough of a labelled episode that missing it counts."""
    return coverage.share(episode.lead, episode.onset_s, episode.end_s) >= WHOLE_SHARE


def score_episodes(
    labelled: Sequence[Episode],
    detected: Sequence[Episode],
    coverage: Coverage | None = None,
    sizes_uv: tuple[float, float] = (THRESHOLD_UV, LARGE_UV),
) -> EpisodeScore:
    """Score one record's episodes, each in its own lead and direction.

    Without `coverage`, every label counts and there is no rate a day. `sizes_uv` are the peaks from which a
    label counts in `n_over_threshold` and in `n_large`.
    """
    threshold_uv, large_uv = sizes_uv
    coverage = coverage or Coverage()
    labelled, detected = _without_shifts(labelled), _without_shifts(detected)
    whole = [episode for episode in labelled if is_whole(episode, coverage)]
    found = [episode for episode in whole if is_covered(episode, detected)]
    errors_uv = [
        max(abs(other.peak_deviation_uv) for other in overlapping(episode, detected))
        - abs(episode.peak_deviation_uv)
        for episode in found
        if not math.isnan(episode.peak_deviation_uv)
    ]
    seconds = np.zeros(3)
    for key in {(episode.lead, episode.direction) for episode in [*labelled, *detected]}:
        sides = (
            [each for each in side if (each.lead, each.direction) == key] for side in (labelled, detected)
        )
        seconds += _durations_s(*sides, recorded_s=coverage.recorded_s(key[0]))
    return EpisodeScore(
        n_labelled=len(whole),
        n_found=len(found),
        n_detected=len(detected),
        n_matching=sum(is_covered(episode, labelled) for episode in detected),
        labelled_s=float(seconds[0]),
        detected_s=float(seconds[1]),
        overlap_s=float(seconds[2]),
        signal_s=_signal_s(coverage),
        n_over_threshold=_count_from(whole, threshold_uv),
        n_over_threshold_found=_count_from(found, threshold_uv),
        n_large=_count_from(whole, large_uv),
        n_large_found=_count_from(found, large_uv),
        n_cut=len(labelled) - len(whole),
        n_peaks=len(errors_uv),
        sum_peak_bias_uv=float(sum(errors_uv)),
        sum_peak_error_uv=float(sum(map(abs, errors_uv))),
    )


def score_merged(
    labelled: Sequence[Episode], detected: Sequence[Episode], coverage: Coverage | None = None
) -> MergedScore:
    """Score one record's episodes as EC57 does: those that overlap, in any lead or direction, are one."""
    coverage = coverage or Coverage()
    labelled, detected = _without_shifts(labelled), _without_shifts(detected)
    whole = [group for group in _merged(labelled) if any(is_whole(each, coverage) for each in group)]
    groups = _merged(detected)
    true_s, found_s = _time_of(labelled), _time_of(detected)
    labelled_s, detected_s, overlap_s = _durations_s(labelled, detected, recorded_s=coverage.recorded_s())
    return MergedScore(
        n_labelled=len(whole),
        n_found=sum(_group_is_covered(group, found_s) for group in whole),
        n_detected=len(groups),
        n_matching=sum(_group_is_covered(group, true_s) for group in groups),
        labelled_s=labelled_s,
        detected_s=detected_s,
        overlap_s=overlap_s,
        signal_s=_signal_s(coverage),
    )


def _without_shifts(episodes: Sequence[Episode]) -> list[Episode]:
    return [episode for episode in episodes if not episode.is_axis_shift]


def _count_from(episodes: Sequence[Episode], size_uv: float) -> int:
    return sum(abs(episode.peak_deviation_uv) >= size_uv for episode in episodes)


def _time_of(episodes: Sequence[Episode]) -> Doubles:
    return union([(episode.onset_s, episode.end_s) for episode in episodes])


def _merged(episodes: Sequence[Episode]) -> list[list[Episode]]:
    """The episodes in groups that overlap in time."""
    return [
        [each for each in episodes if start <= each.onset_s <= stop] for start, stop in _time_of(episodes)
    ]


def _group_is_covered(group: Sequence[Episode], others_s: Doubles) -> bool:
    """EC57's rule: `others_s` holds an extremum of the group, or half of its time."""
    if any(start <= episode.peak_s <= stop for episode in group for start, stop in others_s):
        return True
    covered_s = length_s(intersection(_time_of(group), others_s))
    return covered_s > 0 and covered_s >= length_s(_time_of(group)) / 2


def _durations_s(
    labelled: Sequence[Episode], detected: Sequence[Episode], *, recorded_s: Doubles
) -> tuple[float, float, float]:
    """The recorded seconds that are labelled, detected, and both."""
    if math.isinf(length_s(recorded_s)):
        # The record's length is unknown, so a label without an end stops at the last time that is known.
        times_s = [t for each in [*labelled, *detected] for t in (each.onset_s, each.peak_s, each.end_s)]
        recorded_s = intersection(recorded_s, [0, max(filter(math.isfinite, times_s), default=0.0)])
    true_s, found_s = (intersection(_time_of(side), recorded_s) for side in (labelled, detected))
    return length_s(true_s), length_s(found_s), length_s(intersection(true_s, found_s))


def _signal_s(coverage: Coverage) -> float:
    return length_s(coverage.recorded_s()) if math.isfinite(coverage.duration_s) else 0.0
