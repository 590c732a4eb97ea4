"""The layers that the fitted networks are made of.

A network is a function of a `Layers` and its inputs. Here the layers hold fitted weights; benchmarks/fit has
a twin that learns them. So each architecture is written once, and running it needs no library for learning.
Arrays are shaped (leads, channels, times), with one lead once the leads are pooled.
"""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecgflow.dsp.compiled import bare_kernel
from ecgflow.dsp.neighbours import neighbour_means
from ecgflow.model.arrays import Floats, Indices

STRIDE = 4
"""So many times of one level of a network make one of the next."""

_TILE = 256  # times whose inputs stay in the fastest cache
_NOTHING = np.empty((0, 0, 0), np.float32)


class Layers:
    """Named layers. Each has weights shaped (outputs, inputs, taps), and a bias for each output."""

    def __init__(self, parameters: Mapping[str, Floats]) -> None:
        self.parameters = {
            name: np.array(values, np.float32, order="C") for name, values in parameters.items()
        }

    @classmethod
    def read(cls, path: Path) -> "Layers":
        """From a file that `numpy.savez` wrote."""
        with np.load(path) as stored:
            return cls(stored)

    def layer(
        self,
        name: str,
        x: Floats,
        outputs: int,
        taps: int = 1,
        *,
        spacing: int = 1,
        down: bool = False,
        context: Floats | None = None,
        rectified: bool = True,
        residual: bool = False,
    ) -> Floats:
        """A convolution over time, with zeros beyond the ends.

        Args:
            name: That of its parameters.
            x: Its input.
            outputs: How many channels it makes.
            taps, spacing: How many times it reads, and how far apart.
            down: Whether it reads each `STRIDE` times as the channels of one, and so goes down a level.
            context: Channels of the next level down, which are added to its outputs.
            rectified: Whether zero then takes the place of what is negative.
            residual: Whether `x` is added last.
        """
        weights, biases = self.parameters[f"{name}.weights"], self.parameters[f"{name}.biases"]
        if weights.shape != (outputs, x.shape[1] * (STRIDE if down else 1), taps):
            raise ValueError(f"the weights of layer {name} were fitted for another network")
        return convolve(x, weights, biases, spacing, context, rectified, residual)

    def join(self, *parts: Floats) -> Floats:
        """The channels of all parts."""
        return np.concatenate(parts, axis=1)

    def log_power(self, x: Floats, more: Floats) -> Floats:
        """The logarithm of the power of each pair of channels, followed by the channels of `more`."""
        half = x.shape[1] // 2
        out = np.empty((len(x), half + more.shape[1], x.shape[2]), np.float32)
        _pair_power(out, x)
        np.log(out[:, :half], out=out[:, :half])
        out[:, half:] = more
        return out

    def pool(self, x: Floats, scores: Floats) -> Floats:
        """The mean over the leads, weighted at each time by the softmax of their one channel of `scores`."""
        return x if len(x) == 1 else np.einsum("lct,lt->ct", x, chances(scores[:, 0]))[None]

    def mean_around(self, x: Floats, weights: Floats) -> Floats:
        """At each time the weighted mean of the times around. `weights` is shaped (1, lags, times)."""
        return neighbour_means(x[0, :, None], weights[0, :, None])[None, :, 0]


def chances(log_odds: Floats) -> Floats:
    """The softmax over the first axis."""
    odds = np.exp(np.maximum(log_odds - log_odds.max(axis=0), -30))
    return odds / odds.sum(axis=0)


def convolve(
    x: Floats,
    weights: Floats,
    biases: Floats,
    spacing: int = 1,
    context: Floats | None = None,
    rectified: bool = False,
    residual: bool = False,
) -> Floats:
    """`Layers.layer` with these parameters. It goes down a level if they have more inputs than `x`."""
    outputs, inputs, taps = weights.shape
    offsets, width = _offsets(inputs, taps, spacing)
    matrix = weights.reshape(outputs, -1)
    out = np.empty((len(x), outputs, x.shape[2] * x.shape[1] // inputs), np.float32)
    if len(offsets) > inputs * taps or outputs % 4:
        matrix = np.zeros((outputs + -outputs % 4, len(offsets)), np.float32)
        matrix[:outputs, : inputs * taps] = weights.reshape(outputs, -1)
    spare, sums = np.empty(inputs * width, np.float32), np.empty((4, _TILE), np.float32)
    x, context = np.ascontiguousarray(x), _NOTHING if context is None else context
    floor, before = np.float32(0 if rectified else -np.inf), (taps - 1) // 2 * spacing
    _convolve(
        out, x, matrix, biases, offsets, width, before, context, floor, np.float32(residual), spare, sums
    )
    return out


@lru_cache(maxsize=64)
def _offsets(inputs: int, taps: int, spacing: int) -> tuple[Indices, int]:
    """Where each tap of each input starts in a tile, padded to a multiple of four; and a row's width."""
    width = -(-(_TILE + (taps - 1) * spacing) // 16) * 16
    offsets = (width * np.arange(inputs)[:, None] + spacing * np.arange(taps)).ravel()
    return np.append(offsets, np.zeros(-len(offsets) % 4, np.int64)), width


@bare_kernel
def _convolve(
    out: Floats,
    x: Floats,
    matrix: Floats,
    biases: Floats,
    offsets: Indices,
    width: int,
    before: int,
    context: Floats,
    floor: np.float32,
    residual: np.float32,
    spare: Floats,
    sums: Floats,
) -> None:
    """Each pass adds four taps to four outputs, which keeps the processor's multipliers busy."""
    n, a, b, c, d = out.shape[2], sums[0], sums[1], sums[2], sums[3]
    for lead in range(len(x)):
        for start in range(0, n, _TILE):
            length = min(_TILE, n - start)
            _fill_tile(spare, x[lead], width, start - before, n)
            for o in range(0, len(matrix), 4):
                for i in range(length):
                    a[i] = b[i] = c[i] = d[i] = 0
                for k in range(0, len(offsets), 4):
                    p, q = spare[offsets[k] :], spare[offsets[k + 1] :]
                    r, s = spare[offsets[k + 2] :], spare[offsets[k + 3] :]
                    w = matrix[o:, k:]
                    a0, a1, a2, a3, b0, b1 = w[0, 0], w[0, 1], w[0, 2], w[0, 3], w[1, 0], w[1, 1]
                    b2, b3, c0, c1, c2, c3 = w[1, 2], w[1, 3], w[2, 0], w[2, 1], w[2, 2], w[2, 3]
                    d0, d1, d2, d3 = w[3, 0], w[3, 1], w[3, 2], w[3, 3]
                    for i in range(length):
                        e, f, g, h = p[i], q[i], r[i], s[i]
                        a[i] += a0 * e + a1 * f + a2 * g + a3 * h
                        b[i] += b0 * e + b1 * f + b2 * g + b3 * h
                        c[i] += c0 * e + c1 * f + c2 * g + c3 * h
                        d[i] += d0 * e + d1 * f + d2 * g + d3 * h
                for channel in range(o, min(o + 4, len(biases))):
                    total, target, bias = sums[channel - o], out[lead, channel, start:], biases[channel]
                    if len(context):
                        coarse = context[lead, channel, start // STRIDE :]
                        for i in range(length // STRIDE):
                            for j in range(STRIDE):
                                total[STRIDE * i + j] += coarse[i]
                    own = x[lead, channel, start:] if residual else total
                    for i in range(length):
                        target[i] = max(total[i] + bias, floor) + residual * own[i]


@bare_kernel
def _fill_tile(spare: Floats, x: Floats, width: int, first: int, n: int) -> None:
    """Copy `width` of the `n` times from `first` on: a row for each channel, or for each of its phases."""
    low, high = max(-first, 0), min(n - first, width)
    if low > 0 or high < width:
        for i in range(len(spare)):
            spare[i] = 0
    for channel in range(len(x)):
        if x.shape[1] == n:
            source, row = x[channel, first + low :], spare[channel * width + low :]
            for i in range(high - low):
                row[i] = source[i]
        else:
            source, step = x[channel, STRIDE * (first + low) :], len(x) * width
            row = spare[channel * width + low :]
            second, third, fourth = row[step:], row[2 * step :], row[3 * step :]
            for i in range(high - low):
                row[i], second[i] = source[STRIDE * i], source[STRIDE * i + 1]
                third[i], fourth[i] = source[STRIDE * i + 2], source[STRIDE * i + 3]


@bare_kernel
def _pair_power(out: Floats, x: Floats) -> None:
    for lead in range(len(x)):
        for channel in range(x.shape[1] // 2):
            one, other, power = x[lead, channel], x[lead, channel + x.shape[1] // 2], out[lead, channel]
            for i in range(len(power)):
                power[i] = one[i] * one[i] + other[i] * other[i] + np.float32(0.1)
