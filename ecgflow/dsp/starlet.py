"""The starlet: the undecimated wavelet transform of the cubic B-spline. Its bands add up to the signal."""

import numpy as np

from ecgflow.dsp.compiled import bare_kernel
from ecgflow.model.arrays import Floats


@bare_kernel
def split_band(x: Floats, level: int, slower: Floats) -> None:
    """Leave in `x` its fastest octave, and put the rest in `slower`. `level` octaves are gone already."""
    n, hole = len(x), 1 << level
    edge = min(2 * hole, n)
    centre, near, far = np.float32(6 / 16), np.float32(4 / 16), np.float32(1 / 16)
    inner = slower[edge : max(n - edge, edge)]
    b, c, d, e = x[hole:], x[2 * hole :], x[3 * hole :], x[4 * hole :]
    for i in range(len(inner)):
        inner[i] = centre * c[i] + near * (b[i] + d[i]) + far * (x[i] + e[i])
    for k in range(edge):
        for i in (k, n - 1 - k):
            slower[i] = centre * x[i] + near * (x[max(i - hole, 0)] + x[min(i + hole, n - 1)])
            slower[i] += far * (x[max(i - 2 * hole, 0)] + x[min(i + 2 * hole, n - 1)])
    for i in range(n):
        x[i] -= slower[i]
