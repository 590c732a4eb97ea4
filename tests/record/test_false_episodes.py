"""ST changes that are no episodes, and episodes that are easily lost, through the whole analysis."""

import numpy as np
import pytest

import ecgflow
from ecgflow.simulator.scenario import (
    Calibration,
    Clipping,
    ElectrodeMotion,
    Heart,
    Interference,
    LeadOff,
    RhythmEvent,
    StEvent,
)
from support.hearts import heart_at_rest

DURING = {"onset_s": 120, "duration_s": 70}


def tables_of(duration_s=300, seed=0, n_leads=2, **settings):
    record = heart_at_rest(duration_s, seed, n_leads=n_leads, **settings)
    return ecgflow.analyse(record.signal_uv, record.fs_hz)


def during(tables, column):
    return tables.trend.to_pandas().query("130 < time_s < 180")[column]


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("vt", {"rhythm_events": (RhythmEvent(hr_bpm=150, **DURING),)}),
        ("ventricular", {"rhythm_events": (RhythmEvent(hr_bpm=85, **DURING),)}),
        ("paced", {"rhythm_events": (RhythmEvent(kind="paced", hr_bpm=75, **DURING),)}),
        ("no_ecg", {"artefacts": (Calibration(**DURING),)}),
        ("no_ecg", {"artefacts": (ElectrodeMotion(hides_ecg=True, **DURING),)}),
    ],
)
def test_no_st_level_is_read_without_conducted_beats(kind, cause):
    tables = tables_of(**cause)
    assert kind in tables.rhythms["kind"].to_pylist()
    assert during(tables, "st_level_uv").isna().all()
    assert tables.records["st_burden_s"].to_pylist() == [0]


@pytest.mark.parametrize(
    ("heart", "block"),
    [(Heart(), "left_block"), (Heart(), "right_block"), (Heart(conduction="left_block"), "left_block")],
)
def test_another_conduction_has_a_level_but_no_deviation(heart, block):
    tables = tables_of(
        heart=heart, rhythm_events=(RhythmEvent(kind="conduction_change", block=block, **DURING),)
    )
    (span,) = tables.rhythms.to_pylist()
    assert (span["kind"], span["onset_s"], span["end_s"]) == (
        "conduction_change",
        *(pytest.approx(s, abs=2) for s in (120, 190)),
    )
    assert during(tables, "st_level_uv").notna().all()
    assert during(tables, "st_deviation_uv").isna().all()
    assert tables.episodes.num_rows == 0


@pytest.mark.parametrize("seed", range(3))
def test_jolts_in_place_of_the_ecg_are_neither_beats_nor_pauses(seed):
    tables = tables_of(
        seed=seed, n_leads=3, artefacts=(ElectrodeMotion(hides_ecg=True, rms_uv=550, **DURING),)
    )
    assert set(tables.rhythms.to_pandas().query("130 < end_s and onset_s < 180").kind) == {"no_ecg"}
    assert len(tables.beats.to_pandas().query("130 < time_s < 180")) <= 5


def test_an_episode_is_found_within_a_lasting_block():
    block = RhythmEvent(kind="conduction_change", onset_s=900, duration_s=700)
    event = StEvent(onset_s=1150, duration_s=200, size_uv=-250)
    (episode,) = tables_of(
        1600, n_leads=1, fs_hz=128, rhythm_events=(block,), events=(event,)
    ).episodes.to_pylist()
    assert episode["rhythm"] == "conduction_change"
    assert episode["peak_deviation_uv"] == pytest.approx(-250, abs=30)


@pytest.mark.parametrize(
    "fault",
    [
        {},
        {"artefacts": (Interference(onset_s=0, duration_s=300, frequency_hz=60, amplitude_uv=600),)},
        {"clipped": (Clipping(kept_share=0.6),)},
    ],
)
def test_a_sudden_elevation_that_lifts_the_r_wave_is_found(fault):
    event = StEvent(onset_s=120, duration_s=110, size_uv=350, ramp_s=20, r_lift=1.2)
    (episode,) = tables_of(330, n_leads=1, events=(event,), **fault).episodes.to_pylist()
    assert episode["kind"] == "transient"
    assert episode["peak_deviation_uv"] == pytest.approx(350, abs=25)


def test_a_burden_is_not_0_where_a_lead_was_not_measured():
    (row,) = tables_of(120, leads_off=(LeadOff(lead=1, onset_s=0, duration_s=120),)).records.to_pylist()
    assert (row["n_episodes"], row["st_burden_s"], row["st_burden_s_per_day"]) == (0, None, None)
    assert row["warnings"] == ["the ST level of lead 1 (ECG1) was never measured, so episodes may be missing"]


@pytest.mark.parametrize(("measured_s", "none"), [(60, None), (140, 0)])
def test_nothing_reads_as_free_of_ischemia_without_a_level_for_half_of_the_record(measured_s, none):
    record = heart_at_rest(200)
    record.signal_uv[:, measured_s * 250 :] = np.nan
    (row,) = ecgflow.analyse(record.signal_uv, 250).records.to_pylist()
    figures = ("n_episodes", "n_events", "st_burden_s", "st_burden_s_per_day")
    assert [row[name] for name in figures] == [none] * 4
    assert any("30% of the time" in warning for warning in row["warnings"]) == (none is None)


def test_the_mirror_image_of_an_elevation_does_not_meet_the_1x1x1_rule():
    record = heart_at_rest(
        600, n_leads=1, events=(StEvent(onset_s=200, duration_s=200, size_uv=-250, ramp_s=40),)
    )
    for gain, meets in (-0.6, True), (-1.5, False):
        episodes = ecgflow.analyse(record.signal_uv * [[1], [gain]], 250).episodes.to_pylist()
        assert [(row["direction"], row["meets_1x1x1"]) for row in episodes] == [
            ("depression", meets),
            ("elevation", False),
        ]


def test_a_named_rest_without_a_level_is_reported():
    config = ecgflow.Config(episodes=ecgflow.EpisodeRules(rest_from_s=900, rest_to_s=960))
    (row,) = ecgflow.analyse(heart_at_rest(60).signal_uv, 250, config=config).records.to_pylist()
    assert "unknown from 900 to 960 s" in row["warnings"][0]
