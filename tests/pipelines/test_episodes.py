"""`ecgflow episodes`: other rules, from the tables alone."""

import shutil
from dataclasses import dataclass, replace

import pytest

from ecgflow import open_tables
from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.model.episode import Episode
from ecgflow.model.settings import setting
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.pipelines.runners import Runner
from ecgflow.record.trends.detector import EpisodeDetector, StFindings
from ecgflow.record.trends.rules import EpisodeRules
from ecgflow.results.output import redetect
from ecgflow.results.output.reader import stored_config
from ecgflow.results.output.rewrite import NewFiles
from support.jobs import assert_same_tables, files_in, plain_table, run, write_record
from support.kills import assert_sound, snapshots_of

OLD = Config(block_s=300, episodes=EpisodeRules(threshold_uv=200, duration_s=60))
NEW = replace(OLD, episodes=replace(OLD.episodes, threshold_uv=75, reference="first-30-s"))
FILE = '[episodes]\nthreshold_uv = 75\nreference = "first-30-s"\n'
ONE_GRAPH = Runner("apache_beam.runners.portability.fn_api_runner.FnApiRunner", workers=1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """`out` under the old rules, in two shards, and `fresh` under the new; the archive is gone."""
    folder = tmp_path_factory.mktemp("episodes")
    archive = folder / "archive"
    run(write_record(archive / "a", duration_s=900, depression_uv=300), folder / "out", OLD)
    write_record(archive / "b", seed=1, duration_s=700, depression_uv=150)
    write_record(archive / "short", seed=2, duration_s=4)
    (archive / "broken.hea").write_text("not a header")
    run(archive, folder / "out", OLD)
    run(archive, folder / "fresh", NEW)
    archive.rename(folder / "away")
    (folder / "new.toml").write_text(FILE)
    return folder


@pytest.fixture
def out(made, tmp_path):
    return shutil.copytree(made / "out", tmp_path / "out")


@pytest.fixture
def new(tmp_path):
    return tmp_path / "new"


def test_the_command_gives_a_fresh_runs_tables_once(made, out, new, capsys):
    command, before = (
        ["episodes", str(out), "-o", str(new), "--config", str(made / "new.toml")],
        files_in(out),
    )
    assert main(command) == 3
    assert capsys.readouterr().out.startswith("4 records: 3 done, 0 already done, 1 failed")
    assert_same_tables(new, made / "fresh")
    assert plain_table(new, "events").num_rows > plain_table(out, "events").num_rows > 0
    assert stored_config(new) == NEW
    written = files_in(new)
    assert main(command) == 3
    assert capsys.readouterr().out.startswith("4 records: 0 done, 3 already done, 1 failed")
    assert (files_in(out), files_in(new)) == (before, written)


def test_the_old_rules_bring_back_the_old_tables(made, new):
    redetect_episodes(made / "fresh", new, OLD, runner=ONE_GRAPH)
    assert_same_tables(new, made / "out")


def test_from_and_to_s3(made, s3):
    out, new = s3.bucket(copy_of=made / "out"), s3.bucket()
    assert redetect_episodes(out, new, NEW.episodes).n_done == 3
    assert_same_tables(s3.path(new), made / "fresh")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("block_s = 600", "block_s is 300.0 there and 600.0 here"),
        ('leads = ["II"]', "leads is"),
        ("undo_highpass = 0.5", "undo_highpass is"),
        ('preset = "you"', "only .episodes. can change"),
        ("[baseline]\nlongest_gap_s = 5", "baseline.longest_gap_s is"),
        ("[episodes]\nborder_uv = 300", r"must not be above threshold_uv \(200\)"),
        ("[episodes]\ntreshold_uv = 80", "did you mean 'threshold_uv'"),
    ],
)
def test_a_change_that_needs_the_signal_or_is_wrong_is_refused(made, new, tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(UsageError, match=rf"c\.toml.*{message}"):
        redetect_episodes(made / "out", new, tmp_path / "c.toml")
    assert not new.exists()


def test_a_file_may_repeat_what_out_was_made_with(made, new, tmp_path):
    (tmp_path / "c.toml").write_text(f'preset = "holter"\nblock_s = 300\n{FILE}')
    redetect_episodes(made / "out", new, tmp_path / "c.toml")
    assert stored_config(new) == NEW


def test_no_other_results_are_written_over(made, out, new):
    shutil.copytree(made / "fresh", new)
    before = files_in(out) | files_in(new)
    for target, config, message in [
        (out, None, "of their own"),
        (new, NEW, "not made from"),
        (new, OLD, "another configuration"),
    ]:
        with pytest.raises(UsageError, match=message):
            redetect_episodes(out, target, config)
    assert files_in(out) | files_in(new) == before


def test_a_kill_after_any_write_resumes(made, new, monkeypatch):
    kills = snapshots_of(lambda: redetect_episodes(made / "out", new, NEW), new, monkeypatch)
    skipped = set()
    for killed in kills[::2] + kills[-2:]:
        assert_sound(killed, new)
        skipped.add(redetect_episodes(made / "out", killed, NEW).n_skipped)
        assert_same_tables(killed, new)
    assert len(skipped) > 2


def test_it_follows_out_even_while_a_run_writes_there(made, out, new, tmp_path, monkeypatch):
    redetect_episodes(out, new, NEW)
    record = write_record(tmp_path / "more/c", seed=3, duration_s=40)
    run(record, out, OLD)
    copy, changes = NewFiles.copy, [lambda: run(write_record(record, seed=4, duration_s=70), out, OLD)]
    monkeypatch.setattr(redetect, "ahead", map)
    monkeypatch.setattr(NewFiles, "copy", lambda *arguments: (copy(*arguments), changes and changes.pop()()))
    summary = redetect_episodes(out, new, NEW)
    assert (summary.n_done, summary.n_skipped) == (1, 3)
    for table in ("beats", "st", "averaged_beats"):
        assert plain_table(new, table) == plain_table(out, table)
    assert plain_table(new, "records")["duration_s"].to_pylist() == [900, 700, None, 70, 4]
    assert run(record, new, NEW).n_skipped == 1


def test_a_file_lost_from_out_costs_new_nothing(made, out, new):
    redetect_episodes(out, new, NEW)
    min((out / "trend").iterdir()).unlink()
    summary = redetect_episodes(out, new, NEW)
    assert summary.kept == ["a"] and "are lost" in summary.failures[0].error
    assert_same_tables(new, made / "fresh", but=["warnings"])


@dataclass(frozen=True, kw_only=True)
class FirstMinute(EpisodeDetector):
    name = "first-minute"
    lead: int = setting(0, "the row that gets an episode")

    def detect(self, trend):
        episode = Episode(self.lead, "elevation", "transient", 0, 25, 60, 120, ("noise",))
        return StFindings(0 * trend.level_uv + 7, [episode])


def test_a_detector_of_your_own_runs_resumes_and_is_never_mistaken_for_ours(tmp_path, capsys):
    record, out = write_record(tmp_path / "archive" / "a", duration_s=120), tmp_path / "out"
    for _ in range(2):
        run(record, out, Config(episodes=FirstMinute()))
    tables = open_tables(out)
    (row,) = tables.episodes.to_pylist()
    assert (row["reference_uv"], row["peak_level_uv"], row["doubts"], row["event_id"]) == (
        7,
        127,
        ["noise"],
        0,
    )
    assert tables.records["st_burden_s"].to_pylist() == [60]
    assert tables.records["n_t_episodes"].to_pylist() == [None]
    for config in Config(), Config(episodes=FirstMinute(lead=1)):
        with pytest.raises(UsageError, match="another configuration"):
            run(record, out, config)
    assert main(["episodes", str(out), "--output", str(tmp_path / "same")]) == 2
    assert "'first-minute', a detector of your own" in capsys.readouterr().err

    redetect_episodes(out, tmp_path / "ours", EpisodeRules())
    assert open_tables(tmp_path / "ours").episodes.num_rows == 0
    assert open_tables(tmp_path / "ours").records["n_t_episodes"].to_pylist() == [0]
    (failure,) = redetect_episodes(out, tmp_path / "wrong", FirstMinute(lead=5)).failures
    assert "outside the record's leads" in failure.error
    assert main(["forget", str(out), "a"]) == 0
