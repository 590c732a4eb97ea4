"""The default QRS detector."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.aligned import AlignedBeats
from ecgflow.beat.detection.network import scan
from ecgflow.beat.trace import Trace
from ecgflow.model.arrays import Indices, Signal
from ecgflow.model.method import BeatDetector
from ecgflow.model.settings import setting


@dataclass(frozen=True, kw_only=True)
class MultiLeadDetector(BeatDetector):
    """A small convolutional network over all leads, fitted to real hearts under many disturbances."""

    name = "multi-lead"

    threshold: float = setting(
        0.2, "the least chance from which a wave may be a QRS complex", low=0.05, high=0.7
    )

    def detect(self, signal_uv: Signal, fs_hz: float) -> Indices:
        """The waves that may be QRS complexes. `detect_beats` goes on to drop those that fit no beat."""
        trace = Trace.of(signal_uv, fs_hz)
        found = scan(trace)
        if not len(time_s := found.candidates_s(self.threshold)):
            return np.empty(0, np.int64)
        main_wave_s = AlignedBeats.of(trace, time_s, found.trust(time_s)).main_wave_s()
        return np.unique(np.rint(main_wave_s * fs_hz).astype(np.int64).clip(0, signal_uv.shape[1] - 1))
