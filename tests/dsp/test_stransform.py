import numpy as np
import pytest

from ecgflow.dsp.stransform import inverse_s_transform, s_transform


@pytest.mark.parametrize("n", [1, 2, 5, 200, 333])
def test_it_inverts_exactly(n):
    x = np.random.default_rng(n).normal(size=n)
    np.testing.assert_allclose(inverse_s_transform(s_transform(x), n), x, atol=1e-12)


@pytest.mark.parametrize(("voice", "time"), [(10, 200), (40, 170), (90, 230)])
def test_it_is_the_integral_that_defines_it(voice, time):
    x, t, f = np.random.default_rng(0).normal(size=400), np.arange(400), voice / 400
    window = f / np.sqrt(2 * np.pi) * np.exp(-((time - t) ** 2) * f**2 / 2)
    assert s_transform(x)[voice, time] == pytest.approx(
        np.sum(x * window * np.exp(-2j * np.pi * f * t)), abs=1e-6
    )


def test_fewer_times_and_voices_are_samples_of_the_whole_transform():
    x = np.random.default_rng(1).normal(size=400)
    few = s_transform(x, n_voices=100, n_times=100)
    np.testing.assert_allclose(few, s_transform(x)[:100, ::4], atol=1e-12)
    np.testing.assert_allclose(
        inverse_s_transform(few, 400), np.fft.irfft(np.fft.rfft(x)[:100], 400), atol=1e-12
    )


def test_too_few_times_for_an_inverse_are_refused():
    with pytest.raises(ValueError, match="cannot hold 100 voices"):
        s_transform(np.zeros(400), n_voices=100, n_times=50)
