import numpy as np
import pytest
from scipy.signal import firwin, freqz

from ecgflow.beat.papers.you import hamming_taps, st_points
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import run_chain
from ecgflow.methods import YouBaseline, YouDetector, YouEmd
from support.hearts import quiet_record


def test_at_the_papers_rate_the_fir_is_scipys_of_order_ten():
    np.testing.assert_allclose(hamming_taps(40, 10 / 1024, 1024), firwin(11, 40, fs=1024))


@pytest.mark.parametrize("fs_hz", [50, 128, 250, 360])
def test_at_a_lower_rate_the_fir_has_the_same_response(fs_hz):
    at_hz = np.linspace(0, 0.45 * fs_hz, 20)
    ours = freqz(hamming_taps(40, 10 / 1024, fs_hz), worN=at_hz, fs=fs_hz)[1]
    papers = freqz(firwin(11, 40, fs=1024), worN=at_hz, fs=1024)[1]
    np.testing.assert_allclose(np.abs(ours), np.abs(papers), atol=0.01)


def test_it_reads_the_lead_with_the_tallest_upright_r():
    record = quiet_record(250)
    (upright_uv,) = record.signal_uv
    biphasic_uv = 0.5 * upright_uv - 1.5 * np.roll(upright_uv, 8)
    leads_uv = np.stack([biphasic_uv, -2 * upright_uv, upright_uv, 0 * upright_uv])
    np.testing.assert_allclose(YouDetector().detect(leads_uv, 250), record.sample, atol=2)


def test_the_fir_removes_hiss_and_delays_nothing():
    time_s = np.arange(4096) / 1024
    wave = 500 * np.sin(2 * np.pi * 3 * time_s)
    cleaned = YouEmd().denoised(wave + 100 * np.sin(2 * np.pi * 230 * time_s), 1024)
    np.testing.assert_allclose(cleaned[100:-100], wave[100:-100], atol=2)


@pytest.mark.parametrize(("slow_hz", "kept"), [(0.2, 0), (0.6, 1)])
def test_imfs_under_a_third_of_a_hertz_are_dropped(slow_hz, kept):
    time_s = np.arange(5000) / 250
    wave, slow = 300 * np.sin(2 * np.pi * 5 * time_s), 400 * np.cos(2 * np.pi * slow_hz * time_s)
    assert np.std(YouBaseline().without_baseline(wave + slow + 900, 250) - wave - kept * slow) < 30


@pytest.mark.parametrize("fs_hz", [128, 250, 1024])
def test_it_finds_upright_r_peaks_to_the_sample(fs_hz):
    record = quiet_record(fs_hz)
    np.testing.assert_allclose(
        YouDetector().detect(record.signal_uv, fs_hz), record.sample, atol=0.004 * fs_hz + 1
    )


@pytest.mark.parametrize("rr", [400, 1000])
def test_the_st_segment_ends_at_its_corners_at_any_heart_rate(rr):
    corners = (np.array([0, 0.04, 0.07, 0.22, 0.32, 0.42, 1]) * rr).round().astype(int)
    beat_uv = np.interp(np.arange(rr), corners, [1000, -300, 0, 0, 300, 0, 0])
    points = st_points(np.tile(beat_uv, 3)[: -rr + 100], 1000, np.arange(3) * rr)
    found = np.array([points.s_peak, points.j_point, points.t_onset, points.t_peak])
    assert found[:, 1].tolist() == (rr + corners[1:5]).tolist()
    assert (found[:, 2] == -1).all()


def test_the_preset_measures_against_the_tp_segment():
    record = quiet_record()
    levels_uv = run_chain(PRESETS["you"], record.signal_uv, 360).features.st_level_tp_uv[0]
    assert np.isfinite(levels_uv).mean() > 0.8
    assert np.nanmedian(levels_uv) == pytest.approx(np.median(record.st_level_uv[0]), abs=50)
