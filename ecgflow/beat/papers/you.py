"""You, Jiang, Chen and Wen, "ST segment extraction from exercise ECG signal based on EMD and wavelet
transform", MATEC Web of Conferences 22:01039, 2015, doi:10.1051/matecconf/20152201039.

Numbers in brackets are the paper's equations; 4 to 9 are in `dsp.hilbert`. Our choices:

- Windows are 10 s, cross-faded, so that they hold three cycles at 0.3 Hz. Each IMF gets 10 sifts. The
  two stages each make their own decomposition; the baseline's comes first, and so is the paper's.
- The FIR has order 10 at 1,024 Hz, and the same frequency response at any other rate. The paper names no
  cut-off: we take 40 Hz.
- An IMF's frequency is its power-weighted mean instantaneous frequency. The residue is always dropped.
- It names no lead, and needs R and T upright. Beats and waves are found in the one with the tallest R.
- The db4 level is the one nearest 128 Hz, the paper's third; its maximum (12) is that of each window.
- Its search windows are in samples, and at 1,024 Hz they would end before the T peak. They fit a
  heartbeat of 300 samples, so S and T are searched in those shares of the beat's RR interval. The 10
  points skipped after an R peak and the 20 samples searched around it become 200 and 50 ms.
- "The extreme value points for both sides" of the S-T chord (14): J lies farthest above the chord in
  its first half, and the T onset farthest below it after J.
- P wave, QRS onset, isoelectric point and T end come from the default method. The paper's ST level,
  against the TP segment, is the column `st_level_tp_uv`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecgflow.beat.delineation.averaged import AveragedBeatWaves
from ecgflow.beat.papers.lead import FLAT_UV, tallest_r_lead
from ecgflow.beat.papers.settings import Sifted, window_setting
from ecgflow.dsp.hilbert import instantaneous
from ecgflow.dsp.windows import map_windows
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.features import NOT_FOUND, Waves
from ecgflow.model.method import BaselineCorrector, BeatDetector, EmdDenoiser, WaveFinder
from ecgflow.model.settings import setting

_WINDOW_S = 10.0
_PAPER_HZ = 1024.0
_SINC_REACH = 8  # samples on each side over which a tap is spread at a lower rate
_APPROXIMATION_HZ = 128.0
_SKIP_S = 0.2
_REFINE_S = 0.05
_S_WINDOW_RR = (5 / 300, 50 / 300)
_T_WINDOW_RR = (25 / 300, 150 / 300)
_LONGEST_RR_S = 1.5  # a pause does not delay the T wave


def hamming_taps(cutoff_hz: float, length_s: float, fs_hz: float) -> Doubles:
    """A windowed-sinc low-pass with Hamming's window (10), for a signal at `fs_hz`.

    It is designed at the paper's rate or above. At a lower rate the window would hold as little as one
    sample, so the taps are resampled instead, which keeps the response up to half that rate.
    """
    design_hz = max(fs_hz, _PAPER_HZ)
    reach = int(length_s * design_hz / 2 + 1e-9)
    time_s = np.arange(-reach, reach + 1) / design_hz
    taps = (0.54 + 0.46 * np.cos(2 * np.pi * time_s / length_s)) * np.sinc(2 * cutoff_hz * time_s)
    if fs_hz < design_hz:
        reach = int(length_s * fs_hz / 2) + _SINC_REACH
        taps = np.sinc(np.arange(-reach, reach + 1)[:, None] - time_s * fs_hz) @ taps
    return taps / taps.sum()


@dataclass(frozen=True, kw_only=True)
class YouEmd(Sifted, EmdDenoiser):
    """Low-passes the first IMFs, forwards and backwards (section 2.2)."""

    name = "you"
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)
    filtered_imfs: int = setting(6, "how many IMFs go through the FIR filter", low=1, high=20)
    cutoff_hz: float = setting(40.0, "the FIR filter's cut-off", low=1, high=200)
    fir_s: float = setting(10 / 1024, "the FIR filter's length", low=0.001, high=0.5)

    def denoised(self, x_uv: Doubles, fs_hz: float) -> Doubles:
        """One window of one lead."""
        taps = hamming_taps(self.cutoff_hz, self.fir_s, fs_hz)
        both_ways = np.convolve(taps, taps[::-1])
        residue = self.decompose(x_uv, self.filtered_imfs)[-1]
        # The filter is linear, so it may take the IMFs' sum in place of each in turn.
        return residue + np.convolve(np.pad(x_uv - residue, len(taps) - 1, "edge"), both_ways, "valid")

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(signal_uv, self.window_s * fs_hz, lambda x, _: self.denoised(x, fs_hz))


@dataclass(frozen=True, kw_only=True)
class YouBaseline(Sifted, BaselineCorrector):
    """Leaves the slow IMFs out of the reconstruction (section 2.2)."""

    name = "you"
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)
    lowest_hz: float = setting(0.3, "IMFs of a lower mean frequency are dropped", low=0, high=5)

    def without_baseline(self, x_uv: Doubles, fs_hz: float) -> Doubles:
        """One window of one lead."""
        imfs = self.decompose(x_uv)[:-1]
        if len(imfs):
            imfs = imfs[instantaneous(imfs, fs_hz).mean_frequency_hz >= self.lowest_hz]
        return imfs.sum(axis=0)

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(signal_uv, self.window_s * fs_hz, lambda x, _: self.without_baseline(x, fs_hz))


@dataclass(frozen=True, kw_only=True)
class YouDetector(BeatDetector):
    """Finds R peaks where a db4 approximation comes near its maximum (12, 13)."""

    name = "you"

    window_s: float = window_setting(_WINDOW_S)
    threshold: float = setting(0.6, "an R peak reaches this share of the window's maximum", low=0, high=1)

    def detect(self, signal_uv: Signal, fs_hz: float) -> Indices:
        x_uv = tallest_r_lead(signal_uv, fs_hz)[0]
        peaks: list[int] = []
        reach, free_from = round(_REFINE_S * fs_hz), 0.0
        for sample in self._above_threshold(x_uv, fs_hz).tolist():
            if sample >= free_from:
                start = max(sample - reach, 0)
                peaks.append(start + int(x_uv[start : sample + reach + 1].argmax()))
                free_from = sample + _SKIP_S * fs_hz
        return np.array(peaks, np.int64)

    def _above_threshold(self, x_uv: Floats, fs_hz: float) -> Indices:
        import pywt

        if len(x_uv) == 0:
            return np.empty(0, np.int64)
        level = max(0, round(math.log2(fs_hz / _APPROXIMATION_HZ)))
        wavelet, smooth_uv, first, step = pywt.Wavelet("db4"), x_uv.astype(np.float64), 0.0, 1
        delay = np.average(np.arange(wavelet.dec_len), weights=wavelet.dec_lo)
        for _ in range(level):
            smooth_uv = pywt.dwt(smooth_uv, wavelet)[0] / math.sqrt(2)
            first, step = first + (1 - delay) * step, 2 * step
        windows = np.array_split(smooth_uv, math.ceil(len(x_uv) / (self.window_s * fs_hz)))
        above = [(w >= self.threshold * w.max()) & (np.ptp(w) > FLAT_UV) for w in windows]
        samples = np.round(first + step * np.flatnonzero(np.concatenate(above))).astype(np.int64)
        return samples[(samples >= 0) & (samples < len(x_uv))]


@dataclass(frozen=True, eq=False)
class StPoints:
    """Positions in the signal, one a beat; -1 where the signal ends too soon."""

    s_peak: Indices
    j_point: Indices
    t_onset: Indices
    t_peak: Indices


def st_points(x_uv: Floats | Doubles, fs_hz: float, r_peaks: Indices) -> StPoints:
    """The S and T peaks after each R peak, and between them the ends of the ST segment (section 3.2)."""
    intervals = np.diff(r_peaks) if len(r_peaks) > 1 else np.full(len(r_peaks), fs_hz)
    rr = np.minimum(np.append(intervals, intervals[-1:])[: len(r_peaks)], _LONGEST_RR_S * fs_hz)

    def window(shares: tuple[float, float]) -> list[Indices]:
        return [r_peaks + np.ceil(share * rr).astype(np.int64) for share in shares]

    def best(score: Floats | Doubles, first: Indices, last: Indices) -> Indices:
        return grid[:, 0] + np.where(
            (grid >= first[:, None]) & (grid <= last[:, None]), score, -np.inf
        ).argmax(1)

    grid = r_peaks[:, None] + np.arange(math.ceil(_T_WINDOW_RR[1] * rr.max(initial=0)) + 1)
    beats_uv = x_uv.take(grid, mode="clip")
    s_peak = best(-beats_uv, *window(_S_WINDOW_RR))
    t_first, t_last = window(_T_WINDOW_RR)
    t_peak = best(beats_uv, np.maximum(t_first, s_peak + 1), t_last)
    s_uv, t_uv = x_uv.take(s_peak, mode="clip"), x_uv.take(t_peak, mode="clip")
    slope = (t_uv - s_uv) / np.maximum(t_peak - s_peak, 1)
    above_chord = beats_uv - (t_uv[:, None] + (grid - t_peak[:, None]) * slope[:, None])
    j_point = best(above_chord, s_peak, (s_peak + t_peak) // 2)
    t_onset = best(-above_chord, j_point, t_peak)
    whole = (t_last < len(x_uv)) & (t_peak > s_peak)
    return StPoints(*(np.where(whole, points, NOT_FOUND) for points in (s_peak, j_point, t_onset, t_peak)))


@dataclass(frozen=True, kw_only=True)
class YouWaves(WaveFinder):
    """Places the J point and the T onset by their distance from the chord between the S and T peaks."""

    name = "you"

    def find_waves(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Waves:
        waves = AveragedBeatWaves().find_waves(signal_uv, fs_hz, beats)
        points = st_points(tallest_r_lead(signal_uv, fs_hz)[0], fs_hz, beats.sample)
        t_end = np.where(waves.t_end > points.t_peak, waves.t_end, NOT_FOUND)
        return replace(
            waves, j_point=points.j_point, t_onset=points.t_onset, t_peak=points.t_peak, t_end=t_end
        )
