"""The layers against plain NumPy, and their learning twin against finite differences."""

import numpy as np
import pytest

from benchmarks.fit.learning import Learning, Node
from ecgflow.beat.classification.network import typer
from ecgflow.beat.detection.network import detector
from ecgflow.dsp.layers import STRIDE, Layers


def drawn(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("n", [4, 256, 1100])
@pytest.mark.parametrize(
    ("outputs", "taps", "spacing", "down"), [(5, 1, 1, False), (5, 3, 9, False), (2, 6, 1, True)]
)
def test_a_layer_is_a_convolution_with_zeros_beyond_the_ends(n, outputs, taps, spacing, down):
    x, context = drawn(2, 5, STRIDE * n if down else n), drawn(2, outputs, n // STRIDE, seed=1)
    read = np.concatenate([x[:, :, k::STRIDE] for k in range(STRIDE)], axis=1) if down else x
    weights, biases = drawn(outputs, read.shape[1], taps, seed=2), drawn(outputs, seed=3)
    padded = np.pad(read, [(0, 0), (0, 0), ((taps - 1) // 2 * spacing, taps * spacing)])
    total = sum(weights[:, :, k] @ padded[:, :, k * spacing :][:, :, :n] for k in range(taps))
    expected = np.maximum(total + biases[:, None] + context.repeat(STRIDE, axis=2), 0) + (0 if down else x)
    layers = Layers({"a.weights": weights, "a.biases": biases})
    found = layers.layer(
        "a", x, outputs, taps, spacing=spacing, down=down, context=context, residual=not down
    )
    assert found == pytest.approx(expected, abs=1e-4)


def test_weights_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="layer a"):
        Layers({"a.weights": drawn(4, 3, 1), "a.biases": drawn(4)}).layer("a", drawn(1, 5, 8), 4)


@pytest.mark.parametrize(
    ("network", "inputs"),
    [
        (detector, [drawn(2, 1, 1024), drawn(2, 1, 256)]),
        (typer, [drawn(2, 9, 40), drawn(2, 3, 40), drawn(1, 4, 40), np.full((1, 5, 40), 0.2, np.float32)]),
    ],
)
def test_the_twin_computes_the_same_and_its_gradients_are_right(network, inputs):
    net = Learning(layers := Layers({}), 1)
    outputs = network(net, *(Node(x, is_input=True) for x in inputs))
    # A lead's share of a mean is only defined where the neighbours exist.
    for twin, own in zip(outputs, network(layers, *inputs), strict=True):
        assert twin.value[..., 8:-8] == pytest.approx(own[..., 8:-8], abs=1e-4)

    def loss():
        found = network(Learning(layers, 1), *(Node(x, is_input=True) for x in inputs))
        return sum(float(each.value.sum(dtype=float)) for each in found)

    for output in outputs:
        output.add(np.ones_like(output.value))
    net.backward()
    for name, gradient in net.gradients.items():
        if (size := float(np.linalg.norm(gradient))) > 0.5:
            step = 0.003 * gradient / size
            layers.parameters[name] += step
            higher = loss()
            layers.parameters[name] -= 2 * step
            assert (higher - loss()) / 0.006 == pytest.approx(size, rel=0.1), name
            layers.parameters[name] += step
