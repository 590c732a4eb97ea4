import numpy as np
import pytest

from ecgflow.evaluation.boundaries import LabelledWaves, score_boundary


def score(errors_ms):
    beat_s = np.arange(float(len(errors_ms)))
    labels = LabelledWaves(beat_s, {"j_point": beat_s + 0.05})
    return score_boundary(labels, "j_point", beat_s, beat_s + 0.05 + np.array(errors_ms) / 1000)


def test_the_pooled_sd_holds_the_bias_between_records_and_the_records_sd_does_not():
    total = score([8, 10, 12]) + score([-24, -20, -16])
    assert total.mean_ms == pytest.approx(-5)
    assert total.sd_ms == pytest.approx(np.std([8, 10, 12, -24, -20, -16], ddof=1))
    assert total.record_sd_ms == pytest.approx(3)


def test_a_gross_error_is_kept():
    assert score([0, 400]).mean_ms == pytest.approx(200)


def test_a_missed_beat_or_a_null_boundary_is_not_found_and_an_unmarked_one_is_not_asked_for():
    labels = LabelledWaves(np.array([1.0, 2, 3, 4]), {"t_end": np.array([1.3, 2.3, 3.3, np.nan])})
    result = score_boundary(labels, "t_end", [1.0, 2, 4], [1.31, np.nan, 4.3])
    assert (result.n_labelled, result.n_found) == (3, 1)
    assert result.mean_ms == pytest.approx(10)
    assert result.sd_ms is None and result.record_sd_ms is None
