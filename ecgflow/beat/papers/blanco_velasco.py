"""Blanco-Velasco, Weng and Barner, "A new ECG enhancement algorithm for stress ECG tests",
Computers in Cardiology, 2006.

Numbers in brackets are the paper's equations. Our choices, where it is silent or unclear:

- The fiducial points are the beat stage's.
- Each IMF gets 50 sifts for denoising, tuned on the paper's example: with 10, the fifth IMF holds the
  T wave. The baseline stage needs only 10.
- A well-sifted IMF has a mean near zero whether it holds noise or ECG, so the t-test (3) seldom stops
  before the cap of 5 (4). It stops at the paper's 4 only where 2 or 3 sifts have left some mean behind.
- The minima beside a fiducial point are the nearest ones below zero, within 100 ms; the zero crossings
  are the next ones outwards, within 150 ms. Where there is none, the end of that window stands in.
- The Tukey window's transition is 0.5 QRS widths times the IMF's order: slower IMFs ring for longer.
- The hypotheses (3) are worded backwards. We follow the paper's example, which stops at the first
  partial sum whose mean is not zero.
- ω₀ = 0.8 is a fraction of Nyquist, and ζ = 10 is in ADC units of 5 µV. The low-passes are zero-phase
  Butterworth filters. The residue is always part of the baseline, since it holds the offset.
- The blocks of 2,000 samples are 5.56 s at any rate, and are cross-faded.
- `enhance` uses one decomposition for both jobs (12). The two stages each make their own, so the preset
  takes the baseline first: a denoised signal is smooth between its QRS complexes, its envelopes overshoot
  there, and its slow IMFs hold a wander that was never recorded.
"""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.papers.settings import Sifted, sifts_setting, window_setting
from ecgflow.dsp.butterworth import low_pass
from ecgflow.dsp.windows import map_windows
from ecgflow.model.arrays import Doubles, Indices, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import BaselineCorrector, EmdDenoiser
from ecgflow.model.settings import setting

_WINDOW_S = 2000 / 360
_QRS_IMFS = 3
_MINIMUM_WITHIN_S = 0.10  # the Q and S waves of a wide complex
_CROSSING_WITHIN_S = 0.15


def qrs_bounds(imfs: Doubles, fiducials: Indices, fs_hz: float) -> tuple[Indices, Indices]:
    """The first and last sample of each QRS complex, from the sum of the first three IMFs (section 2.1)."""
    d = imfs[:_QRS_IMFS].sum(axis=0)
    last = len(d) - 1
    return last - _bound_after(d[::-1], last - fiducials, fs_hz), _bound_after(d, fiducials, fs_hz)


def _bound_after(d: Doubles, fiducials: Indices, fs_hz: float) -> Indices:
    def first(events: Indices, after: Indices, within_s: float) -> Indices:
        following = np.append(events, len(d) - 1)[np.searchsorted(events, after, "right")]
        return np.minimum(following, fiducials + round(within_s * fs_hz))

    minima = np.flatnonzero((d[1:-1] < d[:-2]) & (d[1:-1] <= d[2:]) & (d[1:-1] < 0)) + 1
    crossings = np.flatnonzero((d[:-1] < 0) != (d[1:] < 0)) + 1
    return first(crossings, first(minima, fiducials, _MINIMUM_WITHIN_S), _CROSSING_WITHIN_S)


def qrs_window(n_samples: int, onsets: Indices, ends: Indices, transition: float) -> Doubles:
    """Tukey windows (2), flat over each complex and falling to 0 within `transition` times its width."""
    sample = np.arange(n_samples)[:, None]
    outside = np.maximum(onsets - sample, sample - ends) / np.maximum(transition * (ends - onsets), 1)
    return 0.5 * (1 + np.cos(np.pi * np.clip(outside.min(axis=1, initial=1), 0, 1)))


def noise_order(imfs: Doubles, alpha: float, at_most: int) -> int:
    """How many IMFs are noise: up to the first partial sum whose mean a t-test tells from zero (3, 4)."""
    from scipy.special import stdtr

    sums, n = np.cumsum(imfs[:at_most], axis=0), imfs.shape[1]
    for order, partial in enumerate(sums, start=1):
        t = partial.mean() / (partial.std(ddof=1) / np.sqrt(n))
        if 2 * stdtr(n - 1, -abs(t)) < alpha:
            return order
    return len(sums)


@dataclass(frozen=True, kw_only=True)
class BlancoVelascoEmd(Sifted, EmdDenoiser):
    """Drops the first IMFs everywhere but in the QRS complexes."""

    name = "blanco-velasco"

    window_s: float = window_setting(_WINDOW_S)
    sifts: int = sifts_setting(50)
    alpha: float = setting(0.01, "significance level of the t-test for the noise order", low=0, high=1)
    max_noise_order: int = setting(5, "most IMFs that may count as noise", low=1, high=12)
    transition: float = setting(0.5, "Tukey transition, in QRS widths times the IMF's order", low=0, high=5)

    def noise(self, modes: Doubles, fiducials: Indices, fs_hz: float) -> Doubles:
        """What the partial reconstruction (5) leaves out of a decomposition."""
        imfs, noise = modes[:-1], np.zeros(modes.shape[1])
        onsets, ends = qrs_bounds(imfs, fiducials, fs_hz)
        for order, imf in enumerate(imfs[: noise_order(imfs, self.alpha, self.max_noise_order)], start=1):
            noise += imf * (1 - qrs_window(len(imf), onsets, ends, self.transition * order))
        return noise

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        def denoised(x: Doubles, start: int) -> Doubles:
            inside = beats.sample[(beats.sample >= start) & (beats.sample < start + len(x))]
            modes = self.decompose(x, max(self.max_noise_order, _QRS_IMFS))
            return x - self.noise(modes, inside - start, fs_hz)

        return map_windows(signal_uv, self.window_s * fs_hz, denoised)


@dataclass(frozen=True, kw_only=True)
class BlancoVelascoBaseline(Sifted, BaselineCorrector):
    """Subtracts the last IMFs, each through a lower low-pass than the one after it."""

    name = "blanco-velasco"
    needs_beats = False

    window_s: float = window_setting(_WINDOW_S)
    first_cutoff: float = setting(0.8, "ω₀: the residue's cut-off, a fraction of Nyquist", low=1e-3, high=1)
    folding: float = setting(20.0, "M: each further cut-off is this many times lower", low=1, high=100)
    least_variance_uv2: float = setting(250.0, "ζ: a filter output of less variance ends the bank", low=0)

    def baseline(self, modes: Doubles) -> Doubles:
        """The baseline wander in a decomposition (7 to 10)."""
        total = low_pass(modes[-1], self.first_cutoff)
        for k, imf in enumerate(modes[-2::-1], start=1):
            wander = low_pass(imf, self.first_cutoff / self.folding**k)
            if wander.var(ddof=1) < self.least_variance_uv2:
                break
            total += wander
        return total

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        return map_windows(
            signal_uv, self.window_s * fs_hz, lambda x, _: x - self.baseline(self.decompose(x))
        )


def enhance(x_uv: Doubles, fs_hz: float, fiducials: Indices) -> Doubles:
    """One block of one lead without its noise and baseline wander (12), with the paper's parameters."""
    denoiser, corrector = BlancoVelascoEmd(), BlancoVelascoBaseline()
    modes = denoiser.decompose(x_uv)
    return x_uv - denoiser.noise(modes, fiducials, fs_hz) - corrector.baseline(modes)
