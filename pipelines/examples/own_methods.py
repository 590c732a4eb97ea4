"""A baseline method and a detector of episodes of your own, in the whole job.

python -m ecgflow.pipelines.examples.own_methods INPUT OUT
"""

import sys
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ecgflow import Beats, Config
from ecgflow.methods import AveragedBeatWaves, MultiLeadDetector
from ecgflow.model.episode import Episode
from ecgflow.model.method import BaselineCorrector
from ecgflow.model.settings import setting
from ecgflow.pipelines.job import Job, run_job
from ecgflow.record.trends.detector import EpisodeDetector, StFindings, StTrend


@dataclass(frozen=True, kw_only=True)
class MedianBaseline(BaselineCorrector):
    """Subtracts a running median."""

    name = "median"
    needs_beats = False
    width_s: float = setting(1.5, "length of the median", low=0.5, high=10.0)

    def clean(self, signal_uv: np.ndarray, fs_hz: float, beats: Beats | None) -> np.ndarray:
        return signal_uv - np.array([median_filter(lead, round(self.width_s * fs_hz)) for lead in signal_uv])


@dataclass(frozen=True, kw_only=True)
class LowestWindow(EpisodeDetector):
    """Reports the 10 s in which the first lead lies furthest under the isoelectric line."""

    name = "lowest-window"

    def detect(self, trend: StTrend) -> StFindings:
        level_uv = np.nan_to_num(trend.level_uv[0, :-1])  # the last window may be cut short
        episodes = [
            Episode(0, "depression", "transient", 10 * k, 10 * k + 5, 10 * k + 10, level_uv[k])
            for k in np.argsort(level_uv)[:1].tolist()
            if level_uv[k] < 0
        ]
        return StFindings(np.zeros_like(trend.level_uv), episodes)


def main(archive: str, out: str) -> None:
    stages = MultiLeadDetector(), MedianBaseline(), AveragedBeatWaves()
    run_job(Job([archive], out, Config(stages=stages, episodes=LowestWindow())))


if __name__ == "__main__":
    main(*sys.argv[1:])
