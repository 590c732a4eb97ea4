"""Scoring a record's tables against its labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.evaluation.beats import BeatScore, score_beats
from ecgflow.evaluation.boundaries import BOUNDARIES, BoundaryScore, score_boundary
from ecgflow.evaluation.counts import Agreement
from ecgflow.evaluation.coverage import Coverage
from ecgflow.evaluation.episode_kinds import count_kinds
from ecgflow.evaluation.episodes import (
    T_SIZES_UV,
    EpisodeScore,
    MergedScore,
    episodes_of,
    score_episodes,
    score_merged,
)
from ecgflow.evaluation.labels import Labels
from ecgflow.evaluation.rhythms import score_rhythms


@dataclass(frozen=True)
class Score:
    """One record's score, or a sum of them: scores add with `+`. A part without labels is None, or empty.

    Attributes:
        beats: Detection and types of beats.
        boundaries: Errors of the wave boundaries, by column of `beats`.
        episodes: ST episodes, each in its own lead and direction.
        merged_episodes: ST episodes with the leads merged, as EC57 has them.
        kinds: Counts by (labelled kind, reported kind); either may be `none`.
        rhythms: By `rhythms.kind`, and `vt_or_vf`.
        t_episodes: T episodes, each in its own lead and direction.
    """

    beats: BeatScore | None = None
    boundaries: Mapping[str, BoundaryScore] = field(default_factory=dict)
    episodes: EpisodeScore | None = None
    merged_episodes: MergedScore | None = None
    kinds: Mapping[tuple[str, str], int] = field(default_factory=dict)
    rhythms: Mapping[str, Agreement] = field(default_factory=dict)
    t_episodes: EpisodeScore | None = None

    def __add__(self, other: "Score") -> "Score":
        return Score(**{name: _sum(part, getattr(other, name)) for name, part in vars(self).items()})


def _sum(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, Mapping):
        return {key: _sum(first.get(key), second.get(key)) for key in {**first, **second}}
    return first + second


def score_record(
    labels: Labels,
    beats: pa.Table,
    episodes: pa.Table,
    fs_hz: float,
    *,
    rhythms: pa.Table | None = None,
    t_episodes: pa.Table | None = None,
    coverage: Coverage | None = None,
) -> Score:
    """Compare one record's tables with its labels.

    Args:
        labels: From `read_labels`, or a simulated record's.
        beats, episodes: The record's rows of those tables.
        fs_hz: Its sampling rate.
        rhythms, t_episodes: Its rows of those tables. What is left out is not scored.
        coverage: Its length and gaps. Without it, every label counts and there is no rate a day.
    """
    parts: dict[str, Any] = {}
    if labels.beats is not None:
        parts["beats"] = score_beats(labels.beats, beats["time_s"].to_numpy(), beats["label"].to_pylist())
    if labels.waves is not None:
        time_s = beats["time_s"].to_numpy()
        parts["boundaries"] = {
            name: score_boundary(
                labels.waves, name, time_s, beats[name].to_numpy().astype(np.float64) / fs_hz
            )
            for name in BOUNDARIES
        }
    if labels.episodes is not None:
        detected = episodes_of(episodes)
        parts["episodes"] = score_episodes(labels.episodes, detected, coverage)
        parts["merged_episodes"] = score_merged(labels.episodes, detected, coverage)
        parts["kinds"] = dict(count_kinds(labels.episodes, detected, labels.st_shifts, coverage))
    if labels.rhythms is not None and rhythms is not None:
        parts["rhythms"] = score_rhythms(labels.rhythms, rhythms, coverage)
    if labels.t_episodes is not None and t_episodes is not None:
        parts["t_episodes"] = score_episodes(labels.t_episodes, episodes_of(t_episodes), coverage, T_SIZES_UV)
    return Score(**parts)
