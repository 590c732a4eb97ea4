import numpy as np
import pytest

from ecgflow.dsp.hilbert import instantaneous

TIME_S = np.arange(2500) / 250


def test_it_follows_a_chirp():
    found = instantaneous(3 * np.cos(2 * np.pi * (5 * TIME_S + TIME_S**2))[None], 250)
    np.testing.assert_allclose(found.frequency_hz[0, 250:-250], (5 + 2 * TIME_S)[250:-250], atol=0.05)
    np.testing.assert_allclose(found.amplitude[0, 250:-250], 3, atol=0.03)


def test_the_spectrum_puts_each_tones_power_in_its_band():
    found = instantaneous(
        np.stack([2 * np.sin(2 * np.pi * 25 * TIME_S), np.sin(2 * np.pi * 3 * TIME_S)]), 250
    )
    assert found.mean_frequency_hz == pytest.approx([25, 3])
    assert found.spectrum(np.array([0, 10, 20, 30])).mean(axis=1) == pytest.approx([1, 0, 4])
