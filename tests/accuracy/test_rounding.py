"""No result may hang on rounding."""

import numpy as np
import pytest

import ecgflow
from benchmarks.recordings import read


@pytest.mark.parametrize(
    "names", [["mitdb/208"], ["mitdb/230"], ["svdb/870"], ["edb/sele0104", "edb/sele0110"] * 2]
)
def test_noise_far_below_one_count_changes_no_label_and_no_level(data, names):
    """The last is spliced from two patients, so that its templates are the means of few excerpts each."""
    parts = [read(name, 900 / len(names)) for name in names]
    signal_uv = np.hstack([part.signal_uv for part in parts])
    noise_uv = np.random.default_rng(0).normal(0, 0.001, signal_uv.shape)
    one, other = (ecgflow.analyse(signal_uv + each, parts[0].fs_hz) for each in (0, noise_uv))
    assert one.beats["label"] == other.beats["label"]
    levels_uv = [tables.trend["st_level_uv"].to_numpy() for tables in (one, other)]
    assert levels_uv[0] == pytest.approx(levels_uv[1], abs=2, nan_ok=True)
