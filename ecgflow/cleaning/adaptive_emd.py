"""The default EMD denoiser."""

from dataclasses import dataclass

import numpy as np

from ecgflow.cleaning.mains import cancel_mains
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.emd import decompose, engine_setting
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Floats, Indices, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import EmdDenoiser
from ecgflow.model.settings import setting

_GUARD_S = 0.012  # around the first estimate of the QRS
_LONGEST_STRETCH_S = 1.5
_SIGNAL_SIGMAS = 5.0  # a half-wave that stands out this far is a pacing spike or a P wave


@dataclass(frozen=True, kw_only=True)
class AdaptiveEmd(EmdDenoiser):
    """Cancel mains, then shrink the short half-waves of the first IMFs between QRS complexes.

    Dropping whole IMFs moves the ST level, because on a quiet recording they hold the T wave. A
    half-wave that is too short to belong to a P or T wave holds none of it.
    """

    name = "adaptive"
    imfs: int = setting(2, "how many of the first IMFs may hold noise", low=1, high=8)
    sifts: int = setting(2, "sifts for each IMF", low=1, high=100)
    half_wave_s: float = setting(0.02, "longer half-waves are left alone", low=0.0, high=0.1)
    quiet_uv: float = setting(5.0, "noise of this RMS is halved; less is mostly left", low=0.1, high=1000.0)
    mains: bool = setting(True, "cancel 50 or 60 Hz hum and its harmonics where there is any")
    engine: str = engine_setting()

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        guard = round(_GUARD_S * fs_hz)
        onset, end = np.maximum(beats.qrs_onset - guard, 0), beats.qrs_end + guard
        out = cancel_mains(signal_uv, fs_hz, onset, end) if self.mains else signal_uv.copy()
        stretches = _between(onset, end, out.shape[1], round(_LONGEST_STRETCH_S * fs_hz))
        for lead in out:
            for imf in decompose(lead, self.imfs, self.sifts, self.engine)[:-1]:
                _shrink(lead, imf, stretches, round(self.half_wave_s * fs_hz), self.quiet_uv)
        return out


@kernel
def _between(onset: Indices, end: Indices, n: int, longest: int) -> Indices:
    """Start and stop of the stretches outside the QRS complexes, long ones cut up."""
    stretches = np.empty((len(onset) + n // longest + 2, 2), np.int64)
    count, start = 0, 0
    for i in range(len(onset) + 1):
        stop = onset[i] if i < len(onset) else n
        while start < stop:
            stretches[count, 0], stretches[count, 1] = start, min(stop, start + longest)
            start, count = stretches[count, 1], count + 1
        if i < len(onset):
            start = max(start, end[i] + 1)
    return stretches[:count]


@kernel
def _shrink(x: Floats, imf: Floats, stretches: Indices, longest: int, quiet_uv: float) -> None:
    noise = np.empty_like(imf)
    power = np.empty(len(stretches))
    for k in range(len(stretches)):
        start, stop = stretches[k, 0], stretches[k, 1]
        power[k] = _short_half_waves(imf[start:stop], longest, noise[start:stop])
    around = running_quantile(power, 2, 0.5)
    for k in range(len(stretches)):
        level = max(power[k], around[k])
        share, limit = np.float32(level / (level + quiet_uv**2)), np.float32(_SIGNAL_SIGMAS * np.sqrt(level))
        part, removed = x[stretches[k, 0] : stretches[k, 1]], noise[stretches[k, 0] :]
        for i in range(len(part)):
            part[i] -= share * min(max(removed[i], -limit), limit)


@kernel
def _short_half_waves(imf: Floats, longest: int, out: Floats) -> float:
    """Copy to `out` the half-waves of at most `longest` samples, and return its power.

    Without branches, since the signs of noise cannot be predicted. A half-wave that touches an end is
    kept back: it may go on inside the QRS.
    """
    n, run = len(imf), longest
    for i in range(n):
        run = run + 1 if (imf[i] > 0) == (imf[max(i - 1, 0)] > 0) else 1
        out[i] = run
    length, total = np.float32(longest + 1), np.float32(0)
    for i in range(n - 1, -1, -1):
        length = length if (imf[i] > 0) == (imf[min(i + 1, n - 1)] > 0) else out[i]
        out[i] = imf[i] * np.float32(length <= longest)
        total += out[i] * out[i]
    return total / n
