import numpy as np
import pandas as pd
import pytest

from ecgflow.dsp.running import low_quantile, quantile, running_mean, running_quantile

SIZES = pytest.mark.parametrize(("n", "half"), [(1, 3), (5, 3), (7, 3), (200, 0), (200, 12), (400, 70)])


def rolling(x, half):
    return pd.Series(x).rolling(2 * half + 1, center=True, min_periods=1)


@SIZES
def test_running_quantile_matches_pandas(n, half):
    x = np.random.default_rng(n).integers(10, size=n).astype(float)  # with ties
    x[3::7] = np.nan
    np.testing.assert_allclose(running_quantile(x, half, 0.4), rolling(x, half).quantile(0.4))
    assert quantile(x, 0.4) == pytest.approx(np.nanquantile(x, 0.4))
    known = x[np.isfinite(x)]
    assert low_quantile(known, 0.12, np.empty(n + 1)) == pytest.approx(np.quantile(known, 0.12))


@SIZES
def test_running_mean_matches_pandas(n, half):
    x = np.random.default_rng(n).normal(size=n)
    np.testing.assert_allclose(running_mean(x, half), rolling(x, half).mean())
