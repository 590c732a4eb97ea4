"""An OUT in today's format that was written before some columns, or a table, were added."""

import shutil
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ecgflow
from ecgflow.config.config import Config
from ecgflow.errors import StorageError
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.results.output import shard_file
from ecgflow.results.output.folder import OutputFolder, spare_path
from ecgflow.results.output.parquet import TableFile
from ecgflow.results.tables.columns import with_columns
from ecgflow.results.tables.schemas import SCHEMAS
from support.jobs import run, write_record
from support.outs import opened_results, plain_results, write

ADDED = {"records": "highpass_action", "episodes": "meets_1x1x1"}


def columns_in(out, table):
    return {tuple(pq.read_schema(file).names) for file in (out / table).iterdir()}


def test_it_opens_and_the_next_run_gives_every_file_the_columns(tmp_path, monkeypatch):
    archive, out = write(tmp_path / "archive" / "a", 0).parent, tmp_path / "out"
    write_rows = TableFile._write

    def write_fewer(file, rows):
        write_rows(file, rows.select(file._schema.names))

    with monkeypatch.context() as earlier:
        fewer = {name: SCHEMAS[name].remove(SCHEMAS[name].get_field_index(ADDED[name])) for name in ADDED}
        earlier.setattr("ecgflow.results.output.parquet.SCHEMAS", SCHEMAS | fewer)
        earlier.setattr(TableFile, "_write", write_fewer)
        earlier.setattr(shard_file, "_COLUMNS_MD5", None)
        run(archive, out, Config())
    assert all(columns_in(out, table) == {tuple(fewer[table].names)} for table in ADDED)
    old = opened_results(out)
    assert ecgflow.open_tables(out).records["highpass_action"].to_pylist() == [None]

    write(archive / "b", 1)
    summary = run(archive, out, Config())
    assert (summary.n_skipped, summary.n_done, summary.warnings) == (1, 1, [])
    assert all(columns_in(out, table) == {tuple(SCHEMAS[table].names)} for table in SCHEMAS)
    assert plain_results(out)["a"] == old["a"]


def test_without_t_episodes_it_is_whole_and_says_that_none_were_looked_for(tmp_path, monkeypatch):
    archive, out = write_record(tmp_path / "a", duration_s=700, depression_uv=500), tmp_path / "out"
    run(archive, out, Config())
    found, results = ecgflow.open_tables(out).t_episodes, opened_results(out)
    assert found.num_rows
    shutil.rmtree(out / "t_episodes")
    with pytest.raises(StorageError, match="is missing"):
        ecgflow.open_tables(out).read("t_episodes")

    with monkeypatch.context() as earlier:
        earlier.setattr(shard_file, "_COLUMNS_MD5", None)
        for file in (out / "records").iterdir():
            shard = shard_file.decode_shard(OutputFolder(str(out)), file.read_bytes())
            rows = with_columns(shard.rows, n_t_episodes=pa.nulls(shard.rows.num_rows, pa.int64()))
            stamps = {table: stamp for table, stamp in shard.stamps.items() if table != "t_episodes"}
            for copy in file, out / spare_path(file.stem):
                copy.write_bytes(shard_file.encode_shard(replace(shard, rows=rows, stamps=stamps)))
    assert ecgflow.open_tables(out).t_episodes.num_rows == 0
    assert not redetect_episodes(out, tmp_path / "again").failures
    assert ecgflow.open_tables(tmp_path / "again").t_episodes == found
    assert opened_results(tmp_path / "again") == results

    old, summary = opened_results(out), run(archive, out, Config())
    assert (summary.n_skipped, summary.warnings) == (1, [])
    assert plain_results(out) == old and columns_in(out, "t_episodes") == {tuple(found.column_names)}
    (row,) = ecgflow.open_tables(out).records.to_pylist()
    assert (row["n_t_episodes"], row["warnings"]) == (None, [])
