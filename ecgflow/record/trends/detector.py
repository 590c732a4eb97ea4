"""What a detector of ST episodes is given, and what it gives back."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgflow.errors import UsageError
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.model.episode import Episode
from ecgflow.model.method import Method

ST_WARNING = "the ST level of "
"""How the warnings of this step begin."""

SpanS = tuple[float, float]
"""From when to when, in seconds from the record's start."""


@dataclass(frozen=True, eq=False)
class StTrend:
    """A record's windows of 10 s, in which episodes are found. NaN is unknown.

    Attributes:
        level_uv, uncertainty_uv: The ST level and its standard error, shaped (leads, windows).
        j_uv, st_60_uv: The level at the J point and 60 ms later, in the same shape, as are the next three.
        level_tp_uv: The ST level against the TP segment, in place of the PQ segment.
        r_uv, s_uv: The highest and the lowest point of the QRS complex.
        hr_bpm: The heart rate of each window.
        atrial: The windows of atrial fibrillation, flutter or tachycardia.
        conductions: For each way in which beats are conducted, its windows. Levels of different conductions
            cannot be compared, and a window that is in none can be compared with no other.
        duration_s: The record's length.
        t_uv, t_net_uv: The T amplitude and the net T amplitude, shaped like `level_uv`, if they are given.
        rest_s: The spans that the user has named as rest for this record. They may lie outside it.
        lead_names: One for each row, for warnings.
        reviewed_rest_s: For each row, the further spans that a reviewer has marked as rest; or nothing.
    """

    level_uv: Doubles
    uncertainty_uv: Doubles
    j_uv: Doubles
    st_60_uv: Doubles
    level_tp_uv: Doubles
    r_uv: Doubles
    s_uv: Doubles
    hr_bpm: Doubles
    atrial: Mask
    conductions: Sequence[Mask]
    duration_s: float
    t_uv: Doubles | None = None
    t_net_uv: Doubles | None = None
    rest_s: Sequence[SpanS] = ()
    lead_names: Sequence[str] = ()
    reviewed_rest_s: Sequence[Sequence[SpanS]] = ()

    @property
    def other_conduction(self) -> Mask:
        """The windows that are in none of `conductions`."""
        return np.asarray(~np.any(self.conductions, axis=0))


@dataclass(frozen=True, eq=False)
class StFindings:
    """What a detector found in an `StTrend`.

    Attributes:
        reference_uv: The ST level that each window would have at rest, shaped (leads, windows). It is NaN
            where the level says nothing of ischemia.
        episodes: In any order. The `lead` of each is a row of the trend.
        warnings: For the record's row.
        t_episodes: Those of the T amplitude, given like `episodes`. None if they were not looked for.
    """

    reference_uv: Doubles
    episodes: Sequence[Episode]
    warnings: Sequence[str] = ()
    t_episodes: Sequence[Episode] | None = None

    def check_fits(self, trend: StTrend) -> None:
        """Refuse what a detector cannot have found in `trend`."""
        if np.shape(self.reference_uv) != trend.level_uv.shape:
            raise UsageError(
                f"reference_uv must be shaped like the trend's level_uv, {trend.level_uv.shape}, not "
                f"{np.shape(self.reference_uv)}"
            )
        for each in [*self.episodes, *(self.t_episodes or ())]:
            in_order = 0 <= each.onset_s <= each.peak_s <= each.end_s <= trend.duration_s
            if not (in_order and each.lead in range(len(trend.level_uv))):
                raise UsageError(f"{each} lies outside the record's leads or time, or its peak outside it")


class EpisodeDetector(Method):
    """A method that finds the reference level and ST episodes. Subclass it, set `name`, and write `detect`.

    `EpisodeRules` is ecgflow's own. Events, the burden and the features of episodes follow from any.
    """

    stage = "episodes"

    @abstractmethod
    def detect(self, trend: StTrend) -> StFindings:
        """The reference level and the episodes of a whole record."""
