import numpy as np
import pytest
from scipy.signal import periodogram

from ecgflow.errors import UsageError
from ecgflow.evaluation.noise import Noise, reference
from support.hearts import quiet_record


def power_share(kind, low_hz, high_hz, nstdb=None, fs_hz=250):
    hz, power = periodogram(Noise(kind, nstdb).draw((1, 200 * fs_hz), fs_hz)[0], fs_hz, "hann")
    return power[(hz >= low_hz) & (hz <= high_hz)].sum() / power.sum()


@pytest.mark.parametrize("kind", ["white", "mains", "wander", "white+mains60"])
def test_the_snr_holds_in_each_lead_whatever_its_offset(kind):
    clean_uv = quiet_record(250, 3).signal_uv
    added_uv = Noise(kind).add_to(clean_uv + 5000, 250, snr_db=6) - (clean_uv + 5000)
    assert 10 * np.log10(reference(clean_uv, 250).var(axis=1) / added_uv.var(axis=1)) == pytest.approx(
        6, abs=0.01
    )


@pytest.mark.parametrize(
    ("kind", "low_hz", "high_hz", "share"),
    [("mains", 49, 51, 1), ("mains60", 59, 61, 1), ("wander", 0, 0.52, 1), ("white+mains", 49.9, 50.1, 0.5)],
)
def test_each_kind_lies_in_its_band(kind, low_hz, high_hz, share):
    assert power_share(kind, low_hz, high_hz) == pytest.approx(share, abs=0.02)


def test_a_seed_repeats_and_leads_differ():
    first, again, other = (Noise("white").draw((2, 100), 250, seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert not np.allclose(first[0], first[1])


def test_recorded_noise_keeps_its_spectrum_at_another_rate(data):
    shares = [power_share("em", 1, 10, data / "nstdb", fs_hz) for fs_hz in (128, 1000)]
    assert shares[0] == pytest.approx(shares[1], abs=0.02)
    assert power_share("bw", 0, 1, data / "nstdb") > 0.95


def test_recorded_noise_outlasts_its_recording_without_a_jump(data):
    whole, longer = (Noise("bw", data / "nstdb").draw((1, 128 * s), 128)[0] for s in (1805, 5000))
    assert longer[-128 * 1800 :].std() > 0.5
    assert np.abs(np.diff(longer)).max() < 1.2 * np.abs(np.diff(whole)).max()


def test_the_reference_keeps_the_ecg_and_drops_the_wander():
    time_s = np.arange(15_000) / 250
    wave = np.sin(2 * np.pi * 5 * time_s)
    found = reference(wave + 3 + np.sin(2 * np.pi * 0.1 * time_s), 250)
    np.testing.assert_allclose(found[1000:-1000], wave[1000:-1000], atol=0.005)


@pytest.mark.parametrize(
    ("kind", "message"), [("white+pink", "no noise called 'pink'"), ("ma", "nstdb folder")]
)
def test_a_wrong_kind_is_refused(kind, message):
    with pytest.raises(UsageError, match=message):
        Noise(kind)
