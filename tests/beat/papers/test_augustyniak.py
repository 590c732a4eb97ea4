from dataclasses import fields

import numpy as np
import pytest

from ecgflow.beat.cleaning.stage import denoise_time_frequency
from ecgflow.beat.papers.augustyniak import denoise, extrapolate_in_frequency, extrapolate_in_time
from ecgflow.evaluation.fidelity import snr_gain_db
from ecgflow.evaluation.noise import Noise
from ecgflow.methods import AugustyniakNoiseModel
from ecgflow.model.features import NOT_FOUND, Waves
from support.hearts import quiet_record


def test_a_quadratic_noise_level_is_recovered_under_a_wave():
    level, free = 5 + (np.arange(100) - 30) ** 2 / 50, np.ones(100, bool)
    free[20:35] = free[60:64] = False
    np.testing.assert_allclose(extrapolate_in_time(np.where(free, level, 900), free), level)


def test_the_next_band_continues_the_quadratic_through_three_finer_ones():
    finer = [np.full(80, 25.0), np.full(40, 16.0), np.full(20, 9.0)]
    assert extrapolate_in_frequency(finer, 10) == pytest.approx(4)


def test_the_bandwidth_follows_the_borders():
    borders = {"p_onset": 10, "p_end": 20, "qrs_onset": 30, "j_point": 40, "t_end": 70}
    waves = Waves(**{f.name: np.array([borders.get(f.name, NOT_FOUND), NOT_FOUND]) for f in fields(Waves)})
    model = AugustyniakNoiseModel(p_hz=1, qrs_hz=2, t_hz=3, between_hz=4)
    bandwidth_hz = model.local_bandwidth_hz(100, waves)
    assert bandwidth_hz[[5, 15, 25, 30, 40, 41, 70, 71]].tolist() == [4, 1, 4, 2, 2, 3, 3, 4]


def test_where_no_noise_can_be_measured_it_is_lossless():
    x_uv = np.random.default_rng(0).integers(-999, 999, 1000).astype(float)
    np.testing.assert_array_equal(denoise(x_uv, 500, np.full(1000, 250.0)), x_uv)


def test_it_removes_white_noise():
    clean_uv = quiet_record(500).signal_uv
    noisy_uv = Noise("white").add_to(clean_uv, 500, snr_db=10)
    cleaned_uv = denoise_time_frequency(noisy_uv, 500, method=AugustyniakNoiseModel())
    assert snr_gain_db(clean_uv, noisy_uv, cleaned_uv) > 6
