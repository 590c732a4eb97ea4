"""Binary images: Otsu's threshold, dilation and erosion, and the largest connected region.

`scipy.ndimage` gives the same results, but takes longer over one mask than all the rest of the
S-transform's cleaning.
"""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Floats, Indices, Mask

_GREY_LEVELS = 256


def otsu_threshold(image: Floats) -> float:
    """The level that splits a non-negative image into the two classes with most variance between them."""
    top = float(image.max())
    if top <= 0:
        return 0.0
    counts = _histogram(image.ravel(), (_GREY_LEVELS - 0.5) / top)
    below, moment = np.cumsum(counts, dtype=float), np.cumsum(counts * np.arange(_GREY_LEVELS), dtype=float)
    between = (moment[-1] * below - moment * below[-1]) ** 2 / np.maximum(below * (below[-1] - below), 1)
    return (int(between.argmax()) + 1) * top / (_GREY_LEVELS - 0.5)


@kernel
def _histogram(values: Floats, scale: float) -> Indices:
    # Neighbours mostly share a level, and would wait for each other at a single counter.
    counts = np.zeros((4, _GREY_LEVELS), np.int64)
    for i in range(len(values)):
        counts[i & 3, np.uint8(values[i] * np.float32(scale))] += 1
    return counts.sum(axis=0)


def dilate(mask: Mask, rows: int, columns: int) -> Mask:
    """Grow the set pixels by `rows` up and down and by `columns` left and right."""
    height, width = mask.shape
    stride = width + 2 * columns
    padded = np.zeros((height + 2 * rows + 1, stride), np.bool_)
    padded[rows : rows + height, columns : columns + width] = mask
    flat = padded.ravel()
    for reach, pixel in ((rows, stride), (columns, 1)):
        covered = 1
        while step := min(covered, 2 * reach + 1 - covered):  # each pass doubles the width that is covered
            flat, covered = flat[: -step * pixel] | flat[step * pixel :], covered + step
    return flat[: height * stride].reshape(height, stride)[:, :width]


def erode(mask: Mask, rows: int, columns: int) -> Mask:
    """Shrink the set pixels likewise. The image's border does not eat into them."""
    return ~dilate(~mask, rows, columns)


def largest_region(mask: Mask) -> Mask:
    """Only the largest region of set pixels that touch by a side."""
    stride = mask.shape[1] + 1
    flat = np.zeros(len(mask) * stride + 1, np.bool_)  # with a clear pixel between rows
    rows = flat[1:].reshape(-1, stride)[:, :-1]
    rows[:] = mask
    edges = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    if len(edges):
        _clear_smaller_regions(flat, edges[0::2].copy(), edges[1::2].copy(), stride)
    return rows.copy()


@kernel
def _clear_smaller_regions(flat: Mask, starts: Indices, stops: Indices, stride: int) -> None:
    """Union-find over the runs of set pixels, which are far fewer than the pixels."""
    parent, area = np.arange(len(starts)), np.zeros(len(starts), np.int64)
    first_above = 0
    for run in range(len(starts)):
        while stops[first_above] <= starts[run] - stride:
            first_above += 1
        above = first_above
        while starts[above] < stops[run] - stride:
            parent[_root(parent, run)] = _root(parent, above)
            above += 1
    for run in range(len(starts)):
        area[_root(parent, run)] += stops[run] - starts[run]
    largest = area.argmax()
    for run in range(len(starts)):
        if _root(parent, run) != largest:
            flat[starts[run] : stops[run]] = False


@kernel
def _root(parent: Indices, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run
