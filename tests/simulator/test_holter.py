"""The truth is checked against the samples themselves, since every other test leans on it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram

from ecgflow.errors import UsageError
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.patients import draw_patient
from ecgflow.simulator.scenario import NO_NOISE, Heart, LeadOff, Rhythm, Scenario, StEvent


def at(record, time_s):
    grid_s = np.arange(record.scenario.n_samples) / record.fs_hz
    return np.array([np.interp(time_s, grid_s, lead) for lead in record.clean_uv])


def test_the_seed_decides_the_record_and_noise_leaves_the_heart_alone():
    scenario = Scenario(duration_s=20)
    record = simulate(scenario, 1)
    assert np.array_equal(record.signal_uv, simulate(scenario, 1).signal_uv)
    assert not np.array_equal(record.clean_uv, simulate(scenario, 2).clean_uv)
    assert np.array_equal(record.clean_uv, simulate(replace(scenario, noise=NO_NOISE), 1).signal_uv)


@pytest.mark.parametrize(("hr_bpm", "after_j_s"), [(30, 0.08), (60, 0.08), (140, 0.06), (220, 0.06)])
def test_the_true_st_level_is_what_a_ruler_reads(hr_bpm, after_j_s):
    rhythm, heart = Rhythm(hr_bpm=hr_bpm, variability=0), Heart(resting_st_uv=-200)
    record = simulate(Scenario(duration_s=20, fs_hz=1000, rhythm=rhythm, heart=heart))
    marks = record.boundaries_s
    read_uv = at(record, marks.j_point + after_j_s) - at(record, marks.qrs_onset - 0.02)
    np.testing.assert_allclose(read_uv[:, 1:-1], record.st_level_uv[:, 1:-1], atol=1)
    assert np.diff(record.sample).mean() == pytest.approx(60_000 / hr_bpm, rel=0.002)
    unshifted = simulate(replace(record.scenario, heart=Heart()))
    assert (record.st_level_uv - unshifted.st_level_uv)[0] == pytest.approx(-200, abs=5)


@pytest.mark.parametrize(
    ("conduction", "qrs_ms"), [("normal", 92), ("left_block", 150), ("right_block", 138)]
)
def test_waves_begin_and_end_at_their_true_boundaries(conduction, qrs_ms):
    record = simulate(Scenario(duration_s=10, fs_hz=2000, heart=Heart(conduction=conduction)))
    marks = record.boundaries_s
    assert 1000 * (marks.j_point - marks.qrs_onset) == pytest.approx(qrs_ms)
    for edge_s, inward_s in (marks.p_onset, 1), (marks.p_end, -1), (marks.qrs_onset, 1), (marks.t_end, -1):
        assert np.abs(at(record, edge_s[1:-1] - 0.001 * inward_s)).max() == 0
        assert np.abs(at(record, edge_s[1:-1] + 0.015 * inward_s)).max(axis=0).min() > 10


def test_qt_shortens_with_the_rate():
    def qt_ms(hr_bpm):
        marks = simulate(Scenario(duration_s=10, rhythm=Rhythm(hr_bpm=hr_bpm, variability=0))).boundaries_s
        return 1000 * np.mean(marks.t_end - marks.qrs_onset)

    assert qt_ms(60) == pytest.approx(405)
    assert 405 * 0.5**0.5 < qt_ms(120) < 405 * 0.5 ** (1 / 3)


def test_a_compensatory_pause_follows_a_ventricular_beat_and_not_an_atrial_one():
    rhythm = Rhythm(hr_bpm=60, variability=0, ventricular_share=0.05, supraventricular_share=0.05)
    record = simulate(Scenario(duration_s=3600, rhythm=rhythm))
    time_s, symbols = record.sample / record.fs_hz, "".join(record.symbol)
    for pattern, (low_s, high_s) in ("NVN", (1.99, 2.01)), ("NSN", (1.55, 1.8)):
        first = np.array([i for i in range(len(symbols)) if symbols.startswith(pattern, i)])
        assert 100 < len(first) < 220
        assert np.all(time_s[first + 1] - time_s[first] < 0.8)
        assert np.all(
            (low_s < time_s[first + 2] - time_s[first]) & (time_s[first + 2] - time_s[first] < high_s)
        )
    assert "VV" in symbols


def test_pacing_pauses_and_fibrillation():
    record = simulate(Scenario(duration_s=3600, rhythm=Rhythm(paced_share=0.5, pauses_per_hour=60)))
    assert 0.3 < np.mean(record.symbol == "/") < 0.7
    assert 15 < np.sum(np.diff(record.sample) >= 2 * record.fs_hz) < 50
    irregular = simulate(Scenario(rhythm=Rhythm(fibrillation=True)))
    assert np.diff(irregular.sample).std() > 0.15 * np.diff(irregular.sample).mean()
    assert np.isnan(irregular.boundaries_s.p_onset).all()


def test_twelve_leads_obey_einthoven():
    record = simulate(Scenario(duration_s=5, n_leads=12))
    lead = dict(zip(record.lead_names, record.clean_uv, strict=True))
    np.testing.assert_allclose(lead["I"] + lead["III"], lead["II"], atol=0.01)
    assert lead["V1"].min() < -lead["V1"].max() and lead["V5"].max() > -lead["V5"].min()


def test_blocks_join_without_a_seam_at_a_fractional_rate():
    record = simulate(Scenario(duration_s=700, fs_hz=128.37, noise=replace(NO_NOISE, wander_uv=200)))
    assert np.array_equal(np.concatenate(list(record.blocks()), axis=1), record.signal_uv)
    assert np.array_equal(record.read(38_000, 80_000), record.signal_uv[:, 38_000:80_000])
    assert np.abs(np.diff(record.signal_uv - record.clean_uv)).max() < 20


@pytest.mark.parametrize("noise", [{"wander_uv": 100}, {"muscle_uv": 100, "movements_per_hour": 0}])
def test_noise_has_the_rms_asked_for(noise):
    record = simulate(Scenario(duration_s=1200, noise=replace(NO_NOISE, **noise)))
    assert (record.signal_uv - record.clean_uv).std(axis=1) == pytest.approx(100, rel=0.1)


def test_mains_and_a_loose_electrode():
    noise, off = replace(NO_NOISE, mains_uv=50, mains_hz=60), LeadOff(lead=1, onset_s=10, duration_s=5)
    record = simulate(Scenario(duration_s=20, noise=noise, leads_off=(off,)))
    hz, power = periodogram((record.signal_uv - record.clean_uv)[0], record.fs_hz)
    assert hz[power.argmax()] == pytest.approx(60, abs=0.1)
    assert np.ptp(record.signal_uv[:, 2500:3750], axis=1).astype(bool).tolist() == [True, False, True]


def test_a_true_episode_starts_and_ends_where_the_deviation_passes_50_uv():
    event = StEvent(onset_s=100, duration_s=300, size_uv=-250)
    record = simulate(Scenario(n_leads=1, rhythm=Rhythm(variability=0), events=(event,)))
    (episode,) = record.episodes
    deviation_uv = record.st_level_uv[0] - record.st_level_uv[0, :50].mean()
    inside_s = record.sample[deviation_uv < -50] / record.fs_hz
    assert (episode.direction, episode.kind) == ("depression", "transient")
    assert [episode.onset_s, episode.end_s] == pytest.approx(inside_s[[0, -1]], abs=3)
    assert episode.peak_deviation_uv == pytest.approx(-250, abs=1)


@pytest.mark.parametrize("event", [StEvent(size_uv=95), StEvent(size_uv=300, duration_s=40)])
def test_a_small_or_a_brief_change_is_no_episode(event):
    assert simulate(Scenario(n_leads=1, events=(event,))).episodes == ()


@pytest.mark.parametrize(("kind", "moves_qrs"), [("axis_shift", True), ("transient", False)])
def test_only_posture_changes_the_qrs(kind, moves_qrs):
    record = simulate(Scenario(events=(StEvent(kind=kind, onset_s=200, duration_s=300),)))
    time_s, qrs_uv = record.sample / record.fs_hz, record.clean_uv[:, record.sample]
    change_uv = qrs_uv[:, (time_s > 300) & (time_s < 400)].mean(axis=1) - qrs_uv[:, time_s < 200].mean(axis=1)
    assert (np.abs(change_uv).max() > 100) == moves_qrs


def test_a_day_has_episodes_of_every_kind_and_drifts():
    record = simulate(draw_patient(0), 0)
    assert {episode.kind for episode in record.episodes} == {"transient", "rate_related", "axis_shift"}
    hourly_uv = [np.median(hour) for hour in np.array_split(record.st_level_uv[0], 24)]
    assert np.ptp(hourly_uv) > 40


@pytest.mark.parametrize("duration_s", [1, 10, 400, 1500])
@pytest.mark.parametrize("n_leads", [1, 12])
def test_any_length_has_its_samples_and_beats_inside_it(duration_s, n_leads):
    record = simulate(draw_patient(duration_s, duration_s, n_leads, fs_hz=50), 3)
    assert record.signal_uv.shape == (n_leads, 50 * duration_s)
    assert np.isfinite(record.signal_uv).all()
    assert record.st_level_uv.shape == (n_leads, len(record.sample))
    assert np.all(np.diff([-1, *record.sample, 50 * duration_s]) > 0)


def test_a_wrong_scenario_is_refused():
    with pytest.raises(UsageError, match="n_leads must be between 1 and 12"):
        Scenario(n_leads=13)
    with pytest.raises(UsageError, match="lead must be below n_leads"):
        Scenario(n_leads=2, events=(StEvent(lead=2),))
