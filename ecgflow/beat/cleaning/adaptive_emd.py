"""The default EMD denoiser."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgflow.dsp.emd import decompose, engine_setting
from ecgflow.dsp.mains import bend_of, cancel_mains
from ecgflow.dsp.running import running_quantile
from ecgflow.dsp.segments import add_segments, energies, segment_edges
from ecgflow.model.arrays import Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import EmdDenoiser
from ecgflow.model.settings import setting

_GUARD_S = 0.012  # around the first estimate of the QRS
_FIRST_IMF_SHARE = 0.4  # white noise has this share of the power of its bend in its first IMF
_LARGEST_NOISE = (
    2.0  # times the bend's RMS: a larger half-wave is a pacing spike, or leaks from the QRS complex
)
_DITHER_UV = 0.25  # on every second sample, or rounding would decide which of equal samples are extrema
_HALO_S = 2.0  # is sifted beyond each end of a noisy stretch, since envelopes are unsure at their ends


@dataclass(frozen=True, kw_only=True)
class AdaptiveEmd(EmdDenoiser):
    """Cancel mains, then shrink the short half-waves of the first IMFs between QRS complexes.

    Dropping whole IMFs moves the ST level, because on a quiet recording they hold the T wave. A
    half-wave that is too short to belong to a P or T wave holds none of it.
    """

    name = "adaptive"
    imfs: int = setting(1, "how many of the first IMFs may hold noise", low=1, high=8)
    sifts: int = setting(1, "sifts for each IMF", low=1, high=100)
    half_wave_s: float = setting(0.012, "longer half-waves are left alone", low=0.0, high=0.1)
    quiet_uv: float = setting(
        10.0, "noise of this RMS is halved; under 0.7 of it, none is removed", low=0.1, high=1000.0
    )
    mains: bool = setting(True, "cancel 50 or 60 Hz hum and its harmonics where there is any")
    engine: str = engine_setting()

    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        guard = round(_GUARD_S * fs_hz)
        onset, end = np.maximum(beats.qrs_onset - guard, 0), beats.qrs_end + guard
        out = cancel_mains(signal_uv, fs_hz, onset, end) if self.mains else signal_uv.copy()
        edges = segment_edges(onset, end + 1, out.shape[1])
        for lead in out:
            self._shrink(lead, fs_hz, edges)
        return out

    def _shrink(self, x: Floats, fs_hz: float, edges: Indices) -> None:
        """In place. The even segments of `edges` lie between QRS complexes."""
        longest, halo = max(round(self.half_wave_s * fs_hz), 1), round(_HALO_S * fs_hz)
        lengths, gains = np.diff(edges), np.zeros((1, len(edges) - 1))
        # The median keeps a lone pacing spike from passing for noise.
        noise = running_quantile(
            energies(bend_of(x)[None], edges)[0, ::2] / np.maximum(lengths[::2], 1), 2, 0.5
        )
        gains[0, ::2] = np.minimum(self.quiet_uv**2 / (2 * _FIRST_IMF_SHARE * noise + 1e-9) - 1, 0)
        limits_uv = _LARGEST_NOISE * np.sqrt(noise, dtype=np.float32).repeat(2)
        # The gain fades to 0 before a stretch is passed over, so passing it over changes nothing.
        for first, stop in _runs(edges, np.flatnonzero(gains), halo):
            start, own = max(edges[first] - halo, 0), edges[first : stop + 1]
            dithered, limit_uv = (
                x[start : own[-1] + halo].copy(),
                limits_uv[first:stop].repeat(lengths[first:stop]),
            )
            dithered[start % 2 :: 2] += _DITHER_UV
            for imf in decompose(dithered, self.imfs, self.sifts, self.engine)[:-1]:
                imf *= ~_in_long_half_waves(imf, longest)
                fast_uv = np.minimum(np.maximum(imf[own[0] - start : own[-1] - start], -limit_uv), limit_uv)
                add_segments(x[own[0] :], fast_uv[None], own - own[0], gains[:, first:stop])


def _runs(edges: Indices, chosen: Indices, halo: int) -> Iterator[tuple[int, int]]:
    """The first and the stop of each run of chosen segments. A run goes on across up to ten halos."""
    breaks = np.flatnonzero(edges[chosen[1:]] - edges[chosen[:-1] + 1] > 10 * halo) + 1
    return ((run[0], run[-1] + 1) for run in np.split(chosen, breaks) if len(run))


def _in_long_half_waves(imf: Floats, longest: int) -> Mask:
    """Which samples lie in half-waves of over `longest` samples."""
    positive = imf > 0
    found = np.zeros(len(imf) + 2 * longest, bool)
    np.equal(positive[1:], positive[:-1], out=found[longest : -longest - 1])
    for join, width in ((np.logical_and, longest), (np.logical_or, longest + 1)):
        covered = 1
        while stride := min(covered, width - covered):  # an erosion and then a dilation, in doubling strides
            found, covered = join(found[:-stride], found[stride:]), covered + stride
    return found[: len(imf)]
