"""A small convolutional network that gives each place on a grid its chance of being a boundary."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgflow.dsp.products import lagged_product, matrix_product
from ecgflow.model.arrays import Doubles, Floats, Mask


@dataclass(frozen=True, eq=False)
class BoundaryNetwork:
    """An input layer, residual convolutions of three taps whose spacing doubles, and a softmax over time.

    Attributes:
        weights: Of the input layer, shaped (features, channels); of each convolution, shaped
            (3 × channels, channels); and of the output, shaped (channels, boundaries).
        biases: Of each layer but the output.
    """

    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    def activations(self, features: Floats) -> list[tuple[Floats, Floats]]:
        """Each layer's input and output, from `features` shaped (features, places, beats).

        They have a row a channel, so a place's neighbours are a fixed number of columns away.
        """
        inputs = features.reshape(len(features), -1)
        zeros = np.zeros(inputs.shape[1], np.float32)  # against a scalar, np.maximum takes four times as long
        state = matrix_product(self.weights[0].T, inputs)
        state += self.biases[0][:, None]
        layers = [(inputs, np.maximum(state, zeros, out=state))]
        for k, (weights, biases) in enumerate(zip(self.weights[1:-1], self.biases[1:], strict=True)):
            total = lagged_product(weights.T, state, features.shape[2] << k)
            total += biases[:, None]
            layers.append((state, np.maximum(total, zeros, out=total)))
            state = state + total
        return [*layers, (state, matrix_product(self.weights[-1].T, state))]

    def locate(self, features: Floats, time_s: Doubles, allowed: Mask, later: float = 0.0) -> Doubles:
        """Each boundary's expected time, plus `later` standard deviations; shaped (beats, boundaries).

        `time_s`, and which places are `allowed`, are shaped (beats, places). Where two places are plausible,
        the expectation lies between them, and so does not jump from one to the other.
        """
        each = chances(self.activations(features)[-1][1], allowed)
        mean_s: Doubles = np.einsum("kpb,bp->bk", each, time_s)
        if not later:
            return mean_s
        return mean_s + later * np.sqrt(np.abs(np.einsum("kpb,bp->bk", each, time_s**2) - mean_s**2))


def chances(scores: Floats, allowed: Mask) -> Floats:
    """The softmax of the output layer over each beat's allowed places, shaped (boundaries, places, beats)."""
    scores = np.where(allowed.T, scores.reshape(-1, *allowed.T.shape), np.float32(-np.inf))
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def write_networks(path: Path, networks: Sequence[BoundaryNetwork]) -> None:
    """Store networks as JSON, a line each, to four decimals."""
    stored = (
        {
            name: [each.astype(np.float64).round(4).tolist() for each in arrays]
            for name, arrays in vars(n).items()
        }
        for n in networks
    )
    lines = (json.dumps(each, separators=(",", ":")) for each in stored)
    path.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")


def read_networks(path: Path) -> tuple[BoundaryNetwork, ...]:
    """The networks that `write_networks` stored."""
    return tuple(
        BoundaryNetwork(
            **{name: tuple(np.array(x, np.float32) for x in arrays) for name, arrays in n.items()}
        )
        for n in json.loads(path.read_text(encoding="utf-8"))
    )
