import numpy as np
import pytest

import ecgflow
from ecgflow.errors import UsageError
from ecgflow.methods import AdaptiveEmd
from ecgflow.simulator.scenario import NO_NOISE, Rhythm
from support.hearts import heart_at_rest, quiet_record

STAGES = [ecgflow.denoise_emd, ecgflow.correct_baseline, ecgflow.denoise_time_frequency]


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def cleaned(signal_uv, fs_hz):
    beats = ecgflow.detect_beats(signal_uv, fs_hz)
    for stage in STAGES:
        signal_uv = stage(signal_uv, fs_hz, beats)
    return signal_uv


@pytest.mark.parametrize("hum_hz", [50, 60, 50.2, 59.9])
@pytest.mark.parametrize("fs_hz", [128, 250, 1000])
def test_mains_goes_without_being_named(fs_hz, hum_hz):
    clean_uv = quiet_record(fs_hz).signal_uv
    hum_uv = 200 * np.sin(2 * np.pi * hum_hz * np.arange(clean_uv.shape[1]) / fs_hz)
    only_mains = AdaptiveEmd(quiet_uv=1000)
    left_uv = ecgflow.denoise_emd(clean_uv + hum_uv, fs_hz, method=only_mains) - clean_uv
    assert rms(left_uv[:, fs_hz:-fs_hz]) < 0.1 * rms(hum_uv)


def test_emd_takes_fast_noise_and_leaves_a_clean_signal_alone():
    clean_uv = quiet_record().signal_uv
    noise_uv = np.random.default_rng(0).normal(0, 40, clean_uv.shape)
    assert rms(ecgflow.denoise_emd(clean_uv + noise_uv, 360) - clean_uv) < 0.75 * rms(noise_uv)
    assert np.abs(ecgflow.denoise_emd(clean_uv, 360) - clean_uv).max() < 10


def test_both_engines_clean_alike():
    noisy_uv = heart_at_rest(4, n_leads=1).signal_uv
    ours, theirs = (
        ecgflow.denoise_emd(noisy_uv, 250, method=AdaptiveEmd(engine=name))
        for name in ("numba", "emd-signal")
    )
    assert rms(ours - theirs) < 0.05 * rms(ours - noisy_uv)


def test_the_baseline_goes_and_the_waves_stay():
    clean_uv = quiet_record().signal_uv
    wander_uv = 1000 + 400 * np.sin(2 * np.pi * 0.15 * np.arange(clean_uv.shape[1]) / 360)
    assert rms((ecgflow.correct_baseline(clean_uv + wander_uv, 360) - clean_uv)[:, 720:-720]) < 5


def test_a_ventricular_beat_keeps_its_shape():
    record = heart_at_rest(120, rhythm=Rhythm(ventricular_share=0.05), noise=NO_NOISE)
    around = record.sample[1:-1][record.symbol[1:-1] == "V"][:, None] + np.arange(-25, 100)
    before_uv, after_uv = record.signal_uv[:, around], cleaned(record.signal_uv, 250)[:, around]
    assert len(around) > 3
    assert rms(after_uv - before_uv) < 0.03 * rms(before_uv)


@pytest.mark.parametrize("stage", STAGES)
def test_gaps_stay_gaps_and_the_input_is_untouched(stage):
    signal_uv = heart_at_rest(20).signal_uv.copy()
    signal_uv[1, 1000:2000] = np.nan
    given_uv = signal_uv.copy()
    np.testing.assert_array_equal(np.isnan(stage(signal_uv, 250)), np.isnan(given_uv))
    np.testing.assert_array_equal(signal_uv, given_uv)
    assert stage(signal_uv[0], 250).shape == signal_uv[0].shape


def test_beats_of_another_signal_and_methods_of_another_stage_are_refused():
    signal_uv = heart_at_rest(20).signal_uv
    with pytest.raises(UsageError, match="not found in this signal"):
        ecgflow.correct_baseline(signal_uv[:, :1000], 250, ecgflow.detect_beats(signal_uv, 250))
    with pytest.raises(UsageError, match="BaselineCorrector"):
        ecgflow.correct_baseline(signal_uv, 250, method=AdaptiveEmd())
