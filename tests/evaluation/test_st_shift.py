import numpy as np
import pytest

from ecgflow.evaluation.st_shift import episode_size_uv, st_shift_uv


def test_the_shift_rises_holds_and_is_gone():
    shift_uv = st_shift_uv(1300, 1000, np.array([100, 1200]), np.array([200.0, -300.0]))
    assert shift_uv[[100, 110, 140, 170, 320, 400, 480, 1299]] == pytest.approx(
        [0, 0, 100, 200, 200, 100, 0, -300]
    )


def test_the_size_ramps_up_for_a_minute_and_holds_for_three():
    sizes_uv = episode_size_uv([0, 100, 130, 160, 340, 370, 400], peak_uv=-300, onset_s=100)
    assert sizes_uv == pytest.approx([0, 0, -150, -300, -300, -150, 0])
