"""The layers that the fitted networks are made of.

A network is a function of a `Layers` and its inputs. Here the layers hold fitted weights; benchmarks/fit has
a twin that learns them. So each architecture is written once, and running it needs no library for learning.
Arrays are shaped (leads, channels, times), with one lead once the leads are pooled.
"""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.neighbours import neighbour_means
from ecgflow.dsp.products import fill_sums, multiply
from ecgflow.dsp.vectors import add_scaled, borrowed, copy, rectify
from ecgflow.model.arrays import Floats, Indices

STRIDE = 4
"""So many times of one level of a network make one of the next."""

_TILE = 128  # times whose inputs stay in the fastest cache
_VECTOR = 64  # a tile holds a whole number of them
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
        if len(x) == 1:
            return x
        (n_leads, channels, n), out = x.shape, np.empty_like(x[:1])
        fill_sums(out[0], x.ravel(), chances(scores[:, 0]).ravel(), n_leads, n, channels * n, 0)
        return out

    def mean_around(self, x: Floats, weights: Floats) -> Floats:
        """At each time the weighted mean of the times around. `weights` is shaped (1, lags, times)."""
        return neighbour_means(x[0, :, None], weights[0, :, None])[None, :, 0]


def chances(log_odds: Floats) -> Floats:
    """The softmax over the first axis."""
    odds = log_odds - log_odds.max(axis=0)
    np.exp(odds.clip(-30, 0, out=odds), out=odds)  # with two bounds, it takes half the time of `np.maximum`
    odds /= odds.sum(axis=0)
    return odds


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
    out = np.empty((len(x), outputs, x.shape[2] * x.shape[1] // inputs), np.float32)
    tile = min(_TILE, (out.shape[2] // _VECTOR + 1) * _VECTOR)
    starts, width = _tap_starts(inputs, taps, spacing, tile, x.shape[2])
    _convolve(
        out,
        np.ascontiguousarray(x),
        weights.reshape(outputs, -1),
        biases,
        starts,
        width,
        (taps - 1) // 2 * spacing,
        _NOTHING if context is None else context,
        0.0 if rectified else -np.inf,
        residual,
        np.empty((outputs, tile), np.float32),
        np.empty(inputs * width, np.float32),
    )
    return out


@lru_cache(maxsize=256)
def _tap_starts(inputs: int, taps: int, spacing: int, tile: int, n: int) -> tuple[Indices, int]:
    """Where each tap of each input starts, in rows of `n` and in a tile's copy; and the latter's width."""
    width = tile + (taps - 1) * spacing
    rows = np.multiply.outer([n, width], np.arange(inputs))
    return (rows[..., None] + spacing * np.arange(taps)).reshape(2, -1), width


@kernel
def _convolve(
    out: Floats,
    x: Floats,
    matrix: Floats,
    biases: Floats,
    starts: Indices,
    width: int,
    before: int,
    context: Floats,
    floor: float,
    residual: bool,
    sums: Floats,
    spare: Floats,
) -> None:
    """Each tap of each input is a row of a matrix product, which is taken a tile at a time."""
    out, x, matrix, biases = borrowed(out), borrowed(x), borrowed(matrix), borrowed(biases)
    starts, context, sums, spare = borrowed(starts), borrowed(context), borrowed(sums), borrowed(spare)
    n, tile = out.shape[2], sums.shape[1]
    for lead in range(len(x)):
        flat = x[lead].ravel()
        for start in range(0, n, tile):
            first = start - before
            copied = x.shape[2] > n or first < 0 or first + width > n
            if copied:
                _fill_tile(spare, x[lead], width, first, n)
            multiply(sums, matrix, spare if copied else flat[first:], starts[1 if copied else 0])
            if len(context):
                _add_context(sums, context[lead], start // STRIDE)
            _finish(out[lead], sums, biases, np.float32(floor), x[lead], residual, start)


@kernel
def _add_context(sums: Floats, context: Floats, first: int) -> None:
    for channel in range(len(sums)):
        total, coarse = sums[channel], context[channel, first : first + sums.shape[1] // STRIDE]
        for i in range(len(coarse)):
            value = coarse[i]
            for j in range(STRIDE):
                total[STRIDE * i + j] += value


@kernel
def _finish(
    out: Floats, sums: Floats, biases: Floats, floor: np.float32, x: Floats, residual: bool, start: int
) -> None:
    for channel in range(len(sums)):
        target = out[channel, start : start + sums.shape[1]]
        rectify(target, sums[channel], biases[channel], floor)
        if residual:
            add_scaled(target, x[channel, start:], 1.0)


@kernel
def _fill_tile(spare: Floats, x: Floats, width: int, first: int, n: int) -> None:
    """Copy `width` of the `n` times from `first` on: a row for each channel, or for each of its phases."""
    low, high = max(-first, 0), min(n - first, width)
    if low > 0 or high < width:
        for i in range(len(spare)):
            spare[i] = 0
    for channel in range(len(x)):
        if x.shape[1] == n:
            copy(spare[channel * width + low : channel * width + high], x[channel, first + low :])
        else:
            source, step = x[channel, STRIDE * (first + low) :], len(x) * width
            row = spare[channel * width + low :]
            second, third, fourth = row[step:], row[2 * step :], row[3 * step :]
            for i in range(high - low):
                row[i], second[i] = source[STRIDE * i], source[STRIDE * i + 1]
                third[i], fourth[i] = source[STRIDE * i + 2], source[STRIDE * i + 3]


@kernel
def _pair_power(out: Floats, x: Floats) -> None:
    for lead in range(len(x)):
        for channel in range(x.shape[1] // 2):
            one, other, power = x[lead, channel], x[lead, channel + x.shape[1] // 2], out[lead, channel]
            for i in range(len(power)):
                power[i] = one[i] * one[i] + other[i] * other[i] + np.float32(0.1)
