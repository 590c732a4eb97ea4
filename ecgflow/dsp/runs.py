"""Runs of frames or beats."""

import numpy as np

from ecgflow.model.arrays import Indices, Mask


def runs(mask: Mask) -> tuple[Indices, Indices]:
    """The first index of each run of True in `mask`, and the index after its last."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    changes = np.flatnonzero(padded[1:] != padded[:-1])
    return changes[::2], changes[1::2]


def covered(starts: Indices, stops: Indices, length: int) -> Mask:
    """A mask of `length` entries that is True from each start up to its stop. The spans may overlap."""
    if not len(starts):
        return np.zeros(length, bool)
    opened = np.bincount(np.clip(starts, 0, length), minlength=length + 1)
    return np.cumsum(opened - np.bincount(np.clip(stops, 0, length), minlength=length + 1))[:length] > 0
