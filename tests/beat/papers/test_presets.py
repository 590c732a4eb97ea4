"""What every paper's preset must survive."""

from dataclasses import replace

import numpy as np
import pytest

from ecgflow.beat.papers.settings import Sifted
from ecgflow.config.load import load_config
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import CHAINS, run_chain
from ecgflow.evaluation.noise import Noise
from support.hearts import quiet_record
from support.jobs import plain_table, run, write_record

PAPERS = [name for name in PRESETS if name != "holter"]
WITH_BASELINES = [*PAPERS, "wt-soft", "wt-subband"]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def hissing_uv(fs_hz, n_leads, duration_s):
    return Noise("white").add_to(quiet_record(fs_hz, n_leads, duration_s).signal_uv, fs_hz, snr_db=35)


@pytest.mark.parametrize("name", WITH_BASELINES)
@pytest.mark.parametrize(("fs_hz", "n_leads"), [(50, 1), (128, 2), (257.3, 12), (1000, 3), (8000, 1)])
def test_any_rate_and_number_of_leads(name, fs_hz, n_leads):
    block = run_chain(CHAINS[name], hissing_uv(fs_hz, n_leads, 12), fs_hz)
    assert np.isfinite(block.signal_uv).all()
    if 128 <= fs_hz <= 1000:
        assert len(block.beats) == pytest.approx(len(quiet_record(fs_hz, n_leads, 12).sample), abs=2)


@pytest.mark.parametrize("name", WITH_BASELINES)
def test_any_length(name):
    for n in (1, 2, 3, 5, 17, 100, 500):
        assert np.isfinite(run_chain(CHAINS[name], hissing_uv(250, 2, 12)[:, :n], 250).signal_uv).all()


@pytest.mark.parametrize("name", WITH_BASELINES)
@pytest.mark.parametrize("level_uv", [0, 700, np.nan])
def test_a_flat_or_missing_signal_has_no_beats(name, level_uv):
    assert len(run_chain(CHAINS[name], np.full((2, 5000), level_uv), 250).beats) == 0


@pytest.mark.parametrize("name", PAPERS)
def test_a_gap_stays_a_gap_without_beats(name):
    signal_uv = hissing_uv(250, 2, 60)
    signal_uv[:, 4000:9000] = np.nan
    block = run_chain(PRESETS[name], signal_uv, 250)
    np.testing.assert_array_equal(np.isnan(block.signal_uv), np.isnan(signal_uv))
    assert not np.any((block.beats.sample >= 4000) & (block.beats.sample < 9000))
    assert len(block.beats) > 25


@pytest.mark.parametrize("name", ["blanco-velasco", "subhashini", "you"])
def test_the_reference_engine_gives_the_same_signal(name):
    reference = [replace(m, engine="emd-signal") if isinstance(m, Sifted) else m for m in PRESETS[name]]
    signal_uv = hissing_uv(250, 1, 5)
    ours, theirs = (run_chain(chain, signal_uv, 250).signal_uv for chain in (PRESETS[name], reference))
    np.testing.assert_allclose(ours, theirs, atol=0.1)


@pytest.mark.parametrize("name", PAPERS)
def test_it_runs_through_the_pipeline(name, tmp_path):
    write_record(tmp_path / "in/a", duration_s=70)
    run(tmp_path / "in", tmp_path / "out", replace(load_config(name), block_s=30))
    (record,) = plain_table(tmp_path / "out", "records").to_pylist()
    assert record["status"] == "ok"
    assert 65 < record["n_beats"] < 100
    cleaning = {method.stage for method in PRESETS[name]} - {"beats", "features"}
    assert set(plain_table(tmp_path / "out", "metrics")["stage"].to_pylist()) == cleaning
