"""A finished result outlives the faults of a later night, and the summary tells of each."""

import shutil
from pathlib import Path

import pytest

from ecgflow.errors import StorageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.job import Job
from ecgflow.results.output import failures, work
from ecgflow.results.output.extras import ALL_EXTRAS, Extras
from ecgflow.results.output.reader import open_tables
from ecgflow.storage.files import Storage
from support.jobs import SHORT_BLOCKS, assert_same_tables, files_in, run, write_archive, write_record

COMMAND = ["run", "archive", "-o", "out", "--block-seconds", "60"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    write_archive(tmp_path / "archive", "ab", duration_s=70)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def finished(here):
    run("archive", "out", extras=Extras(signals=True))
    shutil.copytree("out", "before")


def warnings_of(record_id):
    return open_tables("out").read("records", record_id)["warnings"][0].as_py()


def test_a_header_that_is_unreadable_for_a_night_costs_nothing(finished, capsys):
    signals = files_in("out/signals")
    Path("archive/b.hea").rename("b.hea")
    Path("archive/b.hea").write_text("not a header")
    for _ in range(2):
        assert main(COMMAND) == 3
        said = capsys.readouterr().out
        assert "0 done, 1 already done, 1 failed" in said and "its earlier rows are kept" in said
    (warning,) = warnings_of("b")
    assert "earlier run" in warning and "b.hea" in warning
    assert_same_tables("out", "before", but=["warnings"])
    assert files_in("out/signals") == signals

    Path("b.hea").replace("archive/b.hea")
    assert main(COMMAND) == 0
    assert "2 already done" in capsys.readouterr().out
    assert_same_tables("out", "before")


def test_samples_out_of_reach_when_more_is_asked_for_cost_nothing(finished, monkeypatch):
    def read(storage, url, *arguments, **options):
        if str(url).endswith("archive/b.dat"):
            raise OSError("InvalidObjectState: the object is archived")
        return plain_read(storage, url, *arguments, **options)

    plain_read = Storage.read
    with monkeypatch.context() as patch:
        patch.setattr(Storage, "read", read)
        summary = run("archive", "out", extras=ALL_EXTRAS)
    assert (summary.n_done, summary.kept) == (1, ["b"])
    assert_same_tables("out", "before", but=["warnings"])
    assert Path("out/signals/b.dat").read_bytes() == Path("before/signals/b.dat").read_bytes()
    assert run("archive", "out", extras=ALL_EXTRAS).n_done == 1
    assert_same_tables("out", "before")


def test_a_lost_table_file_and_a_failed_redo_leave_the_other_tables(finished):
    min(Path("out/metrics").iterdir()).unlink()
    Path("archive/b.dat").unlink()
    assert run("archive", "out").kept == ["b"]
    assert open_tables("out").read("st", "b") == open_tables("before").read("st", "b")
    assert any("metrics were lost" in warning for warning in warnings_of("b"))
    assert warnings_of("a") == []


def test_without_the_right_to_delete_a_job_ends_well_with_a_warning(finished, monkeypatch, capsys):
    def refuse(*_):
        raise StorageError("Cannot delete: access denied.")

    monkeypatch.setattr(Storage, "delete", refuse)
    monkeypatch.setattr(Storage, "delete_tree", refuse)
    write_record(Path("archive/b"), seed=7, duration_s=130)
    assert main(COMMAND) == 0
    said = capsys.readouterr().out
    assert "1 done, 1 already done" in said and "warning: Cannot delete" in said
    assert Path("out/signals/b.dat").read_bytes() != Path("before/signals/b.dat").read_bytes()
    assert run("archive", "out", extras=Extras(signals=True)).n_done == 0


def test_the_summary_counts_what_was_passed_over_but_not_out_itself(here, capsys):
    for name in ("x.scp", "y.SCP", "notes.txt"):
        Path("archive", name).write_text("?")
    for _ in range(2):
        assert main(["run", "archive", "-o", "archive/out"]) == 0
        assert "3 files passed over: 2 .scp, 1 .txt\n" in capsys.readouterr().out


def test_a_part_of_the_archive_that_cannot_be_searched_is_no_success(here, capsys):
    Path("archive/more.zip").write_text("not a zip")
    assert main(COMMAND) == 3
    said = capsys.readouterr().out
    assert "2 done" in said and "not searched: " in said and "more.zip" in said


def test_a_dry_run_reads_no_sample(here, monkeypatch, capsys):
    read, urls = Storage.read, []
    monkeypatch.setattr(Storage, "read", lambda *a, **k: urls.append(str(a[1])) or read(*a, **k))
    assert main([*COMMAND, "--dry-run"]) == 0
    assert "2 to do" in capsys.readouterr().out
    assert {Path(url).suffix for url in urls if "archive" in Path(url).parts} == {".hea"}


def test_blocks_of_other_methods_are_not_seen_and_earlier_ones_are_removed(here, monkeypatch):
    job = Job(["archive/a"], "out", SHORT_BLOCKS)
    spans = failures.spans_or_failure(job.match()[0], job.storage, job.config)
    with monkeypatch.context() as patch:
        patch.setattr(work, "METHODS_VERSION", work.METHODS_VERSION - 1)
        job.workspace.folder.put(job.workspace._url(spans[0], len(spans), "blocks"), b"theirs")
        assert job.workspace.not_stored(spans) == []
    assert job.workspace.not_stored(spans) == spans
    assert job.workspace.tidy() is None and not Path("out/_work").exists()
