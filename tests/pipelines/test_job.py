import json
import shutil

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import wfdb

from ecgflow.config.config import Config
from ecgflow.errors import StorageError, UsageError
from ecgflow.pipelines.runners import Runner, choose_runner, schedule
from ecgflow.results.output.extras import ALL_EXTRAS, Extras
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.version import __version__
from support.jobs import (
    assert_same_tables,
    files_in,
    plain_table,
    run,
    simulated_uv,
    write_archive,
    write_record,
)

ONE_GRAPH = Runner("apache_beam.runners.portability.fn_api_runner.FnApiRunner", workers=1)


@pytest.fixture
def archive(tmp_path):
    return write_archive(tmp_path / "archive")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def column(out, name):
    records = plain_table(out, "records")
    return dict(zip(records["record_id"].to_pylist(), records[name].to_pylist(), strict=True))


def assert_as_if_fresh(out, archive):
    run(archive, out.with_name("fresh"))
    assert_same_tables(out, out.with_name("fresh"))
    assert not (out / "_work").exists()


def test_a_broken_record_fails_alone(archive, out):
    (archive / "b.hea").write_text("not a header")
    summary = run(archive, out)
    assert (summary.n_done, [failure.record_id for failure in summary.failures]) == (2, ["b"])
    assert column(out, "status") == {"a": "ok", "b": "failed", "c": "ok"}
    assert "b.hea" in column(out, "error")["b"]
    assert plain_table(out, "beats")["record_id"].unique().to_pylist() == ["a", "c"]
    assert not (out / "_work").exists()


@pytest.mark.parametrize("has_rows", [True, False])
def test_every_table_opens_as_it_is(archive, out, has_rows):
    if not has_rows:
        for header in archive.glob("*.hea"):
            header.write_text("not a header")
    run(archive, out)
    assert (plain_table(out, "st").num_rows > 0) == has_rows
    for table, schema in SCHEMAS.items():
        pattern = f"{out}/{table}/**/*.parquet"
        relation = duckdb.read_parquet(pattern)
        if table == "records" and pa.__version__.startswith("16."):  # the cast that the manual gives
            relation = relation.select("* replace (start_time::time as start_time)")
        frames = [relation.df(), pd.read_parquet(out / table)]
        frames += [pl.read_parquet(pattern), pl.read_parquet(out / table)]
        for frame in frames:
            assert (list(frame.columns), len(frame)) == (schema.names, plain_table(out, table).num_rows)
    exact = plain_table(out, "st").select(["sample", "time_s", "st_level_uv"])
    ordered = f"SELECT sample, time_s, st_level_uv FROM '{out}/st/*.parquet' ORDER BY record_id, lead, sample"
    assert duckdb.sql(ordered).fetchall() == [tuple(row.values()) for row in exact.to_pylist()]


def test_files_say_what_made_them(archive, out):
    run(archive, out)
    for path in out.rglob("*.parquet"):
        file = pq.ParquetFile(path)
        metadata = file.schema_arrow.metadata
        assert file.schema_arrow == SCHEMAS[path.parent.name]
        assert file.metadata.row_group(0).column(0).compression == "ZSTD"
        assert (metadata[b"ecgflow.format_version"], metadata[b"ecgflow.version"].decode()) == (
            b"3",
            __version__,
        )
        assert json.loads(metadata[b"ecgflow.config"])["block_s"] == 60


def test_small_records_share_files(tmp_path, out):
    run(write_archive(tmp_path / "archive", "abcdefghijkl", duration_s=10), out)
    assert sorted(pq.read_metadata(file).num_rows for file in (out / "records").iterdir()) == [0, 12]


@pytest.mark.parametrize(
    "runner",
    [choose_runner(workers=1), choose_runner(workers=5), ONE_GRAPH],
    ids=repr,
)
def test_tables_depend_on_neither_workers_nor_runner(archive, out, runner):
    (archive / "b.hea").write_text("not a header")
    run(archive, out, runner=runner)
    assert_as_if_fresh(out, archive)


def test_a_second_run_writes_nothing(archive, out):
    (archive / "b.hea").write_text("not a header")
    run(archive, out)
    before = files_in(out)
    summary = run(archive, out)
    assert (summary.n_done, summary.n_skipped, len(summary.failures)) == (0, 2, 1)
    assert files_in(out) == before


@pytest.mark.parametrize("runner", [None, ONE_GRAPH], ids=["pieces", "one graph"])
def test_only_new_changed_and_failed_records_are_done_again(archive, out, runner):
    (archive / "b.hea").write_text("not a header")
    run(archive, out, runner=runner)
    write_record(archive / "b", seed=1)
    write_record(archive / "c", seed=7, duration_s=70)
    write_record(archive / "site/d", seed=3)
    summary = run(archive, out, runner=runner)
    assert (summary.n_done, summary.n_skipped, summary.failures) == (3, 1, [])
    assert column(out, "duration_s") == {"a": 130, "b": 130, "c": 70, "site/d": 130}
    assert_as_if_fresh(out, archive)


@pytest.mark.parametrize("table", ["st", "records"])
@pytest.mark.parametrize("damage", [lambda file: file.unlink(), lambda file: file.write_bytes(b"PAR1")])
def test_a_lost_or_cut_file_is_made_again(archive, out, table, damage):
    run(archive, out)
    damage(min((out / table).iterdir()))
    assert run(archive, out).n_done == 3
    assert_as_if_fresh(out, archive)


def test_tables_copied_without_their_index_still_grow(archive, out):
    run(archive, out)
    shutil.rmtree(out / "_index")
    write_record(archive / "a", seed=8)
    write_record(archive / "d", seed=9)
    assert run(archive, out).n_done == 2
    assert_as_if_fresh(out, archive)


def test_another_configuration_is_refused_with_the_way_on(archive, out):
    run(archive, out)
    before = files_in(out)
    with pytest.raises(UsageError, match=r"block_s is 60.0 there and 90.0 here.*another --output"):
        run(archive, out, Config(block_s=90))
    assert files_in(out) == before


@pytest.mark.parametrize("in_one_run", [True, False])
def test_two_sources_never_share_an_id(tmp_path, out, in_one_run):
    first, second = write_record(tmp_path / "x/100", 0), write_record(tmp_path / "y/100", 1, 70)
    for inputs in [[first.parent, second.parent]] if in_one_run else [first.parent, second.parent]:
        summary = run(inputs, out)
    (failure,) = summary.failures
    assert failure.record_id == f"{second}.hea"
    assert f"{first}.hea" in failure.error and f"{second}.hea" in failure.error
    assert column(out, "duration_s") == {"100": 130, failure.record_id: None}

    run([first.parent, second.parent], out, root=tmp_path)
    assert column(out, "duration_s") == {"100": 130, "y/100": 70}


def test_saved_signals_match_the_source_sample_for_sample(archive, out):
    run(archive, out, extras=Extras(signals=True))
    saved = wfdb.rdrecord(out / "signals/a")
    assert (saved.sig_name, saved.units, saved.fs, saved.sig_len) == (["II", "V5"], ["mV", "mV"], 250, 32_500)
    slopes = np.diff(saved.p_signal[:, 0] * 1000), np.diff(simulated_uv(0, 130)[0])
    assert np.polyfit(*slopes, 1)[0] == pytest.approx(1, abs=0.1)
    assert np.corrcoef(*slopes)[0, 1] > 0.9


def test_saved_annotations_hold_the_beats_and_episodes(tmp_path, out):
    run(
        write_record(tmp_path / "archive/a", duration_s=900, depression_uv=300),
        out,
        extras=Extras(annotations=True),
    )
    saved = wfdb.rdann(str(out / "annotations/a"), "ecgflow")
    is_beat = ~np.isin(saved.symbol, ["s", "+"])
    assert saved.sample[is_beat].tolist() == plain_table(out, "beats")["sample"].to_pylist()
    assert saved.symbol.count("s") == 3 * plain_table(out, "episodes").num_rows > 0


def test_files_asked_for_later_are_added_and_never_read_as_input(archive):
    out = archive / "out"
    run(archive, out)
    assert run(archive, out, extras=ALL_EXTRAS).n_done == 3
    assert sorted(file.name for file in (out / "signals").glob("*.hea")) == ["a.hea", "b.hea", "c.hea"]
    assert run(archive, out, extras=ALL_EXTRAS).records["record_id"].to_pylist() == ["a", "b", "c"]


@pytest.mark.parametrize("runner", [None, ONE_GRAPH], ids=["pieces", "one graph"])
def test_a_redo_renews_the_files_that_were_saved(tmp_path, out, runner):
    archive = write_archive(tmp_path / "archive", "ab", duration_s=10)
    run(archive / "a", out, extras=ALL_EXTRAS)
    write_record(archive / "a", seed=4, duration_s=20)
    assert run(archive, out, runner=runner).n_done == 2
    assert wfdb.rdrecord(out / "signals/a").sig_len == 5000
    assert wfdb.rdann(str(out / "annotations/a"), "ecgflow").sample.max() > 2500
    assert not list(out.glob("*/b.*"))


def test_progress_counts_recorded_time(archive, out, monkeypatch):
    monkeypatch.setattr(schedule, "SMALLEST_PIECE", 100_000)
    seen = []
    run(archive, out, runner=choose_runner(workers=2), progress=seen.append)
    done_s = [progress.done_s for progress in seen]
    assert done_s == sorted(done_s) and len(set(done_s)) > 4
    assert (seen[-1].done_s, seen[-1].total_s, seen[-1].n_finished) == (390, 390, 3)


def test_an_out_that_cannot_be_written_stops_the_job(archive, out):
    out.write_text("a file")
    with pytest.raises(StorageError, match="Cannot write"):
        run(archive, out)
