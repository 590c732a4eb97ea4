"""Which beats have the shape that prevails around them, and so may be averaged.

Groups of like beats grow from a block's first beat on, so noise and drift split them differently in each
block. This looks at a beat's neighbours alone, and gives the same answer wherever a record is cut.
"""

import numpy as np

from ecgflow.detection.shapes import Snippets, misfit
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import add_scaled
from ecgflow.model.arrays import Codes, Doubles, Floats, Indices, Mask
from ecgflow.model.beats import Label

_NEIGHBOURS = 5  # on each side
_ALIKE = 0.3  # misfit power over QRS power
_CHANGED = 0.4  # the same, between the shapes that prevail before and after some beats that fit neither


def join_prevailing(snippets: Snippets, label: Codes, group: Indices) -> Indices:
    """`group`, but with a new number for each run of beats in which a conducted or a paced shape prevails."""
    for members in (label <= Label.EARLY, label == Label.PACED):
        run = _runs(snippets.waves_uv, snippets.noise, snippets.trust, snippets.step, members)
        group = np.where(run < 0, group, group.max() + 1 + run)
    return group


@kernel
def _runs(waves_uv: Floats, noise: Doubles, trust: Doubles, step: int, members: Mask) -> Indices:
    n, n_leads, width = waves_uv.shape
    run, count, last = np.full(n, -1), 0, -1
    around, before = np.empty((n_leads, width), np.float32), np.empty((n_leads, width), np.float32)
    for i in range(n):
        first, stop = max(i - _NEIGHBOURS, 0), min(i + _NEIGHBOURS + 1, n)
        if not members[i]:
            continue
        around.fill(0)
        for lead in range(n_leads):
            total = 1e-30
            for j in range(first, stop):
                total += trust[j, lead] * (members[j] and j != i)
            for j in range(first, stop):
                if members[j] and j != i:
                    add_scaled(around[lead], waves_uv[j, lead], trust[j, lead] / total)
        if misfit(waves_uv[i], around, noise[i], trust[i], step) < _ALIKE:
            count += 0 <= last < i - 1 and misfit(around, before, noise[i], trust[i], step) > _CHANGED
            run[i], last, around, before = count, i, before, around
    return run
