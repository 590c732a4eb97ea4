"""Subhashini and Nirmal, "A novel method for ECG denoising and detection of QRS peak using empirical
mode decomposition".

Numbers in brackets are the paper's equations. Our choices, where it is silent or unclear:

- Its 5,000 samples are 13.9 s at any rate, and are cross-faded. Each IMF gets 10 sifts.
- Mains removal (2) keeps the residue. Baseline removal drops the last IMF and the residue with it.
- The detector reads the first lead that is not flat, after cleaning.
- It gives no threshold. Slopes under a tenth of the usual steepest are set to zero, and a beat is a
  peak above 0.3 of the usual highest, 200 ms or more from a higher one. "Usual" is the median over
  the window's stretches of 2 s.
- The 15 Hz low-pass is a zero-phase Butterworth filter; the average over 5 samples is 14 ms.
"""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.papers.lead import FLAT_UV, first_live_lead
from ecgflow.beat.papers.settings import Sifted, window_setting
from ecgflow.dsp.butterworth import low_pass
from ecgflow.dsp.windows import map_windows
from ecgflow.model.arrays import Doubles, Indices, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import BaselineCorrector, BeatDetector, EmdDenoiser
from ecgflow.model.settings import setting

_WINDOW_S = 5000 / 360
_BASELINE_IMFS = 15
_QRS_IMFS = 2
_AVERAGE_S = 5 / 360
_REFRACTORY_S = 0.2
_HOLDS_A_BEAT_S = 2.0  # down to 30 bpm


@dataclass(frozen=True, kw_only=True)
class SubhashiniEmd(Sifted, EmdDenoiser):
    """Removes mains interference by turning down the first IMF (2)."""

    name = "subhashini"
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)
    kept: float = setting(0.25, "the share of the first IMF that stays", low=0, high=1)

    def without_mains(self, x_uv: Doubles) -> Doubles:
        """One window of one lead."""
        return x_uv - (1 - self.kept) * self.decompose(x_uv, 1)[:-1].sum(axis=0)

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(signal_uv, self.window_s * fs_hz, lambda x, _: self.without_mains(x))


@dataclass(frozen=True, kw_only=True)
class SubhashiniBaseline(Sifted, BaselineCorrector):
    """Removes baseline wander by dropping the last IMF (section III)."""

    name = "subhashini"
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)

    def without_baseline(self, x_uv: Doubles) -> Doubles:
        """One window of one lead."""
        return self.decompose(x_uv, _BASELINE_IMFS)[:-2].sum(axis=0)

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(signal_uv, self.window_s * fs_hz, lambda x, _: self.without_baseline(x))


@dataclass(frozen=True, kw_only=True)
class SubhashiniDetector(Sifted, BeatDetector):
    """Finds QRS complexes in the slopes of the first two IMFs (section IV)."""

    name = "subhashini"

    window_s: float = window_setting(_WINDOW_S)
    cutoff_hz: float = setting(15.0, "low-pass on the summed slopes", low=1, high=100)
    slope_threshold: float = setting(0.1, "slopes count from this share of the usual steepest", low=0, high=1)
    peak_threshold: float = setting(0.3, "a beat reaches this share of the usual peak", low=0.01, high=1)

    def qrs_evidence(self, x_uv: Doubles, fs_hz: float) -> Doubles:
        """A smooth hump of height about 1 at each QRS complex of one window."""
        total = np.zeros(len(x_uv))
        if np.ptp(x_uv) < FLAT_UV:
            return total
        for imf in self.decompose(x_uv, _QRS_IMFS)[:-1]:
            slope = np.abs(np.gradient(imf))
            total += np.where(slope >= self.slope_threshold * _usual_peak(slope, fs_hz), slope, 0)
        half = int(_AVERAGE_S * fs_hz / 2)
        smooth = np.pad(low_pass(total, self.cutoff_hz / (fs_hz / 2)), half, "edge")
        smooth = np.convolve(smooth, np.ones(2 * half + 1), "valid")
        usual = _usual_peak(smooth, fs_hz)
        return smooth / usual if usual > 0 else np.zeros(len(x_uv))

    def detect(self, signal_uv: Signal, fs_hz: float) -> Indices:
        from scipy.signal import find_peaks

        lead_uv = first_live_lead(signal_uv)
        evidence = map_windows(lead_uv, self.window_s * fs_hz, lambda x, _: self.qrs_evidence(x, fs_hz))
        peaks, _ = find_peaks(evidence[0], height=self.peak_threshold, distance=_REFRACTORY_S * fs_hz)
        return peaks.astype(np.int64)


def _usual_peak(x: Doubles, fs_hz: float) -> float:
    stretches = np.array_split(x, max(1, int(len(x) / (_HOLDS_A_BEAT_S * fs_hz))))
    return float(np.median([stretch.max() for stretch in stretches]))
