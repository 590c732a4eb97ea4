"""Which beats look alike, and so may be averaged.

Only a beat's neighbours decide, so the answer is the same wherever a record is cut into blocks.
"""

import numpy as np

from ecgflow.beat.aligned import QRS_NOISE, SIDE, AlignedBeats, quietness
from ecgflow.beat.likeness import match
from ecgflow.dsp.neighbours import around, neighbour_means
from ecgflow.model.arrays import Codes, Floats, Indices
from ecgflow.model.beats import Label

_RUN = 5  # beats on each side
_ALIKE = 0.17  # misfit
_NOISE_ALLOWANCE = 3.0  # generous, since a beat that is left out here is not cleaned
_SAME_ECTOPIC = 0.4  # of `AlignedBeats.alike`


def group_shapes(beats: AlignedBeats, label: Codes) -> Indices:
    """A number for each run of beats in which a conducted or a paced shape prevails, and for other shapes."""
    origin, lags = np.maximum(label, Label.EARLY), np.arange(-_RUN, _RUN + 1)[:, None, None]
    same_origin = beats.near * (around(origin, SIDE) == origin)
    weights = (same_origin[:, None] * quietness(beats.noise_uv))[SIDE - _RUN : SIDE + _RUN + 1]
    earlier, later = (neighbour_means(beats.qrs, weights * side) for side in (lags < 0, lags > 0))
    noise = _NOISE_ALLOWANCE * QRS_NOISE * (beats.weights * beats.noise_uv**2).sum(axis=0)

    def misfit(one: Floats, other: Floats) -> Floats:
        return match(one, other).over_leads(beats.weights).misfit(noise)

    back, ahead = misfit(beats.qrs, earlier), misfit(beats.qrs, later)
    changes, group = misfit(earlier, later) > _ALIKE, np.full(len(label), -1)
    for kind in (Label.EARLY, Label.PACED):
        run = np.flatnonzero((origin == kind) & (np.minimum(back, ahead) < _ALIKE))
        looks_back = back[run] <= ahead[run]
        group[run] = group.max() + 1 + np.cumsum(changes[run] & ~looks_back & np.roll(looks_back, 1))
    # Each of the rest joins the likest such beat shortly before it, or starts a group.
    rest, index = group < 0, np.arange(len(label))
    alike = (beats.alike * same_origin * around(rest, SIDE))[:SIDE]
    first = np.where(rest & (alike.max(axis=0) > _SAME_ECTOPIC), index + alike.argmax(axis=0) - SIDE, index)
    while (first != first[first]).any():
        first = first[first]
    return np.unique(np.where(rest, len(label) + first, group), return_inverse=True)[1]
