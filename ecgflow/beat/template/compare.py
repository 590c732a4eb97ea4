"""Comparing QRS complexes by their slopes, which neither the baseline nor the ST level changes."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.cut import cut
from ecgflow.beat.likeness import match, power
from ecgflow.beat.template.width import COARSE_HZ
from ecgflow.beat.trace import TRACE_HZ, smooth_part
from ecgflow.dsp.filters import convolve_leads, gaussian_taps
from ecgflow.dsp.neighbours import peaks
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal

_SLIDES = np.arange(
    -9, 10
)  # one shape may have its fiducial point on the R wave here and on the S wave there
_GRID = np.arange(-29, 34)  # from the fiducial point, in samples of a trace: -160 to 200 ms and the slides
_BEFORE_ONSET_S, _AFTER_END_S = 0.03, 0.04  # a delta wave or a wide S wave shows in these margins
_NATURAL_SHARE = 0.1  # of a lead's QRS size: how much like beats differ without any noise
_SLOPE_FLOOR_UV = 15.0  # a smaller QRS complex has little say


def slope_trace(signal_uv: Signal, fs_hz: float) -> Signal:
    """What `qrs_slopes` reads of a signal without gaps."""
    smooth_uv = smooth_part(signal_uv, fs_hz)
    if fs_hz >= COARSE_HZ:
        return smooth_uv
    # Without more smoothing, a slow recorder's beats would differ with their phase.
    return convolve_leads(smooth_uv, gaussian_taps(0.9 / fs_hz, TRACE_HZ)) * np.float32(TRACE_HZ / fs_hz)


def qrs_slopes(trace_uv: Signal, time_s: Doubles) -> Floats:
    """The slopes of the beats at these times of a `slope_trace`, shaped (times, leads, beats)."""
    beats_uv = cut(trace_uv, time_s * TRACE_HZ, np.arange(_GRID[0] - 1, _GRID[-1] + 2))
    return (beats_uv[2:] - beats_uv[:-2]) * np.float32(0.5)


def slopes_of_means(beats_uv: Floats, fs_hz: float) -> Floats:
    """The same of mean beats shaped (beats, leads, samples), whose fiducial point is the middle sample."""
    signal_uv, samples = end_to_end(beats_uv)
    return qrs_slopes(slope_trace(signal_uv, fs_hz), samples / fs_hz)


def end_to_end(beats_uv: Floats) -> tuple[Signal, Indices]:
    """Mean beats shaped (beats, leads, samples) as one signal with room between them, and their middles."""
    n, n_leads, width = beats_uv.shape
    at = np.arange(-width // 4, width + width // 4)
    signal_uv = np.ascontiguousarray(beats_uv.take(at, axis=2, mode="clip").transpose(1, 0, 2))
    return signal_uv.reshape(n_leads, -1), np.arange(n) * len(at) - at[0] + width // 2


@dataclass(frozen=True, eq=False)
class QrsTemplates:
    """Models of QRS complexes at each slide, as `match` takes them.

    Attributes:
        slopes: Shaped (slides × models, times, leads, 1).
        windows: 1 at the times that count with each.
        size_uv2: The mean power of each lead's slopes there, shaped (leads, 1).
    """

    slopes: Floats
    windows: Floats
    size_uv2: Doubles

    @classmethod
    def of(cls, models: Floats, onset_s: Doubles, end_s: Doubles) -> "QrsTemplates":
        """`models` are `qrs_slopes`, and `onset_s` and `end_s` bound the QRS complex of each."""
        time_s, inner = _GRID / TRACE_HZ, np.abs(_GRID - _GRID.mean()) <= len(_GRID) // 2 - _SLIDES[-1]
        inside = (time_s >= onset_s[:, None] - _BEFORE_ONSET_S) & (time_s <= end_s[:, None] + _AFTER_END_S)
        inside &= inner
        size_uv2 = power(models * inside.T[:, None]).mean(axis=1, keepdims=True) / inside.sum(axis=1).mean()
        slid = (np.arange(len(_GRID)) - _SLIDES[:, None]) % len(_GRID)
        slopes = np.moveaxis(models[slid], 3, 1).reshape(-1, *models.shape[:2], 1)
        windows = inside[:, slid].transpose(1, 0, 2).reshape(len(slopes), -1).astype(np.float32)
        return cls(slopes, windows, size_uv2)

    def compare(self, beats: Floats, noise_uv: Floats | Doubles) -> tuple[Doubles, Doubles]:
        """Each beat's correlation with each model at the best lag, and that lag; both shaped (beats, models).

        The lag is where the model's fiducial point falls, in seconds after the beat's own. `noise_uv`, shaped
        (leads, beats), is infinite for a lead to leave out.
        """
        # Clean leads have an equal say whatever their size, and noisy ones less.
        weights = 1 / (_NATURAL_SHARE**2 * self.size_uv2 + (noise_uv**2 + _SLOPE_FLOOR_UV**2) / 25)
        curves = match(beats, self.slopes, self.windows).over_leads(weights.astype(np.float32)).correlation()
        correlation, lag = peaks(curves.reshape(len(_SLIDES), -1, beats.shape[2]))
        return np.minimum(correlation, 1).T, (lag.T + _SLIDES[0]) / TRACE_HZ
