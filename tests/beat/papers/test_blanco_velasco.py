import numpy as np
import pytest
import wfdb
from scipy.stats import ttest_1samp

from ecgflow.beat.papers.blanco_velasco import enhance, noise_order, qrs_bounds, qrs_window
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import run_chain
from ecgflow.evaluation.fidelity import centred, snr_db
from ecgflow.evaluation.noise import Noise
from ecgflow.methods import BlancoVelascoBaseline, BlancoVelascoEmd

R_PEAKS_103 = np.array([265, 575, 876, 1180, 1482, 1795])


@pytest.fixture
def record_103_uv(data):
    return centred(1000 * wfdb.rdrecord(data / "mitdb/103", sampto=2000).p_signal[:, 0])


def test_the_qrs_ends_at_the_zero_crossings_beyond_the_minima():
    d = np.cos(2 * np.pi * (np.arange(200) - 100) / 30)  # minima 15 samples from the peak, zeros at 22.5
    onsets, ends = qrs_bounds(d[None], np.array([100]), 360)
    assert (onsets[0], ends[0]) == (77, 123)


def test_the_window_is_flat_over_the_qrs_and_falls_as_a_cosine():
    window = qrs_window(200, np.array([80]), np.array([120]), transition=0.5)
    assert window[[0, 60, 70, 80, 100, 120, 130, 140]] == pytest.approx([0, 0, 0.5, 1, 1, 1, 0.5, 0])
    assert not qrs_window(50, np.array([], int), np.array([], int), 0.5).any()


def test_the_noise_order_is_the_first_partial_sum_with_a_mean_and_at_most_five():
    imfs = centred(np.random.default_rng(0).normal(size=(8, 2000)))
    assert noise_order(imfs, 0.01, 5) == 5
    imfs[2] += 0.11
    p_value = ttest_1samp(imfs[:3].sum(axis=0), 0).pvalue
    assert noise_order(imfs, 1.01 * p_value, 5) == 3
    assert noise_order(imfs, 0.99 * p_value, 5) == 5


def test_the_filter_bank_stops_at_the_first_output_of_little_variance():
    slow, residue = np.cos(2 * np.pi * np.arange(2000) / 1000), np.full(2000, 300.0)
    corrector = BlancoVelascoBaseline()
    np.testing.assert_allclose(
        corrector.baseline(np.stack([100 * slow, residue])), 100 * slow + 300, atol=0.5
    )
    np.testing.assert_allclose(corrector.baseline(np.stack([900 * slow, 20 * slow, residue])), 300, atol=0.5)


def test_the_r_peaks_are_left_untouched(record_103_uv):
    noisy = record_103_uv + np.random.default_rng(0).normal(0, 100, 2000)
    noise = BlancoVelascoEmd().noise(BlancoVelascoEmd().decompose(noisy), R_PEAKS_103, 360)
    assert not noise[R_PEAKS_103].any()
    assert noise.std() == pytest.approx(100, rel=0.2)


@pytest.mark.parametrize(("wander_size", "floor_db"), [(0, 12), (1, 7.5)])  # the input has 10 and -0.4 dB
def test_the_papers_example(record_103_uv, wander_size, floor_db):
    x, scores = record_103_uv, []
    for seed in range(10):
        white, wander = (Noise(kind).draw((1, 2000), 360, seed)[0] for kind in ("white", "wander"))
        noisy = x + x.std() * (white / 10**0.5 + wander_size * wander)
        scores.append(snr_db(x, enhance(noisy, 360, R_PEAKS_103)))
    assert np.mean(scores) > floor_db


def test_the_preset_does_as_well_as_one_decomposition(record_103_uv):
    x, staged, joint = record_103_uv, [], []
    for seed in range(10):
        noisy = Noise("white").add_to(x[None], 360, 5, seed)
        staged.append(snr_db(x, run_chain(PRESETS["blanco-velasco"], noisy, 360).signal_uv[0]))
        joint.append(snr_db(x, enhance(noisy[0].astype(float), 360, R_PEAKS_103)))
    assert np.mean(staged) > np.mean(joint) - 1
