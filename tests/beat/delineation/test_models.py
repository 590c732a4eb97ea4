from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fit.boundary_training import fit_rule, gradients
from ecgflow.beat.delineation import models
from ecgflow.beat.delineation.network import BoundaryNetwork, chances, read_networks, write_networks
from ecgflow.beat.delineation.network_inputs import qrs_inputs, t_inputs
from ecgflow.beat.delineation.slow_waves import SlowBeats
from ecgflow.simulator.scenario import NO_NOISE, Heart
from support.hearts import heart_at_rest


def beat_and_bounds_ms(fs_hz, **heart):
    """One simulated beat with its fiducial point in the middle, and its true QRS bounds from there."""
    record = heart_at_rest(5, fs_hz=fs_hz, heart=Heart(**heart), noise=NO_NOISE)
    at, reach, true = record.sample[2], round(0.45 * fs_hz), record.boundaries_s
    bounds_s = np.array([true.qrs_onset[2], true.j_point[2]]) - at / fs_hz
    return np.ascontiguousarray(record.signal_uv[:, at - reach : at + reach + 1]), 1000 * bounds_s


def found_ms(beat_uv, fs_hz):
    weights = np.full(len(beat_uv), 1 / len(beat_uv))
    return (
        1000
        / fs_hz
        * np.array(models.usual_qrs_bounds(beat_uv, weights, float(fs_hz), beat_uv.shape[1] // 2))
    )


@pytest.mark.parametrize("fs_hz", [128, 250, 360])
@pytest.mark.parametrize("conduction", ["normal", "left_block", "right_block"])
def test_the_qrs_bounds_are_right_at_any_rate(fs_hz, conduction):
    beat_uv, true_ms = beat_and_bounds_ms(fs_hz, conduction=conduction)
    np.testing.assert_allclose(found_ms(beat_uv, fs_hz), true_ms, atol=10)


@pytest.mark.parametrize("st_uv", [-400, 400])
def test_an_st_shift_hardly_moves_the_j_point(st_uv):
    shifted, plain = (found_ms(beat_and_bounds_ms(250, resting_st_uv=uv)[0], 250) for uv in (st_uv, 0))
    np.testing.assert_allclose(shifted, plain, atol=6)


def test_the_inputs_ignore_the_order_and_polarity_of_the_leads():
    rng = np.random.default_rng(0)
    beats_uv, weights = rng.normal(0, 200, (2, 3, 225)).astype(np.float32), rng.uniform(0.1, 1, (2, 3))
    other_uv = beats_uv[:, ::-1] * np.float32([[1], [-1], [1]])
    for inputs in (
        lambda x, w: qrs_inputs(x, w, 250.0, 112),
        lambda x, w: t_inputs(SlowBeats(x, w, 250.0, *np.array([[10, 32, 170, 0.8]] * 2).T)),
    ):
        np.testing.assert_allclose(
            inputs(other_uv, weights[:, ::-1]).features, inputs(beats_uv, weights).features, atol=1e-4
        )


def test_the_t_end_lies_before_the_next_beat_even_in_a_flat_lead():
    onset, j_point, stop, rr_s = np.array([[0, 22, 85, 1.0], [0, 22, 15, 1.5]]).T
    flat = SlowBeats(np.zeros((2, 1, 225), np.float32), np.ones((2, 1)), 250.0, onset, j_point, stop, rr_s)
    found_s = models.T_END.locate_s(t_inputs(flat))
    assert ((found_s > 0.09) & (found_s < 0.4)).all()


def test_stored_networks_come_back_the_same(tmp_path):
    write_networks(tmp_path / "networks.json", models.QRS.networks)
    inputs = qrs_inputs(beat_and_bounds_ms(250)[0][None], np.ones((1, 3)), 250.0, 112)
    again = replace(models.QRS, networks=read_networks(tmp_path / "networks.json"))
    np.testing.assert_array_equal(again.locate_s(inputs), models.QRS.locate_s(inputs))


def test_the_gradients_are_those_of_the_cross_entropy():
    rng = np.random.default_rng(0)
    weights = tuple(rng.normal(0, 0.4, shape) for shape in [(3, 4), (12, 4), (12, 4), (4, 2)])
    network = BoundaryNetwork(weights, tuple(rng.normal(0, 0.1, (3, 4))))
    features, allowed = rng.normal(size=(3, 9, 2)), np.ones((2, 9), bool)
    targets = rng.dirichlet(np.ones(9), (2, 2)).transpose(0, 2, 1)

    def loss():
        return -(targets * np.log(chances(network.activations(features)[-1][1], allowed))).sum() / 2

    slopes = gradients(network, features, allowed, targets)
    for parameter, slope in zip([*network.weights, *network.biases], slopes, strict=True):
        before, step = loss(), rng.normal(0, 1e-4, parameter.shape)
        parameter += step
        assert loss() - before == pytest.approx((slope * step).sum(), rel=0.05, abs=2e-6)


def test_a_rule_moves_to_the_least_loss():
    start = models.QRS.rule
    fitted = fit_rule(start, lambda rule, _: 0.01 + (rule.end_lull_s / start.end_lull_s - 1.3) ** 2, 1, 30)
    assert fitted.end_lull_s / start.end_lull_s == pytest.approx(1.3, abs=0.05)
