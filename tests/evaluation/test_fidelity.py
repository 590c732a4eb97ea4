import numpy as np
import pytest

from ecgflow.evaluation import fidelity

WAVE = np.tile([1.0, -1.0], 50)


def test_an_error_of_a_tenth():
    assert fidelity.snr_db(WAVE, 0.9 * WAVE) == pytest.approx(20)
    assert fidelity.rmse(WAVE, 0.9 * WAVE) == pytest.approx(0.1)
    assert fidelity.prd_percent(WAVE, 0.9 * WAVE) == pytest.approx(10)
    assert fidelity.snr_gain_db(WAVE, 2 * WAVE, 0.9 * WAVE) == pytest.approx(20)


def test_an_offset_counts_in_the_ser_and_not_in_the_snr():
    assert fidelity.ser_db(WAVE + 3, 0.9 * WAVE + 3) == pytest.approx(30)
    assert fidelity.snr_db(WAVE + 3, 0.9 * WAVE - 7) == pytest.approx(20)


def test_anova_of_a_sum_done_by_hand():
    # Between the groups 54 on 2 degrees of freedom, within them 6 on 6.
    result = fidelity.one_way_anova([[1, 2, 3], [4, 5, 6], [7, 8, 9]])
    assert (result.f_ratio, result.p_value) == pytest.approx((27, 0.001))
