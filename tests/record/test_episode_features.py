"""The columns of `episodes` and `events`, from drawn trends whose every value is known."""

import numpy as np
import pyarrow as pa
import pytest

from ecgflow.model.episode import Episode
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.record.episode_features import episode_rows
from ecgflow.record.events import group_events
from ecgflow.results.tables.averaged_beats import WAVEFORM_MS
from ecgflow.results.tables.columns import rows_table
from ecgflow.results.tables.schemas import AVERAGED_BEATS, EPISODES, RHYTHMS, TREND

TIME_S = np.arange(5.0, 3600, 10)
KEYS = {"record_id": "r", "lead": 4, "lead_name": "V5"}
POINTS_MS = {"isoelectric_ms": -70, "qrs_onset_ms": -50, "j_point_ms": 50, "st_point_ms": 130}
SWELL_UV = np.interp(TIME_S, [2005, 2305, 2605], [0, -300, 0])


def episode(onset_s=2055, peak_s=2305, end_s=2555, size_uv=-300, kind="transient"):
    direction = "depression" if size_uv < 0 else "elevation"
    return Episode(0, direction, kind, onset_s, peak_s, end_s, size_uv)


def described(episodes=None, rhythms=(), beat_at=None, moved_ms=lambda time_s: 0, **series):
    series = {"time_s": TIME_S, "hr_bpm": 70, "st_deviation_uv": SWELL_UV, "st_slope_uv_per_s": 0} | series
    windows = [
        dict(zip(series, row, strict=True)) for row in np.array(np.broadcast_arrays(*series.values())).T
    ]
    trend = rows_table(TREND, [KEYS | {"quality": "good", "n_usable": 9} | row for row in windows])
    beats = [
        KEYS
        | {name: ms + moved_ms(time_s) for name, ms in POINTS_MS.items()}
        | {"time_s": time_s, "n_beats": 30, "waveform_uv": beat_at(time_s).astype("int16")}
        for time_s in (range(15, 3600, 30) if beat_at else ())
    ]
    spans = [{"record_id": "r", "kind": k, "onset_s": a, "end_s": b, "n_beats": 0} for k, a, b in rhythms]
    summary, beats = {"record_id": "r", "n_leads": 1}, pa.Table.from_pylist(beats, AVERAGED_BEATS)
    analysis = RecordAnalysis(summary, trend, beats, rows_table(RHYTHMS, spans))
    rows = episode_rows(analysis, episodes or [episode()]).to_pylist()
    return rows if episodes else rows[0]


def test_rise_and_t_change():
    row = described(t_amplitude_uv=np.where(TIME_S < 1000, 900, np.where(SWELL_UV < -200, -100, 250)))
    assert (row["lead"], row["rise_s"], row["t_change_uv"]) == pytest.approx((4, 220, -350))


def test_levels_area_and_rates():
    row = described(st_reference_uv=40, hr_bpm=70 - SWELL_UV / 5)
    names = ("reference_uv", "peak_level_uv", "area_uv_s", "hr_onset_bpm", "hr_peak_bpm")
    assert [row[name] for name in names] == pytest.approx([40, -260, -88_000, 80, 130])


def test_during_an_axis_shift_the_posture_is_the_reference():
    turned = TIME_S > 1500
    found = [episode(), episode(1500, 3005, 3600, 150, "axis_shift")]
    shift, row = described(found, st_reference_uv=20 + 150 * turned, t_amplitude_uv=200 * turned)
    assert (row["rise_s"], row["t_change_uv"], row["reference_uv"]) == pytest.approx((220, 0, 170))
    assert (shift["t_change_uv"], shift["reference_uv"], shift["peak_level_uv"]) == (200, 20, 170)


@pytest.mark.parametrize(("rest_uv", "meets"), [(-80, True), (100, True), (200, False)])
def test_from_a_raised_rest_the_1x1x1_rule_counts_from_the_isoelectric_line(rest_uv, meets):
    assert described(st_reference_uv=rest_uv)["meets_1x1x1"] == meets


def test_beats_of_another_conduction_and_windows_without_a_level_are_no_reference():
    blocked, in_a_run = np.abs(TIME_S - 1900) < 200, np.abs(TIME_S - 1600) < 100
    row = described(
        st_reference_uv=-200 * blocked,
        st_deviation_uv=np.where(in_a_run | (TIME_S == 2205), np.nan, SWELL_UV),
        t_amplitude_uv=np.where(blocked | in_a_run, -600, 300),
    )
    assert (row["rise_s"], row["t_change_uv"], row["meets_1x1x1"]) == (220, 0, True)


@pytest.mark.parametrize(("slope", "shape"), [(-700, "downsloping"), (400, "horizontal"), (700, "upsloping")])
def test_shape_is_that_at_the_peak(slope, shape):
    row = described(st_slope_uv_per_s=np.where(SWELL_UV < -250, slope, 2000))
    assert (row["st_shape"], row["meets_1x1x1"]) == (shape, shape != "upsloping")


def wave_uv(at_ms):
    return 1000 * np.exp(-(((WAVEFORM_MS - at_ms) / 9) ** 2))


@pytest.mark.parametrize("s_share", [0, 0.5, 1])
def test_likeness_is_of_the_qrs_alone(s_share):
    def beat_at(time_s):
        near = abs(time_s - 2305) < 60
        return wave_uv(-20) - near * (s_share * wave_uv(20) + 800 * (WAVEFORM_MS > 70))

    qrs = np.abs(WAVEFORM_MS) <= 50
    known = np.corrcoef(beat_at(0)[qrs], beat_at(2305)[qrs])[0, 1]
    assert described(beat_at=beat_at)["qrs_likeness"] == pytest.approx(known, abs=0.002)


@pytest.mark.parametrize("jump_ms", [-40, 9])
def test_a_fiducial_point_that_moves_within_the_complex_leaves_it_alike(jump_ms):
    def moved_ms(time_s):
        return jump_ms * (abs(time_s - 2305) < 60)

    row = described(
        beat_at=lambda t: wave_uv(moved_ms(t) - 20) - wave_uv(moved_ms(t) + 20), moved_ms=moved_ms
    )
    assert row["qrs_likeness"] > 0.995


def test_a_depression_that_follows_the_rate_has_a_slope_and_no_hysteresis():
    row = described(hr_bpm=np.where(TIME_S < 1500, 60, 70 - SWELL_UV / 5))
    found = [row[name] for name in ("hr_rise_bpm", "st_hr_slope_uv_per_bpm", "st_hr_hysteresis_uv")]
    assert found == pytest.approx([70, -5, 0], abs=0.01)


def test_a_depression_that_outlasts_the_rate_has_positive_hysteresis():
    # In 3 minutes the rate falls by 60 bpm, and the depression by 180 µV where its rise took 300.
    row = described(hr_bpm=np.interp(TIME_S, [2005, 2305, 2485], [70, 130, 70]))
    assert row["st_hr_hysteresis_uv"] == pytest.approx(60, abs=1)


def test_what_cannot_be_known_is_null():
    row = described(hr_bpm=np.where(TIME_S < 1500, np.nan, 70 - SWELL_UV / 40), st_slope_uv_per_s=np.nan)
    unknown = {name for name, value in row.items() if value is None}
    assert unknown == set(EPISODES.names[EPISODES.names.index("event_id") :]) - {"rise_s", "doubts"}


def test_the_rhythm_is_that_at_the_peak():
    assert described(rhythms=[("af", 0, 2300), ("svt", 2310, 2400)])["rhythm"] is None
    assert described(rhythms=[("pause", 2304, 2307), ("af", 100, 2400)])["rhythm"] == "af"


def test_each_part_of_the_1x1x1_rule():
    cases = [  # onset, length, size, kind, and whether it meets the rule
        (100, 60, -100, "transient", True),
        (200, 90, -200, "transient", False),
        (350, 90, -200, "rate_related", True),
        (600, 50, -200, "transient", False),
        (900, 90, -90, "transient", False),
        (1200, 90, 200, "transient", False),
        (1500, 90, -200, "axis_shift", False),
    ]
    deviation_uv = sum(uv * ((at < TIME_S) & (at + length > TIME_S)) for at, length, uv, *_ in cases)
    episodes = [episode(at, at + 25, at + length, uv, kind) for at, length, uv, kind, _ in cases]
    rows = described(episodes, st_deviation_uv=deviation_uv)
    assert [row["meets_1x1x1"] for row in rows] == [case[-1] for case in cases]


def test_episodes_that_overlap_in_any_leads_are_one_event():
    cases = [
        (0, 100, 200, -150),
        (0, 280, 400, -120),
        (0, 900, 990, 110),
        (1, 350, 950, 500),
        (2, 150, 300, 250),
    ]
    rows = [
        KEYS | vars(episode(onset_s, onset_s + 5, end_s, uv, "axis_shift" if lead == 1 else "transient"))
        | {"lead": lead, "meets_1x1x1": onset_s == 280}
        for lead, onset_s, end_s, uv in cases
    ]  # fmt: skip
    episodes, events = group_events(rows_table(EPISODES, rows))
    assert episodes["event_id"].to_pylist() == [0, 0, 1, None, 0]
    assert [tuple(row.values()) for row in events.to_pylist()] == [
        ("r", 0, 100, 155, 400, [0, 2], 2, 250, True, "elevation", None, None),
        ("r", 1, 900, 905, 990, [0], 0, 110, False, "elevation", None, None),
    ]
