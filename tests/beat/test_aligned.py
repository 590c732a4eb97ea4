"""The trace, and the beats that are cut from it: their alignment, noise, likeness and means."""

import numpy as np
import pytest

from ecgflow.beat.aligned import SIDE, AlignedBeats
from ecgflow.beat.likeness import match
from ecgflow.beat.trace import PERIOD, TRACE_HZ, Trace
from ecgflow.simulator.scenario import Rhythm
from support.hearts import heart_at_rest, quiet_record


def waves(fs_hz, *hz, start=0, seconds=8):
    time_s = (start + np.arange(round(seconds * fs_hz))) / fs_hz
    return sum(1000 * np.sin(2 * np.pi * each * time_s) for each in hz)[None].astype(np.float32)


@pytest.mark.parametrize("fs_hz", [100, 128, 200, 250, 360, 1000, 552.8])
def test_a_trace_keeps_the_slow_waves_in_time_and_drops_hum(fs_hz):
    smooth_uv = Trace.of(waves(fs_hz, 2, 50, 60), fs_hz).smooth_uv
    assert smooth_uv.shape[1] % PERIOD == 0
    assert smooth_uv[:, 20:980] == pytest.approx(waves(TRACE_HZ, 2)[:, 20:980], abs=15)


@pytest.mark.parametrize("fs_hz", [50, 250, 360])
def test_a_block_has_its_records_own_samples(fs_hz):
    whole, part = (
        Trace.of(waves(fs_hz, 7, seconds=16), fs_hz),
        Trace.of(waves(fs_hz, 7, start=256), fs_hz, 256),
    )
    first = (256 / fs_hz + part.start_s) * TRACE_HZ
    assert first == pytest.approx(round(first / PERIOD) * PERIOD)
    assert part.smooth_uv[:, 100:900] == pytest.approx(
        whole.smooth_uv[:, round(first) :][:, 100:900], abs=0.01
    )


def aligned(signal_uv, time_s):
    return AlignedBeats.of(
        Trace.of(signal_uv.astype(np.float32), 250), time_s, np.ones((len(signal_uv), len(time_s)))
    )


def test_beats_are_aligned_wherever_on_the_qrs_complex_they_were_marked():
    record = quiet_record(250, n_leads=2)
    time_s = record.labels.beats.time_s[1:-1]
    beats = aligned(record.signal_uv, time_s + np.random.default_rng(0).uniform(-0.03, 0.03, len(time_s)))
    assert np.ptp(beats.main_wave_s() - time_s) < 0.0045
    assert beats.alike[SIDE + 1, :-1].min() > 0.8


def test_a_noisy_lead_is_measured_as_such_and_has_little_say():
    record = quiet_record(250, n_leads=2)
    noise_uv = np.array([[0], [300]]) * np.random.default_rng(0).normal(size=record.signal_uv.shape)
    time_s = record.labels.beats.time_s[1:-1]
    clean, noisy = aligned(record.signal_uv, time_s), aligned(record.signal_uv + noise_uv, time_s)
    # A seventh of white noise's power lies in the trace's band.
    assert np.median(noisy.noise_uv, axis=1) == pytest.approx([0, 300 / 7**0.5], abs=25)
    assert noisy.weights[1].max() < 0.25
    spread_uv = [
        np.diff(each - clean.beats_uv, axis=0)[:, 1].std() for each in (noisy.beats_uv, noisy.means_uv)
    ]
    assert spread_uv[1] < spread_uv[0] / 2.5


def test_bigeminy_is_no_noise_and_its_shapes_are_not_mixed():
    record = heart_at_rest(rhythm=Rhythm(ventricular_share=1))
    beats = aligned(record.signal_uv, record.labels.beats.time_s[2:-2])
    assert np.median(beats.noise_uv) < 20
    assert np.quantile(beats.alike[SIDE + 1], 0.9) < 0.02
    assert (
        match(beats.beats_uv[30:58], beats.means_uv[30:58]).over_leads(beats.weights).likeness().min() > 0.95
    )


def test_the_three_ways_to_compare_agree():
    some = np.random.default_rng(0).normal(size=(6, 2, 5)).astype(np.float32)
    with_next = match(some[..., :-1], some[..., 1:]).correlation()
    assert match(some, 1).correlation()[2, :, :-1] == pytest.approx(with_next, abs=1e-5)
    every = match(some, np.moveaxis(some, 2, 0)[..., None]).correlation()
    assert np.diagonal(every, -1, 0, 2) == pytest.approx(with_next, abs=1e-5)
    assert (match(some, 2 * some).correlation(), match(some, 2 * some).likeness()) == (
        pytest.approx(1),
        pytest.approx(0.8),
    )
