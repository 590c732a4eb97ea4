"""What each cleaning stage did to a block: the figures of the `metrics` table."""

import math

import numpy as np

from ecgflow.beat.features.levels import st_levels
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.running import known_median
from ecgflow.model.arrays import Doubles, Floats
from ecgflow.model.block import Block
from ecgflow.model.features import Features

_ENOUGH_BEATS = 150  # for a median. They are taken at an odd stride, which bigeminy cannot fall in step with.


def audit_steps(block: Block, features: Features, own: slice) -> tuple[Doubles, Doubles]:
    """What each of the block's cleaning steps changed.

    Args:
        block: With the signal before and after each step.
        features: Its final measuring points, at which the ST levels of every version are read.
        own: The beats that lie in its core.

    Returns:
        The RMS removed from the core, and the shift of the median ST level of the usable beats: both in
        microvolts, shaped (leads, steps).
    """
    removed_uv, shift_uv = np.empty((2, len(block.signal_uv), len(block.steps)))
    if not block.steps:
        return removed_uv, shift_uv
    # What one step returns, the next is given, so most versions of the signal occur twice.
    versions = {id(each): each for step in block.steps for each in (step.before_uv, step.after_uv)}
    some = np.arange(own.start, own.stop, (own.stop - own.start) // _ENOUGH_BEATS | 1)
    levels_uv = np.array([st_levels(each, block.fs_hz, features, some) for each in versions.values()])
    known_uv = np.where(features.usable[:, some], levels_uv, np.nan)
    median_uv = {
        key: np.array([known_median(lead) for lead in leads])
        for key, leads in zip(versions, known_uv, strict=True)
    }
    for k, step in enumerate(block.steps):
        for lead, (before_uv, after_uv) in enumerate(zip(step.before_uv, step.after_uv, strict=True)):
            removed_uv[lead, k] = _rms_difference(before_uv[block.core], after_uv[block.core])
        shift_uv[:, k] = median_uv[id(step.after_uv)] - median_uv[id(step.before_uv)]
    return removed_uv, shift_uv


@kernel
def _rms_difference(before_uv: Floats, after_uv: Floats) -> float:
    """Over the samples that are not missing."""
    squares = count = np.float32(0)
    for i in range(len(before_uv)):
        difference = before_uv[i] - after_uv[i]
        whole = difference == difference
        squares += difference * difference if whole else np.float32(0)
        count += np.float32(whole)
    return math.sqrt(squares / count)
