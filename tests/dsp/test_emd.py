import numpy as np
import pytest
import wfdb

from ecgflow.dsp.emd import decompose


def assert_same_modes(x, atol, **settings):
    ours, reference = decompose(x, **settings), decompose(x, engine="emd-signal", **settings)
    assert ours.shape == reference.shape
    np.testing.assert_allclose(ours, reference, atol=atol)


@pytest.mark.parametrize("record", ["mitdb/100", "mitdb/119", "edb/e0103"])
def test_every_imf_of_a_real_block_matches_emd_signal(data, record):
    x_uv = 1000 * wfdb.rdrecord(data / record, sampto=2000).p_signal[:, 0]
    assert_same_modes(x_uv, atol=1e-6)


def test_ends_are_mirrored_as_in_emd_signal():
    rng = np.random.default_rng(0)
    for _ in range(150):
        assert_same_modes(rng.normal(size=rng.integers(12, 60)).cumsum(), atol=1e-9, max_imfs=1, sifts=1)


def test_a_signal_of_many_tiles_matches_in_both_precisions():
    x = 100 * np.random.default_rng(1).normal(size=20_000)
    assert_same_modes(x, atol=1e-6, max_imfs=2, sifts=3)
    assert_same_modes(x.astype(np.float32), atol=0.1, max_imfs=1, sifts=1)


def test_two_tones_come_apart():
    t = np.arange(4000)
    fast, slow = np.sin(t / 3), 2 * np.sin(t / 40)
    modes = decompose(fast + slow, max_imfs=1)
    np.testing.assert_allclose(modes[:2, 500:-500], np.stack([fast, slow])[:, 500:-500], atol=0.03)


def test_the_first_imfs_depend_only_on_samples_nearby():
    x = 100 * np.random.default_rng(2).normal(size=30_000).astype(np.float32)
    whole, part = decompose(x, 2, 3), decompose(x[10_000:20_000], 2, 3)
    np.testing.assert_allclose(part[:, 500:-500], whole[:, 10_500:19_500], atol=0.01)


@pytest.mark.parametrize("engine", ["numba", "emd-signal"])
@pytest.mark.parametrize("x", [[], [1.0], [1.0, 2.0], [5.0] * 50, range(50)])
def test_a_signal_without_oscillation_is_all_residue(x, engine):
    x = np.array(x, float)
    np.testing.assert_array_equal(decompose(x, engine=engine), x[None])


def test_the_rows_add_up_to_any_signal():
    rng = np.random.default_rng(3)
    for _ in range(500):
        x = rng.integers(-2, 3, rng.integers(0, 80)).repeat(rng.integers(1, 20)).astype(float)
        np.testing.assert_allclose(decompose(x).sum(axis=0), x, atol=1e-9)


@pytest.mark.parametrize("wrong", [{"sifts": 0}, {"max_imfs": 0}, {"engine": "fast"}])
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        decompose(np.zeros(10), **wrong)
