"""Scoring a record's tables against its labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ecgflow.evaluation.beats import BeatScore, score_beats
from ecgflow.evaluation.boundaries import BOUNDARIES, BoundaryScore, score_boundary
from ecgflow.evaluation.episodes import EpisodeScore, episodes_of, score_episodes
from ecgflow.evaluation.labels import Labels


@dataclass(frozen=True)
class Score:
    """One record's score, or a sum of them. A part for which there were no labels is None, or empty."""

    beats: BeatScore | None = None
    boundaries: Mapping[str, BoundaryScore] = field(default_factory=dict)
    episodes: EpisodeScore | None = None

    def __add__(self, other: "Score") -> "Score":
        both = self.boundaries, other.boundaries
        return Score(
            beats=self.beats + other.beats if self.beats and other.beats else self.beats or other.beats,
            boundaries={
                name: sum((part[name] for part in both if name in part), BoundaryScore())
                for name in BOUNDARIES
                if any(name in part for part in both)
            },
            episodes=self.episodes + other.episodes
            if self.episodes and other.episodes
            else self.episodes or other.episodes,
        )


def score_record(labels: Labels, beats: pa.Table, episodes: pa.Table, fs_hz: float) -> Score:
    """Compare one record's `beats` and `episodes` tables with its labels."""
    time_s = beats["time_s"].to_numpy()
    beat_score, boundaries, episode_score = None, {}, None
    if labels.beats is not None:
        beat_score = score_beats(labels.beats, time_s, beats["label"].to_pylist())
    if labels.waves is not None:
        for name in BOUNDARIES:
            found_s = beats[name].to_numpy().astype(np.float64) / fs_hz
            boundaries[name] = score_boundary(labels.waves, name, time_s, found_s)
    if labels.episodes is not None:
        episode_score = score_episodes(labels.episodes, episodes_of(episodes))
    return Score(beat_score, boundaries, episode_score)
