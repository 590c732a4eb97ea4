"""ecgflow changes only files that it wrote."""

import os
import shutil
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ecgflow import transforms as t
from ecgflow.errors import UsageError
from ecgflow.reading.archive.outputs import FOLDERS
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.transforms.score import WriteScores
from support.collecting import new_pipeline
from support.outs import column, contents_of, write
from support.recordings import patch

SAVE = ("--save-signals", "--save-annotations")


def put(path, text="mine"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.mark.parametrize("inputs", ["study/signals", "study"])
@pytest.mark.parametrize("is_simulated", [False, True])
def test_recordings_in_the_signals_folder_are_read_and_never_changed(
    here, ecgflow_says, inputs, is_simulated
):
    if is_simulated:  # such files are in the very format of saved signals
        ecgflow_says("simulate", "study/signals", "--records", 1, "--hours", 0.01)
    else:
        write("study/signals/sim0000", 0)
    before = contents_of("study/signals")
    assert "signals/sim0000.hea" in ecgflow_says("run", inputs, "-o", "study", "--save-signals", status=2)
    assert contents_of("study") == before
    for time_s in (1e9, 2e9):
        os.utime("study/signals/sim0000.hea", (time_s, time_s))
        assert "1 done" in ecgflow_says("run", inputs, "-o", "study")
    ecgflow_says("run", inputs, "-o", "study", "--save-signals", status=2)
    ecgflow_says("forget", "study", *column("study", "status"))
    assert contents_of("study/signals") == before


@pytest.mark.parametrize(
    "path",
    [
        *("records/100.hea", "events/diary.csv", "st/deep/mine.parquet", "beats", "annotations/ann.ecgflow"),
        *("_work/notes.txt", "_work/mine/notes.txt", "_index/notes.txt", "_staged/x/y", "signals/ann.dat"),
    ],
)
@pytest.mark.parametrize("flags", [(), ("--dry-run",)])
def test_a_users_file_in_the_way_is_named_before_any_work(here, ecgflow_says, path, flags):
    put(f"out/{path}")
    before = contents_of("out")
    assert f"out/{path}" in ecgflow_says("run", "archive", "-o", "out", *SAVE, *flags, status=2)
    with pytest.raises(UsageError, match=path):
        t.WriteTables("out", save_signals=True, save_annotations=True)
    assert contents_of("out") == before


def test_files_that_are_in_nobodys_way_stay(here, ecgflow_says):
    names = ["st/.DS_Store", "notes.txt", "annotations/ann.atr", "signals/README", "report/records/mine.html"]
    for name in names:
        put(f"out/{name}")
    before = contents_of("out")
    ecgflow_says("run", "archive", "-o", "out", *SAVE)
    ecgflow_says("report", "out")
    old = Path("out/signals/ann.dat").read_bytes()
    write("archive/ann", 5)
    ecgflow_says("run", "archive", "-o", "out")
    assert Path("out/signals/ann.dat").read_bytes() != old, "the old signals must not pass for new"
    ecgflow_says("forget", "out", "ann", "ward/bob")
    assert before.items() <= contents_of("out").items()


def test_a_saved_file_that_was_edited_is_the_users(here, ecgflow_says):
    ecgflow_says("run", "archive", "-o", "out", *SAVE)
    edited = patch(Path("out/annotations/ann.ecgflow"), 60, b"\1\2").read_bytes()
    ecgflow_says("run", "archive", "-o", "out", *SAVE)
    write("archive/ann", 5)
    assert "ann.ecgflow" in ecgflow_says("run", "archive", "-o", "out", *SAVE, status=2)
    assert "1 done" in ecgflow_says("run", "archive", "-o", "out")
    assert "ann.ecgflow may hold a forgotten record" in ecgflow_says("forget", "out", "ann")
    assert Path("out/annotations/ann.ecgflow").read_bytes() == edited


def test_what_another_run_saved_inside_input_is_no_patient(here, ecgflow_says):
    ecgflow_says("run", "archive", "-o", "archive/first", *SAVE)
    ecgflow_says("report", "archive/first")
    write("archive/first/report/cat", 2)
    assert "passed over" not in ecgflow_says("run", "archive", "-o", "second")
    assert list(column("second", "status")) == ["ann", "first/report/cat", "ward/bob"]
    assert "2 done" in ecgflow_says("run", "archive/first/signals", "-o", "on-purpose")
    assert set(SCHEMAS) <= set(FOLDERS)


@pytest.mark.parametrize(
    ("path", "command"),
    [
        ("out/report/index.html", "report out"),
        ("out/evaluation/beats.parquet", "evaluate out"),
        ("new/episodes/mine.csv", "episodes out -o new"),
        ("new/sim0000.hea", "simulate new --hours 0.01"),
        ("new/sim0002.atr", "simulate new --hours 0.01"),
        ("new/archive/sim0001.dat", "demo new"),
        ("new/records/mine.csv", "demo new"),
        ("new/report/index.html", "demo new"),
        ("new/diary.csv", "demo new"),
        ("new/summary/leads.csv", "demo new"),
        ("new/stress.parquet", "evaluate noise archive --output new"),
        ("new/snr_gain_db.png", "evaluate noise archive --output new"),
    ],
)
def test_every_command_refuses(here, ecgflow_says, path, command):
    if " out" in command:
        ecgflow_says("run", "archive", "-o", "out")
    put(path)
    before = contents_of(".")
    assert path in ecgflow_says(*command.split(), status=2)
    assert contents_of(".") == before


def test_a_users_table_is_not_taken_for_scores(here):
    pq.write_table(pa.table({"record_id": ["ann"], "sample": [1]}), "beats.parquet")
    with pytest.raises(UsageError, match=r"beats\.parquet"):
        _ = new_pipeline() | beam.Create([]) | WriteScores(".")


def test_a_command_writes_over_what_it_wrote_itself(here, ecgflow_says):
    for _ in range(2):
        ecgflow_says("simulate", "made", "--records", 1, "--hours", 0.01)
        ecgflow_says("run", "made", "-o", "out")
        ecgflow_says("report", "out")
        ecgflow_says("evaluate", "out")
    shutil.copytree("out", "copy")
    assert "1 already done" in ecgflow_says("run", "made", "-o", "copy")
