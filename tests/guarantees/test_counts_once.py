"""A recording counts once, wherever it lies, and not at all once it is forgotten."""

import gzip
import itertools
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgflow
from ecgflow import transforms as t
from ecgflow.errors import StorageError
from ecgflow.evaluation.score_tables import read_scores
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.reading.archive.content import identify
from ecgflow.reading.archive.in_memory import open_recording
from ecgflow.reading.archive.open import open_path
from support.collecting import new_pipeline
from support.jobs import SHORT_BLOCKS, files_in, run, simulated_uv
from support.outs import column, contents_of, files_naming, plain_results, truth, write
from support.recordings import edit, patch, write_wfdb, write_with_edflib
from support.web import serve_web

BOTH = ("run", "archive", "-o", "out")
SAVE = ("--save-signals", "--save-annotations")
COUNTS = np.rint(simulated_uv(4, 20) / 5).astype(np.int64)


def copy(source, target):
    """As `cp -r` does, with new times of modification."""
    return shutil.copytree(source, target, copy_function=shutil.copy)


def gzipped(path):
    Path(f"{path}.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    Path(path).unlink()


def zipped(folder):
    shutil.make_archive(folder, "zip", folder)
    shutil.rmtree(folder)


MOVES = {
    "a folder is renamed": (lambda: shutil.move("archive/ward", "archive/unit"), "archive", 2),
    "a file is renamed": (lambda: shutil.move("archive/ward/e.edf", "archive/other.edf"), "archive", 1),
    "gzipped": (lambda: gzipped("archive/ward/e.edf"), "archive", 1),
    "zipped": (lambda: zipped("archive/ward"), "archive", 2),
    "the archive moves": (lambda: (copy("archive", "new"), shutil.rmtree("archive")), "new", 3),
}


@pytest.mark.parametrize("how", MOVES)
def test_a_recording_that_has_moved_keeps_its_id_and_its_rows(here, ecgflow_says, how):
    write_with_edflib(Path("archive/ward/e.edf"), COUNTS)
    ecgflow_says(*BOTH, *SAVE)
    before, (move, inputs, n_moved) = files_in("out"), MOVES[how]
    move()
    assert "0 to do" in ecgflow_says("run", inputs, "-o", "out", *SAVE, "--dry-run")
    assert files_in("out") == before
    said = ecgflow_says("run", inputs, "-o", "out", *SAVE)
    assert "0 done, 3 already done" in said and f"{n_moved} record" in said.split("found at a new")[0][-12:]
    assert {file.parts[1] for file, _ in files_in("out").items() - before.items()} == {"records", "_index"}
    sources = column("out", "source")
    assert list(sources) == ["ann", "ward/bob", "ward/e"] and all(
        map(ecgflow.Storage().exists, sources.values())
    )
    after = files_in("out")
    assert "new place" not in ecgflow_says("run", inputs, "-o", "out", *SAVE) and files_in("out") == after


def test_an_archive_that_moves_to_s3_and_back(here, s3):
    run("archive", "out")
    bucket = s3.bucket(copy_of="archive")
    shutil.move("archive", "away")
    assert (run(bucket, "out").n_moved, run(bucket, "out").n_skipped) == (2, 2)
    shutil.rmtree(s3.path(bucket))
    assert run("away", "out").n_skipped == 2
    assert plain_results("out") == {"ann": truth(0), "ward/bob": truth(1)}


def test_one_that_has_moved_and_has_a_new_header_keeps_its_id_and_is_done_again(here):
    run("archive", "out")
    shutil.move("archive/ward", "archive/unit")
    edit(Path("archive/unit/bob.hea"), "V5", "V2")
    assert run("archive", "out").n_done == 1
    assert set(ecgflow.open_tables("out").read("st", "ward/bob")["lead_name"].to_pylist()) == {"II", "V2"}


def test_one_that_is_corrected_and_gzipped_where_it_lies_is_done_again(here):
    write_with_edflib(Path("archive/e.edf"), COUNTS)
    run("archive", "out")
    gzipped(write_with_edflib(Path("archive/e.edf"), -COUNTS))
    assert run("archive", "out").n_done == 1 and list(column("out", "status")) == ["ann", "e", "ward/bob"]


def test_another_patient_never_takes_the_place_of_one_who_is_gone(here):
    run("archive", "out")
    shutil.rmtree("archive")
    write("other/ann", 2)
    assert "would share the record id" in run("other", "out").failures[0].error
    assert plain_results("out") == {"ann": truth(0), "ward/bob": truth(1)}


def test_a_record_that_failed_moves_with_its_archive(here):
    Path("archive/ann.hea").write_text("not a header")
    run("archive", "out")
    shutil.move("archive", "new")
    write("new/ann", 0)
    assert not run("new", "out").failures
    assert column("out", "status") == {"ann": "ok", "ward/bob": "ok"}


@pytest.mark.parametrize("in_one_run", [True, False])
def test_two_copies_are_both_kept_and_counted_once(here, ecgflow_says, in_one_run):
    alone = ecgflow_says("run", "archive", "-o", "alone" if in_one_run else "out").splitlines()[1]
    copy("archive/ward", "archive/zone")
    said = ecgflow_says(*BOTH)
    assert "1 duplicate" in said and alone in said
    assert column("out", "duplicate_of") == {"ann": None, "ward/bob": None, "zone/bob": "ward/bob"}
    assert plain_results("out")["zone/bob"] == truth(1)
    ecgflow_says("report", "out")
    assert "The same recording as ward/bob" in Path("out/report/index.html").read_text()
    write("archive/ward/bob", 2)
    ecgflow_says(*BOTH)
    assert set(column("out", "duplicate_of").values()) == {None}


@pytest.mark.parametrize("runs", [[["archive", "backup"]], ["archive", "backup"]], ids=str)
def test_a_copy_that_would_have_the_same_id_gets_one_of_its_own(here, runs):
    copy("archive", "backup")
    assert not any(run(inputs, "out").failures for inputs in runs)
    originals = {"ann": None, "ann~2": "ann", "ward/bob": None, "ward/bob~2": "ward/bob"}
    assert column("out", "duplicate_of") == originals


def test_what_a_recording_is_known_by(tmp_path):
    def samples_of(path):
        return identify(open_path(path)).content.samples

    long = np.tile(COUNTS, 90)
    first = samples_of(write_wfdb(tmp_path / "long", long))
    assert samples_of(write_with_edflib(tmp_path / "edf.edf", long)) == first
    for start in (100, len(long[0]) // 32, len(long[0]) - 100):
        assert (
            samples_of(patch(write_wfdb(tmp_path / "other", long).with_suffix(".dat"), 4 * start, b"\7"))
            != first
        )
    assert samples_of(write_wfdb(tmp_path / "x", 0 * COUNTS)) != samples_of(
        write_wfdb(tmp_path / "y", 0 * COUNTS)
    )
    # Every later release must give these, or it no longer knows the records in an OUT.
    known = identify(open_recording(ecgflow.Recording("r", np.arange(400_000) % 1000, 250))).content
    assert (known.samples, known.details) == ("8894ae382ce12cefcb314fbf", "871f63e9a91f")


def test_addresses_that_differ_in_their_query_are_two_records(here, ecgflow_says):
    with serve_web(".") as server:
        for patient, token in [(1, "hunter2"), (2, "hunter2"), (1, "hunter3")]:
            write("web/export", patient)
            server.query = f"patient={patient}&token={token}"
            ecgflow_says("run", f"{server.url}/web/export.hea?{server.query}", "-o", "out")
    found = list(plain_results("out").values())
    assert found in ([truth(1), truth(2)], [truth(2), truth(1)])
    assert files_naming("out", "hunter") == files_naming("out", "patient=") == []


def test_two_files_that_differ_only_in_their_token_are_refused(here, ecgflow_says):
    numbers = itertools.count()
    with serve_web(".", query=mock.ANY) as server:
        server.replica = lambda: (next(numbers), 0)
        inputs = [f"{server.url}/archive/ann.hea?token=hunter{number}" for number in (2, 3)]
        said = ecgflow_says("run", *inputs, "-o", "out", status=2)
    assert "Two different files" in said and "hunter" not in said


def write_tables(archive):
    with new_pipeline() as pipeline:
        blocks = pipeline | t.MatchRecords(archive) | t.SegmentRecords(SHORT_BLOCKS) | t.ReadBlocks()
        _ = (
            blocks
            | t.RunStages(SHORT_BLOCKS.stages)
            | t.ComputeMetrics()
            | t.WriteTables("out", SHORT_BLOCKS)
        )


def test_a_users_pipeline_knows_moves_copies_and_what_is_forgotten(here):
    run("archive", "out")
    ecgflow.forget("out", "ann")
    shutil.move("archive/ward", "archive/unit")
    copy("archive/unit", "archive/zone")
    write_tables("archive")
    assert column("out", "duplicate_of") == {"ward/bob": None, "zone/bob": "ward/bob"}
    assert not Path("out/_work").exists()


def test_a_forgotten_record_leaves_no_trace_and_stays_out_until_it_is_allowed(here, ecgflow_says):
    ecgflow_says("simulate", "archive/withdrawn", "--records", 1, "--hours", 0.01)
    ecgflow_says(*BOTH, *SAVE)
    for command in ("report", "evaluate"):
        ecgflow_says(command, "out")
    shutil.move("archive/withdrawn", "archive/withdrawn-later")
    ecgflow_says(*BOTH, *SAVE)
    archive = contents_of("archive")
    assert len(files_naming("out", "sim0000")) > 12
    for _ in range(2):
        assert "warning" not in ecgflow_says("forget", "out", "withdrawn/sim0000")
    assert contents_of("archive") == archive and "ward/bob" in Path("out/report/index.html").read_text()
    assert read_scores("out/evaluation")["beats"].num_rows == 0  # the totals were this record's alone
    for place in ("archive/withdrawn-later", "archive/withdrawn-elsewhere"):
        Path("archive/withdrawn-later").rename(place)
        assert "1 recording left out as forgotten" in ecgflow_says(*BOTH, *SAVE)
        assert files_naming("out", "sim0000") == files_naming("out", "withdrawn") == []
    assert plain_results("out") == {"ann": truth(0), "ward/bob": truth(1)}
    ecgflow_says("forget", "out", "withdrawn/sim0000", "--allow-again")
    assert "1 done, 2 already done" in ecgflow_says(*BOTH, *SAVE)


def test_a_forget_without_the_right_to_delete_fails_and_stops_no_run(here, ecgflow_says, monkeypatch):
    def refuse(storage, urls):
        if list(urls):
            raise StorageError("Cannot delete: access denied.")

    ecgflow_says(*BOTH, *SAVE)
    with monkeypatch.context() as patched:
        patched.setattr(ecgflow.Storage, "delete", refuse)
        assert "access denied" in ecgflow_says("forget", "out", "ward/bob", status=1)
        assert "not wholly removed yet" in ecgflow_says(*BOTH, *SAVE)
    assert "warning" not in ecgflow_says(*BOTH, *SAVE)
    assert files_naming("out", "bob") == []


def test_a_wrong_id_forgets_nothing(here, ecgflow_says):
    ecgflow_says(*BOTH)
    before = files_in("out")
    assert "did you mean 'ward/bob'" in ecgflow_says("forget", "out", "ann", "ward/rob", status=2)
    assert "no forgotten record 'ann'" in ecgflow_says("forget", "out", "ann", "--allow-again", status=2)
    assert "holds no tables" in ecgflow_says("forget", "archive", "ann", status=2)
    assert files_in("out") == before


def test_a_copy_of_a_forgotten_record_is_named_and_no_longer_names_it(here, ecgflow_says):
    copy("archive/ward", "archive/zone")
    ecgflow_says(*BOTH)
    assert "'zone/bob' is the same recording" in ecgflow_says("forget", "out", "ward/bob")
    assert files_naming("out", "ward") == []
    assert "2 already done" in ecgflow_says(*BOTH)


def test_the_id_of_a_forgotten_record_is_free_for_another_patient(here):
    write("other/ann", 2)
    run(["archive", "other"], "out")
    ecgflow.forget("out", "ann")
    assert files_naming("out", "archive/ann") == []
    for _ in range(2):
        assert not run(["archive", "other"], "out").failures
        assert plain_results("out") == {"ann": truth(2), "ward/bob": truth(1)}


@pytest.mark.parametrize("forgotten_in", ["out", "new"])
def test_tables_under_other_rules_follow_moves_and_forget_too(here, forgotten_in):
    run("archive", "out")
    redetect_episodes("out", "new")
    shutil.move("archive", "moved")
    run("moved", "out")
    ecgflow.forget(forgotten_in, "ward/bob")
    assert not redetect_episodes("out", "new").failures
    assert plain_results("new") == {"ann": truth(0)} and files_naming("new", "bob") == []
    assert column("new", "source")["ann"].endswith("moved/ann.hea")
