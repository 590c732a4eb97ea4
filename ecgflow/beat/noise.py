"""A lead's noise at a beat: what does not repeat in the PQ and ST segments of the beats nearby."""

import numpy as np

from ecgflow.beat.baseline import PQ_S, less_baseline
from ecgflow.beat.cut import less_line, stretch
from ecgflow.beat.likeness import match, terms
from ecgflow.beat.trace import TRACE_HZ, Trace
from ecgflow.dsp.filters import levels_at
from ecgflow.dsp.neighbours import around
from ecgflow.dsp.running import quantiles_between, running_mean, running_quantile
from ecgflow.model.arrays import Doubles, Floats, Mask

PARTNERS = 3
"""So many beats on each side are compared, so that bigeminy and trigeminy do not pass for noise."""

_PROBES = np.r_[stretch(-0.128, -0.08), stretch(0.088, 0.232)]
_LESS_LINE = less_line(_PROBES).astype(np.float32)
_UNDERSTATED = (
    1.55  # the least of six differences, in a smoothed signal, is smaller than the noise by so much
)
_ST_S = 0.11  # after the fiducial point: about where the ST level is read
_NEARBY_S = 8.0  # on each side
_ORDINARY_UV = 40.0  # so much of an error comes without any jump, and the other noise accounts for it


def differences_uv(beats_uv: Floats) -> Floats:
    """The RMS of each beat's difference from each partner, which is infinite where there is none.

    It is shaped (2 * `PARTNERS` + 1, leads, beats). A straight line through a beat is wander, and no noise.
    """
    probes_uv = beats_uv[_PROBES]
    distance = match(terms(_LESS_LINE, probes_uv - probes_uv[0]), PARTNERS).distance()
    each_uv = np.sqrt(distance * np.float32(_UNDERSTATED**2 / 2 / len(_PROBES)))
    each_uv += np.where(around(np.ones(beats_uv.shape[2], bool), PARTNERS), np.float32(0), np.inf)[:, None]
    each_uv[PARTNERS] = np.inf if beats_uv.shape[2] > 1 else 0
    return each_uv


def beat_noise(least_uv: Floats) -> Floats:
    """The RMS of the noise: the median over five beats of the least of each one's `differences_uv`."""
    return running_quantile(least_uv, 2, 0.5).astype(np.float32)


def baseline_noise(trace: Trace, time_s: Doubles, onset_s: Doubles, conducted: Mask) -> Floats:
    """The noise that stands for the error which baseline correction leaves in each beat's ST level.

    `differences_uv` takes any straight line for wander, and sees nothing between two beats. But a jump there
    tilts the spline under several beats, and so moves their levels away from those nearby. The beats are
    given by their fiducial points and QRS onsets.
    """
    at, onset = trace.positions(time_s), np.rint(trace.positions(onset_s)).astype(np.int64)
    flat_uv = less_baseline(trace.smooth_uv, TRACE_HZ, np.rint(at).astype(np.int64), onset, conducted)
    half = round(PQ_S * TRACE_HZ)
    points = np.array([onset - half, at + _ST_S * TRACE_HZ])
    levels_uv = np.array([levels_at(each, points, half) for each in (trace.smooth_uv, flat_uv)])
    before_uv, after_uv = np.where(conducted, levels_uv[:, :, 1] - levels_uv[:, :, 0], np.nan)
    firsts, stops = time_s.searchsorted([time_s - _NEARBY_S, time_s + _NEARBY_S])
    usual_uv = quantiles_between(after_uv, firsts, stops, 0.5)
    # Over a few beats, since weights that followed each beat's own error would favour one phase of a wander.
    off_uv = running_mean(np.fmax(np.abs(after_uv - usual_uv), 0), 1)
    # Levels that differ by more than the spline has moved them do so for another reason, such as ischemia.
    moved_uv = running_mean(np.fmax(np.abs(after_uv - before_uv), 0), 2)
    return (np.minimum(off_uv, moved_uv) - _ORDINARY_UV).clip(min=0).astype(np.float32)
