"""The mean heart cycle of some excerpts, and what undoing a high-pass would add to it."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.template.shapes import EXCERPT_S as MEAN_BEAT_S
from ecgflow.beat.template.shapes import mean_beats
from ecgflow.dsp.averaging import noise_weights
from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.model.arrays import Doubles, Signal
from ecgflow.model.beats import Quality

# A cycle runs from one isoelectric point to the next. After the QRS complex, which is one bin, each of its
# three parts is cut into equal bins, so that a bin holds the same wave at any heart rate.
_BINS = {"ST and T": 12, "TP": 6, "P": 5}
_JT_S = 0.34  # from the J point to the end of the T wave at 60 bpm; it goes with the root of the interval
_P_S = 0.17  # from the onset of the P wave to the isoelectric point
_MOST_JT, _MOST_P = 0.65, 0.27  # of the time after the J point, which at fast rates is too short for both
_ISOELECTRIC_S = 0.02  # one period of the mains, which so cancels
_MOST_MISSING = 0.05  # of a lead's samples: the lines that bridge more would pass for its wander
_LONGEST_RR_S = 2.5  # beyond this a beat was probably lost

N_BINS = 1 + sum(_BINS.values())
ST_BIN = 3
"""The bin that lies about 70 ms after the J point."""


@dataclass(frozen=True, eq=False)
class Cycles:
    """The cycles of an excerpt that lie between two clean conducted beats.

    Attributes:
        start, stop: The isoelectric points at their ends, in samples with fractions.
        j_point: The J point of each.
        weights: What each counts for in each lead, shaped (leads, cycles); 0 where the lead is not good.
    """

    start: Doubles
    j_point: Doubles
    stop: Doubles
    weights: Doubles

    @classmethod
    def of(cls, signal_uv: Signal, fs_hz: float) -> "Cycles | None":
        """Of an excerpt shaped (leads, samples), with NaN in gaps. None if it has no such cycle."""
        is_whole = np.isnan(signal_uv).mean(axis=1, keepdims=True) <= _MOST_MISSING
        if not is_whole.any():
            return None
        beats = detect_beats(signal_uv, fs_hz)
        starts = range(0, signal_uv.shape[1], round(MEAN_BEAT_S * fs_hz))
        means = mean_beats(bridge_gaps(signal_uv), fs_hz, beats, starts)
        if not means:
            return None
        quietest = min(means, key=lambda mean: mean.noise_uv.min())
        isoelectric, _, j_point = beats.sample + fs_hz * quietest.points_s[:, None]
        good = (beats.quality == Quality.GOOD) & beats.conducted & (isoelectric > _ISOELECTRIC_S * fs_hz)
        weights = is_whole * good[:, :-1] * good[:, 1:] * noise_weights(beats.noise_uv[:, :-1])
        kept = weights.any(axis=0) & (np.diff(beats.sample) < _LONGEST_RR_S * fs_hz)
        kept &= isoelectric[1:] > j_point[:-1]
        if not kept.any():
            return None
        return cls(isoelectric[:-1][kept], j_point[:-1][kept], isoelectric[1:][kept], weights[:, kept])

    def levels_uv(self, signal_uv: np.ndarray, fs_hz: float) -> Doubles:
        """The mean of each bin, less the line between the isoelectric levels; (leads, cycles, bins)."""
        totals = np.cumsum(signal_uv, axis=1, dtype=np.float64)

        def means(first: Doubles, last: Doubles) -> Doubles:
            ends = np.arange(totals.shape[1]) + 0.5
            sums = [np.interp(last, ends, lead) - np.interp(first, ends, lead) for lead in totals]
            return np.array(sums) / (last - first)

        edges, half = self._edges(fs_hz), _ISOELECTRIC_S * fs_hz / 2
        before_uv, after_uv = (means(at - half, at + half) for at in (edges[:, :1], edges[:, -1:]))
        along = ((edges[:, :-1] + edges[:, 1:]) / 2 - edges[:, :1]) / (edges[:, -1:] - edges[:, :1])
        return means(edges[:, :-1], edges[:, 1:]) - before_uv - along * (after_uv - before_uv)

    def _edges(self, fs_hz: float) -> Doubles:
        """Shaped (cycles, bins + 1)."""
        room = self.stop - self.j_point
        t_end = self.j_point + np.minimum(_JT_S * np.sqrt((self.stop - self.start) * fs_hz), _MOST_JT * room)
        p_onset = self.stop - np.minimum(_P_S * fs_hz, _MOST_P * room)
        parts = zip((self.j_point, t_end, p_onset), (t_end, p_onset, self.stop), _BINS.values(), strict=True)
        inner = [np.linspace(first, last, count, endpoint=False) for first, last, count in parts]
        return np.vstack([self.start, *inner, self.stop]).T
