"""benchmarks.speed and benchmarks.kernels run, on very little input."""

import numpy as np
import pytest

from benchmarks.speed import peers
from benchmarks.speed.__main__ import main
from support.jobs import simulated_uv


@pytest.fixture
def with_peers():
    for name in ("sleepecg", "prominence_delineator"):
        pytest.importorskip(name)


def test_every_row_is_printed(data, with_peers, capsys):
    main(["--quick"])
    printed = capsys.readouterr().out
    rows = ("first run", "spliced day", "one patient", "fastest open chain", "parent", "further worker")
    for row in (*rows, "largest process", "S3", "records of", "Parquet"):
        assert row in printed


def test_the_fastest_chain_really_measures_st_levels(with_peers):
    steady, depressed = (peers.fastest_chain(simulated_uv(0, 900, uv).astype(float)) for uv in (0, 300))
    assert steady.shape[1] > 800
    assert np.percentile(depressed[0], 10) < np.percentile(steady[0], 10) - 100


def test_the_kernels_stand_beside_their_peers(data, capsys):
    pytest.importorskip("stockwell")
    from benchmarks import kernels

    kernels.main(["--quick"])
    assert "in 1 of 1 blocks" in capsys.readouterr().out
