import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress

import pytest

from ecgflow.pipelines.cli import main
from ecgflow.pipelines.cli.commands import COMMANDS
from ecgflow.pipelines.cli.display import showing_progress
from ecgflow.pipelines.progress import Progress
from support.jobs import ECGFLOW, plain_table, write_archive, write_record


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder that holds `archive`."""
    write_archive(tmp_path / "archive")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_run_prints_plain_progress_a_summary_and_nothing_else(here):
    (here / "archive/b.hea").write_text("not a header")
    command, ascii_only = [*ECGFLOW, "run", "archive", "--output", "tablés"], {"PYTHONIOENCODING": "ascii"}
    result = subprocess.run(command, capture_output=True, text=True, env=os.environ | ascii_only)
    assert result.returncode == 3
    assert result.stdout.startswith("3 records: 2 done, 0 already done, 1 failed")
    assert "failed: b: " in result.stdout
    lines = result.stderr.splitlines()
    assert all("recorded hours" in line or "ompiling" in line for line in lines)
    assert lines[-1].startswith("100%  0.072 of 0.072 recorded hours, 3 of 3 records")


def test_a_terminal_gets_a_bar(here):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    shown = b""
    with subprocess.Popen([*ECGFLOW, "run", "archive", "-o", "out"], stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):  # a terminal has no end of file, only this
            while part := os.read(screen, 4096):
                shown += part
    os.close(screen)
    assert process.returncode == 0
    assert b"\r100%|" in shown and b"left" in shown


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rnu", "did you mean 'run'"),
        ("run archive", "required: -o/--output"),
        ("run archive --ouput out", "did you mean '--output'"),
        ("run archive -o out --save-signal", "did you mean '--save-signals'"),
        ("run archive -o out --worker=2", "did you mean '--workers'"),
        ("run archive -o out --direct_num_worker 2", "did you mean '--direct_num_workers'"),
        ("run archive -o out --direct_num_workers two", "invalid int value"),
        ("run archive -o out --workers 0", "must be a whole number above 0"),
        ("run archive -o out --preset holtr", "did you mean 'holter'"),
        ("run archive -o out --runner FlinkRuner", "did you mean 'FlinkRunner'"),
        ("run archive -o out --block-seconds 0", "between 30 and 3600"),
        ("run archive -o out --config nope.toml", "cannot read nope.toml"),
        ("run archive --output=", "is empty"),
        ("run nowhere -o out", "nowhere"),
        ("config archive", "holds no tables"),
    ],
)
def test_a_mistake_is_one_line_before_any_work(here, capsys, words, message):
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (here / "out").exists()


def test_a_job_that_breaks_is_one_line(here, capsys):
    assert main(["run", "archive", "--output", "archive/a.dat"]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_beam_options_pass_through_anywhere_among_the_inputs(here):
    assert (
        main(["run", "--profile_location", "profile", "archive/a", "--profile_cpu", "archive/b", "-o", "out"])
        == 0
    )
    assert plain_table("out", "records")["record_id"].to_pylist() == ["a", "b"]
    assert list((here / "profile").iterdir())


def test_a_dry_run_lists_and_writes_nothing(here, capsys):
    assert main(["run", "archive", "-o", "out", "--dry-run"]) == 0
    assert not (here / "out").exists()
    main(["run", "archive/a", "-o", "out"])
    (here / "archive/b.hea").write_text("not a header")
    write_record(here / "archive/c", duration_s=360)
    capsys.readouterr()
    assert main(["run", "archive", "-o", "out", "--dry-run"]) == 0
    _, a, b, c, passed_over, total = (" ".join(line.split()) for line in capsys.readouterr().out.splitlines())
    assert (a, c) == ("a done 0.036 250 II, V5", "c to do 0.100 250 II, V5")
    assert b.startswith("b will fail ") and "b.hea" in b
    assert passed_over == "1 file passed over: 1 .dat"  # no header names it
    assert total == "3 records: 1 to do (0.100 hours), 1 already done (0.036 hours), 1 will fail"


def test_the_way_on_that_a_refusal_names_works(here, capsys):
    assert main(["run", "archive/a", "-o", "out", "--leads", "V5", "--block-seconds", "90"]) == 0
    assert main(["run", "archive", "-o", "out"]) == 2
    capsys.readouterr()
    main(["config", "out"])
    (here / "old.toml").write_text(capsys.readouterr().out)
    assert main(["run", "archive", "-o", "out", "--config", "old.toml"]) == 0
    assert plain_table("out", "trend")["lead_name"].unique().to_pylist() == ["V5"]


def modules_imported_by(*words):
    command = [sys.executable, "-X", "importtime", *ECGFLOW[1:], *words]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_imports_nothing_slow(words):
    imported = modules_imported_by(*words, "--help")
    slow = {"apache_beam", "apache_beam.pipeline", "numba", "pandas", "pyarrow", "scipy"}
    assert "argparse" in imported and not imported & slow


def test_a_run_with_nothing_to_do_does_not_wait_for_beam(here):
    main(["run", "archive", "-o", "out"])
    imported = modules_imported_by("run", "archive", "-o", "out")
    assert "pyarrow" in imported and not imported & {"apache_beam", "apache_beam.pipeline", "numba.core"}


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    with showing_progress() as listener:
        listener(Progress(n_records=1))
        assert "Compiling" not in capsys.readouterr().err
        listener(Progress(n_records=1, is_compiling=True))
        listener(Progress(n_records=1, is_compiling=True))
    assert capsys.readouterr().err.count("Compiling") == 1
