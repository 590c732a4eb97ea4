"""Calibration, tones, pacing spikes and stuck leads: what each does to the beats, and to its own lead."""

import numpy as np
import pytest

from benchmarks.detection.signals import pulses, tone
from ecgflow.detection.quality import blank_stuck
from ecgflow.detection.stage import detect_beats
from ecgflow.model.beats import Quality
from ecgflow.usual.spikes import find_spikes
from support.hearts import quiet_record

FS_HZ = 250


@pytest.fixture
def record():
    return quiet_record(FS_HZ, n_leads=2, duration_s=60)


@pytest.fixture
def signal_uv(record):
    return (record.signal_uv + np.random.default_rng(0).normal(0, 5, record.signal_uv.shape)).astype(
        np.float32
    )


def good_leads(record, signal_uv):
    """Which leads are good at each beat but the outer two, all of which must be found."""
    beats = detect_beats(signal_uv, FS_HZ)
    assert beats.sample == pytest.approx(record.sample, abs=10)
    return beats.sample[1:-1] / FS_HZ, beats.quality[:, 1:-1] == Quality.GOOD


def test_an_ecg_holds_none_of_them(record, signal_uv):
    assert good_leads(record, signal_uv)[1].all()
    assert len(find_spikes(signal_uv, FS_HZ).sample) == 0
    assert blank_stuck(signal_uv, FS_HZ) is signal_uv


@pytest.mark.parametrize(("period_s", "width_s"), [(0.5, 0.25), (1, 0.1), (2, 0.2)])
def test_calibration_spoils_only_the_lead_that_has_it(record, signal_uv, period_s, width_s):
    signal_uv[1, : 20 * FS_HZ] = pulses(period_s, width_s, 20, FS_HZ, (0.05, 40))
    time_s, good = good_leads(record, signal_uv)
    assert not good[1, time_s < 19].any()
    assert good[0].all()
    assert good[1, time_s > 23].all()


@pytest.mark.parametrize(("hz", "spoils"), [(4.3, True), (16.7, True), (33.3, True), (50.02, False)])
def test_any_tone_but_mains_hum_spoils_its_lead(record, signal_uv, hz, spoils):
    signal_uv[0] += tone(hz, 500, 60, FS_HZ)
    assert good_leads(record, signal_uv)[1].mean(axis=1) == pytest.approx([1 - spoils, 1], abs=0.1)


def test_pacing_spikes_are_found_and_erased(record, signal_uv):
    beats, paced_uv = record.sample[2:-2], signal_uv.copy()
    paced_uv[0, beats - 55] += 3000
    spikes = find_spikes(paced_uv, FS_HZ)
    assert spikes.sample.tolist() == (beats - 55).tolist()
    assert np.abs(spikes.erased(paced_uv) - signal_uv).max() < 60


def test_a_lead_that_holds_one_value_is_blanked_for_just_that_long(signal_uv):
    signal_uv[1, 1000:1500] = 2500
    assert np.argwhere(np.isnan(blank_stuck(signal_uv, FS_HZ))).tolist() == [
        [1, k] for k in range(1000, 1500)
    ]
