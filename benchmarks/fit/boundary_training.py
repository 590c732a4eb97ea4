"""Fitting a boundary's rule and its networks to marked beats."""

from collections.abc import Callable

import numpy as np

from ecgflow.beat.delineation.network import BoundaryNetwork, chances
from ecgflow.beat.delineation.network_inputs import Inputs
from ecgflow.beat.delineation.qrs_bounds import QrsRule
from ecgflow.model.arrays import Doubles, Floats

_CHANNELS, _BATCH, _LEARNING_RATE, _WEIGHT_DECAY, _WARM_UP_STEPS = 12, 32, 0.01, 0.1, 30
_TRIALS, _KEPT_TRIALS, _TRIAL_SPREAD, _BEATS_A_ROUND = 16, 4, 0.12, 500
_PULL = 0.02
"""What it costs, as a share of the loss, to move a rule's number by a factor of e from where it started."""


def fit_rule(
    start: QrsRule, loss: Callable[[QrsRule, np.ndarray], float], n_beats: int, rounds: int
) -> QrsRule:
    """The rule near `start` with the least `loss` on the beats with given indices.

    Thresholds have no useful gradient, so each round tries random changes on some of the beats and moves to
    the mean of the best.
    """
    rng, at = np.random.default_rng(0), np.zeros(len(start))

    def rule_at(logarithms: Doubles) -> QrsRule:
        return QrsRule(*(float(f"{value:.3g}") for value in np.array(start) * np.exp(logarithms)))

    for done in range(rounds):
        steps = rng.normal(0, _TRIAL_SPREAD * (1 - 0.7 * done / rounds), (_TRIALS // 2, len(at)))
        trials, beats = at + np.vstack([steps, -steps]), rng.permutation(n_beats)[:_BEATS_A_ROUND]
        costs = [np.log(loss(rule_at(trial), beats)) + _PULL * trial @ trial for trial in trials]
        at = trials[np.argsort(costs)[:_KEPT_TRIALS]].mean(axis=0)
    return rule_at(at)


def huber(errors: Doubles, knee: float) -> float:
    """The mean of a loss that is square up to `knee`, and straight beyond it."""
    size = np.abs(errors)
    return float(np.nanmean(np.where(size < knee, size**2, knee * (2 * size - knee))))


def fit_network(
    inputs: Inputs, marks_s: Doubles, blur_s: float, n_convolutions: int, steps: int, seed: int
) -> BoundaryNetwork:
    """Train by AdamW on the cross-entropy with a bell of SD `blur_s` around each mark that is not NaN."""
    bells = (
        np.nan_to_num(np.exp(-0.5 * ((inputs.time_s.T - marks_s.T[:, None]) / blur_s) ** 2))
        * inputs.allowed.T
    )
    targets = (bells / (bells.sum(axis=1, keepdims=True) + 1e-3)).astype(np.float32)

    rng, n_features = np.random.default_rng(seed), len(inputs.features)
    weights = [rng.normal(0, n_features**-0.5, (n_features, _CHANNELS))]
    weights += [
        rng.normal(0, (12 * _CHANNELS) ** -0.5, (3 * _CHANNELS, _CHANNELS)) for _ in range(n_convolutions)
    ]
    weights.append(rng.normal(0, 0.1, (_CHANNELS, marks_s.shape[1])))
    biases = tuple(np.zeros(_CHANNELS, np.float32) for _ in weights[:-1])
    network = BoundaryNetwork(tuple(each.astype(np.float32) for each in weights), biases)

    features = np.ascontiguousarray(inputs.features.T)  # a beat is then one piece of memory
    parameters = [*network.weights, *network.biases]
    means, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    for step in range(1, steps + 1):
        batch = rng.integers(len(marks_s), size=_BATCH)
        slopes = gradients(network, features[batch].T, inputs.allowed[batch], targets[..., batch])
        rate = _LEARNING_RATE * min(step / _WARM_UP_STEPS, 1) * (1 - step / steps)
        for parameter, slope, mean, square in zip(parameters, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            parameter -= rate * (
                mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-7) + _WEIGHT_DECAY * parameter
            )
    return network


def gradients(
    network: BoundaryNetwork, features: Floats, allowed: np.ndarray, targets: Floats
) -> list[Floats]:
    """Of the mean cross-entropy a beat, for each of the network's weights and then each of its biases."""
    *layers, (state, scores) = network.activations(features)
    slope = (chances(scores, allowed) * targets.sum(axis=1, keepdims=True) - targets) / len(allowed)
    slope = slope.reshape(len(slope), -1)
    of_weights, of_biases, of_state = [state @ slope.T], [], network.weights[-1] @ slope
    for k, (inputs, outputs) in reversed(list(enumerate(layers))):
        slope = of_state * (outputs > 0)
        of_taps = [inputs @ slope.T]
        if k:
            (before, own, after), spacing = np.split(network.weights[k], 3), len(allowed) << (k - 1)
            early, late = np.s_[:, :-spacing], np.s_[:, spacing:]
            of_taps = [inputs[early] @ slope[late].T, *of_taps, inputs[late] @ slope[early].T]
            of_state += own @ slope
            of_state[early] += before @ slope[late]
            of_state[late] += after @ slope[early]
        of_weights.insert(0, np.vstack(of_taps))
        of_biases.insert(0, slope.sum(axis=1))
    return [*of_weights, *of_biases]
