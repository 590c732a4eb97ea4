"""Each record's own settings, through a run and through OUT's life."""

import csv
import json
import shutil

import apache_beam as beam
import numpy as np
import pytest

from ecgflow import forget, transforms
from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.job import Job
from ecgflow.report.write import write_report
from support.collecting import collect, new_pipeline
from support.exports import UV, frame_of
from support.jobs import SHORT_BLOCKS, files_in, plain_table, run, write_archive, write_record
from support.recordings import PATIENT, edit


@pytest.fixture
def here(tmp_path, monkeypatch):
    write_archive(tmp_path / "archive", "ab", duration_s=40)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def with_manifest(here, text, inputs="archive"):
    (here / "study.csv").write_text(text)
    return run(inputs, "out", manifest="study.csv")


def column(name, table="records"):
    return plain_table("out", table)[name].to_pylist()


def test_settings_mend_a_wrong_header(here):
    run("archive/a", "right")
    header = edit(edit(here / "archive/a.hea", "a 2 250", "a 2 360"), "1000(0)/mV", "200(0)/uV")
    edit(edit(header, " II\n", " ch1\n"), " V5\n", " ch2\n")
    with_manifest(
        here,
        "record,leads,lead_names,unit,gain,fs_hz,start,highpass_hz,patient\n"
        f'archive/a.hea,"ch2,ch1","V5,II",mV,1000,250,2024-03-31 14:05,0.05,{PATIENT}\n',
        "archive/a",
    )
    for table in ("beats", "st", "trend"):
        assert plain_table("out", table).equals(plain_table("right", table))
    assert (str(*column("start_date")), str(*column("start_time"))) == ("2024-03-31", "14:05:00")
    assert column("highpass_hz") == [0.05]
    assert json.loads(*column("settings"))["gain"] == 1000
    assert write_report("out").source_errors == ()
    assert not any(PATIENT.encode() in file.read_bytes() for file in files_in("out"))
    assert PATIENT not in str(plain_table("out", "records").to_pylist())


def test_an_experts_points_are_where_levels_are_read(here):
    with_manifest(here, "record,isoelectric_ms,j_point_ms\na,-100,80\n")
    beats = plain_table("out", "beats").to_pandas().query("label == 'N'").groupby("record_id")
    offsets = beats.apply(
        lambda b: 4 * b[["isoelectric_point", "j_point"]].sub(b["sample"], axis=0).median(),
        include_groups=False,
    )
    assert offsets.loc["a"].tolist() == [-100, 80]
    assert offsets.loc["b", "j_point"] < 70
    means = plain_table("out", "averaged_beats").to_pandas().query("record_id == 'a'")
    assert np.allclose(means["st_point_ms"], 160, atol=2)


def test_a_changed_row_redoes_its_record_alone_and_is_remembered(here):
    with_manifest(here, "record,leads,visit\na,V5,1\nb,,1\n")
    assert with_manifest(here, "visit,record,leads\n2,b,\n2,a,V5\n").n_done == 0
    summary = with_manifest(here, "record,leads\na,V5\nb,II\n")
    assert (summary.n_done, summary.n_skipped, summary.n_moved, column("n_leads")) == (1, 1, 0, [1, 1])
    write_record(here / "archive/a", seed=5, duration_s=40)
    assert (run("archive", "out").n_done, column("n_leads")) == (1, [1, 1])
    shutil.rmtree("out/_index")
    assert with_manifest(here, "record,leads\na,\n").n_done == 1
    assert (column("n_leads"), column("settings")) == ([2, 1], [None, '{"leads": ["II"]}'])


def test_a_run_that_was_killed_goes_on_with_its_settings(here):
    (here / "study.csv").write_text("record,leads\na,V5\n")
    job = Job(["archive"], "out", SHORT_BLOCKS, manifest="study.csv")
    job.plan(job.match())
    assert run("archive", "out").records["n_leads"].to_pylist() == [1, 2]


def test_a_row_that_cannot_be_followed_loses_no_result(here):
    run("archive", "out")
    summary = with_manifest(here, "record,leads\na,V9\n")
    assert (summary.kept, column("n_leads")) == (["a"], [2, 2])
    assert not with_manifest(here, "record,leads\na,\n").failures


def test_a_record_with_settings_is_known_when_it_moves_and_when_it_is_forgotten(here):
    manifest = "record,leads,gain\na,V5,500\nb,II,\n"
    with_manifest(here, manifest)
    forget("out", "b")
    (here / "archive").rename("moved")
    summary = run("moved", "out")
    assert (summary.n_moved, summary.n_done, summary.n_forgotten, column("n_leads")) == (1, 0, 1, [1])
    (here / "moved/b.hea").unlink()
    assert with_manifest(here, manifest, "moved").n_skipped == 1


def test_rows_that_match_no_record_or_two_stop_the_run(here, capsys):
    write_record(here / "archive/archive/a", duration_s=10)
    (here / "study.csv").write_text("record\narchive/a\ntypo\nb\nb.hea\n")
    assert main(["run", "archive", "-o", "out", "--manifest", "study.csv"]) == 2
    said = capsys.readouterr().err
    assert "row 2 (archive/a) matches both" in said and "row 3 (typo) matches no record" in said
    assert "row 5 (b.hea) is for the same record as row 4" in said
    assert not (here / "out").exists()


def test_a_part_of_the_study_runs_with_the_whole_manifest(here):
    summary = with_manifest(here, "record,leads\narchive/a,V5\narchive/b,II\n", "archive/a")
    assert (summary.n_done, summary.warnings) == (
        1,
        ["study.csv: 1 row(s) for records outside INPUT, not used."],
    )


def test_a_dry_run_shows_settings_and_writes_a_manifest_that_changes_nothing(here, capsys):
    for name in ("=1+1", "007"):
        frame_of(UV[:, : 2500 + len(name)]).to_csv(f"archive/{name}.csv")
    with_manifest(here, "record,leads,isoelectric_ms,start\na,V5,60,2024-03-31 14:05\n=1+1\n007\n")
    command = ["run", "archive", "archive/*.csv", "-o", "out", "--block-seconds", "60", "--dry-run"]
    assert main([*command, "--write-manifest", "new.csv"]) == 0
    assert "settings: leads V5; start 2024-03-31 14:05:00; isoelectric_ms -60" in capsys.readouterr().out
    with (here / "new.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["record"] for row in rows] == ["007.csv", "'=1+1", "a", "b"]
    assert (rows[3]["leads"], rows[3]["found_leads"]) == ("", "II,V5")
    summary = run("archive", "out", manifest="new.csv")
    assert (summary.n_skipped, summary.warnings) == (4, [])
    before = (here / "study.csv").read_bytes()
    assert main([*command, "--write-manifest", "study.csv"]) == 2
    assert (here / "study.csv").read_bytes() == before


def test_transforms_take_it(here):
    frame_of(UV).to_csv("archive/c.csv", index=False)
    (here / "archive/patients.csv").write_text("record,age\na,63\n")
    (here / "study.csv").write_text("record,leads\na,V5\nc,II\n")
    paths = new_pipeline() | beam.Create(["archive/a", "archive"])
    rows = collect(rows=(paths | transforms.AnalyseRecords(manifest="study.csv")).records)["rows"]
    assert sorted((row.record_id, row.n_leads) for row in rows) == [("a", 1), ("b", 2), ("c", 1)]
    (here / "study.csv").write_text("record\ntypo\n")
    with pytest.raises((UsageError, RuntimeError), match="matches no record"):
        collect(sources=new_pipeline() | transforms.MatchRecords("archive", manifest="study.csv"))


def test_a_pipeline_without_the_manifest_does_not_undo_it(here):
    def write(*steps, **options):
        with new_pipeline() as pipeline:
            sources = pipeline | transforms.MatchRecords("archive/a", **options)
            for step in steps:
                sources |= step
            blocks = sources | transforms.SegmentRecords(SHORT_BLOCKS) | transforms.ReadBlocks()
            results = blocks | transforms.RunStages(SHORT_BLOCKS.stages) | transforms.ComputeMetrics()
            _ = results | transforms.WriteTables("out", SHORT_BLOCKS)
        return column("n_leads"), column("duration_s")

    (here / "study.csv").write_text("record,leads\na,V5\n")
    assert write(manifest="study.csv") == ([1], [40])
    write_record(here / "archive/a", duration_s=20)
    assert write() == ([1], [40])
    assert "give MatchRecords the manifest" in str(column("warnings"))
    assert write(transforms.SkipFinished("out", SHORT_BLOCKS)) == ([1], [20])
