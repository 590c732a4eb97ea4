from pathlib import Path

import pytest

from ecgflow.pipelines.cli import main
from ecgflow.results.output import change
from support.outs import write


@pytest.fixture(autouse=True)
def quick_copies(monkeypatch):
    monkeypatch.setattr(change, "COPY_S", 0.05)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder whose `archive` has ann and bob, who share a shard."""
    monkeypatch.chdir(tmp_path)
    write("archive/ann", 0)
    write("archive/ward/bob", 1)
    return Path()


@pytest.fixture
def ecgflow_says(capsys):
    """Runs a command, checks its exit status, and returns all that it printed."""

    def says(*words, status=0):
        options = ["--block-seconds", "60", "--workers", "1"] if words[0] == "run" else []
        found = main([*map(str, words), *options])
        said = "".join(capsys.readouterr())
        assert found == status, said
        return said

    return says
