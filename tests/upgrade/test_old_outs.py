"""Today's commands on what release 456c5ad wrote."""

import shutil
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import ecgflow
from ecgflow.config.config import Config
from ecgflow.config.presets import PRESETS
from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.pipelines.examples import custom_stage
from ecgflow.report.write import write_report
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.tables.schemas import METHODS_VERSION, SCHEMAS
from support.jobs import KEYS, assert_same_tables, files_in, plain_table, run
from support.kills import snapshots_of
from support.released import ARCHIVE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the old runs read the archive through /proc")

OLD_TABLES = ("records", "beats", "st", "trend", "episodes", "metrics")
GOOD = f"{ARCHIVE}/[abc].hea"


def in_order(rows, table):
    return rows.sort_by([(column, "ascending") for column in KEYS[table]])


def assert_old_values(read, old_out, record_ids):
    """`read(table)` has these records as `old_out` has them, and nothing in what is new."""
    wanted = pc.field("record_id").isin(record_ids)
    for table, schema in SCHEMAS.items():
        rows = in_order(read(table).filter(wanted), table)
        assert rows.schema == schema
        if table not in OLD_TABLES:
            assert rows.num_rows == 0
            continue
        old = pa.concat_tables(pq.ParquetFile(file).read() for file in (old_out / table).iterdir())
        assert rows.select(old.column_names).equals(in_order(old.filter(wanted), table)), table
        for column in set(schema.names) - set(old.column_names):
            assert set(rows[column].to_pylist()) <= {1 if column == "methods_version" else None}, column


def assert_every_glob_opens(out):
    for table, schema in SCHEMAS.items():
        pattern, n_rows = f"{out}/{table}/**/*.parquet", plain_table(out, table).num_rows
        in_duckdb, in_polars = duckdb.read_parquet(pattern), pl.read_parquet(pattern)
        assert (in_duckdb.columns, len(in_duckdb.fetchall())) == (schema.names, n_rows)
        assert (in_polars.columns, len(in_polars)) == (schema.names, n_rows)


def versions(out):
    records = ecgflow.open_tables(out).records.filter(pc.field("status") == "ok")
    return {row["record_id"]: row["methods_version"] for row in records.to_pylist()}


@pytest.fixture(scope="module")
def fresh(released, tmp_path_factory):
    """Today's tables of the same archive."""
    out = tmp_path_factory.mktemp("fresh")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(released)
        run(ARCHIVE, out, Config())
    return out


@pytest.mark.parametrize(
    ("out", "record_ids"),
    [("finished", ["a", "b", "c"]), ("killed-publishing", ["a"]), ("killed-starting", [])],
)
def test_an_old_out_opens_and_reports_as_it_is(here, out, record_ids):
    before = files_in(out)
    assert versions(out) == dict.fromkeys(record_ids, 1)
    assert_old_values(ecgflow.open_tables(out).read, here / "finished", record_ids or ["none"])
    assert main(["run", ARCHIVE, "-o", out, "--dry-run"]) == main(["config", out]) == 0
    assert files_in(out) == before
    report = write_report(out)
    assert (report.n_pages, report.source_errors) == (len(record_ids), ())


def test_the_nightly_command_upgrades_without_reading_a_sample(here, released, capsys, monkeypatch):
    read, urls = ecgflow.Storage.read, []
    monkeypatch.setattr(ecgflow.Storage, "read", lambda *a, **k: urls.append(str(a[1])) or read(*a, **k))
    assert main(["run", GOOD, "-o", "finished"]) == 0
    said = capsys.readouterr()
    assert "0 done, 3 already done" in said.out and "3 records outdated" in said.out and "Upgrad" in said.err
    assert urls and not [url for url in urls if url.endswith(".dat")]
    assert_old_values(lambda table: plain_table("finished", table), released / "finished", [*"abc", "broken"])
    assert plain_table("finished", "episodes").num_rows > 0
    assert_every_glob_opens("finished")
    upgraded = files_in("finished")
    assert main(["run", GOOD, "-o", "finished"]) == 0
    assert files_in("finished") == upgraded and "Upgrad" not in capsys.readouterr().err


def test_an_upgrade_killed_after_any_write_loses_nothing_and_goes_on(here, released, monkeypatch):
    out = here / "finished"
    kills = snapshots_of(lambda: run(GOOD, out, Config()), out, monkeypatch)
    assert len(kills) > 20
    for killed in kills[::2]:
        assert_old_values(ecgflow.open_tables(killed).read, released / "finished", [*"abc", "broken"])
        assert run(GOOD, killed, Config()).n_skipped == 3
        assert_same_tables(killed, out)


@pytest.mark.parametrize(("out", "old_ids"), [("killed-publishing", ["a"]), ("killed-starting", [])])
def test_a_killed_old_run_is_finished_by_todays_methods_alone(here, released, fresh, out, old_ids):
    summary = run(ARCHIVE, out, Config())
    assert (summary.n_done, summary.n_outdated) == (3 - len(old_ids), len(old_ids))
    assert_old_values(lambda table: plain_table(out, table), released / "finished", old_ids or ["none"])
    is_new = ~pc.field("record_id").isin(old_ids or ["none"])
    for table in SCHEMAS:
        assert plain_table(out, table).filter(is_new) == plain_table(fresh, table).filter(is_new), table
    assert not Path(out, "_work").exists()


def test_what_a_kill_left_of_records_that_are_gone_is_upgraded_too(here):
    run(f"{ARCHIVE}/a", "killed-publishing", Config())
    assert_every_glob_opens("killed-publishing")


def test_redo_outdated_gives_todays_results_and_keeps_what_it_cannot_redo(here, released, fresh, capsys):
    command = ["run", ARCHIVE, "-o", "finished", "--redo-outdated"]
    shutil.move("archive/b.dat", "b.dat")
    assert main(command) == 3
    assert "1 record outdated" in capsys.readouterr().out
    assert versions("finished") == {"a": METHODS_VERSION, "b": 1, "c": METHODS_VERSION}
    old_beats = pq.read_table(released / "finished/beats", filters=pc.field("record_id") == "b")
    assert ecgflow.open_tables("finished").read("beats", "b") == old_beats

    failures = redetect_episodes("finished", "other").failures
    assert [(each.record_id, "--redo-outdated" in each.error) for each in failures] == [
        ("b", True),
        ("broken", False),
    ]
    assert plain_table("other", "st") == plain_table(fresh, "st").filter(pc.field("record_id") != "b")

    shutil.move("b.dat", "archive/b.dat")
    assert main(command) == 3
    assert "1 done, 2 already done, 1 failed" in (said := capsys.readouterr().out) and " outdated" not in said
    assert_same_tables("finished", fresh, but=["error", "methods_version"])


def test_episodes_refuses_results_that_are_all_outdated(here):
    with pytest.raises(UsageError, match="--redo-outdated"):
        redetect_episodes("finished", "other")
    assert not Path("other").exists()


def test_the_old_configuration_goes_on_and_another_is_refused(here, capsys):
    command = ["run", f"{ARCHIVE}/c", "-o", "study", "--save-annotations"]
    before = files_in("study")
    assert main(command) == main([*command, "--config", "study.toml", "--undo-highpass", "0.5"]) == 2
    assert "undo_highpass is unset there and 0.5 here" in capsys.readouterr().err
    assert files_in("study") == before
    assert main([*command, "--config", "study.toml"]) == 0
    assert "1 already done" in capsys.readouterr().out


@pytest.mark.parametrize("preset", PRESETS)
def test_a_saved_configuration_keeps_its_values_and_fits_its_out(released, preset):
    path = released / "configs" / f"{preset}.toml"
    saved, config = tomllib.loads(path.read_text()), ecgflow.load_config(path=path)
    today = Provenance.of(config).config
    for key, value in saved.items():
        assert today[key] == (today[key] | value if isinstance(value, dict) else value)
    stored = Provenance.from_dict({"format_version": 1, "config": saved})
    for same in (config, ecgflow.load_config(preset)):
        stored.check_same(Provenance.of(same), "out")
    with pytest.raises(UsageError, match="another configuration"):
        stored.check_same(Provenance.of(replace(config, unit="uV")), "out")


def test_a_users_own_pipeline_goes_on_with_its_out(here, released):
    custom_stage.main(f"{ARCHIVE}/[bc].hea", "own-chain")
    assert versions("own-chain") == {"b": METHODS_VERSION, "c": 1}
    assert_old_values(lambda table: plain_table("own-chain", table), released / "own-chain", ["c"])


def test_a_stored_password_is_never_shown_and_goes_with_the_upgrade(here):
    def holds_password(file):
        text = file.read_text() if file.suffix == ".json" else str(pq.read_table(file).to_pylist())
        return "hunter2" in text

    assert sum(map(holds_password, files_in("password"))) == 2
    assert "hunter2" not in str(ecgflow.open_tables("password").records.to_pylist())
    run(f"{ARCHIVE}/b", "password", Config())
    assert versions("password") == {"b": METHODS_VERSION, "c": 1}
    assert not any(map(holds_password, files_in("password")))
