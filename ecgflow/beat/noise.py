"""A lead's noise at a beat: what does not repeat in the PQ and ST segments of the beats nearby."""

import numpy as np

from ecgflow.beat.cut import less_line, stretch
from ecgflow.beat.likeness import match, terms
from ecgflow.dsp.neighbours import around
from ecgflow.dsp.running import running_quantile
from ecgflow.model.arrays import Floats

PARTNERS = 3
"""So many beats on each side are compared, so that bigeminy and trigeminy do not pass for noise."""

_PROBES = np.r_[stretch(-0.128, -0.08), stretch(0.088, 0.232)]
_LESS_LINE = less_line(_PROBES).astype(np.float32)
_UNDERSTATED = (
    1.55  # the least of six differences, in a smoothed signal, is smaller than the noise by so much
)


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
