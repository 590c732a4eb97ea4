"""The definitions, on drawn tables whose answers are worked out here."""

import datetime as dt

import numpy as np
import pytest

from ecgflow.model.record_settings import RecordSettings
from ecgflow.summary.burden import burdens_of
from ecgflow.summary.hours import total_row
from ecgflow.summary.stored_record import StoredRecord
from support.drawn import by_hand, column_in, drawn, episode, failed, rows_in, steps


def assert_has(row, **expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def assert_columns(table, **expected):
    for name, values in expected.items():
        assert column_in("sum", table, name) == pytest.approx(values), name


def test_the_endpoints_of_a_record(summarised):
    (row,) = summarised(by_hand()).endpoints.to_pylist()
    assert [row] == rows_in("sum", "endpoints")
    area = (120 * 60 + 200 * 180 + 150 * 160) + 110 * 300 + 300 * 120  # of the deeper lead at each moment
    # From the isoelectric line, lead 0 is at -160 µV from 660 to 840 s, and otherwise at only -80.
    totals = {"n_events": 3, "st_burden_s": 400 + 300 + 120, "area_uv_s": area}
    totals |= {"n_events_1x1x1": 1, "st_burden_1x1x1_s": 1000 - 660, "area_1x1x1_uv_s": 160 * 180 + 150 * 160}
    assert_has(row, analysable_h=1.5, **totals, **{f"{name}_per_day": 16 * n for name, n in totals.items()})
    assert_has(row, n_depressions=2, depression_burden_s=700, deepest_depression_uv=200)
    assert_has(row, n_elevations=1, elevation_burden_s=120, highest_elevation_uv=300)
    assert_has(row, longest_event_s=400, hr_onset_bpm=90, n_symptomatic=None, n_silent=None)
    assert row["repeat"] == []


def test_its_hours_and_its_leads(summarised):
    summarised(by_hand())
    assert_columns("hourly", start_s=[0, 1800, 5400], hour_of_day=[23, 0, 1], analysable_s=[1800, 2400, 1200])
    assert_columns("hourly", n_events=[2, 0, 1], st_burden_s=[500, 200, 120], st_burden_1x1x1_s=[340, 0, 0])
    assert_columns("hourly", area_uv_s=[67_200 + 110 * 100, 110 * 200, 36_000])
    assert column_in("sum", "hourly", "date") == [dt.date(2024, 3, day) for day in (1, 2, 2)]
    assert_columns(
        "leads", analysable_h=[1.5, 1.5], resting_level_uv=[40, 0], noise_uv=[5, 5], qrs_ms=[90, 90]
    )
    assert_columns("leads", deepest_depression_uv=[200, 150], highest_elevation_uv=[300, 0])
    assert_columns("leads", st_hr_index_uv_per_bpm=[None, None])


def test_each_hour_of_the_clock_has_its_own_rates_counts_and_burden(summarised):
    hr_bpm = steps(6000, (100, 110, 45), (2000, 2010, 130), (3000, 3010, 190), rest=60)
    beat_s = np.concatenate([np.arange(0, 1800, 1.0), np.arange(1800, 6000, 0.75)])
    label = np.select([beat_s < 3, beat_s > 5998], ["V", "S"], "N")
    beats = {"time_s": beat_s, "label": label, "rr_ms": np.where(beat_s < 1800, 1000.0, 750)}
    spans = [("vt", 0, 2), ("pause", 1799, 1803), ("pause", 90, 92), ("af", 5000, 5500), ("svt", 5990, 5999)]
    trend = {"hr_bpm": hr_bpm, "quality": np.where(hr_bpm == 190, "noisy", "good")}
    tables = drawn("a", [steps(6000)], [episode(0, 1700, 2100, -200)], spans, beats=beats, **trend)
    summarised(tables)
    assert_columns("hourly", n_beats=[1800, 4800, 800], n_ventricular=[3, 0, 0], n_supraventricular=[0, 0, 2])
    assert_columns("hourly", hr_min_bpm=[45, 60, 60], hr_mean_bpm=[60, 80, 80], hr_max_bpm=[60, 130, 60])
    assert_columns("hourly", n_vt=[1, 0, 0], n_svt=[0, 0, 1], af_s=[0, 400, 100])
    assert_columns("hourly", n_pauses=[2, 0, 0], longest_pause_s=[4, 0, 0])
    assert_columns("hourly", start_s=[0, 1800, 5400], n_events=[1, 0, 0], st_burden_s=[100, 300, 0])

    (row,), lists = (
        tables["records"].to_pylist(),
        (tables[name].to_pylist() for name in ("episodes", "rhythms")),
    )
    record = StoredRecord(row, tables["trend"], tables["beats"], *lists)
    whole = total_row(record, burdens_of(record))  # the last row of the report's table
    assert_has(whole, start_s=0, n_beats=7400, hr_min_bpm=45, hr_mean_bpm=74, hr_max_bpm=130)
    assert_has(whole, n_ventricular=3, n_supraventricular=2, n_vt=1, n_svt=1, n_pauses=2, longest_pause_s=4)
    assert_has(whole, af_s=500, n_events=1, st_burden_s=400, analysable_s=6000)


def test_what_could_not_be_measured_is_null_and_what_was_not_found_is_0(summarised):
    calm, dead = steps(5400), steps(5400, rest=np.nan)
    no_beats = {"time_s": np.arange(1800.0), "label": "N", "rr_ms": 1000.0}
    records = [drawn("calm", [calm]), drawn("dead", [dead], beats=no_beats), drawn("half", [calm, dead])]
    summarised(*records, failed("lost"), diary="record,time,entry\ncalm,,\ndead,,\nlost,23:40,pain")
    assert_columns("endpoints", analysable_h=[1.5, 0, 1.5, None], n_silent=[0, None, None, None])
    for name in ("n_events", "n_events_per_day", "n_events_1x1x1", "n_elevations"):
        assert_columns("endpoints", **{name: [0, None, 0, None]})
    for name in ("st_burden_s", "st_burden_1x1x1_s_per_day", "area_uv_s", "longest_event_s"):
        assert_columns("endpoints", **{name: [0, None, None, None]})
    assert_columns("hourly", st_burden_s=[0, 0, None, None, 0, 0], n_vt=[0, 0, 0, None, 0, 0])
    assert_columns("leads", deepest_depression_uv=[0, None, 0, None], resting_level_uv=[0, None, 0, None])


def test_an_episode_across_noise_counts_in_both_the_burden_and_the_analysable_time(summarised):
    deviation_uv = steps(1800, (600, 900, -200), (700, 760, np.nan), (1200, 1800, np.nan))
    (row,) = summarised(drawn("a", [deviation_uv], [episode(0, 600, 900, -200, True)])).endpoints.to_pylist()
    assert_has(row, analysable_h=1 / 3, st_burden_s=300, st_burden_1x1x1_s=300, area_uv_s=60_000)


def test_an_hour_between_events_has_no_trace_of_them(summarised):
    episodes = [episode(0, onset_s, onset_s + 100.1, -200) for onset_s in (100.3, 700.7, 6000.9)]
    summarised(drawn("a", [steps(7200, (0, 5400, np.nan))], episodes))
    between = rows_in("sum", "hourly")[1]
    assert (between["analysable_s"], between["st_burden_s"]) == (0, None)


def test_a_mirror_image_is_no_depression(summarised):
    episodes = [
        episode(0, 100, 200, 300),
        episode(1, 100, 200, -250),
        episode(2, 100, 200, -400) | {"lead_name": "aVR"},
    ]
    (row,) = summarised(drawn("a", [steps(600)] * 3, episodes)).endpoints.to_pylist()
    assert_has(row, n_elevations=1, n_depressions=0, depression_burden_s=0, deepest_depression_uv=None)


def test_each_reason_to_repeat(summarised):
    calm, dead = steps(7200), steps(7200, rest=np.nan)
    summarised(
        drawn("af", [calm], row={"af_burden_s": 3700}),
        drawn("duplicate", [calm], row={"duplicate_of": "af"}),
        failed("failed"),
        drawn("highpass", [calm], row={"highpass_hz": 0.5, "highpass_action": "left"}),
        drawn("lead_lost", [calm, dead]),
        drawn("noisy", [calm], st_uncertainty_uv=21.0),
        drawn("paced", [calm], row={"n_paced": 60, "n_beats": 100}),
        drawn("short", [steps(5300)]),
        drawn("wide_qrs", [calm], qrs_ms=120.0),
        drawn("z", [steps(5400)], row={"highpass_hz": 0.5, "highpass_action": "undone", "af_burden_s": 600}),
    )
    *flawed, sound = rows_in("sum", "endpoints")
    assert [row["repeat"] for row in flawed] == [[row["record_id"]] for row in flawed]
    assert sound["repeat"] == []


@pytest.mark.parametrize(("min_hours", "expected"), [(None, [[], [], ["short"]]), (0.3, [["short"], [], []])])
def test_a_brief_test_is_short_only_for_its_own_length_or_by_the_users_limit(summarised, min_hours, expected):
    lengths = {"a": steps(600), "b": steps(1800), "c": steps(1800, (0, 600, np.nan))}
    summary = summarised(*(drawn(name, [each]) for name, each in lengths.items()), min_hours=min_hours)
    assert summary.endpoints["repeat"].to_pylist() == expected


def exercise(**options):
    """From 70 to 150 bpm in 8 minutes, and back in 4. Lead 0 falls by 1 µV a beat, and lags in recovery."""
    time_s = np.arange(5, 1800, 10)
    hr_bpm = np.interp(time_s, [305, 785, 805, 1045], [70, 150, 150, 70])
    lagging_uv = np.interp(time_s, [305, 785, 1005, 1405], [0, -80, -80, 0])
    return drawn("a", [lagging_uv, np.where(hr_bpm > 110, np.nan, 0)], hr_bpm=hr_bpm, **options)


def test_an_exercise_test_without_an_episode(summarised):
    summarised(exercise())
    lagging, hidden = rows_in("sum", "leads")
    assert_has(lagging, hr_rest_bpm=70, hr_peak_bpm=150, st_hr_index_uv_per_bpm=1, deepest_depression_uv=80)
    assert_has(lagging, recovery_depression_uv=80, recovery_s=1165 - 785)
    # Three minutes after the peak the rate is down by 53 bpm, so the two curves lie 0 to 53 µV apart.
    assert lagging["st_hr_hysteresis_uv"] == pytest.approx(53.3 / 2, abs=0.5)
    assert_has(hidden, st_hr_index_uv_per_bpm=None, st_hr_hysteresis_uv=None, recovery_s=None)


def test_the_named_rest_is_the_rest_of_an_exercise_test(summarised):
    summarised(exercise(row={"settings": RecordSettings(rest_from_s=1200, rest_to_s=1210).to_json()}))
    assert_has(rows_in("sum", "leads")[0], st_hr_index_uv_per_bpm=(80 - 40) / 80)


def test_a_tachyarrhythmia_is_no_effort(summarised):
    summarised(exercise(rhythms=[("svt", 300, 1050)]))
    assert_columns("leads", hr_peak_bpm=[None, None])
