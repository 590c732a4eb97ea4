"""From a record's beats, written out by hand, to its `rhythms` rows and its columns of `records`."""

import numpy as np
import pyarrow as pa
import pytest

import ecgflow
from ecgflow.model.beats import LABEL_SYMBOLS
from ecgflow.record.rhythms.stage import analyse_rhythm

FS_HZ = 1000
SINUS = ("N", 30, 1.0)


def analysed(*parts, activity=(), window_bpm=(60,)):
    """Each part is (symbols, repeats, interval before each beat). `f` is N during fibrillation."""
    symbols = "".join(symbol * count for symbol, count, _ in parts)
    rr_s = np.concatenate([np.full(len(symbol) * count, rr) for symbol, count, rr in parts])
    beats = {
        "sample": np.rint(np.cumsum(rr_s) * FS_HZ).astype(np.int64),
        "label": np.array([LABEL_SYMBOLS.index(symbol.replace("f", "N")) for symbol in symbols], np.uint8),
        "rr_ms": np.where((rr_s > 15) | (np.arange(len(rr_s)) == 0), np.nan, 1000 * rr_s),
        "fibrillation_odds": np.array([3 if symbol == "f" else -3 for symbol in symbols], np.float32),
    }
    spans = [{"kind": kind, "start": start * FS_HZ, "stop": stop * FS_HZ} for kind, start, stop in activity]
    table, columns = analyse_rhythm(
        "r",
        FS_HZ,
        rr_s.sum() + 1,
        pa.table(beats),
        pa.Table.from_pylist(spans),
        np.array(window_bpm, float),
        [],
    )
    return table.to_pylist(), columns


def kinds(rows):
    return [(row["kind"], row["n_beats"]) for row in rows]


def test_sinus_rhythm_with_single_and_paired_ectopy_has_no_rows():
    rows, columns = analysed(SINUS, ("NNVNSNVVNSS", 3, 1.0), SINUS)
    assert rows == []
    assert (columns["n_ventricular"], columns["n_supraventricular"]) == (9, 9)
    assert (columns["af_burden_s"], columns["longest_pause_s"]) == (0, 0)


@pytest.mark.parametrize(
    ("symbol", "rr_s", "kind"),
    [("V", 0.4, "vt"), ("V", 0.59, "vt"), ("V", 0.61, "ventricular"), ("S", 0.4, "svt"), ("/", 0.8, "paced")],
)
def test_three_beats_in_a_row_are_a_rhythm(symbol, rr_s, kind):
    (row,), _ = analysed(SINUS, (symbol, 3, rr_s), SINUS)
    assert (row["kind"], row["n_beats"]) == (kind, 3)
    assert row["hr_mean_bpm"] == pytest.approx(60 / rr_s, rel=0.01)
    assert 30 < row["onset_s"] < 30 + rr_s
    assert 30 + 3 * rr_s < row["end_s"] < 31 + 3 * rr_s


def test_a_slow_atrial_run_is_no_tachycardia():
    assert analysed(SINUS, ("S", 5, 0.7), SINUS)[0] == []


def test_an_unknown_beat_does_not_end_a_run():
    assert kinds(analysed(SINUS, ("VVVQVVV", 1, 0.4), SINUS)[0]) == [("vt", 7)]


def test_a_ventricular_rhythm_is_split_where_it_becomes_fast():
    rows, _ = analysed(SINUS, ("V", 60, 0.8), ("V", 80, 0.4), SINUS)
    assert kinds(rows) == [("ventricular", 60), ("vt", 80)]
    assert rows[0]["end_s"] <= rows[1]["onset_s"]


def test_a_long_tachycardia_is_one_span_though_its_middle_passes_for_normal():
    rows, _ = analysed(SINUS, ("S", 20, 0.35), ("N", 3000, 0.35), ("S", 20, 0.35), SINUS)
    assert kinds(rows) == [("svt", 3040)]


def test_fibrillation_goes_on_across_a_doubt_and_a_ventricular_beat():
    rows, columns = analysed(SINUS, ("f", 50, 0.7), ("NNVN", 1, 0.7), ("f", 50, 0.7), SINUS)
    assert kinds(rows) == [("af", 104)]
    assert columns["af_burden_s"] == pytest.approx(104 * 0.7, abs=1)


def test_no_supraventricular_beat_lies_in_fibrillation():
    rows, _ = analysed(SINUS, ("f", 50, 0.7), ("NSN", 1, 0.7), ("f", 50, 0.7), SINUS)
    assert kinds(rows) == [("af", 50), ("af", 50)]


def test_a_few_irregular_beats_are_not_fibrillation():
    assert analysed(SINUS, ("f", 9, 0.7), SINUS)[0] == []


@pytest.mark.parametrize(("rr_s", "longest_s"), [(1.99, 0), (2.0, 2), (9.0, 9)])
def test_a_pause_lasts_from_beat_to_beat(rr_s, longest_s):
    rows, columns = analysed(SINUS, ("N", 1, rr_s), SINUS)
    expected = [("pause", 30, 30 + rr_s)] if longest_s else []
    assert [(row["kind"], row["onset_s"], row["end_s"]) for row in rows] == expected
    assert columns["longest_pause_s"] == longest_s


def test_asystole_that_two_blocks_saw_is_one_pause_with_a_warning():
    rows, columns = analysed(
        SINUS, ("N", 1, 25), SINUS, activity=[("asystole", 31, 40), ("asystole", 40, 54)]
    )
    assert [(row["kind"], row["onset_s"], row["end_s"]) for row in rows] == [("pause", 30, 55)]
    assert columns["hr_min_bpm"] == pytest.approx(60 / 25)
    assert "no heartbeat for 25 s" in columns["warnings"][0]


@pytest.mark.parametrize(
    ("gap_s", "activity"), [(25, []), (25, [("no_ecg", 31, 54)]), (8, [("no_ecg", 31, 37)])]
)
def test_leads_that_are_off_are_no_pause(gap_s, activity):
    rows, columns = analysed(SINUS, ("N", 1, gap_s), SINUS, activity=activity)
    assert kinds(rows) == [("no_ecg", 0)]
    assert columns["longest_pause_s"] == 0
    assert columns["hr_mean_bpm"] == pytest.approx(60)


def test_jolts_amid_lost_ecg_bound_no_pause():
    lost = [("no_ecg", 31, 50), ("asystole", 51, 54), ("asystole", 55, 58), ("no_ecg", 59, 78)]
    rows, _ = analysed(SINUS, ("V", 1, 20.5), ("QV", 1, 4), ("N", 1, 20), SINUS, activity=lost)
    assert {row["kind"] for row in rows} == {"no_ecg"}


@pytest.mark.parametrize(
    ("parts", "activity", "n_pauses"),
    [
        ([("VQNV", 1, 1), ("N", 1, 4)], [], 0),
        ([("QVQN", 1, 1), ("N", 1, 4), ("QVQ", 1, 1)], [], 0),
        ([("V", 1, 4), ("N", 1, 25)], [("asystole", 34.5, 45), ("no_ecg", 45, 58)], 0),
        ([("V", 1, 1), ("N", 1, 4)], [], 1),
        ([("QN", 1, 1), ("N", 1, 4)], [], 1),
        ([("V", 3, 4)], [], 3),
        ([("V", 10, 0.4), ("N", 1, 25)], [("asystole", 34.5, 46), ("no_ecg", 46, 58)], 1),
    ],
    ids=["jolts", "jolts like beats", "a jolt", "ectopy", "one doubt", "escape beats", "arrest after VT"],
)
def test_a_pause_lies_beside_beats_that_cannot_be_jolts(parts, activity, n_pauses):
    rows, _ = analysed(SINUS, *parts, SINUS, activity=activity)
    assert [row["kind"] for row in rows].count("pause") == n_pauses


def test_ventricular_fibrillation_is_no_pause():
    rows, _ = analysed(SINUS, ("N", 1, 25), SINUS, activity=[("vf", 31, 54)])
    assert kinds(rows) == [("vf", 0)]


def test_variability_is_of_intervals_between_normal_beats():
    _, columns = analysed(SINUS, ("V", 1, 0.5), ("N", 1, 1.5), SINUS, ("S", 1, 0.6), SINUS)
    assert (columns["sdnn_ms"], columns["rmssd_ms"]) == (0, 0)


def test_the_lowest_and_highest_rate_need_half_a_window_of_beats():
    burst = ("N", 1, 21), ("N", 4, 0.3), ("N", 1, 27.8)
    lost = [("no_ecg", 61, 80), ("no_ecg", 83, 109)]
    window_bpm = [60] * 6 + [20, np.nan, 200, np.nan, np.nan] + [60] * 6
    _, columns = analysed(SINUS, SINUS, *burst, SINUS, SINUS, activity=lost, window_bpm=window_bpm)
    assert (columns["hr_min_bpm"], columns["hr_max_bpm"]) == (60, 60)


@pytest.mark.parametrize(("n_beats", "known"), [(4, 0), (10, 3), (55, 3), (65, 5)])
def test_a_rate_needs_five_seconds_and_variability_a_minute(n_beats, known):
    _, columns = analysed(("N", n_beats, 1.0))
    names = ("hr_mean_bpm", "hr_min_bpm", "hr_max_bpm", "sdnn_ms", "rmssd_ms")
    assert np.isfinite(np.array([columns[name] for name in names], float)).tolist() == [
        k < known for k in range(5)
    ]


def test_a_record_that_is_mostly_lost_is_not_called_free_of_anything():
    lost = ("N", 1, 600), SINUS
    _, columns = analysed(SINUS, *lost, activity=[("no_ecg", 31, 629)])
    assert (columns["af_burden_s"], columns["longest_pause_s"]) == (None, None)
    assert "only 10% of the time" in columns["warnings"][0]
    _, columns = analysed(("f", 30, 0.7), ("N", 1, 3), ("N", 6, 1.0), *lost, activity=[("no_ecg", 31, 629)])
    assert columns["af_burden_s"] > 20
    assert columns["longest_pause_s"] == 3


def test_a_real_day_with_a_quarter_of_an_hour_of_signal(data):
    (row,) = ecgflow.analyse(data / "ltstdb-50hz/s20051").records.to_pylist()
    assert (row["af_burden_s"], row["longest_pause_s"]) == (None, None)
    assert any("only 1% of the time" in warning for warning in row["warnings"])
    assert row["hr_max_bpm"] == pytest.approx(145, abs=3)


def test_a_few_real_beats_beside_a_gap_are_not_the_highest_rate(data):
    """The window at 66,635 s has 101 bpm, from under 4 s of beats."""
    (row,) = ecgflow.analyse(data / "ltstdb-50hz/s20531").records.to_pylist()
    assert row["hr_max_bpm"] == pytest.approx(93, abs=2)
