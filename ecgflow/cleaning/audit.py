"""What each cleaning stage did to a block: the figures of the `metrics` table."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.features.levels import st_levels
from ecgflow.model.arrays import Doubles, Floats, Mask, Signal
from ecgflow.model.block import Block
from ecgflow.model.features import Features


def audit_steps(block: Block, features: Features, own: slice) -> tuple[Doubles, Doubles]:
    """The RMS removed from the core, and the shift of the median ST level of its usable beats `own`.

    Both are shaped (leads, steps). Levels are read at the final measuring points before and after.
    """
    removed_uv, shift_uv = np.empty((2, len(block.signal_uv), len(block.steps)))

    def median_level(signal_uv: Signal) -> Doubles:
        return _medians(st_levels(signal_uv, block.fs_hz, features), features.usable, own.start, own.stop)

    for k, step in enumerate(block.steps):
        removed_uv[:, k] = _rms_difference(step.before_uv, step.after_uv, block.core.start, block.core.stop)
        shift_uv[:, k] = median_level(step.after_uv) - median_level(step.before_uv)
    return removed_uv, shift_uv


@kernel
def _rms_difference(before_uv: Signal, after_uv: Signal, start: int, stop: int) -> Doubles:
    rms = np.empty(len(before_uv))
    for lead in range(len(rms)):
        before, after = before_uv[lead, start:stop], after_uv[lead, start:stop]
        total, known = 0.0, 0
        for i in range(len(before)):
            difference = before[i] - after[i]
            whole = difference == difference
            total, known = total + (difference * difference if whole else np.float32(0)), known + whole
        rms[lead] = np.sqrt(total / known)
    return rms


@kernel
def _medians(levels_uv: Floats, usable: Mask, start: int, stop: int) -> Doubles:
    medians, chosen = np.full(len(levels_uv), np.nan), np.empty(stop - start + 1)
    for lead in range(len(levels_uv)):
        count = 0
        for i in range(start, stop):
            chosen[count] = levels_uv[lead, i]
            count += usable[lead, i] and np.isfinite(levels_uv[lead, i])
        if count:
            medians[lead] = np.median(chosen[:count])
    return medians
