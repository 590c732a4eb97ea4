"""Ari, Das and Chacko, "ECG signal enhancement using S-Transform", Computers in Biology and Medicine
43(6):649-660, 2013, doi:10.1016/j.compbiomed.2013.02.015.

Only step 1, the transform (equations 1 to 4, in `dsp.stransform`), is checked against the paper. **The later
steps are a reconstruction** from an unverified outline. Every number in them is ours, and was tuned under
white noise on the eight MIT-BIH records that `benchmarks/papers/ari.py` leaves out; `lowest_hz` was not.

2. Drop the frequencies from 45 Hz, which is under either mains frequency. Drop those under 0.6 Hz too, the
   mean included: the paper claims to remove wander, and wander is bright enough to pass any mask.
3. Threshold the magnitude by Otsu's method, dilate, and keep the largest connected region. The image
   is the magnitude's square root, and the dilation reaches 4 Hz and 0.5 s each way, from one beat to
   the next. Otherwise the largest region often lacks whole beats.
4. Widen that region's bright atoms by 4 Hz each way, smooth them by dilation, erosion, opening and
   closing into a second mask, and apply both.
5. Invert. Windows are 5.56 s (2,000 samples at 360 Hz), cross-faded.

Of its two baselines it says only "Daubechies", the levels, and the kind of threshold. We take db4,
measure the noise in the finest band, and threshold softly: at the universal threshold in all bands for
WT-Soft, and at each band's own BayesShrink threshold for WT-Subband.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ecgflow.beat.papers.settings import window_setting
from ecgflow.dsp.morphology import dilate, erode, largest_region, otsu_threshold
from ecgflow.dsp.stransform import inverse_s_transform, s_transform
from ecgflow.dsp.windows import map_windows
from ecgflow.model.arrays import Doubles, Floats, Mask, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import TimeFrequencyDenoiser
from ecgflow.model.settings import setting

_WINDOW_S = 2000 / 360
_WAVELET = "db4"
_MEDIAN_OF_GAUSSIAN = 0.6745  # the median magnitude, in standard deviations


def automatic_mask(magnitude: Floats, rows: int, join_columns: int, columns: int) -> Mask:
    """Which atoms of `magnitude`, shaped (frequencies, times), are ECG.

    The structuring element reaches `rows` each way in frequency. In time it reaches `join_columns` in step 3
    and `columns` in step 4.
    """

    def closed(mask: Mask) -> Mask:
        return erode(dilate(mask, rows, columns), rows, columns)

    image = np.sqrt(magnitude)
    bright = image > otsu_threshold(image)
    first = largest_region(dilate(bright, rows, join_columns))
    widened = dilate(bright & first, rows, columns)
    opened = dilate(erode(closed(widened), rows, columns), rows, columns)
    return first & closed(opened)


@dataclass(frozen=True, kw_only=True)
class AriSTransform(TimeFrequencyDenoiser):
    """Keeps the one large bright region of the S-transform."""

    name = "ari"
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)
    lowest_hz: float = setting(0.6, "lower frequencies are dropped; 0 keeps the wander", low=0, high=4)
    highest_hz: float = setting(45.0, "frequencies from here up are dropped", low=5, high=250)
    reach_hz: float = setting(4.0, "the structuring elements' reach in frequency", low=0, high=20)
    join_s: float = setting(0.5, "reach in time of the dilation that joins the beats", low=0, high=3)
    reach_s: float = setting(0.0, "reach in time of the smoothing", low=0, high=0.5)

    def enhance(self, x_uv: Doubles, fs_hz: float) -> Doubles:
        """One window of one lead."""
        from scipy.fft import next_fast_len

        duration_s, mean_uv = len(x_uv) / fs_hz, x_uv.mean()
        n_voices = min(math.ceil(self.highest_hz * duration_s), len(x_uv) // 2 + 1)
        if n_voices < 2:
            return x_uv
        n_times = next_fast_len(n_voices, real=True)
        voices = s_transform((x_uv - mean_uv).astype(np.float32), n_voices, n_times)
        columns = (round(reach_s * n_times / duration_s) for reach_s in (self.join_s, self.reach_s))
        voices[: math.ceil(self.lowest_hz * duration_s)] = 0
        voices[1:] *= automatic_mask(np.abs(voices[1:]), round(self.reach_hz * duration_s), *columns)
        return inverse_s_transform(voices, len(x_uv)) + (0.0 if self.lowest_hz else mean_uv)

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(signal_uv, self.window_s * fs_hz, lambda x, _: self.enhance(x, fs_hz))


@dataclass(frozen=True, kw_only=True)
class _WaveletShrinkage(TimeFrequencyDenoiser):
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)
    levels: int

    @abstractmethod
    def threshold_uv(self, band: Doubles, noise_uv: float, n_samples: int) -> float:
        """How much to take off the magnitude of each coefficient of `band`."""

    def enhance(self, x_uv: Doubles) -> Doubles:
        """One window of one lead."""
        import pywt

        levels = min(self.levels, pywt.dwt_max_level(len(x_uv), _WAVELET))
        if levels == 0:
            return x_uv
        approximation, *details = pywt.wavedec(x_uv, _WAVELET, level=levels)
        noise_uv = float(np.median(np.abs(details[-1]))) / _MEDIAN_OF_GAUSSIAN
        for band in details:
            threshold_uv = self.threshold_uv(band, noise_uv, len(x_uv))
            band -= np.clip(band, -threshold_uv, threshold_uv)
        return pywt.waverec([approximation, *details], _WAVELET)[: len(x_uv)]

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(signal_uv, self.window_s * fs_hz, lambda x, _: self.enhance(x))


@dataclass(frozen=True, kw_only=True)
class WaveletSoft(_WaveletShrinkage):
    """Ari's baseline WT-Soft: one soft threshold for all bands."""

    name = "wt-soft"

    levels: int = setting(4, "wavelet bands that are thresholded", low=1, high=12)

    def threshold_uv(self, band: Doubles, noise_uv: float, n_samples: int) -> float:
        return noise_uv * math.sqrt(2 * math.log(n_samples))


@dataclass(frozen=True, kw_only=True)
class WaveletSubband(_WaveletShrinkage):
    """Ari's baseline WT-Subband: a soft threshold for each band, lower where it holds more signal."""

    name = "wt-subband"

    levels: int = setting(3, "wavelet bands that are thresholded", low=1, high=12)

    def threshold_uv(self, band: Doubles, noise_uv: float, n_samples: int) -> float:
        signal_power = float(np.mean(band**2)) - noise_uv**2
        return noise_uv**2 / math.sqrt(signal_power) if signal_power > 0 else math.inf
