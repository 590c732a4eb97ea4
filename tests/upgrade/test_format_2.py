"""Today's commands on what release c2eaeb6 wrote."""

import gzip
import shutil
import sys
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pytest

import ecgflow
from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.report.write import write_report
from ecgflow.results.output.extras import ALL_EXTRAS, Extras
from ecgflow.results.tables.schemas import METHODS_VERSION
from support.jobs import files_in, plain_table, run
from support.outs import column, contents_of, files_naming, opened_results, plain_results, write
from support.released import ARCHIVE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the old runs read the archive through /proc")

MOVING = "/proc/self/cwd/format-2/moving"


@pytest.mark.parametrize(
    ("name", "done"),
    [("finished", "abc"), ("killed-redoing", "ac"), ("killed-upgrading", "abc"), ("killed-publishing", "")],
)
def test_an_old_out_opens_as_it_is_and_goes_on(here, name, done):
    out = f"format-2/{name}"
    before, old = files_in(out), opened_results(out)
    assert list(old) == list(done)
    assert main(["run", ARCHIVE, "-o", out, "--dry-run"]) == main(["config", out]) == 0
    assert files_in(out) == before
    assert write_report(out).source_errors == ()
    summary = run(ARCHIVE, out, Config())
    assert (summary.n_skipped, summary.n_done, summary.warnings) == (len(done), 3 - len(done), [])
    assert {key: rows for key, rows in plain_results(out).items() if key in done} == old
    assert column(out, "status") == {"a": "ok", "b": "ok", "broken": "failed", "c": "ok"}
    assert not Path(out, "_work").exists()


def test_what_a_killed_run_stored_and_saved_is_used(here):
    seen = []
    run(f"{ARCHIVE}/c", "format-2/killed-publishing", Config(), progress=seen.append, extras=ALL_EXTRAS)
    assert (seen[-1].total_s == 0) == (METHODS_VERSION == 2)
    assert column("format-2/killed-publishing", "status") == {"c": "ok"}


def test_rows_that_a_kill_left_without_their_record_are_kept_and_named(here):
    out = "format-2/killed-redoing"
    beats = pd.read_parquet(f"{out}/beats").query("record_id == 'b'")
    run(f"{ARCHIVE}/a", out, Config())
    assert plain_table(out, "beats").filter(pc.field("record_id") == "b").num_rows == len(beats) > 0
    assert "row in records was lost" in column(out, "error")["b"]


def test_a_file_that_was_rewritten_by_hand_costs_nobody(here):
    out = "format-2/finished"
    old, file = opened_results(out), sorted(Path(out, "records").iterdir())[1]
    pd.read_parquet(file).to_parquet(file)
    assert opened_results(out) == old
    assert len(run(f"{ARCHIVE}/a", out, Config()).warnings) == 1
    assert plain_results(out) == old


def test_saved_files_are_known_and_a_users_are_not(here):
    out = "format-2/saved"
    write(Path(out, "signals/old/c"), 0)
    mine = contents_of(Path(out, "signals/old"))
    assert main(["run", MOVING, "-o", out, "--save-signals"]) == 2
    assert run(MOVING, out, Config(), extras=Extras(annotations=True)).n_skipped == 2
    assert (
        Path(out, "annotations/e.edf.ecgflow").read_bytes() == Path(out, "annotations/e.ecgflow").read_bytes()
    )
    ecgflow.forget(out, ["e", "old/c"])
    assert contents_of(f"{out}/signals") == mine and not contents_of(f"{out}/annotations")


def test_forget_is_the_first_command(here):
    out = "format-2/saved"
    assert ecgflow.forget(out, "old/c") == []
    assert files_naming(out, "old/c") == files_naming(out, "old-c") == []
    shutil.move("format-2/moving/old", "format-2/moving/new")
    assert run(MOVING, out, Config()).n_forgotten == 1
    assert ecgflow.forget("finished", "b") == [] and list(opened_results("finished")) == ["a", "c"]


def move_everything():
    shutil.move("format-2/moving/old", "format-2/moving/new")
    edf = Path("format-2/moving/e.edf")
    Path(f"{edf}.gz").write_bytes(gzip.compress(edf.read_bytes()))
    edf.unlink()


def test_old_records_are_known_after_a_move(here):
    move_everything()
    summary = run(MOVING, "format-2/saved", Config())
    assert (summary.n_moved, summary.n_skipped, summary.n_done) == (2, 1, 1), (
        "only the packed one is computed"
    )
    assert column("format-2/saved", "status") == {"e": "ok", "old/c": "ok"}
    shutil.move("archive", "elsewhere")
    assert run("elsewhere", "finished", Config()).n_skipped == 3


def test_a_move_beside_a_lost_table_file_stops_no_run(here):
    shutil.move("format-2/moving/old", "format-2/moving/new")
    min(Path("format-2/saved/beats").iterdir()).unlink()
    assert not run(MOVING, "format-2/saved", Config()).failures
    # With no digest, no beats, and results of other methods, nothing is left to know the old record by.
    assert column("format-2/saved", "duplicate_of") == {"e": None, "new/c": None, "old/c": None}


def test_another_recording_of_the_same_name_length_and_time_is_no_move(here):
    old = opened_results("format-2/saved")
    shutil.move("format-2/moving/old", "format-2/moving/new")
    file = Path("format-2/moving/new/c.dat")
    data = file.read_bytes()
    file.write_bytes(data[100:] + data[:100])
    shutil.copystat("archive/c.dat", file)
    assert run(MOVING, "format-2/saved", Config()).n_moved == 0
    assert plain_results("format-2/saved")["old/c"] == old["old/c"]


def test_what_the_old_release_counted_twice_or_failed_for_good_is_mended(here):
    move_everything()
    assert not run(MOVING, "format-2/moved", Config()).failures
    assert column("format-2/moved", "duplicate_of") == {"e": None, "new/c": "old/c", "old/c": None}


def test_old_tables_under_other_rules_stay_until_they_are_computed_again(here):
    old = opened_results("format-2/other")
    with pytest.raises(UsageError, match="--redo-outdated"):
        redetect_episodes("format-2/finished", "format-2/other", "format-2/rules.toml")
    assert opened_results("format-2/other") == old


def test_the_highpass_setting_that_it_printed_still_leaves_the_filter_and_fits_its_out(here):
    Path("printed.toml").write_text("undo_highpass = 0.0\n")
    config = ecgflow.load_config(path="printed.toml")
    assert config.undo_highpass == 0
    assert run(ARCHIVE, "format-2/finished", config).n_skipped == 3
