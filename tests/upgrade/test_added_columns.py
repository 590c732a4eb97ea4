"""An OUT in today's format that was written before some columns were added."""

import pyarrow.parquet as pq

import ecgflow
from ecgflow.config.config import Config
from ecgflow.results.output import shard_file
from ecgflow.results.output.parquet import TableFile
from ecgflow.results.tables.schemas import SCHEMAS
from support.jobs import run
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
