import numpy as np
import pytest

from ecgflow.beat.delineation.isoelectric import isoelectric_point


@pytest.mark.parametrize("fs_hz", [200.0, 360.0])
@pytest.mark.parametrize("p_before_s", [0.04, 0.06, 0.12])
def test_the_point_is_not_on_top_of_a_p_wave_that_runs_into_the_qrs_complex(fs_hz, p_before_s):
    time_s = np.arange(-0.4, 0.4, 1 / fs_hz)
    beat_uv = 150 * np.exp(-0.5 * ((time_s + p_before_s) / 0.018) ** 2) + np.interp(
        time_s, [0, 0.04, 0.08], [0, 1200, 0]
    )
    at = isoelectric_point(beat_uv[None].astype(np.float32), np.ones(1), fs_hz, 0.4 * fs_hz)
    assert -0.04 <= at / fs_hz - 0.4 < 0
    assert np.interp(at, np.arange(len(time_s)), beat_uv) < 60
