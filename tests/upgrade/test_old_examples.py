"""The examples in the README and docs/ of release 456c5ad, as it printed them, against today's code."""

import os
import runpy
import shutil
import sys
import tarfile
from pathlib import Path

import pytest

import ecgflow
from ecgflow.config.config import Config
from support.examples import run_examples
from support.jobs import run
from support.released import FILES

with tarfile.open(FILES[0]) as tar:
    PAGES = [Path(name).stem for name in tar.getnames() if name.endswith(".md") and "methods" not in name]


@pytest.fixture(scope="module")
def start(released, tmp_path_factory):
    """What the pages assume: `archive` with three records, and its tables in `out`."""
    folder = tmp_path_factory.mktemp("examples")
    shutil.copytree(released / "archive", folder / "archive", ignore=shutil.ignore_patterns("broken*"))
    run(folder / "archive", folder / "out", Config())
    return folder


@pytest.fixture
def here(start, monkeypatch):
    """`out` names its sources by their paths, so every page works in the same folder."""
    monkeypatch.chdir(start)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return start


@pytest.mark.parametrize("page", PAGES)
def test_a_page_still_works(page, released, here, monkeypatch):
    run_examples(released / "docs" / f"{page}.md", monkeypatch)


def test_the_example_programs_still_work(released, here, monkeypatch, capsys):
    for program, *words in (["custom_stage.py", "archive/b", "inverted"], ["rank_by_burden.py", "out"]):
        monkeypatch.setattr(sys, "argv", [program, *words])
        runpy.run_path(str(released / "examples" / program), run_name="__main__")
    assert "burden_min" in capsys.readouterr().out
    assert ecgflow.open_tables("inverted").records["status"].to_pylist() == ["ok"]
