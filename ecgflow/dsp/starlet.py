"""The starlet: the undecimated wavelet transform of the cubic B-spline. Its bands add up to the signal."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.vectors import add_scaled, copy, correlate
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal

_SPLINE = np.array([1, 4, 6, 4, 1], np.float32) / np.float32(16)


def octaves_above(edges_hz: Doubles, fs_hz: float) -> Indices:
    """How many of the transform's bands lie above each frequency. The first is centred on 0.27 × `fs_hz`."""
    return np.rint(np.log2(0.38 * fs_hz / edges_hz)).clip(min=0).astype(np.int64)


def margin_for(levels: Indices) -> int:
    """How many samples beyond each end `split_bands` reads."""
    return 2 << int(levels[-1])


def split_bands(padded: Floats, levels: Indices, bands: Signal) -> None:
    """Fill `bands`, fastest first, with a signal that is given with `margin_for(levels)` more at each end.

    Band `k` ends after `levels[k]` octaves, and one more band holds all that is slower.
    """
    margin = margin_for(levels)
    tiles = np.empty((2, 2 * margin + max(2048, 8 * margin)), np.float32)  # they stay in the fastest cache
    _split(padded, levels, bands, margin, _SPLINE, tiles)


@kernel
def _split(
    padded: Floats, levels: Indices, bands: Signal, margin: int, spline: Floats, tiles: Signal
) -> None:
    length = tiles.shape[1] - 2 * margin
    for start in range(0, bands.shape[1], length):
        now, spare, level = padded[start : start + length + 2 * margin], margin, 0
        for k in range(len(bands)):
            band = bands[k][start : start + length]
            copy(band, now[spare:])
            if k < len(levels):
                while level < levels[k]:
                    slower = tiles[level % 2][: len(now) - (4 << level)]
                    correlate(slower, now, spline, 1 << level)
                    now, spare, level = slower, spare - (2 << level), level + 1
                add_scaled(band, now[spare:], -1.0)
