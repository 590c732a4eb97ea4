"""The baseline under some beats: a natural cubic spline through their PQ levels."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import levels_at
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal

PQ_S = 0.016
"""The PQ level is read this long before the QRS onset, as the mean of as long a time to each side."""
LONGEST_GAP_S = 3.0
"""Where PQ levels are further apart, the signal's own mean stands in."""

# After less of the local interval, a beat starts on the last one's T wave. An ectopic onset is less sure.
_CLEAR_OF_T, _ECTOPIC_CLEAR_OF_T = 0.7, 0.95


def less_baseline(
    signal_uv: Signal,
    fs_hz: float,
    samples: Indices,
    qrs_onset: Indices,
    conducted: Mask,
    live: Mask | bool = True,
    longest_gap_s: float = LONGEST_GAP_S,
) -> Signal:
    """A signal without gaps, less its baseline. `live` says which leads show each beat's PQ level."""
    half = round(PQ_S * fs_hz)
    knots = qrs_onset - half
    levels_uv = levels_at(signal_uv, knots, half)
    trusted, rr = live & np.isfinite(levels_uv), np.diff(samples)
    trusted[:, 1:] &= rr > np.where(conducted[1:], _CLEAR_OF_T, _ECTOPIC_CLEAR_OF_T) * running_mean(rr, 6)
    trusted[:, 1:] &= knots[1:] > np.maximum.accumulate(knots)[:-1] + 0.1 * fs_hz
    out = np.empty_like(signal_uv)
    for lead, x in enumerate(signal_uv):
        at, level_uv = _filled(x, fs_hz, knots[trusted[lead]], levels_uv[lead, trusted[lead]], longest_gap_s)
        out[lead, : at[0]], out[lead, at[-1] :] = x[: at[0]] - level_uv[0], x[at[-1] :] - level_uv[-1]
        _subtract_spline(out[lead], x, at, level_uv, np.zeros((2, len(at))))
    return out


def _filled(
    x: Floats, fs_hz: float, at: Indices, level_uv: Floats, longest_s: float
) -> tuple[Indices, Doubles]:
    """The knots, and in each long gap between them one a second, at the signal's mean over that second."""
    ends, second = np.concatenate([[-1], at, [len(x)]]), round(fs_hz)
    for k in np.flatnonzero(ends[1:] - ends[:-1] > (longest_s * fs_hz if len(at) else 0))[::-1]:
        span = ends[k + 1] - ends[k]
        pieces = max(span // second, 2)
        more = ends[k] + span * np.arange(1, pieces) // pieces
        means_uv = x.take(more[:, None] + np.arange(-(second // 2), second // 2 + 1), mode="clip").mean(
            axis=1
        )
        at, level_uv = (
            np.concatenate([at[:k], more, at[k:]]),
            np.concatenate([level_uv[:k], means_uv, level_uv[k:]]),
        )
    return at, level_uv.astype(np.float64)


@kernel
def _subtract_spline(out: Floats, x: Floats, at: Indices, level: Doubles, zeros: Doubles) -> None:
    """Between the outer knots, out = x less the natural cubic spline through them."""
    n, bend, pivot = len(at), zeros[0], zeros[1]
    for k in range(1, n - 1):
        left, right = at[k] - at[k - 1], at[k + 1] - at[k]
        diagonal = 2 * (left + right) - left * pivot[k - 1]
        change = 6 * ((level[k + 1] - level[k]) / right - (level[k] - level[k - 1]) / left)
        pivot[k], bend[k] = right / diagonal, (change - left * bend[k - 1]) / diagonal
    for k in range(n - 2, 0, -1):
        bend[k] -= pivot[k] * bend[k + 1]
    for k in range(n - 1):
        span = at[k + 1] - at[k]
        a = np.float32(level[k])
        b = np.float32((level[k + 1] - level[k]) / span - span * (2 * bend[k] + bend[k + 1]) / 6)
        c, d = np.float32(bend[k] / 2), np.float32((bend[k + 1] - bend[k]) / (6 * span))
        source, target = x[at[k] :], out[at[k] :]
        # Whole vectors are faster. What they write past the next knot, the next piece overwrites.
        whole = (span + 63) & -64
        for i in range(whole if at[k] + whole <= at[n - 1] else span):
            t = np.float32(np.int32(i))
            target[i] = source[i] - (a + t * (b + t * (c + t * d)))
