"""Fit a network that is written for `ecgflow.dsp.layers.Layers`, by backpropagation through those layers.

On networks this small, the package's own convolution makes that twice as fast as JAX is on a CPU.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from ecgflow.dsp.layers import STRIDE, Layers, convolve
from ecgflow.model.arrays import Floats

Parameters = dict[str, Floats]
Loss = Callable[..., tuple[Floats, Floats]]
"""From a network's output and its targets, to each example's loss and the gradient of their sum."""

_RATE, _MOMENTUM = 0.004, 0.92


@dataclass(eq=False)
class Node:
    """An array that a network has computed, and the gradient of the loss by it."""

    value: Floats
    is_input: bool = False
    gradient: Floats | None = None

    def add(self, gradient: Floats) -> None:
        self.gradient = gradient if self.gradient is None else self.gradient + gradient


class Learning:
    """The twin of `Layers` for one batch, whose examples' leads follow one another along the first axis.

    A layer that `layers` lacks is drawn at random and added to it.
    """

    def __init__(self, layers: Layers, n_examples: int) -> None:
        self.layers, self.n_examples = layers, n_examples
        self.gradients: Parameters = {}
        self._steps: list[tuple[Node, Callable[[Floats], object]]] = []

    def node(self, value: Floats, backward: Callable[[Floats], object]) -> Node:
        self._steps.append((Node(value), backward))
        return self._steps[-1][0]

    def backward(self) -> None:
        """Fill `gradients`, once the outputs have theirs."""
        while self._steps:
            node, backward = self._steps.pop()
            if node.gradient is not None:
                backward(node.gradient)

    def layer(
        self,
        name: str,
        x: Node,
        outputs: int,
        taps: int = 1,
        *,
        spacing: int = 1,
        down: bool = False,
        context: Node | None = None,
        rectified: bool = True,
        residual: bool = False,
    ) -> Node:
        read = np.concatenate([x.value[:, :, k::STRIDE] for k in range(STRIDE)], axis=1) if down else x.value
        (_, inputs, n), known = read.shape, self.layers.parameters
        if f"{name}.weights" not in known:
            drawn = np.random.default_rng(crc32(name.encode())).normal(0, 0.6, (outputs, inputs, taps))
            known[f"{name}.weights"] = (drawn / np.sqrt(inputs * taps)).astype(np.float32)
            known[f"{name}.biases"] = np.zeros(outputs, np.float32)
        weights = known[f"{name}.weights"]
        y = convolve(read, weights, known[f"{name}.biases"], spacing, context and context.value, rectified)

        def backward(g: Floats) -> None:
            if residual:
                x.add(g)
            g = g * (y > 0) if rectified else np.ascontiguousarray(g)
            if context:
                context.add(
                    (g.reshape(-1, STRIDE) @ np.ones(STRIDE, np.float32)).reshape(context.value.shape)
                )
            by_tap = np.zeros_like(weights)
            for tap in range(taps):
                lag = (tap - (taps - 1) // 2) * spacing
                moved = read[:, :, max(lag, 0) : max(n + min(lag, 0), 0)]
                written = g[:, :, max(-lag, 0) :][:, :, : moved.shape[2]]
                by_tap[:, :, tap] = (written @ moved.transpose(0, 2, 1)).sum(axis=0)
            self.gradients[f"{name}.weights"] = by_tap
            self.gradients[f"{name}.biases"] = (g @ np.ones(n, np.float32)).sum(axis=0)
            if not x.is_input:
                g = convolve(
                    g, weights.transpose(1, 0, 2)[:, :, ::-1].copy(), np.zeros(inputs, np.float32), spacing
                )
                x.add(np.stack(np.split(g, STRIDE, axis=1), axis=3).reshape(x.value.shape) if down else g)

        return self.node(x.value + y if residual else y, backward)

    def join(self, *parts: Node) -> Node:
        cuts = np.cumsum([part.value.shape[1] for part in parts])[:-1]
        return self.node(
            self.layers.join(*(part.value for part in parts)),
            lambda g: [part.add(own) for part, own in zip(parts, np.split(g, cuts, axis=1), strict=True)],
        )

    def log_power(self, x: Node, more: Node) -> Node:
        y, half = self.layers.log_power(x.value, more.value), x.value.shape[1] // 2
        return self.node(
            y, lambda g: x.add(x.value * np.tile(2 * g[:, :half] * np.exp(-y[:, :half]), (1, 2, 1)))
        )

    def pool(self, x: Node, scores: Node) -> Node:
        leads, odds = (each.value.reshape(self.n_examples, -1, *each.value.shape[1:]) for each in (x, scores))
        weights = np.exp(odds - odds.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)

        def backward(g: Floats) -> None:
            along = np.einsum("elct,ect->elt", leads, g)[:, :, None]
            along -= (weights * along).sum(axis=1, keepdims=True)
            scores.add((weights * along).reshape(scores.value.shape))
            x.add((weights * g[:, None]).reshape(x.value.shape))

        return self.node(np.einsum("elct,elt->ect", leads, weights[:, :, 0]), backward)

    def mean_around(self, x: Node, weights: Node) -> Node:
        """`weights` is shaped (examples, lags, times)."""
        _, lags, n = weights.value.shape
        band = np.zeros((self.n_examples, n, n + lags), np.float32)
        band.reshape(self.n_examples, -1)[:, np.arange(n) * (n + lags + 1) + np.arange(lags)[:, None]] = (
            weights.value
        )
        band = band[:, :, lags // 2 : lags // 2 + n]
        return self.node(x.value @ band.transpose(0, 2, 1), lambda g: x.add(g @ band))


def cross_entropy(log_odds: Floats, target: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """A `Loss` for a chance, less what even the right answer costs. All are shaped alike."""
    log_chance = np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))
    target = target.clip(1e-6, 1 - 1e-6)
    loss = target * (np.log(target) - log_chance) + (1 - target) * (np.log1p(-target) - log_chance + log_odds)
    return weight * loss, weight * (np.exp(log_chance) - target)


def partial_cross_entropy(log_odds: Floats, allowed: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """A `Loss` for classes along the second axis. `allowed` has a bit for each right answer."""
    odds = np.exp((log_odds - log_odds.max(axis=1, keepdims=True)).clip(-30))
    right = odds * (allowed.astype(np.int32) >> np.arange(odds.shape[1])[:, None] & 1).astype(np.float32)
    total, total_right = odds.sum(axis=1, keepdims=True), right.sum(axis=1, keepdims=True)
    return weight * np.log(total / total_right), weight * (odds / total - right / total_right)


def learn(
    network: Callable[..., Sequence[Node]],
    batch_of: Callable[[np.ndarray], tuple[Sequence[Floats], Sequence[tuple[Loss, Floats, Floats]]]],
    n_examples: int,
    batch: int,
    steps: int,
    start: Parameters,
    decay: float,
) -> Parameters:
    """Minimise a loss. An example is drawn more often while its loss is high.

    Args:
        network: From layers and inputs to outputs.
        batch_of: From some examples' numbers to the inputs, and each output's loss, targets and weights.
        n_examples: How many there are.
        batch: The examples in a step.
        steps: How many steps are taken.
        start: The parameters of the layers that do not start at random.
        decay: The weight decay.
    """
    rng, layers, last, seen = np.random.default_rng(0), Layers(start), np.full(n_examples, np.nan), [1.0]
    optimiser = _Optimiser(layers.parameters, decay)
    for step in range(steps):
        if step % 50 == 0:
            total = np.cumsum(np.sqrt(np.nan_to_num(last / np.mean(seen[-200:]), nan=1.0).clip(0.15, 4)))
        if step % 2000 == 1999:
            print(f"step {step + 1} of {steps}: loss {np.mean(seen[-2000:]):.4f}", flush=True)
        chosen, net, each = (
            np.searchsorted(total, rng.random(batch) * total[-1]),
            Learning(layers, batch),
            0.0,
        )
        inputs, lessons = batch_of(chosen)
        outputs = network(net, *(Node(x, is_input=True) for x in inputs))
        for output, (loss, target, weight) in zip(outputs, lessons, strict=True):
            losses, gradient = loss(output.value, target, weight)
            output.add(gradient.astype(np.float32))
            each += losses.reshape(batch, -1).sum(axis=1)
        net.backward()
        optimiser.step(net.gradients, _RATE * np.interp(step / steps, [0, 0.02, 0.3, 1], [0.1, 1, 1, 0]))
        last[chosen] = np.fmax(each, last[chosen] / 2)
        seen.append(float(np.mean(each)))
    return layers.parameters


class _Optimiser:
    """Muon for the weights between hidden channels: their momentum is made orthogonal. Adam for the rest."""

    def __init__(self, parameters: Parameters, decay: float) -> None:
        self._parameters, self._decay, self._usual_norm = parameters, decay, 0.0
        self._means: Parameters = {}
        self._squares: Parameters = {}

    def step(self, gradients: Parameters, rate: float) -> None:
        norm = np.sqrt(sum(float(np.vdot(g, g)) for g in gradients.values()))
        self._usual_norm = self._usual_norm or norm
        scale = float(min(2 * self._usual_norm / norm, 1.0))  # one odd batch must not undo the rest
        self._usual_norm *= 1.02 if norm > self._usual_norm else 1 / 1.02
        for name, gradient in gradients.items():
            gradient, values = gradient * scale, self._parameters[name]
            mean = self._means[name] = (
                _MOMENTUM * self._means.get(name, gradient) + (1 - _MOMENTUM) * gradient
            )
            if values.ndim > 1 and len(values) >= 8:
                ahead = (_MOMENTUM * mean + (1 - _MOMENTUM) * gradient).reshape(len(values), -1)
                change = _orthogonal(ahead).reshape(values.shape) * (0.25 * max(ahead.shape) ** 0.5)
            else:
                self._squares[name] = 0.99 * self._squares.get(name, gradient**2) + 0.01 * gradient**2
                change = mean / (np.sqrt(self._squares[name]) + 1e-12)
            values -= np.float32(rate) * (change + self._decay * (values.ndim > 1) * values)


def _orthogonal(matrix: Floats) -> Floats:
    """The matrix with all its singular values near 1, by Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
