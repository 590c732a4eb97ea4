"""The default baseline correction."""

from dataclasses import dataclass

from ecgflow.beat.baseline import LONGEST_GAP_S, less_baseline
from ecgflow.model.arrays import Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.method import BaselineCorrector
from ecgflow.model.settings import setting


@dataclass(frozen=True, kw_only=True)
class SplineBaseline(BaselineCorrector):
    """Subtract a natural cubic spline through the PQ levels.

    It sees nothing of the ST segment, so unlike a high-pass filter it cannot move it.
    """

    name = "spline"
    longest_gap_s: float = setting(
        LONGEST_GAP_S,
        "where PQ levels are further apart, the signal's own mean stands in",
        low=2.5,
        high=15.0,
    )

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        live = beats.quality < Quality.FLAT
        return less_baseline(
            signal_uv, fs_hz, beats.sample, beats.qrs_onset, beats.conducted, live, self.longest_gap_s
        )
