"""The state of each lead at each beat: missing, flat, clipped, noisy or good."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.running import running_quantile
from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Codes, Doubles, Floats, Indices, Signal
from ecgflow.model.beats import Quality

_STUCK_S = 0.5  # no living lead holds one value for so long
_BEAT_S = (-0.12, 0.24)  # from before the isoelectric point to after the last ST point
_CLIP_S = 0.024  # at a rail outside the QRS complex: cutting the tip off an R wave harms no ST level
_TIP_S = 0.036  # a longer plateau within the complex may be taken for its isoelectric or ST segment
_RAIL_BEATS = 8  # a rail is the lowest or highest value within so many beats on each side
_RAIL_UV = 300.0  # a plateau nearer than this to the lead's mean may be its baseline...
_PINNED_S = 0.1  # ...unless it lasts this long in a lead that has any noise
_FLAT_UV = 40.0  # peak to peak, over the beat
_NOISY_UV = 110.0
_NOISY_SHARE = 0.12  # of the lead's peak to peak: noise alone reaches about a fifth


def blank_stuck(signal_uv: Signal, fs_hz: float) -> Signal:
    """NaN where a lead holds one value, so that the steps onto a rail and off it are not beats.

    The result is `signal_uv` itself if no lead does.
    """
    out, stride = signal_uv, max(int(_STUCK_S * fs_hz / 8), 1)
    probes = signal_uv[:, ::stride]
    same = probes[:, 1:] == probes[:, :-1]
    for _ in range(6):  # a stuck stretch holds eight probes in a row
        same = same[:, 1:] & same[:, :-1]
    for lead in np.flatnonzero(same.any(axis=1)):
        first, last = runs(signal_uv[lead, 1:] == signal_uv[lead, :-1])
        stuck = last - first >= _STUCK_S * fs_hz
        for start, end in zip(first[stuck], last[stuck], strict=True):
            out = signal_uv.copy() if out is signal_uv else out
            out[lead, start : end + 1] = np.nan
    return out


def beat_quality(raw_uv: Signal, fs_hz: float, samples: Indices, qrs: Indices, noise_uv: Floats) -> Codes:
    """A `Quality` for each lead and beat, shaped like `noise_uv`.

    `raw_uv` is the recording, gaps included. `qrs` has two rows: each complex's first and last sample.
    """
    starts, width = samples + round(_BEAT_S[0] * fs_hz), round((_BEAT_S[1] - _BEAT_S[0]) * fs_hz)
    quality, ranges = np.zeros(noise_uv.shape, np.uint8), np.empty((5, len(samples)))
    for x, state, noise in zip(raw_uv, quality, noise_uv, strict=True):
        _ranges(ranges, x, starts, width)
        low, high, mean, n_low, n_high = ranges
        state[noise >= np.minimum(_NOISY_UV, _NOISY_SHARE * (high - low))] = Quality.NOISY
        for sign, extreme, n_equal in ((-1, low, n_low), (1, high, n_high)):
            # Most leads never stay at one value for long enough to be clipped.
            if not (lasting := n_equal / fs_hz >= _CLIP_S).any():
                continue
            is_rail = sign * extreme == running_quantile(sign * extreme, _RAIL_BEATS, 1.0)
            if not len(suspects := np.flatnonzero(lasting & is_rail)):
                continue
            usual = running_quantile(mean, _RAIL_BEATS, 0.5)
            at, rail = starts[suspects, None] + np.arange(width), extreme[suspects]
            outside_qrs = (at < qrs[0, suspects, None]) | (at > qrs[1, suspects, None])
            at_rail = x[at] == rail[:, None]
            at_rail_s = (at_rail & outside_qrs).sum(axis=1) / fs_hz
            brief = (at_rail_s >= max(_CLIP_S, 3 / fs_hz)) | (at_rail.sum(axis=1) > max(_TIP_S * fs_hz, 3))
            brief &= np.abs(rail - usual[suspects]) > _RAIL_UV
            state[suspects[brief | ((at_rail_s >= _PINNED_S) & (noise[suspects] > 1))]] = Quality.CLIPPED
        state[high - low < _FLAT_UV] = Quality.FLAT
        state[np.isnan(mean)] = Quality.MISSING
    return quality


@kernel
def _ranges(out: Doubles, x: Floats, starts: Indices, width: int) -> None:
    """Five rows for the `width` samples from each start, with NaN at a gap.

    They are the lowest, the highest, the mean, and how many samples equal the lowest and the highest.
    """
    for i in range(len(starts)):
        out[0, i] = out[1, i] = out[2, i] = out[3, i] = out[4, i] = np.nan
        if 0 <= starts[i] <= len(x) - width:
            window = x[starts[i] : starts[i] + width]
            low, high, total = window[0], window[0], np.float32(0)
            for value in window:
                low, high, total = min(low, value), max(high, value), total + value
            if np.isfinite(total):
                n_low = n_high = np.float32(0)
                for k in range(width):
                    n_low += np.float32(window[k] == low)
                    n_high += np.float32(window[k] == high)
                out[0, i], out[1, i], out[2, i] = low, high, total / width
                out[3, i], out[4, i] = n_low, n_high
