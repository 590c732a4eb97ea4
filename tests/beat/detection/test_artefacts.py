"""Calibration, tones, pacing spikes and stuck leads: what each does to the beats, and to its own lead."""

import numpy as np
import pytest

import ecgflow
from benchmarks.detection.signals import pulses, tone
from ecgflow.beat.detection.activity import Stretches
from ecgflow.beat.detection.network import scan
from ecgflow.beat.detection.quality import blank_stuck
from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.template.spikes import find_spikes
from ecgflow.beat.trace import Trace
from ecgflow.config.config import Config
from ecgflow.model.beats import Quality
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import ElectrodeMotion, Noise, RhythmEvent, Scenario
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


def test_a_flat_baseline_is_no_rail_unless_the_lead_has_noise_elsewhere(record, signal_uv):
    pinned_uv = np.maximum(signal_uv, np.median(signal_uv, axis=1, keepdims=True) + 20)
    assert (detect_beats(pinned_uv, FS_HZ).quality == Quality.CLIPPED).mean() > 0.9
    # Beats that are drawn by a formula have a baseline of exactly 0, which is also their lowest value.
    time_s = np.arange(60 * FS_HZ) / FS_HZ % 0.8
    waves = (0.1, 0.05, 120), (0.26, 0.04, 1200), (0.5, 0.1, 300)
    drawn_uv = sum(uv * np.cos(np.pi / 2 * ((time_s - at) / half).clip(-1, 1)) ** 2 for at, half, uv in waves)
    assert (detect_beats(drawn_uv.round(), FS_HZ).quality[:, 1:-1] == Quality.GOOD).all()


@pytest.mark.parametrize(("jolt_uv", "expected"), [(0, {"asystole"}), (900, {"no_ecg"})])
def test_a_gap_with_slow_jolts_in_every_lead_is_no_asystole(signal_uv, jolt_uv, expected):
    gap, beats_s = slice(20 * FS_HZ, 40 * FS_HZ), np.r_[1:21, 40:60].astype(float)
    stretches = Stretches.of(scan(Trace.of(signal_uv, FS_HZ)))  # so the network takes the gap for readable
    signal_uv[:, gap] = np.random.default_rng(0).normal(0, 5, (2, 20 * FS_HZ))
    signal_uv[:, gap] += jolt_uv * np.exp(-np.square((np.arange(20 * FS_HZ) / FS_HZ % 1.5 - 0.7) / 0.15))
    assert {each.kind for each in stretches.activity(beats_s, signal_uv, FS_HZ)} == expected


def test_a_lead_that_holds_one_value_is_blanked_for_just_that_long(signal_uv):
    signal_uv[1, 1000:1500] = 2500
    assert np.argwhere(np.isnan(blank_stuck(signal_uv, FS_HZ))).tolist() == [
        [1, k] for k in range(1000, 1500)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_electrodes_that_are_all_loose_give_no_rhythm_but_no_ecg(seed):
    spells = [
        ElectrodeMotion(onset_s=40 + 110 * k, duration_s=70, rms_uv=150 + 180 * k, hides_ecg=True)
        for k in range(4)
    ]
    record = simulate(Scenario(duration_s=480, n_leads=3, artefacts=tuple(spells)), seed)
    assert set(ecgflow.analyse(record.signal_uv, record.fs_hz).rhythms["kind"].to_pylist()) == {"no_ecg"}


@pytest.mark.parametrize("jump_uv", [-2000, 4000])
def test_a_jump_within_a_qrs_complex_leaves_no_wrong_level_in_that_beat(record, signal_uv, jump_uv):
    signal_uv[0, record.sample[30] + 3 :] += jump_uv
    st = ecgflow.analyse(signal_uv, FS_HZ).st.to_pandas().query("lead == 0")
    assert not st["usable"].iloc[30]
    assert st["usable"].mean() > 0.9


@pytest.mark.parametrize("noise", [{}, {"mains_uv": 40}, {"wander_uv": 0}], ids=str)
@pytest.mark.parametrize("n_leads", [1, 3])
def test_a_pause_is_found_where_the_leads_noise_goes_on(noise, n_leads):
    pauses = [RhythmEvent(kind="pause", onset_s=30 + 50 * k, duration_s=s) for k, s in enumerate((3, 8, 20))]
    noise = Noise(movements_per_hour=0, **noise)
    record = simulate(Scenario(duration_s=200, n_leads=n_leads, noise=noise, rhythm_events=tuple(pauses)))
    assert ecgflow.analyse(record.signal_uv, record.fs_hz).rhythms["kind"].to_pylist() == ["pause"] * 3


@pytest.mark.parametrize("onset_s", [25, 35, 55])
def test_an_arrest_across_the_border_of_two_blocks_is_one_pause(onset_s):
    arrest = RhythmEvent(kind="pause", onset_s=onset_s, duration_s=45)
    record = simulate(Scenario(duration_s=180, noise=Noise(movements_per_hour=0), rhythm_events=(arrest,)))
    (found,) = ecgflow.analyse(record.signal_uv, record.fs_hz, config=Config(block_s=60)).rhythms.to_pylist()
    assert found["kind"] == "pause"
    assert [found["onset_s"], found["end_s"]] == pytest.approx([onset_s, onset_s + 45], abs=1.5)
