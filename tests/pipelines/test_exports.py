"""Recordings in tables, through a whole run."""

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv

from ecgflow import Config, Recording, transforms
from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.job import Job
from ecgflow.report.write import write_report
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Scenario, StEvent
from support.collecting import new_pipeline
from support.exports import UV, frame_of
from support.jobs import assert_same_tables, files_in, plain_table, run, simulated_uv, write_record
from support.recordings import PATIENT


def test_csv_on_s3_gives_the_tables_of_wfdb_and_strips(tmp_path, s3):
    run(write_record(tmp_path / "a", 0, 900, 300), tmp_path / "wfdb")
    (tmp_path / "csv").mkdir()
    text = frame_of(simulated_uv(0, 900, 300)).to_csv(index=False)
    (tmp_path / "csv/a.csv").write_text(f"Name,{PATIENT}\nDate of Birth,1950-01-02\n{text}")
    bucket = s3.bucket(copy_of=tmp_path / "csv")
    run(f"{bucket}/*.csv", tmp_path / "out")
    assert write_report(tmp_path / "out").source_errors == ()
    assert_same_tables(tmp_path / "out", tmp_path / "wfdb", but=["source"])
    assert not any(PATIENT.encode() in file.read_bytes() for file in files_in(tmp_path / "out"))


def test_a_wearables_export_with_a_lost_link_gives_its_episode(tmp_path):
    event = StEvent(onset_s=300, duration_s=240, size_uv=-300)
    (signal_uv,) = simulate(Scenario(duration_s=900, fs_hz=130, n_leads=1, events=(event,)), 0).signal_uv
    time_s = np.arange(len(signal_uv)) / 130
    times = np.datetime64("2025-03-01T22:15:00") + np.rint(1000 * time_s).astype("timedelta64[ms]")
    rows = pa.table({"timestamp": times, "ecg_mv": signal_uv / 1000})
    csv.write_csv(rows.filter((time_s < 60) | (time_s > 120)), tmp_path / "night.csv")
    (tmp_path / "empty.csv").write_text("timestamp,ecg_mv\n")
    (tmp_path / "steps.csv").write_text("timestamp,steps\n")
    empty, night, steps = run(tmp_path / "*.csv", tmp_path / "out").records.to_pylist()
    assert (empty["status"], night["status"], "steps.csv: it has no column" in steps["error"]) == (
        "failed",
        "ok",
        True,
    )
    assert (str(night["start_time"]), night["duration_s"], night["fs_hz"]) == ("22:15:00", 900, 130)
    assert night["analysable_fraction"] == pytest.approx(840 / 900, abs=0.03)
    (episode,) = plain_table(tmp_path / "out", "episodes").to_pylist()
    assert 300 < episode["peak_s"] < 540
    assert episode["peak_deviation_uv"] == pytest.approx(-300, abs=40)


@pytest.fixture
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_record(tmp_path / "in/a", duration_s=10)
    (tmp_path / "in/deep").mkdir()
    np.savetxt("in/deep/c.txt", UV[0], "%d")
    frame_of(UV).to_csv("in/b.CSV")
    (tmp_path / "in/a.csv").write_text("sample,label\n12,N\n")
    (tmp_path / "in/patients.csv").write_text("record,age\na,63\n")
    (tmp_path / "in/study.csv").write_text("record\na\nb\ndeep/c.txt\n")
    return tmp_path / "in"


@pytest.mark.parametrize(
    ("inputs", "manifest", "names"),
    [
        (["in"], None, "a.hea"),
        (["in/*"], None, "a.hea"),
        (["in/b.CSV"], None, "b.CSV"),
        (["in/**/*.txt"], None, "c.txt"),
        (["in/*.csv"], None, "a.csv b.CSV patients.csv study.csv"),
        (["in/a.dat", "in/a.hea", "in/a.csv", "in/b.CSV", "in/patients.csv"], None, "a.hea b.CSV"),
        (["in"], "in/study.csv", "a.hea b.CSV c.txt"),
        (["in/study.csv", "in/b.CSV"], "in/study.csv", "b.CSV"),
    ],
)
def test_a_table_is_a_record_only_if_it_is_named(archive, inputs, manifest, names):
    sources = Job(inputs, "out", manifest=manifest).match()
    assert sorted(source.url.rpartition("/")[2] for source in sources) == names.split()


def test_the_summary_says_how_to_include_them(archive, capsys):
    assert main(["run", "in", "-o", "out"]) == 0
    assert (
        "name them as INPUT, as in 'FOLDER/**/*.csv', or list them in a --manifest" in capsys.readouterr().out
    )
    with pytest.raises(UsageError, match=r"passed over 1 \.txt\. If \.txt files are recordings"):
        Job(["in/deep"], "out").match()
    assert main(["run", "in/deep/c.txt", "-o", "c", "--fs", "250", "--unit", "mV", "--gain", "1000"]) == 0
    assert plain_table("c", "st")["r_amplitude_uv"][5].as_py() == pytest.approx(UV[0].max(), rel=0.3)


def test_a_record_from_memory_says_why_it_has_no_strips(tmp_path):
    with new_pipeline() as pipeline:
        blocks = pipeline | beam.Create([Recording("mine", UV, 250)]) | transforms.SegmentRecords()
        stages = transforms.RunStages(Config().stages)
        results = blocks | transforms.ReadBlocks() | stages | transforms.ComputeMetrics()
        _ = results | transforms.WriteTables(tmp_path)
    write_report(tmp_path)
    (page,) = tmp_path.glob("report/records/*")
    assert "analysed from an array in memory, so no file holds its ECG" in page.read_text()
