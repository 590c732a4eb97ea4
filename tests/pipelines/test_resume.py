"""Kills, full disks, and several runs into one OUT."""

import errno
import os
import shutil
import signal
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import pytest

from ecgflow.errors import StorageError
from ecgflow.pipelines.runners import choose_runner
from ecgflow.results.output import parquet, publish
from ecgflow.results.output.extras import ALL_EXTRAS
from ecgflow.results.output.reader import open_tables
from support import jobs
from support.jobs import ECGFLOW, assert_same_tables, plain_table, write_archive, write_record
from support.kills import assert_sound, snapshots_of

run = partial(jobs.run, runner=choose_runner(workers=2))  # so that writes come in many orders


def test_a_first_run_killed_after_any_write_resumes(tmp_path, monkeypatch):
    archive, out = write_archive(tmp_path / "archive", "ab", duration_s=70), tmp_path / "out"
    for killed in snapshots_of(lambda: run(archive, out), out, monkeypatch):
        assert_sound(killed, out)
        run(archive, killed)
        assert_same_tables(killed, out)
        assert not (killed / "_work").exists()


def test_a_rewrite_killed_after_any_write_keeps_the_other_records(tmp_path, monkeypatch):
    archive, out = write_archive(tmp_path / "archive", "ab", duration_s=70), tmp_path / "out"
    run(archive, out)
    before = shutil.copytree(out, tmp_path / "before")
    write_record(archive / "b", seed=5, duration_s=40)
    for killed in snapshots_of(lambda: run(archive, out), out, monkeypatch):
        assert_sound(killed, before, out)
        complete = open_tables(killed)
        assert complete.beats["record_id"].unique().to_pylist() == complete.records["record_id"].to_pylist()
        assert run(archive, killed).n_skipped >= 1
        assert_same_tables(killed, out)


@pytest.fixture
def stored_but_unpublished(tmp_path, monkeypatch):
    archive, out = write_archive(tmp_path / "archive"), tmp_path / "out"

    def fail(*_):
        raise StorageError("no shard")

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="no shard"):
        patch.setattr(publish, "_publish", fail)
        run(archive, out)
    return archive, out


def test_stored_blocks_are_not_computed_again(stored_but_unpublished, monkeypatch):
    monkeypatch.setattr("ecgflow.transforms.read.read_block", None)
    assert run(*stored_but_unpublished).n_done == 3


@pytest.mark.parametrize("mishap", ["a cut working file", "a changed source", "signals wanted now"])
def test_stored_blocks_that_no_longer_fit_are_not_used(stored_but_unpublished, tmp_path, mishap):
    archive, out = stored_but_unpublished
    if mishap == "a cut working file":
        file = min((out / "_work").rglob("*.blocks"))
        file.write_bytes(file.read_bytes()[:-100])
    elif mishap == "a changed source":
        write_record(archive / "a", seed=9)
    options = {"extras": ALL_EXTRAS} if mishap == "signals wanted now" else {}
    run(archive, out, **options)
    run(archive, tmp_path / "fresh", **options)
    assert_same_tables(out, tmp_path / "fresh")
    assert [file.stat().st_size for file in out.glob("signals/*.dat")] == [260_000] * 3 * len(options)


def test_a_run_leaves_the_work_of_other_sources(stored_but_unpublished, tmp_path):
    _, out = stored_but_unpublished
    work = set((out / "_work").rglob("*.blocks"))
    run(write_record(tmp_path / "elsewhere/z"), out)
    assert set((out / "_work").rglob("*.blocks")) == work


@pytest.mark.parametrize("room", [8, 12], ids=["while storing", "while publishing"])
def test_a_full_disk_stops_the_run_and_it_resumes(tmp_path, monkeypatch, room):
    archive, out, writes = write_archive(tmp_path / "archive"), tmp_path / "out", count()

    def fsync(_):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"disk is full.*again\.$"):
        patch.setattr(os, "fsync", fsync)
        run(archive, out)
    run(archive, tmp_path / "fresh")
    assert_sound(out, tmp_path / "fresh")
    run(archive, out)
    assert_same_tables(out, tmp_path / "fresh")


def test_a_full_temporary_disk_stops_the_run_and_fails_no_record(tmp_path, monkeypatch):
    archive, out = write_archive(tmp_path / "archive"), tmp_path / "out"

    def write(file, data):
        if file.tell() > 20_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return spool(file, data)

    spool = tempfile.SpooledTemporaryFile.write
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 100)
    with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"temporary file.*disk is full"):
        patch.setattr(tempfile.SpooledTemporaryFile, "write", write)
        run(archive, out)
    assert plain_table(out, "records").num_rows == 0
    assert run(archive, out).n_done == 3


@pytest.mark.parametrize("globs", [["*", "*"], ["[a-d]", "[c-f]", "[a-f]"], ["[a-c]", "[d-f]"]], ids=str)
def test_runs_at_once_do_no_harm(tmp_path, globs):
    archive, out = write_archive(tmp_path / "archive", "abcdef"), tmp_path / "out"
    with ThreadPoolExecutor(len(globs)) as pool:
        summaries = list(pool.map(lambda glob: run(f"{archive}/{glob}.hea", out), globs))
    assert not any(summary.failures for summary in summaries)
    run(archive, tmp_path / "fresh")
    assert_same_tables(out, tmp_path / "fresh")
    assert not [file for file in out.glob("_work/**/*") if file.is_file()]


@pytest.fixture(scope="module")
def unstopped(data, tmp_path_factory):
    """Inputs that keep a command busy for some seconds, and their tables."""
    inputs, out = f"{data}/mitdb/10[0-2].hea", tmp_path_factory.mktemp("unstopped")
    run(inputs, out)
    return inputs, out


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=lambda stop: stop.name)
def test_a_stopped_command_is_finished_by_the_same_command(unstopped, tmp_path, stop):
    (inputs, fresh), out = unstopped, tmp_path / "out"
    command = [*ECGFLOW, "run", inputs, "--output", out, "--block-seconds", "60"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(
            files for *_, files in os.walk(out / "_work") if "blocks" in str(files)
        ):
            time.sleep(0.01)
        process.send_signal(stop)
        said = process.communicate()[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "same command" in said and "Traceback" not in said
    assert_sound(out, fresh)
    assert run(inputs, out).n_done > 0
    assert_same_tables(out, fresh)
    assert not (out / "_work").exists()
