import numpy as np
import pytest
import pywt

from ecgflow.beat.cleaning.stage import denoise_time_frequency
from ecgflow.beat.papers.ari import automatic_mask
from ecgflow.evaluation.fidelity import snr_gain_db
from ecgflow.evaluation.noise import Noise
from ecgflow.methods import AriSTransform, WaveletSoft, WaveletSubband
from support.hearts import quiet_record


def test_the_mask_is_the_largest_bright_region_with_its_holes_closed():
    magnitude = np.zeros((40, 60), np.float32)
    magnitude[5:20, 10:40] = magnitude[30:34, 50:54] = 1
    magnitude[10, 20] = 0
    expected = np.zeros((40, 60), bool)
    expected[4:21, 9:41] = True
    np.testing.assert_array_equal(automatic_mask(magnitude, 1, 1, 1), expected)


def test_beats_that_the_first_dilation_joins_all_stay_and_the_noise_between_them_goes():
    magnitude = np.full((40, 60), 0.01, np.float32)
    magnitude[:20, [10, 30, 50]] = 1
    np.testing.assert_array_equal(np.flatnonzero(automatic_mask(magnitude, 1, 10, 0)[5]), [10, 30, 50])


@pytest.mark.parametrize(
    ("method", "kind", "gain_db"),
    [
        (AriSTransform(), "wander", 6),
        (AriSTransform(), "white", 6),
        (AriSTransform(), "mains60", 12),
        (WaveletSoft(), "white", 3),
        (WaveletSubband(), "white", 5),
    ],
)
def test_it_removes_noise(method, kind, gain_db):
    clean_uv = quiet_record().signal_uv
    noisy_uv = Noise(kind).add_to(clean_uv, 360, snr_db=1.25)
    assert snr_gain_db(clean_uv, noisy_uv, denoise_time_frequency(noisy_uv, 360, method=method)) > gain_db


def test_with_no_lowest_frequency_wander_and_offset_stay():
    wander_uv = 900 + 400 * np.sin(2 * np.pi * 0.2 * np.arange(3600) / 360)
    noisy_uv = quiet_record().signal_uv[:, :3600] + wander_uv
    kept, dropped = (
        denoise_time_frequency(noisy_uv, 360, method=AriSTransform(lowest_hz=hz)) for hz in (0, 0.6)
    )
    assert np.corrcoef((kept - dropped)[0], wander_uv)[0, 1] > 0.95
    assert (kept.mean(), dropped.mean()) == pytest.approx((noisy_uv.mean(), 0), abs=20)


def test_wt_soft_is_pywavelets_soft_threshold():
    x_uv = quiet_record().signal_uv[0, :2048] + np.random.default_rng(0).normal(0, 50, 2048)
    approximation, *details = pywt.wavedec(x_uv, "db4", level=4)
    universal = np.median(np.abs(details[-1])) / 0.6745 * np.sqrt(2 * np.log(2048))
    expected = pywt.waverec([approximation, *(pywt.threshold(d, universal) for d in details)], "db4")
    np.testing.assert_allclose(WaveletSoft().enhance(x_uv), expected, atol=1e-9)
