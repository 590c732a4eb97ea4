"""Summaries of real runs: against the simulator's truth, from earlier releases, and in a Beam pipeline."""

import datetime as dt
import shutil

import numpy as np
import pytest

import ecgflow
from ecgflow.pipelines.runners import choose_runner
from ecgflow.simulator.archive import write_record
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Heart, Scenario, StEvent
from ecgflow.transforms import (
    ComputeMetrics,
    MatchRecords,
    ReadBlocks,
    RunStages,
    SegmentRecords,
    SummariseStudy,
    WriteTables,
)
from support import jobs
from support.drawn import by_hand, column_in, failed, rows_in
from support.outs import contents_of, files_naming
from support.released import unpack

HOLTER = Scenario(
    duration_s=2700,
    n_leads=1,
    start=dt.datetime(2000, 1, 1, 23, 45),
    heart=Heart(resting_st_uv=40),
    events=(StEvent(onset_s=600, duration_s=600, size_uv=-300), StEvent(onset_s=1900, size_uv=250)),
)
EFFORT = StEvent(kind="rate_related", onset_s=300, duration_s=700, size_uv=-80, hr_rise_bpm=40)
EXERCISE = Scenario(duration_s=1200, n_leads=1, events=(EFFORT,))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder with `out` and `sum`, and the truth of each record."""
    folder = tmp_path_factory.mktemp("study")
    truth = {"exercise": simulate(EXERCISE), "holter": simulate(HOLTER)}
    for name, record in truth.items():
        write_record(record, folder / "archive" / name)
    jobs.run(folder / "archive", folder / "out", ecgflow.Config())
    ecgflow.summarise(folder / "out", folder / "sum")
    return folder, truth


def test_the_endpoints_are_the_simulators(study):
    folder, truth = study
    record, row = truth["holter"], rows_in(folder / "sum", "endpoints")[1]
    fall, rise = record.episodes
    beat_s, level_uv = record.sample / record.fs_hz, record.st_level_uv[0]
    rr_s, rest_uv = np.gradient(beat_s), np.median(level_uv[beat_s < 500])
    in_fall, in_rise = ((beat_s >= each.onset_s) & (beat_s <= each.end_s) for each in (fall, rise))
    assert [row[name] for name in ("n_events", "n_events_1x1x1", "n_elevations", "repeat")] == [2, 1, 1, []]
    expected = {
        "analysable_h": 0.75,
        "depression_burden_s": fall.end_s - fall.onset_s,
        "elevation_burden_s": rise.end_s - rise.onset_s,
        "st_burden_s_per_day": 32 * rr_s[in_fall | in_rise].sum(),
        "st_burden_1x1x1_s": rr_s[in_fall & (level_uv - min(rest_uv, 0) <= -100)].sum(),
        "area_uv_s": (np.abs(level_uv - rest_uv) * rr_s)[in_fall | in_rise].sum(),
        "deepest_depression_uv": -fall.peak_deviation_uv,
        "highest_elevation_uv": rise.peak_deviation_uv,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.05)
    before_midnight = next(hour for hour in rows_in(folder / "sum", "hourly") if hour["hour_of_day"] == 23)
    assert before_midnight["st_burden_s"] == pytest.approx(900 - fall.onset_s, abs=10)


def test_so_is_the_index_of_an_exercise_test_that_has_no_episode(study):
    folder, truth = study
    beat_s = truth["exercise"].sample / 250
    rest_bpm, peak_bpm = (60 / np.diff(beat_s[abs(beat_s - at_s) < 30]).mean() for at_s in (200, 650))
    rest_uv, peak_uv = (
        truth["exercise"].st_level_uv[0, abs(beat_s - at_s) < 30].mean() for at_s in (200, 650)
    )
    row = rows_in(folder / "sum", "leads")[0]
    assert (truth["exercise"].episodes, column_in(folder / "sum", "endpoints", "n_events")[0]) == ((), 0)
    assert row["deepest_depression_uv"] == pytest.approx(rest_uv - peak_uv, abs=10)
    assert row["st_hr_index_uv_per_bpm"] == pytest.approx(
        (rest_uv - peak_uv) / (peak_bpm - rest_bpm), rel=0.15
    )


def test_a_forgotten_record_leaves_with_the_next_summary(study, tmp_path):
    out, manifest = shutil.copytree(study[0] / "out", tmp_path / "out"), tmp_path / "manifest.csv"
    manifest.write_text("record,patient\nholter,1\nexercise,Smith")
    ecgflow.summarise(out, out / "summary", manifest=manifest)
    (warning,) = ecgflow.forget(out, "exercise")
    assert "out/summary may hold a forgotten record" in warning
    ecgflow.summarise(out, out / "summary", manifest=manifest)
    assert files_naming(out, "exercise") == files_naming(out, "Smith") == []


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("released"))


def test_every_output_folder_of_an_earlier_release_is_read_and_left_as_it_is(released, tmp_path):
    before, outs = contents_of(released), [each.parent for each in released.rglob("_index")]
    for number, out in enumerate(outs):
        records = ecgflow.open_tables(out).records.to_pylist()
        summary = ecgflow.summarise(out, tmp_path / str(number))
        for record, row in zip(records, summary.endpoints.to_pylist(), strict=True):
            assert (row["record_id"], row["status"]) == (record["record_id"], record["status"])
            if row["st_burden_s"] is not None or record["st_burden_s"]:
                assert row["st_burden_s"] == pytest.approx(record["st_burden_s"]), out
    assert len(outs) > 10
    assert contents_of(released) == before


@pytest.mark.parametrize(("out", "n_1x1x1", "n_vt"), [("finished", None, None), ("format-2/finished", 1, 0)])
def test_what_an_earlier_release_did_not_look_for_is_null(released, tmp_path, out, n_1x1x1, n_vt):
    summary = ecgflow.summarise(released / out, tmp_path)
    row = summary.endpoints.to_pylist()[0]
    assert (row["record_id"], row["n_events"], row["n_events_1x1x1"]) == ("a", 1, n_1x1x1)
    assert column_in(tmp_path, "hourly", "n_vt")[0] == n_vt
    assert 60 < column_in(tmp_path, "leads", "qrs_ms")[0] < 120
    assert "--redo-outdated" in summary.warnings[0]


@pytest.mark.parametrize("records", [(), (by_hand("a"), failed("b"), by_hand("c"))], ids=["empty", "three"])
def test_the_transform_writes_what_the_call_does(summarised, records):
    sheets = {"manifest": "record,visit\na,1", "diary": "record,time\nc,23:41\nc,12:00"}
    summarised(*records, **sheets)
    transform = SummariseStudy("out", "beam", manifest="manifest.csv", diary="diary.csv")
    choose_runner(workers=1).run(lambda pipeline: pipeline | transform)
    for table in ("endpoints", "hourly", "leads", "diary"):
        assert sorted(map(str, rows_in("beam", table))) == sorted(map(str, rows_in("sum", table)))


def test_the_transform_waits_for_the_tables_of_its_own_pipeline(tmp_path):
    archive, out = jobs.write_archive(tmp_path / "archive", "ab", 20), tmp_path / "out"
    with choose_runner(workers=1).pipeline() as pipeline:
        blocks = pipeline | MatchRecords([archive]) | SegmentRecords() | ReadBlocks()
        _ = (
            blocks
            | RunStages(ecgflow.Config().stages)
            | ComputeMetrics()
            | WriteTables(out)
            | SummariseStudy(out, tmp_path / "sum")
        )
    assert column_in(tmp_path / "sum", "endpoints", "record_id") == ["a", "b"]
