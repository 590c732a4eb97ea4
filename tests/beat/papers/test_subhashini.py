import numpy as np
import pytest

from ecgflow.evaluation.beats import score_beats
from ecgflow.methods import SubhashiniBaseline, SubhashiniDetector, SubhashiniEmd
from support.hearts import quiet_record

TIME_S = np.arange(5000) / 1000


def test_a_quarter_of_the_mains_stays():
    wave, mains = 300 * np.sin(2 * np.pi * 2 * TIME_S), 200 * np.sin(2 * np.pi * 50 * TIME_S)
    cleaned = SubhashiniEmd().without_mains(wave + mains)
    np.testing.assert_allclose(cleaned[200:-200], (wave + mains / 4)[200:-200], atol=3)


def test_the_last_imf_and_the_offset_go():
    wave, wander = 300 * np.sin(2 * np.pi * 10 * TIME_S), 500 * np.cos(2 * np.pi * 0.5 * TIME_S)
    assert np.std(SubhashiniBaseline().without_baseline(wave + wander + 900) - wave) < 30


@pytest.mark.parametrize("polarity", [1, -1])
def test_it_finds_the_beats_in_the_first_live_lead(polarity):
    record = quiet_record()
    hiss = np.random.default_rng(0).normal(0, 5, record.signal_uv.shape)
    leads = np.concatenate([np.zeros_like(hiss), polarity * record.signal_uv + hiss]).astype(np.float32)
    counts = score_beats(record.labels.beats, SubhashiniDetector().detect(leads, 360) / 360).qrs
    assert (counts.fn, counts.fp) == (0, 0)
