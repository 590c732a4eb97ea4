"""A finished result outlives a bad copy of its recording, and damage to the files beside it."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import ecgflow
from ecgflow.errors import StorageError
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.report.write import write_report
from support.jobs import plain_table, run, simulated_uv, write_record
from support.outs import DATA_TABLES, column, contents_of, opened_results, plain_results, truth, write
from support.recordings import cut, edit, patch, write_ishne, write_with_edflib


def counts(seed=0, duration_s=20):
    return np.rint(simulated_uv(seed, duration_s) / 5).astype(np.int64)


def shard_file(table):
    return min(Path("out", table).iterdir())


def in_segments(folder):
    for seed in range(3):
        write(folder / f"r_{seed}", seed)
    (folder / "r.hea").write_text("r/3 2 250 15000\nr_0 5000\nr_1 5000\nr_2 5000\n")
    return folder / "r_1.dat"


def without_length(folder):
    lines = write(folder / "r", 0).with_suffix(".hea").read_text().splitlines()
    (folder / "r.hea").write_text("\n".join(["r 2 250", *lines[1:]]))
    return folder / "r.dat"


KINDS = {
    "wfdb": lambda folder: write(folder / "r", 0).with_suffix(".dat"),
    "edf": lambda folder: write_with_edflib(folder / "r.edf", counts()),
    "edf that was never closed": lambda folder: patch(
        write_with_edflib(folder / "r.edf", counts()), 236, b"-1      "
    ),
    "ishne": lambda folder: write_ishne(folder / "r.ecg", counts()),
    "no length": without_length,
    "segments": in_segments,
}


@pytest.mark.parametrize("kind", [*KINDS, "a lost segment"])
def test_an_incomplete_copy_fails_and_leaves_the_old_rows(tmp_path, kind):
    (archive := tmp_path / "in").mkdir()
    file, out = KINDS.get(kind, in_segments)(archive), tmp_path / "out"
    run(archive, out)
    old, data = plain_results(out), file.read_bytes()
    file.unlink() if kind == "a lost segment" else cut(file, len(data) * 2 // 3)
    for _ in range(2):
        summary = run(archive, out)
        assert summary.kept == ["r"] and "incomplete copy" in summary.failures[0].error
        assert plain_results(out) == old
    file.write_bytes(data)
    assert not run(archive, out).failures and column(out, "warnings") == {"r": []}


def test_a_copy_that_is_still_growing_or_was_trimmed_on_purpose_replaces_its_result(here):
    data = Path("archive/ann.dat").read_bytes()
    for seconds in (10, 15, 20):
        Path("archive/ann.dat").write_bytes(data[: seconds * 1000])
        assert not run("archive", "out").failures and column("out", "duration_s")["ann"] == seconds
    edit(Path("archive/ann.hea"), " 5000", " 3000", 1)
    assert not run("archive", "out").failures and column("out", "duration_s")["ann"] == 12


def zeroed(file):
    status = file.stat()
    file.write_bytes(bytes(status.st_size))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def without_ann(file):
    pq.write_table(pq.ParquetFile(file).read().filter(pc.field("record_id") != "ann"), file)


EDITS = {
    "pandas": lambda file: pd.read_parquet(file).assign(mine=1).to_parquet(file),
    "rows dropped, metadata kept": without_ann,
}
HARMS = {"zeros": zeroed, "a hole": lambda file: patch(file, 100, bytes(200)), "deleted": Path.unlink}


@pytest.mark.parametrize("table", ["records", "st"])
@pytest.mark.parametrize("harm", [*EDITS, *HARMS])
def test_a_changed_file_is_set_aside_and_costs_no_other_rows(here, ecgflow_says, table, harm):
    ecgflow_says("run", "archive", "-o", "out", "--save-signals")
    shutil.move("archive/ward", "away")
    file = shard_file(table)
    (EDITS | HARMS)[harm](file)
    changed = contents_of(file.parent).get(file)
    said = ecgflow_says("run", "archive", "-o", "out", "--save-signals")
    assert "1 done" in said and str(file) in said
    assert list(contents_of("out/_set_aside").values()) == ([changed] if changed else [])
    found, bob = plain_results("out"), list(truth(1))
    if table == "st" and harm in HARMS:
        bob[1 + DATA_TABLES.index("st")] = bob[1 + DATA_TABLES.index("st")].slice(0, 0)
    assert found == {"ann": truth(0), "ward/bob": bob}
    assert bool(column("out", "warnings")["ward/bob"]) == (table == "st")

    shutil.move("away", "archive/ward")
    assert "1 done, 1 already done" in ecgflow_says("run", "archive", "-o", "out", "--save-signals")
    assert plain_results("out") == {"ann": truth(0), "ward/bob": truth(1)}
    assert column("out", "warnings") == {"ann": [], "ward/bob": []}


@pytest.mark.parametrize("harm", ["pandas", "zeros"])
def test_rows_stay_even_without_the_spare_copy_of_records(here, harm):
    run("archive", "out")
    bob = plain_table("out", "st").filter(pc.field("record_id") == "ward/bob")
    shutil.rmtree("out/_index/spare")
    (EDITS | HARMS)[harm](shard_file("records"))
    if harm == "zeros":
        with pytest.raises(StorageError, match=f"{shard_file('records').name} is damaged"):
            ecgflow.open_tables("out")
    assert run("archive/ann", "out").n_done == 1
    assert plain_table("out", "st").filter(pc.field("record_id") == "ward/bob") == bob
    assert column("out", "status") == {"ann": "ok", "ward/bob": "failed" if harm == "zeros" else "ok"}


def test_tables_that_were_deleted_whole_are_made_again_beside_their_saved_files(here, ecgflow_says):
    ecgflow_says("run", "archive", "-o", "out", "--save-signals")
    for table in ("records", *DATA_TABLES):
        shutil.rmtree(f"out/{table}")
    assert "2 done" in ecgflow_says("run", "archive", "-o", "out", "--save-signals")


def test_tables_under_other_rules_are_mended_too(here):
    run("archive", "first")
    redetect_episodes("first", "out")
    zeroed(shard_file("st"))
    assert redetect_episodes("first", "out").n_done == 2
    assert plain_results("out") == plain_results("first")


@pytest.mark.parametrize("harm", ["zeros", "a hole"])
def test_damage_is_noticed_on_s3(here, s3, harm):
    out = s3.bucket()
    run("archive", out)
    HARMS[harm](min((s3.path(out) / "trend").iterdir()))
    assert run("archive", out).n_done == 2
    assert opened_results(out) == {"ann": truth(0), "ward/bob": truth(1)}


def test_a_file_that_is_out_of_reach_is_not_taken_for_damaged(here, monkeypatch):
    def read(storage, url, *arguments, **options):
        if "/st/0" in str(url):
            raise PermissionError("InvalidObjectState")
        return plain_read(storage, url, *arguments, **options)

    run("archive", "out")
    before, plain_read = plain_results("out"), ecgflow.Storage.read
    write("archive/ann", 2)
    with monkeypatch.context() as patched, pytest.raises(StorageError, match=r"Cannot read .*/st/0"):
        patched.setattr(ecgflow.Storage, "read", read)
        run("archive", "out")
    assert plain_results("out") == before


def test_open_tables_never_mix_old_and_new_rows(here):
    run("archive", "out")
    tables = ecgflow.open_tables("out")
    bob = tables.read("st", "ward/bob")
    write("archive/ann", 2)
    run("archive", "out")
    assert tables.read("st", "ward/bob") == bob
    for read in (lambda: tables.st, lambda: tables.read("beats", "ann")):
        with pytest.raises(StorageError, match=r"'ann' .* open them again"):
            read()


def test_the_report_draws_no_strips_from_another_recording(tmp_path):
    record = write_record(tmp_path / "in/a", 0, 900, depression_uv=300)
    run(record, tmp_path / "out")
    os.utime(record.with_suffix(".dat"))
    assert write_report(tmp_path / "out").source_errors == ()
    write_record(record, 1, 900)
    (error,) = write_report(tmp_path / "out").source_errors
    assert "has changed since the run" in error
